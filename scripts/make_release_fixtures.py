"""Keep what a release writes and documents, for tests/released to hold later versions to.

    python scripts/make_release_fixtures.py CHECKOUT tests/data/released/vN

CHECKOUT is the released source, and vN/inputs holds the studies and the SMPS folder to solve.
Run this once for each release. Its fixtures are never made again: they stand for the files that
users have on disk.
"""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

COMMANDS = ("solve", "check", "init", "evaluate", "analyze", "sweep", "report")
PAGES = ("python-api.md", "tutorial.md", "synthetic_roads.csv")
UNKEPT = ("report.html", "checkpoint.previous.h5", ".lock")
PHMPI = (sys.executable, "-m", "phmpi")
# Tried in turn, until the extensive form has a plan and no proof. The last are for a slow machine.
SEARCH_SECONDS = (5, 2, 1, 0.7, 0.4, 15, 45)
PUBLIC = """
import dataclasses, json, phmpi
study = phmpi.load_study("rules.toml")
def names(thing):
    return {name for name in dir(thing) if not name.startswith("_")}
def plain(value):
    if dataclasses.is_dataclass(value):
        return {name: plain(getattr(value, name)) for name in sorted(names(value) - {"given"})}
    if isinstance(value, tuple):
        return [plain(each) for each in value]
    return value.tolist() if hasattr(value, "tolist") else value
print(json.dumps({
    "names": phmpi.__all__,
    "statuses": {status.name: status.value for status in phmpi.Status},
    "study": plain(study),
}))
"""


def main(checkout, target):
    os.environ["PYTHONPATH"] = str(checkout)
    os.chdir(target / "inputs")
    for study in sorted(Path().glob("*.toml")):
        for method in ("ph", "prices", "ef"):
            interrupt(study, method, target / "interrupted" / f"{study.stem}-{method}")
    interrupt("lots", "ph", target / "interrupted" / "lots-ph")

    finished, analysed = target / "finished" / "budget-ph", target / "finished" / "rules-prices"
    call("solve", "budget.toml", "--gap", "0.02", "--out", finished)
    call("solve", "lots", "--method", "ef", "--out", target / "finished" / "lots-ef")
    call("solve", "rules.toml", "--method", "prices", "--gap", "0.02", "--out", analysed)
    call("analyze", "rules.toml", "--gap", "0.05", "--out", analysed)
    call("sweep", "rules.toml", "--gap", "0.05", "--levels", "1,1.5", "--out", analysed)
    for name in UNKEPT:
        for path in target.rglob(name):
            path.unlink()

    (target / "docs").mkdir(exist_ok=True)
    for page in PAGES:
        shutil.copy(checkout / "docs" / page, target / "docs")
    public = json.loads(subprocess.check_output([sys.executable, "-c", PUBLIC]))
    public["flags"] = {
        command: sorted(set(re.findall(r"(?m)^  (?:-h, )?(--[a-z-]+)", call(command, "--help"))))
        for command in COMMANDS
    }
    public["check"] = json.loads(call("check", "rules.toml", "--json"))
    public["evaluate"] = json.loads(call("evaluate", "rules.toml", analysed, "--json"))
    (target / "public.json").write_text(json.dumps(public) + "\n")


def call(*words):
    return subprocess.check_output([*PHMPI, *words], text=True)


def interrupt(problem, method, out):
    """Signal a run after two iterations or, if it is one long search, in the middle of that."""
    command = [*PHMPI, "solve", problem, "--method", method, "--out", out]
    awaited = "Solving by" if method == "ef" else r" +2 +[-\d.]+ +[-\d.]+ "
    for delay in SEARCH_SECONDS if method == "ef" else (0,):
        shutil.rmtree(out, ignore_errors=True)
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as run:
            next(line for line in run.stdout if re.match(awaited, line))
            time.sleep(delay)
            run.send_signal(signal.SIGUSR1)
            run.communicate()
        summary = json.loads((out / "summary.json").read_text())
        if summary["status"] == "interrupted" and summary["gap"] is not None:
            print(f"Wrote {out}: {summary['iterations']} iterations, gap {summary['gap']:.2%}")
            return
    sys.exit(f"{out} is not an interrupted run with a plan and a bound: {summary}")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*(Path(word).resolve() for word in sys.argv[1:]))
