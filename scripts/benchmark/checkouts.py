"""The part of the benchmark that sets this checkout of phmpi beside another."""

import argparse
import math
from itertools import product
from pathlib import Path
from statistics import median

from studies import with_key
from tables import cell, header, row
from timing import THIS_CHECKOUT, Run, time_phmpi

PATTERNS = {
    "Whole run": "{:.1f} s",
    "First plan": "{:.1f} s",
    "Proven gap": "{:.3%}",
    "Consensus over the bound": "{:.3%}",
    "Peak per rank": "{:,.0f} MB",
}


def pairs(args: argparse.Namespace, scratch: Path) -> None:
    """Each study and method on 2 ranks by both, in turn, so that a drift in speed touches both."""
    checkouts = args.against, THIS_CHECKOUT
    studies = [with_key(s, scratch, "years", args.years) if args.years else s for s in args.studies]
    print(f"\nMedians of {args.pairs} pairs.")
    header("Study", "Method", "Checkout", "Status", *PATTERNS, "Times as fast (least, greatest)")
    for study, method in product(studies, args.methods):
        flags = ["--method", method, *args.gap, *args.time_limit]
        both = [
            [time_phmpi(study, 2, flags, args.checker, checkout) for checkout in checkouts]
            for _ in range(args.pairs)
        ]
        ratios = [theirs.seconds / ours.seconds for theirs, ours in both]
        faster = f"{median(ratios):.2f} ({min(ratios):.2f}, {max(ratios):.2f})"
        sides = zip((args.against.name, "this"), zip(*both, strict=True), ("", faster), strict=True)
        for name, runs, ratio in sides:
            medians = map(median, zip(*map(_figures, runs), strict=True))
            status = ", ".join(sorted({run.summary["status"] for run in runs}))
            row(study.stem, method, name, status, *map(cell, medians, PATTERNS.values()), ratio)


def _figures(run: Run) -> tuple[float, ...]:
    """Return the figures of `PATTERNS`. One that the run never reached is infinite."""
    first, agreed = run.summary["first_plan_seconds"], run.summary.get("consensus_objective")
    over = agreed / run.bound - 1 if agreed is not None and run.bound > 0 else math.inf
    return run.seconds, math.inf if first is None else first, run.gap, over, run.megabytes
