"""Measure phmpi and its peers, and print the tables of docs/benchmarks.md.

    pip install '.[mpich,benchmark]'
    python scripts/benchmark [PART ...] [--studies FILE ...] [--smps FOLDER] [--checker SCRIPT]

Run it on an idle machine. All parts together take about 90 minutes on two cores.
"""

import argparse
import os
import tempfile
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from pavements import estimates, networks, peers, scaling, speedup
from programs import optima, sslp
from timing import time_phmpi

from phmpi.cli.solve import BUNDLED_STUDY

PARTS = {
    part.__name__: part for part in (networks, peers, scaling, speedup, estimates, optima, sslp)
}
SMPS_PARTS = {"optima", "sslp"}


def absolute(name: str) -> Path:
    return Path(name).resolve()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add = parser.add_argument
    add("parts", nargs="*", metavar="PART", help=f"any of: {', '.join(PARTS)} (default: all)")
    add("--studies", nargs="+", type=absolute, default=[BUNDLED_STUDY])
    add("--smps", type=absolute, help="instances, with a README.md whose table ends in the optima")
    add("--checker", type=absolute, help="a script that replays each result: SCRIPT STUDY RESULTS")
    add("--peer-limit", type=float, default=500, help="seconds for each peer on a study")
    add("--ph-up-to", type=int, default=5000, help="the most sections on which to run PH")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    if args.smps is None and SMPS_PARTS & set(args.parts):
        parser.error("optima and sslp need --smps")
    names = args.parts or [name for name in PARTS if args.smps or name not in SMPS_PARTS]
    if set(names) - SMPS_PARTS:  # compile the kernels before anything is timed
        time_phmpi(BUNDLED_STUDY, 2, ["--method", "prices", "--max-iterations", "1"])
    with tempfile.TemporaryDirectory() as scratch:
        for name in names:
            PARTS[name](args, Path(scratch))


if __name__ == "__main__":
    main()
