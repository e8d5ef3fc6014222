"""The parts of the benchmark that solve SMPS instances."""

import argparse
import re
import sys
from pathlib import Path
from typing import Any

from tables import header, row
from timing import Run, time_phmpi, time_sppy

GAP, TIME_LIMIT = 0.001, 120
ROUNDING = 1e-5  # listed optima are known to this relative precision
PEER_RHOS = (1, 10, 100)
# Estimates of the optima from below and above, by Linderoth, Shapiro and Wright (2006).
ESTIMATES = {"20term": (254298.57, 254311.55), "ssn": (9.84, 9.913)}
SAMPLES, HARD = 100, "sslp_15_45_15"
OPTIMUM = re.compile(
    r"^\|\s*`?([^|`\s]+)`?\s*\|(?:.*\|)?\s*(-?[0-9.]+(?:e[+-]?[0-9]+)?)\s*\|\s*$", re.MULTILINE
)


def optima(args: argparse.Namespace, scratch: Path) -> None:
    """Each instance by PH and by the extensive form. Exit if a result contradicts its optimum."""
    listed = OPTIMUM.findall((args.smps / "README.md").read_text())
    ph_cells = ("PH plan, above it", "Proven gap", "Bound from", "PH time")
    header("Instance", "Optimum", *ph_cells, "`ef` plan, above it", "`ef` status", "`ef` time")
    wrong = []
    for name, text in listed:
        optimum = float(text)
        ph = _solve(args.smps / name, "--gap", str(GAP))
        ef = _solve(args.smps / name, "--method", "ef")
        wrong += [f"{name}: {fault}" for run in (ph, ef) for fault in _faults(run.summary, optimum)]
        above = [_percent(_excess(run.summary, "objective", optimum)) for run in (ph, ef)]
        row(
            f"`{name}`", text, above[0], _percent(ph.summary["gap"]), ph.summary["bound_source"],
            f"{ph.seconds:.1f} s", above[1], ef.summary["status"], f"{ef.seconds:.1f} s",
        )  # fmt: skip
    if wrong:
        sys.exit("\n".join(wrong))


def sslp(args: argparse.Namespace, scratch: Path) -> None:
    """mpi-sppy on sslp_5_25_50, timed to a line of its log. `optima` has phmpi's own time."""
    header("Solver", f"To a proven {GAP:.1%}", "Plan", "Bound", "Gap")
    for rho in PEER_RHOS:
        flags = ["--smps-dir", str(args.smps / "sslp_5_25_50"), "--default-rho", str(rho)]
        run = time_sppy(flags, GAP, TIME_LIMIT)
        reached = f"{run.seconds:.1f} s" if run.gap <= GAP else f"not in {TIME_LIMIT} s"
        figures = (f"{run.objective:.3f}", f"{run.bound:.3f}", f"{run.gap:.3%}")
        row(f"mpi-sppy, rho {rho}", reached, *figures)


def large(args: argparse.Namespace, scratch: Path) -> None:
    """Samples of programs too large to list, and a hard integer program."""
    header("Instance", "Published", "Interval", "Width", "Covers it", "Whole run")
    for name, published in ESTIMATES.items():
        run = time_phmpi(args.large / name, 2, ["--samples", str(SAMPLES)])
        low, high = (run.summary["interval"][end] for end in ("low", "high"))
        covers = "yes" if low <= published[0] and published[1] <= high else "no"
        spans = (f"{a:.7g} to {b:.7g}" for a, b in (published, (low, high)))
        row(f"`{name}`", *spans, f"{(high - low) / abs(high):.2%}", covers, f"{run.seconds:.0f} s")

    header("Instance", "`--gap`", "Plan", "Bound", "Gap", "Whole run")
    for gap in (0.01, 1e-6):
        run = _solve(args.large / HARD, "--gap", str(gap))
        figures = (f"{run.objective:.3f}", f"{run.bound:.3f}", f"{run.gap:.3%}")
        row(f"`{HARD}`", f"{gap:f}".rstrip("0"), *figures, f"{run.seconds:.1f} s")


def _solve(folder: Path, *flags: str) -> Run:
    return time_phmpi(folder, 2, ["--time-limit", str(TIME_LIMIT), *flags])


def _excess(summary: dict[str, Any], key: str, optimum: float) -> float | None:
    """Return how much worse than the optimum a value is, as a fraction; negative if better."""
    if summary[key] is None:
        return None
    sign = 1 if summary["sense"] == "minimise" else -1
    return sign * (summary[key] - optimum) / (abs(optimum) or 1)


def _faults(summary: dict[str, Any], optimum: float) -> list[str]:
    plan, bound = (_excess(summary, key, optimum) or 0.0 for key in ("objective", "bound"))
    exact = summary["method"] == "ef" and summary["status"] == "converged"
    checks = {
        "the bound passes the optimum": bound > ROUNDING,
        "the plan beats the optimum": plan < -3 * ROUNDING,
        "a plan called optimal is not": exact and plan > ROUNDING,
    }
    return [f"{summary['method']}: {text}" for text, failed in checks.items() if failed]


def _percent(value: float | None) -> str:
    return "none" if value is None else f"{round(100 * value, 4) + 0.0:.4f}%"
