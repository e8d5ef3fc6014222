"""Keep what a release writes and documents, for tests/released to hold later versions to.

    python scripts/make_release_fixtures.py CHECKOUT tests/data/released/vN

CHECKOUT is the released source, and vN/inputs holds the studies and the SMPS folders to solve.
Run this once for each release. Its fixtures are never made again: they stand for the files that
users have on disk. A run's folder is named after its input and its method.
"""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

COMMANDS = "solve check init fit evaluate analyze sweep compare roll report"
PAGES = ("python-api.md", "programs.md", "tutorial.md", "study-file.md", "*.csv")
UNKEPT = ("report.html", "checkpoint.previous.h5")
PHMPI = (sys.executable, "-m", "phmpi")
SAMPLE = ("--samples", "12", "--seed", "3")
SECOND_ITERATION = r" +2 +[-\d.]+ +[-\d.]+ "
SECOND_SAMPLE = r" +.*\b2 of \d+"
PUBLIC = """
import json, phmpi
study = phmpi.load_study("rules.toml")
shared = {name: getattr(study, name) for name in ("sections", "horizon", "treatments")}
print(json.dumps({
    "names": phmpi.__all__,
    "statuses": {status.name: status.value for status in phmpi.Status},
    "study": shared | {"network": {"ids": study.network.ids}},
}))
"""


def main(checkout, target):
    os.environ["PYTHONPATH"] = str(checkout)
    os.chdir(target / "inputs")
    call("roll", "projects.toml", "roads_next.csv", "done.csv", "--out", "rolled.toml")

    interrupted = target / "interrupted"
    for study in ("projects", "rules"):
        for method in ("ph", "prices"):
            out = interrupted / f"{study}-{method}"
            interrupt(SECOND_ITERATION, out, f"{study}.toml", "--method", method)
    interrupt(SECOND_ITERATION, interrupted / "lots-ph", "lots")
    interrupt(SECOND_SAMPLE, interrupted / "depots-ph", "depots", *SAMPLE)

    finished = target / "finished"
    for study in ("projects", "rules", "rolled"):
        out = finished / f"{study}-prices"
        call("solve", f"{study}.toml", "--method", "prices", "--gap", "0.1", "--out", out)
    analysed = finished / "projects-prices"
    call("analyze", "projects.toml", "--gap", "0.1", "--out", analysed)
    call("sweep", "projects.toml", "--gap", "0.1", "--levels", "1,1.5", "--out", analysed)
    call("solve", "depots", *SAMPLE, "--out", finished / "depots-ph")
    call("solve", "lots", "--method", "ef", "--out", finished / "lots-ef")
    call("analyze", "lots", "--out", finished / "lots-ef")
    for name in UNKEPT:
        for path in target.rglob(name):
            path.unlink()

    (target / "docs").mkdir(exist_ok=True)
    for pattern in PAGES:
        for page in (checkout / "docs").glob(pattern):
            shutil.copy(page, target / "docs")
    public = json.loads(subprocess.check_output([sys.executable, "-c", PUBLIC]))
    public["flags"] = {
        command: sorted(set(re.findall(r"(?m)^  (?:-h, )?(--[a-z-]+)", call(command, "--help"))))
        for command in COMMANDS.split()
    }
    public["check"] = json.loads(call("check", "rules.toml", "--json"))
    plan = finished / "rules-prices"
    public["evaluate"] = json.loads(call("evaluate", "rules.toml", plan, "--json"))
    (target / "public.json").write_text(json.dumps(public) + "\n")


def call(*words):
    return subprocess.check_output([*PHMPI, *words], text=True)


def interrupt(awaited, out, *words):
    """Signal a run once it has printed a line that matches."""
    command = [*PHMPI, "solve", *words, "--out", out]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as run:
        next(line for line in run.stdout if re.match(awaited, line))
        run.send_signal(signal.SIGUSR1)
        run.communicate()
    summary = json.loads((out / "summary.json").read_text())
    if summary["status"] != "interrupted" or summary["gap"] is None:
        sys.exit(f"{out} is not an interrupted run with a plan and a bound: {summary}")
    print(f"Wrote {out}: {summary['iterations']} iterations, gap {summary['gap']:.2%}")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*(Path(word).resolve() for word in sys.argv[1:]))
