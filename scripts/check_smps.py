"""Solve a folder of SMPS instances and compare the results with known optima.

    python scripts/check_smps.py INSTANCES OPTIMA.md [NAME ...]

OPTIMA.md holds a Markdown table whose first column is a folder in INSTANCES and whose last is its
optimum. This prints a Markdown table, and exits 1 if a result is wrong or misses its target.
"""

import argparse
import json
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

ROUNDING = 1e-5  # listed optima are known to this relative precision
ROW = re.compile(
    r"^\|\s*`?([^|`\s]+)`?\s*\|(?:.*\|)?\s*(-?[0-9.]+(?:e[+-]?[0-9]+)?)\s*\|\s*$", re.M
)


def solve(instance: Path, ranks: int, *flags: str) -> dict[str, Any]:
    """Run the command line as a user would, and return its summary."""
    mpiexec = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"
    launcher = [mpiexec, "-n", str(ranks)] if ranks > 1 else []
    with tempfile.TemporaryDirectory() as out:
        command = [*launcher, sys.executable, "-m", "phmpi", "solve", str(instance), "--out", out]
        done = subprocess.run([*command, *flags], capture_output=True, text=True, check=False)
        if done.returncode not in (0, 1) or not (Path(out) / "summary.json").exists():
            sys.exit(f"{instance}: exit {done.returncode}\n{done.stderr}")
        return json.loads((Path(out) / "summary.json").read_text())


def excess(summary: dict[str, Any], key: str, optimum: float) -> float | None:
    """Return how much worse than the optimum a value is, as a fraction; negative if better."""
    if summary[key] is None:
        return None
    sign = 1 if summary["sense"] == "minimise" else -1
    return sign * (summary[key] - optimum) / (abs(optimum) or 1)


def faults(summary: dict[str, Any], optimum: float, target: float | None) -> list[str]:
    plan, bound = excess(summary, "objective", optimum), excess(summary, "bound", optimum)
    checks = {
        "the bound passes the optimum": bound is not None and bound > ROUNDING,
        "the plan beats the optimum": plan is not None and plan < -3 * ROUNDING,
        "the plan misses its target": target is not None and (plan is None or plan > target),
    }
    return [f"{summary['method']}: {text}" for text, failed in checks.items() if failed]


def percent(value: float | None) -> str:
    return "none" if value is None else f"{round(100 * value, 4) + 0.0:.4f}%"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("instances", type=Path)
    parser.add_argument("optima", type=Path)
    parser.add_argument("names", nargs="*", help="instances to run (default: all in the table)")
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--time-limit", default="120", help="seconds for each run")
    parser.add_argument("--gap", default="0.001", help="PH's gap, and the target for its plan")
    args = parser.parse_args()
    optima = {name: float(value) for name, value in ROW.findall(args.optima.read_text())}
    if not optima or set(args.names) - optima.keys():
        parser.error(f"{args.optima} lists: {', '.join(optima) or 'no optima'}")

    print(
        "| Instance | Optimum | PH plan, above it | Proven gap | Bound from | Iterations | Seconds "
        "| `ef` plan, above it | `ef` status | `ef` seconds |\n" + "|---" * 10 + "|"
    )
    found = []
    for name in args.names or optima:
        optimum, common = optima[name], (args.instances / name, args.ranks)
        ph = solve(*common, "--time-limit", args.time_limit, "--gap", args.gap)
        ef = solve(*common, "--time-limit", args.time_limit, "--method", "ef")
        exact = ROUNDING if ef["status"] == "converged" else None
        wrong = faults(ph, optimum, float(args.gap)) + faults(ef, optimum, exact)
        found += [f"{name}: {fault}" for fault in wrong]
        cells = (
            f"`{name}`",
            f"{optimum:.10g}",
            percent(excess(ph, "objective", optimum)),
            percent(ph["gap"]),
            ph["bound_source"],
            ph["iterations"],
            f"{ph['seconds']:.1f}",
            percent(excess(ef, "objective", optimum)),
            ef["status"],
            f"{ef['seconds']:.1f}",
        )
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    print(*found, sep="\n", file=sys.stderr)
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
