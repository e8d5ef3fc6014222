"""`solve` and its result: the command line's work, called from Python."""

import math
import os
import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from numbers import Integral, Real
from pathlib import Path
from typing import Any, Literal

from phmpi import smps
from phmpi.errors import InputError
from phmpi.parallel.team import Team
from phmpi.parallel.world import world
from phmpi.pavement.model.study import Study
from phmpi.problem import Plan
from phmpi.program.job import make_job
from phmpi.program.modelling import Program, as_source
from phmpi.program.source import Source
from phmpi.run.files import explained
from phmpi.run.folder import claimed
from phmpi.run.log import Log
from phmpi.run.loop import run
from phmpi.run.method import Job, Options, Status

Decisions = tuple[Mapping[str, Mapping[str, Any]], ...]


@dataclass(frozen=True)
class Result:
    """How a solve ended. All but `rank` is the same on every rank.

    `decisions[stage][node][name]` is a variable's value or, for a study, a section's treatment.
    Stages count from 0. Without a plan it is empty, and `objective` is None.
    """

    status: Status
    objective: float | None  # of a feasible plan
    bound: float | None  # no plan does better
    gap: float | None  # |objective − bound| / |objective|
    decisions: Decisions = field(repr=False)
    iterations: int
    seconds: float
    message: str  # why the problem is infeasible, if it is
    rank: int  # of this process


def solve(
    problem: Program | Study | str | os.PathLike[str],
    *,
    method: Literal["ph", "ef", "prices"] = "ph",
    gap: float | None = None,
    time_limit: float | None = None,
    max_iterations: int | None = None,
    out: str | os.PathLike[str] | None = None,
    resume: bool = False,
    checkpoint_every: int | None = None,
    rho: float | None = None,
    verbose: bool = True,
) -> Result:
    """Solve a program, a pavement study, or the SMPS files in a folder.

    Under `mpiexec`, every rank makes the same call. Results and checkpoints are written only if
    `out` names a folder. Bad input raises `InputError`; an infeasible problem is a status.
    """
    started, team = time.monotonic(), world()
    folder = None if out is None else Path(out)
    options = Options(folder, gap, time_limit, max_iterations, checkpoint_every, resume)
    team.work(lambda _: _check(problem, method, options, rho, out), [None])
    log = Log(sys.stdout) if verbose else None
    with claimed(folder, resume, team):
        if isinstance(problem, Study):
            job, read = _study_job(problem, method, team, rho, gap), partial(_treatments, problem)
            prepare: Callable[[Path], None] | None = partial(_save_study, problem)
        else:
            if isinstance(problem, Program):
                source = as_source(problem, team)
            else:
                source = smps.read(Path(problem), team)
            job, read, prepare = make_job(source, method, team, rho), partial(_values, source), None
        outcome = run(job, options, team, log, started=started, prepare=prepare)
        best = outcome.best
        if prepare and folder and best.plan and outcome.status != Status.INTERRUPTED:
            team.on_root(lambda: _report(folder))
    return Result(
        status=outcome.status,
        objective=None if best.objective is None else job.sign * best.objective + 0.0,
        bound=None if best.bound is None else job.sign * best.bound + 0.0,
        gap=best.gap,
        decisions=() if best.plan is None else read(best.plan),
        iterations=outcome.iterations,
        seconds=outcome.seconds,
        message=outcome.message,
        rank=team.rank,
    )


def _check(problem: Any, method: str, options: Options, rho: float | None, out: Any) -> None:
    if not isinstance(problem, Program | Study | str | os.PathLike):
        given = type(problem).__name__
        raise InputError(f"solve takes a Program, a Study or a folder of SMPS files, not a {given}")
    if isinstance(problem, str | os.PathLike) and Path(problem).is_file():
        raise InputError(f"{problem}: not a folder of SMPS files. Read a study with load_study.")
    if method not in ("ph", "ef", "prices"):
        raise InputError(f"method must be 'ph', 'ef' or 'prices', not {method!r}")
    for name, value, kind, least, below, wanted in (
        ("gap", options.gap, Real, 0, 1, "a fraction from 0 to below 1"),
        ("time_limit", options.time_limit, Real, 0, math.inf, "a number of seconds, 0 or more"),
        ("max_iterations", options.max_iterations, Integral, 0, math.inf, "a count, 0 or more"),
        ("checkpoint_every", options.checkpoint_every, Integral, 1, math.inf, "a count, 1 or more"),
        ("rho", rho, Real, sys.float_info.min, math.inf, "a number above 0"),
    ):
        if value is not None and not (issubclass(type(value), kind) and least <= value < below):
            raise InputError(f"{name} must be {wanted}, not {value!r}")
    if rho is not None and method != "ph":
        raise InputError(f"rho is the penalty of the method ph, and {method} has none")
    if out == "" or (out is None and (options.resume or options.checkpoint_every)):
        raise InputError("results and checkpoints need a folder: name one as out")


def _values(source: Source, plan: Plan) -> Decisions:
    return tuple(
        {
            node: dict(zip(source.decisions[stage], row.tolist(), strict=True))
            for node, row in zip(nodes, plan.decisions[stage], strict=True)
        }
        for stage, nodes in enumerate(source.tree.node_names)
    )


def _study_job(study: Study, method: Any, team: Team, rho: float | None, gap: float | None) -> Job:
    from phmpi.pavement.solving.job import make_job as make_study_job

    return make_study_job(study, method, team, rho, gap)


def _treatments(study: Study, plan: Plan) -> Decisions:
    from phmpi.pavement.model.outcomes import scenario_tree

    ids, names = study.network.ids, study.treatments
    return tuple(
        {
            node: {ids[i]: names[row[i]] for i in row.nonzero()[0].tolist()}
            for node, row in zip(nodes, chosen, strict=True)
        }
        for nodes, chosen in zip(scenario_tree(study.years).node_names, plan.decisions, strict=True)
    )


def _save_study(study: Study, folder: Path) -> None:
    from phmpi.report import save_study

    with explained(folder):
        save_study(study, folder)


def _report(folder: Path) -> None:
    from phmpi.report import build_reports

    with explained(folder):
        build_reports(folder)
