"""`phmpi compare`: set two runs side by side, with the jobs that moved."""

import argparse

from phmpi.cli import values
from phmpi.cli.answer import answer
from phmpi.errors import InputError
from phmpi.parallel.team import Team


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("first", type=values.path, metavar="A", help="the result folder of a study")
    add("second", type=values.path, metavar="B", help="another, of the same roads")
    add("--out", type=values.path, metavar="CSV", help="a new file for every job that moved")


def execute(args: argparse.Namespace, team: Team) -> int:
    return answer(team, lambda: _compare(args))


def _compare(args: argparse.Namespace) -> str:
    from phmpi.report.columns import transposed, write_csv
    from phmpi.report.comparing import HEADER, Run, matched, moves, summary

    if args.out and args.out.exists():
        raise InputError(f"{args.out} exists already; name a new file with --out")
    first, second = Run(args.first), Run(args.second)
    shared = matched(first, second)
    moved = moves(first, second, shared)
    lines = summary(first, second, shared, moved)
    if args.out:
        write_csv(args.out, transposed(HEADER, moved))
        lines += ["", f"Wrote {args.out}"]
    return "\n".join(lines)
