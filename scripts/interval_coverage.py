"""Count the seeds for which a sampled solve's 95% interval covers a known optimum.

    python scripts/interval_coverage.py [--seeds 200] [--samples 20]

The program is a synthetic newsvendor with normal demand. Exits with 1 if under 90% are covered.
"""

import argparse
import statistics
import sys
import tempfile
from pathlib import Path

import phmpi

COST, PRICE, DEMAND = 1, 4, statistics.NormalDist(100, 20)
LEAST_COVERED = 0.9
FILES = {
    "news.cor": f"""\
OBJSENSE MAX
ROWS
 N PROFIT
 L STOCK
 L DEMAND
COLUMNS
 ORDER PROFIT {-COST} STOCK -1
 SOLD PROFIT {PRICE} STOCK 1
 SOLD DEMAND 1
BOUNDS
 MI BND SOLD
""",
    "news.tim": "PERIODS\n ORDER PROFIT NIGHT\n SOLD STOCK DAY\n",
    "news.sto": f"INDEP NORMAL\n RHS DEMAND {DEMAND.mean} DAY {DEMAND.variance}\n",
}


def optimum() -> float:
    """The best order is the quantile of demand at the margin's share of the price."""
    order = DEMAND.inv_cdf(1 - COST / PRICE)
    return (PRICE - COST) * DEMAND.mean - PRICE * DEMAND.variance * DEMAND.pdf(order)


def interval(seed: int, samples: int) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        for name, text in FILES.items():
            Path(folder, name).write_text(text + "ENDATA\n")
        found = phmpi.solve(folder, samples=samples, seed=seed, verbose=False).interval
    if found is None or found.low is None or found.high is None:
        sys.exit(f"seed {seed} gave no interval: {found}")
    return found.low, found.high


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("--samples", type=int, default=20)
    args, best, widths, covered = parser.parse_args(), optimum(), [], 0
    for seed in range(args.seeds):
        low, high = interval(seed, args.samples)
        covered += (inside := low <= best <= high)
        widths.append((high - low) / best)
        print(f"seed {seed}: {low:.3f} to {high:.3f}{'' if inside else ', a miss'}", flush=True)
    print(
        f"{covered} of {args.seeds} intervals cover {best:.3f}, "
        f"and their median width is {statistics.median(widths):.2%} of it."
    )
    sys.exit(covered < LEAST_COVERED * args.seeds)


if __name__ == "__main__":
    main()
