"""`phmpi sweep`: condition against budget level."""

import argparse
import sys
import textwrap

from phmpi.cli import codes, followup, values
from phmpi.errors import InputError
from phmpi.parallel.team import Team
from phmpi.pavement.analysis.solver import Solved, Solver
from phmpi.pavement.analysis.sweep import LEVELS, mean_budget, sweep
from phmpi.pavement.records.results import SWEEP
from phmpi.problem import relative_gap
from phmpi.report import findings
from phmpi.run.log import Log

GAP = 0.005
MOST_SCALE = 20.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    followup.add_arguments(parser, GAP)
    parser.add_argument(
        "--levels",
        type=_levels,
        default=LEVELS,
        metavar="F,F,...",
        help=f"factors on the study's budgets (default: {','.join(f'{f:g}' for f in LEVELS)})",
    )


def execute(args: argparse.Namespace, team: Team) -> int:
    log = Log(sys.stdout if team.is_root else None)
    with followup.solved_folder(args, team, log) as results:
        study, folder = results.study, results.folder
        if mean_budget(study) == 0:
            raise InputError(f"{args.study}: every budget is 0, so there is nothing to scale")
        gap, own = relative_gap(results.objective, results.bound), None
        if gap is not None and gap <= args.gap:
            own = Solved(results.objective, results.bound or 0.0, results.policy)
        record = sweep(study, args.levels, Solver(team, args.gap), log.say, own)
        followup.publish(results, SWEEP, record, team)
    followup.show(log, findings.sweep_table(study, record))
    for sentence in findings.least_budgets(study, record):
        log.say("", *textwrap.wrap(sentence, 98))
    log.say("", f"Wrote {folder / SWEEP} and {folder / 'report.html'}")
    return codes.DONE


def _levels(text: str) -> list[float]:
    levels = [values.positive(part) for part in text.split(",")]
    if max(levels) > MOST_SCALE:
        raise argparse.ArgumentTypeError(
            f"{max(levels):g} is over {MOST_SCALE:g}; a level is a factor, such as 0.8 for 80%"
        )
    return levels
