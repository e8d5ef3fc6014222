"""`phmpi solve`: find a plan for a study file or a folder of SMPS files."""

import argparse
import shlex
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from phmpi.cli import codes, values
from phmpi.errors import Infeasible, InputError
from phmpi.hedging.penalty import MOST_RHO
from phmpi.parallel.team import Team
from phmpi.pavement.model.study import Study
from phmpi.pavement.study import BUNDLED, load_study, locate
from phmpi.pavement.study.first_year import refuse_roughening
from phmpi.run.files import explained
from phmpi.run.folder import claimed, claimed_in_series
from phmpi.run.log import Log
from phmpi.run.loop import run
from phmpi.run.method import Job, Options, Outcome, Status
from phmpi.run.pace import preparing

BUNDLED_STUDY = BUNDLED / "case251.toml"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "input",
        nargs="?",
        type=values.path,
        default=BUNDLED_STUDY,
        metavar="INPUT",
        help="a study file, a folder of SMPS files, or a bundled synthetic study: agency, federal "
        "or case251 (default)",
    )
    add("--out", type=values.path, metavar="DIR", help="result folder (default: results/NAME)")
    add(
        "--method",
        choices=("ph", "prices", "ef"),
        default="ph",
        help="progressive hedging (default), node prices, or the extensive form",
    )
    add("--gap", type=values.fraction, metavar="FRACTION", help="stop at this proven gap")
    add("--time-limit", type=values.seconds, metavar="SECONDS", help="stop after this long")
    add(
        "--max-iterations",
        type=values.count,
        metavar="N",
        help="stop after N iterations, counted from the start of the whole run",
    )
    add(
        "--checkpoint-every",
        type=values.positive_count,
        metavar="N",
        help="write a checkpoint every N iterations, as well as every minute",
    )
    add("--resume", action="store_true", help="continue from the folder's checkpoint, if any")
    add("--rho", type=values.positive, metavar="F", help="fix PH's penalty (default: adaptive)")
    add_sampling(parser, "for SMPS files: solve a sample of N scenarios, and estimate the optimum")
    add("--cvar", type=float, metavar="LEVEL", help="for SMPS files: weigh in CVaR, as at 0.95")
    add(
        "--cvar-weight",
        type=float,
        metavar="W",
        help="CVaR's share of the objective (default: 0.5)",
    )


def add_sampling(parser: argparse.ArgumentParser, purpose: str) -> None:
    add = parser.add_argument
    add("--samples", type=values.counts, metavar="N", help=f"{purpose}; N,N,... gives each stage's")
    add("--seed", type=values.count, metavar="S", help="for --samples (default: 0)")


def refuse_for_study(args: argparse.Namespace, *names: str) -> None:
    for name in names:
        if getattr(args, name) is not None:
            raise InputError(f"--{name.replace('_', '-')} is for SMPS files, not for a study file")


def execute(args: argparse.Namespace, team: Team) -> int:
    if args.rho is not None and args.method != "ph":
        raise InputError(f"--rho is the penalty of --method ph, and {args.method} has none")
    if args.rho is not None and args.rho >= MOST_RHO:
        raise InputError(f"--rho must be below {MOST_RHO:g}, not {args.rho:g}")
    log = Log(sys.stdout if team.is_root else None)
    general = team.on_root(lambda: is_smps(args.input))
    outcome = _solve_smps(args, team, log) if general else _solve_study(args, team, log)
    if outcome.status == Status.INFEASIBLE:
        raise Infeasible(outcome.message)
    if outcome.status == Status.INTERRUPTED:
        return codes.SIGNALLED
    return codes.NO_PLAN if outcome.best.plan is None else codes.DONE


def _solve_smps(args: argparse.Namespace, team: Team, log: Log) -> Outcome:
    from phmpi.program.variant import Variant
    from phmpi.smps import make_job

    variant = Variant.checked(args.samples, args.seed, args.cvar, args.cvar_weight)
    args.gap = variant.gap(args.gap)
    with result_folder(args.out, args.input.resolve().name, args.resume, team) as folder:
        slow = log.if_slow("Reading the files and building the scenarios ...")
        with slow, preparing(team, args.time_limit, args.started), team.telling(log.progress):
            job = make_job(args.input, args.method, team, args.rho, variant, _options(args, folder))
        return _run(job, args, folder, team, log)


def _solve_study(args: argparse.Namespace, team: Team, log: Log) -> Outcome:
    def save(folder: Path) -> None:
        from phmpi.report import save_study

        with explained(folder):
            save_study(study, folder)

    from phmpi.pavement.solving.job import make_job

    refuse_for_study(args, "samples", "seed", "cvar", "cvar_weight")
    study = team.on_root(lambda: load_study(args.input))
    if not args.resume:
        refuse_roughening(study)
    with result_folder(args.out, args.input.stem, args.resume, team) as folder:
        with log.if_slow("Preparing the study; the first run also compiles the solver ..."):
            job = make_job(study, args.method, team, args.rho, args.gap, advise=True)
        outcome = _run(job, args, folder, team, log, save)
        if outcome.best.plan is not None:
            team.on_root(lambda: _report(folder, study, outcome, log))
    return outcome


def _run(
    job: Job,
    args: argparse.Namespace,
    folder: Path,
    team: Team,
    log: Log,
    prepare: Callable[[Path], None] | None = None,
) -> Outcome:
    return run(job, _options(args, folder), team, log, started=args.started, prepare=prepare)


def _options(args: argparse.Namespace, folder: Path) -> Options:
    return Options(
        folder, args.gap, args.time_limit, args.max_iterations, args.checkpoint_every, args.resume
    )


def _report(folder: Path, study: Study, outcome: Outcome, log: Log) -> None:
    if outcome.status == Status.INTERRUPTED:  # a scheduler's kill may be seconds away
        log.fact("For a report", f"run: phmpi report {shlex.quote(str(folder))}")
        return
    from phmpi.report import build_reports, dearest_rules, missed_targets

    assert outcome.best.plan is not None
    facts = {
        "Soft targets": missed_targets(study, outcome.best.plan.decisions),
        "Dearest rules": dearest_rules(study, outcome.details),
    }
    for label, lines in facts.items():
        for line, text in enumerate(lines):
            log.fact("" if line else label, text)
    with explained(folder):
        build_reports(folder, outcome.best.plan.decisions)
    log.fact("Report", str(folder / "report.html"))


@contextmanager
def result_folder(out: Path | None, name: str, resume: bool, team: Team) -> Iterator[Path]:
    """Hold `out`, or else a folder of the series results/NAME. Collective."""
    if out is None:
        with claimed_in_series(Path("results") / name, resume, team) as folder:
            yield folder
    else:
        with claimed(out, resume, team):
            yield out


def is_smps(path: Path) -> bool:
    try:
        if locate(path) != path:  # an example's name may also be that of its result folder
            return any(path.glob("*.[sS][tT][oO]*"))
        if path.exists():
            return path.is_dir()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    raise InputError(f"{path}: no such file or folder")
