"""One solve, from a problem to its result folder, for the command line and for Python alike.

Every function here is collective.
"""

import shlex
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from phmpi import report
from phmpi.parallel.team import Team
from phmpi.pavement.model.study import Study
from phmpi.run.folder import RESULTS, claimed, claimed_in_series, refuse_foreign
from phmpi.run.log import Log
from phmpi.run.loop import run
from phmpi.run.method import Job, Options, Outcome, Status

if TYPE_CHECKING:
    from phmpi.program.bundles import Bundles
    from phmpi.program.source import Source


@dataclass(frozen=True)
class Request:
    """What the user asks of a solve."""

    method: str
    options: Options
    rho: float | None = None
    started: float | None = None  # on `time.monotonic()`; the time limit counts from then
    series: str | None = None  # without `options.out`, results go to results/SERIES, -2, ...


def solve_study(study: Study, request: Request, team: Team, log: Log) -> Outcome:
    """Solve a study. Any folder gets the study itself, the results and the files for people."""
    from phmpi.pavement.solving.job import make_job
    from phmpi.pavement.study.first_year import refuse_roughening

    if not request.options.resume:
        refuse_roughening(study)
    with holding(request, partial(report.files_at_stake, study), team) as options:
        with log.if_slow("Preparing the study; the first run also compiles the solver ..."):
            job = make_job(study, request.method, team, request.rho, options.gap, advise=True)
        save = partial(report.save_study, study)
        outcome = run(job, options, team, log, started=request.started, prepare=save)
        team.on_root(lambda: _report(study, outcome, options.out, log))
    return outcome


def solve_program(
    read: "Callable[[], Source]", request: Request, team: Team, log: Log, quiet: bool = False
) -> "tuple[Bundles, Job, Outcome]":
    """Read, build and solve a general program. If `quiet`, its warnings go to Python's."""
    from phmpi.program.job import build_bundles, job_for
    from phmpi.program.readout import SCENARIOS

    with holding(request, lambda _: (*RESULTS, SCENARIOS), team) as options:
        with log.if_slow("Building the scenarios ..."):
            bundles = build_bundles(read(), request.method, team)
            job = job_for(bundles, request.method, request.rho, options)
        if quiet and team.is_root:
            for warning in job.warnings:
                warnings.warn(warning, stacklevel=3)
        return bundles, job, run(job, options, team, log, started=request.started)


@contextmanager
def holding(
    request: Request, names: Callable[[Path], Sequence[str]], team: Team
) -> Iterator[Options]:
    """Hold any result folder, where the results' `names` are free. Yield options that name it."""
    options = request.options
    claim: AbstractContextManager[Path | None]
    if options.out is None and request.series is not None:
        claim = claimed_in_series(Path("results") / request.series, options.resume, team)
    else:
        claim = claimed(options.out, options.resume, team)
    with claim as folder:
        if folder is not None:
            team.on_root(lambda: refuse_foreign(folder, names(folder)))
        yield replace(options, out=folder)


def _report(study: Study, outcome: Outcome, folder: Path | None, log: Log) -> None:
    """Say how a plan stands against the rules, and write the files that are for people."""
    if outcome.best.plan is None or folder is None:
        return
    if outcome.status == Status.INTERRUPTED:  # a scheduler's kill may be seconds away
        log.fact("For a report", f"run: phmpi report {shlex.quote(str(folder))}")
        return
    policy = outcome.best.plan.decisions
    facts = {
        "Soft targets": report.missed_targets(study, policy),
        "Dearest rules": report.dearest_rules(study, outcome.details),
    }
    for label, lines in facts.items():
        for line, text in enumerate(lines):
            log.fact("" if line else label, text)
    report.build_reports(folder, policy)
    log.fact("Report", str(folder / "report.html"))
