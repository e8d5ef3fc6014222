"""Run a solver as a user would, and record its progress and its memory."""

import csv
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
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil

import phmpi
from phmpi.cli import codes

THIS_CHECKOUT = Path(phmpi.__file__).resolve().parents[1]
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
NUMBER = r"(-?(?:\d+\.\d+(?:e-?\d+)?|inf))"
SPPY_ROW = re.compile(rf"\[\s*[\d.]+\]\s+\d+\s+[A-Z* ]*?{NUMBER}\s+{NUMBER}\s+\S+%")
SPPY_FLAGS = (
    "--solver-name appsi_highs --max-solver-threads 1 --max-iterations 1000000 "
    "--intra-hub-conv-thresh -1 --lagrangian --xhatshuffle "
    "--linearize-proximal-terms --linearize-binary-proximal-terms"
)


@dataclass
class Run:
    progress: list[tuple[float, float, float]] = field(default_factory=list)  # s, bound, objective
    seconds: float = 0.0  # from launch to exit
    megabytes: float = 0.0  # peak, of the largest process
    summary: dict[str, Any] = field(default_factory=dict)

    @property
    def bound(self) -> float:
        return self.progress[-1][1] if self.progress else -math.inf

    @property
    def objective(self) -> float:
        return self.progress[-1][2] if self.progress else math.inf

    @property
    def gap(self) -> float:
        return _gap(self.bound, self.objective)

    def time_to(self, gap: float) -> float | None:
        return next((when for when, *pair in self.progress if _gap(*pair) <= gap), None)


def _gap(bound: float, objective: float) -> float:
    known = math.isfinite(objective) and objective != 0
    return abs(objective - bound) / abs(objective) if known else math.inf


def python_on(ranks: int) -> list[str]:
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    return [mpiexec, "-n", str(ranks), sys.executable, "-u"]


def time_phmpi(
    problem: Path,
    ranks: int,
    flags: list[str],
    checker: Path | None = None,
    checkout: Path = THIS_CHECKOUT,
    keep: Path | None = None,
) -> Run:
    """Time one solve by a checkout's phmpi, with its results in `keep` if that is given.

    `checker STUDY RESULTS`, if given, must accept the plan. A run may end without one.
    """
    with tempfile.TemporaryDirectory() as scratch:
        out, start = keep or Path(scratch), time.monotonic()
        command = [*python_on(ranks), "-m", "phmpi", "solve", str(problem), "--out", str(out)]
        env = os.environ | {"PYTHONPATH": str(checkout)}
        code = subprocess.call([*command, *flags], stdout=subprocess.DEVNULL, cwd=checkout, env=env)
        seconds = time.monotonic() - start
        if code not in (codes.DONE, codes.NO_PLAN) or not (out / "summary.json").exists():
            sys.exit(f"the phmpi in {checkout} exited with code {code} on {problem}")
        if checker is not None and code == codes.DONE:
            check = [sys.executable, str(checker), str(problem), str(out)]
            subprocess.run(check, stdout=subprocess.DEVNULL, check=True)
        summary = json.loads((out / "summary.json").read_text())
        with (out / "history.csv").open() as table:
            rows = [row for row in csv.DictReader(table) if row["bound"] and row["objective"]]
    progress = [(float(r["seconds"]), float(r["bound"]), float(r["objective"])) for r in rows]
    if summary["bound"] is not None and summary["objective"] is not None:
        progress.append((summary["seconds"], summary["bound"], summary["objective"]))
    return Run(progress, seconds, summary["peak_memory_mb"], summary)


def time_sppy(flags: list[str], gap: float, limit: float) -> Run:
    """Time mpi-sppy's PH with the two spokes, and so three ranks, that a proven gap takes."""
    module = ["-m", "mpi4py", "-m", "mpisppy.generic_cylinders", "--rel-gap", str(gap)]
    return time_peer([*python_on(3), *module, *SPPY_FLAGS.split(), *flags], SPPY_ROW, gap, limit)


def time_peer(command: list[str], row: re.Pattern[str], gap: float, limit: float) -> Run:
    """Follow a peer's log, where `row` finds a bound and an objective, to the gap or the limit."""
    run, log, start, done = Run(), [], time.monotonic(), threading.Event()

    def supervise(process: psutil.Process) -> None:
        family: list[psutil.Process] = []
        while not done.wait(0.5) and time.monotonic() - start < limit:
            with suppress(psutil.NoSuchProcess):
                family = [process, *process.children(recursive=True)]
                run.megabytes = max(run.megabytes, *(p.memory_info().rss / 1e6 for p in family))
        for each in family or [process]:
            with suppress(psutil.NoSuchProcess):
                each.kill()

    with (
        tempfile.TemporaryDirectory() as scratch,
        subprocess.Popen(
            command,
            cwd=scratch,
            env=os.environ | ONE_THREAD | {"TMPDIR": scratch},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        ) as process,
    ):
        supervisor = threading.Thread(target=supervise, args=[psutil.Process(process.pid)])
        supervisor.start()
        try:
            for line in process.stdout or ():
                log.append(line)
                if found := row.search(line):
                    run.progress.append(
                        (time.monotonic() - start, float(found[1]), float(found[2]))
                    )
                    if run.gap <= gap:
                        break
        finally:
            done.set()
            supervisor.join()
    run.seconds = time.monotonic() - start
    if run.gap > gap and run.seconds < limit:
        sys.exit(f"a peer ended early, so there is no fair comparison:\n{''.join(log[-30:])}")
    return run
