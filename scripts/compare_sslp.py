"""Time phmpi and mpi-sppy, one after the other, to a proven gap on a two-stage SMPS instance.

    pip install '.[mpich,benchmark]'
    python scripts/compare_sslp.py FOLDER --time-limit 90

Both are timed from launch, and each solver has one thread. mpi-sppy runs PH with HiGHS at each
rho, with its Lagrangian and xhatshuffle spokes: a proven gap takes those three ranks.
"""

import argparse
import json
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import psutil

ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
NUMBER = r"(-?(?:\d+\.\d+|inf))"
PEER_ROW = re.compile(rf"\[\s*[\d.]+\]\s+\d+\s+[A-Z* ]*?{NUMBER}\s+{NUMBER}\s+\S+%")


@dataclass
class Run:
    name: str
    bound: float = -math.inf
    objective: float = math.inf
    seconds: float | None = None  # to the gap, if it was reached

    @property
    def gap(self) -> float:
        known = math.isfinite(self.objective) and self.objective != 0
        return abs(self.objective - self.bound) / abs(self.objective) if known else math.inf


def python_on(ranks: int) -> list[str]:
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    return [mpiexec, "-n", str(ranks), sys.executable, "-u"]


def time_phmpi(folder: Path, ranks: int, gap: float, limit: float) -> Run:
    """The clock stops when the process has ended, with its results written."""
    with tempfile.TemporaryDirectory() as out:
        flags = ["--gap", str(gap), "--time-limit", str(limit), "--out", out]
        start = time.monotonic()
        command = [*python_on(ranks), "-m", "phmpi", "solve", str(folder), *flags]
        subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
        seconds = time.monotonic() - start
        summary = json.loads((Path(out) / "summary.json").read_text())
    run = Run(f"phmpi, {ranks} ranks", summary["bound"], summary["objective"])
    run.seconds = seconds if run.gap <= gap else None
    return run


def time_peer(folder: Path, rho: float, gap: float, limit: float) -> Run:
    """The clock stops when the log first shows the gap."""
    flags = (
        f"--solver-name appsi_highs --max-solver-threads 1 --default-rho {rho} --rel-gap {gap} "
        "--max-iterations 1000000 --intra-hub-conv-thresh -1 --lagrangian --xhatshuffle "
        "--linearize-proximal-terms --linearize-binary-proximal-terms"
    )
    module = ["-m", "mpi4py", "-m", "mpisppy.generic_cylinders", "--smps-dir", str(folder)]
    run, log, start = Run(f"mpi-sppy, rho {rho:g}, 3 ranks"), [], time.monotonic()
    with (
        tempfile.TemporaryDirectory() as scratch,
        subprocess.Popen(
            [*python_on(3), *module, *flags.split()],
            cwd=scratch,
            env=os.environ | ONE_THREAD | {"TMPDIR": scratch},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        ) as process,
    ):
        timer = threading.Timer(limit, end, [process])
        timer.start()
        try:
            for line in process.stdout or ():
                log.append(line)
                if row := PEER_ROW.search(line):
                    run.bound, run.objective = map(float, row.groups())
                    if run.gap <= gap:
                        run.seconds = time.monotonic() - start
                        break
        finally:
            timer.cancel()
            end(process)
    if run.seconds is None and time.monotonic() - start < limit:
        sys.exit(f"{run.name} ended early, so there is no fair comparison:\n{''.join(log[-30:])}")
    return run


def end(process: subprocess.Popen[str]) -> None:
    """End a launcher that this script started, and its ranks."""
    if process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            for each in psutil.Process(process.pid).children(recursive=True):
                with suppress(psutil.NoSuchProcess):
                    each.kill()
        process.kill()


def show(run: Run, limit: float) -> Run:
    reached = f"not in {limit:g} s" if run.seconds is None else f"{run.seconds:.1f} s"
    cells = (run.name, reached, f"{run.objective:.7g}", f"{run.bound:.7g}", f"{run.gap:.3%}")
    print("| " + " | ".join(cells) + " |", flush=True)
    return run


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="the SMPS files, such as those of sslp_5_25_50")
    parser.add_argument("--gap", type=float, default=0.001)
    parser.add_argument("--time-limit", type=float, default=90, help="seconds for each run")
    parser.add_argument("--rho", type=float, nargs="+", default=[1, 10, 100], help="mpi-sppy's")
    parser.add_argument("--ranks", type=int, default=2, help="phmpi's")
    args = parser.parse_args()
    folder, limit = args.folder.resolve(), args.time_limit
    try:
        names = ("phmpi", "pyscipopt", "mpi-sppy", "pyomo", "highspy", "mip")
        versions = ", ".join(f"{name} {version(name)}" for name in names)
    except PackageNotFoundError as missing:
        parser.error(f"{missing.name} is not installed: pip install '.[mpich,benchmark]'")

    print(f"{folder.name} on {os.cpu_count()} cores; {versions}\n")
    print(f"| Solver | Time to a proven {args.gap:.2%} | Plan | Bound | Gap |\n" + "|---" * 5 + "|")
    ours = show(time_phmpi(folder, args.ranks, args.gap, limit), limit)
    peers = [show(time_peer(folder, rho, args.gap, limit), limit) for rho in args.rho]
    arrived = [peer.seconds for peer in peers if peer.seconds is not None]
    if ours.seconds is None:
        print("\nphmpi did not reach the gap.")
    elif arrived:
        print(f"\nmpi-sppy's best rho took {min(arrived) / ours.seconds:.1f} times phmpi's time.")
    else:
        ratio = limit / ours.seconds
        print(f"\nmpi-sppy did not reach the gap in {limit:g} s, {ratio:.1f} times phmpi's time.")


if __name__ == "__main__":
    main()
