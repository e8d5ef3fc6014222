"""`evaluate` and `analyze` for general programs, called from Python."""

import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from phmpi.api import check_numbers, in_keywords, source_of
from phmpi.errors import InputError
from phmpi.parallel.team import Team
from phmpi.parallel.world import world
from phmpi.program import evaluation
from phmpi.program.analysis import Analysis, analyse
from phmpi.program.job import build_bundles, job_for
from phmpi.program.modelling import Program
from phmpi.program.source import Source
from phmpi.program.variant import Variant
from phmpi.run.loop import run
from phmpi.run.method import Options, Status

General = Program | str | os.PathLike[str]


def evaluate(
    problem: General,
    decision: Mapping[str, float],
    *,
    samples: int | Sequence[int] | None = None,
    seed: int | None = None,
) -> evaluation.Evaluation:
    """Return what a first decision costs in each scenario, if the rest is decided at its best.

    Under `mpiexec`, every rank makes the same call.
    """
    team = world()
    with in_keywords():
        source, _ = _read(problem, samples, seed, team)
        return evaluation.evaluate(source, decision, "the decision", team)


def analyze(
    problem: General,
    *,
    gap: float | None = None,
    samples: int | Sequence[int] | None = None,
    seed: int | None = None,
) -> Analysis:
    """Solve a program, and set it beside the mean program and perfect foresight.

    Under `mpiexec`, every rank makes the same call.
    """
    team = world()
    check_numbers(Options(gap=gap))
    with in_keywords():
        source, variant = _read(problem, samples, seed, team)
        options = Options(gap=variant.gap(gap))
        job = job_for(build_bundles(source, "ph", team), "ph", None, options)
        outcome = run(replace(job, sequel=None), options, team)
        if outcome.status == Status.INTERRUPTED:
            return Analysis(notes=("the solve was stopped by a signal",), rank=team.rank)
        return analyse(source, outcome.best, outcome.message, team)


def _read(problem: Any, samples: Any, seed: Any, team: Team) -> tuple[Source, Variant]:
    if not isinstance(problem, Program | str | os.PathLike):
        raise InputError(
            f"expected a Program or a folder of SMPS files, not a {type(problem).__name__}. "
            "For a pavement study, use the command line"
        )
    variant = Variant.checked(samples, seed)
    source = source_of(problem, team, variant)
    for warning in source.warnings if team.is_root else ():
        warnings.warn(warning, stacklevel=3)
    return source, variant
