"""What the drills share: a study, a reference run, and the test that two runs agree."""

import csv
import shutil
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

ROOT = Path(__file__).resolve().parents[2]
BUNDLED = ROOT / "phmpi" / "pavement" / "data" / "case251.toml"
BIN = Path(sys.executable).parent
MPIEXEC = str(BIN / "mpiexec") if (BIN / "mpiexec").exists() else "mpiexec"
PATIENCE = 900  # seconds, after which a run counts as hung


def add_study_argument(parser):
    parser.add_argument(
        "--study", type=Path, help="default: the bundled network, with 16 scenarios and not 256"
    )


def study_in(folder, given):
    """Return the given study, or write the default one."""
    if given is not None:
        return given.resolve()
    shutil.copy(BUNDLED.with_suffix(".csv"), folder)
    study = folder / "drill.toml"
    study.write_text("branch_years = 2\n" + BUNDLED.read_text())
    return study


def solve(study, out, *options):
    """Return the command, without a launcher, that solves a study."""
    return [sys.executable, "-m", "phmpi", "solve", str(study), "--out", str(out), *options]


def on(ranks, command):
    return [MPIEXEC, "-n", str(ranks), *command]


@contextmanager
def running(command, **keywords):
    """Yield a started process, and leave none of its descendants behind."""
    with subprocess.Popen(
        list(map(str, command)), stdin=subprocess.DEVNULL, text=True, **keywords
    ) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                for child in psutil.Process(process.pid).children(recursive=True):
                    with suppress(psutil.NoSuchProcess):
                        child.kill()
                process.kill()


def call(command, code=0, **keywords):
    """Run a command, require an exit code, and return all that it printed."""
    with running(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, **keywords) as process:
        output = process.communicate(timeout=PATIENCE)[0]
    require(process.returncode == code, f"{command} exited {process.returncode}:\n{output}")
    return output


def ranks_under(pid):
    """Return the phmpi ranks among a process's descendants."""
    ranks = []
    for child in psutil.Process(pid).children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            if child.cmdline()[1:3] == ["-m", "phmpi"]:
                ranks.append(child)
    return ranks


def wait_for(condition, what, seconds=PATIENCE, pause=0.05):
    """Return the first true value of `condition()`."""
    give_up = time.monotonic() + seconds
    while not (value := condition()):
        require(time.monotonic() < give_up, f"gave up waiting for {what}")
        time.sleep(pause)
    return value


def history(folder):
    with (folder / "history.csv").open(newline="") as file:
        return [row | {"seconds": None} for row in csv.DictReader(file)]


def require_same(folder, reference):
    """Require the same policy.csv, and the same history but for its times."""
    policies = [(each / "policy.csv").read_bytes() for each in (folder, reference)]
    require(policies[0] == policies[1], f"{folder} has another policy than {reference}")
    require(history(folder) == history(reference), f"{folder} has another history")


def require(condition, failure):
    if not condition:
        sys.exit(f"FAILED: {failure}")
