"""What `analyze` and `sweep` share: a study, its result folder, and the solve they build on."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from phmpi.cli import values
from phmpi.cli.solve import result_folder
from phmpi.errors import InputError
from phmpi.parallel.alarm import Reason, Stopped
from phmpi.parallel.team import Team
from phmpi.pavement.analysis.solver import gap_for
from phmpi.pavement.model.replay import replay
from phmpi.pavement.model.study import Study
from phmpi.pavement.records.results import Record, Results, read_results, write_record
from phmpi.pavement.records.store import STUDY, digest, read_study
from phmpi.pavement.solving.job import make_job
from phmpi.pavement.study.first_year import refuse_roughening
from phmpi.report import build_reports, save_study
from phmpi.report.wording import Table
from phmpi.run.folder import holds_results
from phmpi.run.log import Log
from phmpi.run.loop import run
from phmpi.run.method import Options, Status


def add_arguments(parser: argparse.ArgumentParser, gap: float, study: str = "a study file") -> None:
    add = parser.add_argument
    add("study", type=values.path, metavar="STUDY", help=study)
    add(
        "--out",
        type=values.path,
        metavar="DIR",
        help="result folder; a solve that is there is reused (default: the latest results/NAME)",
    )
    add(
        "--gap",
        type=values.fraction,
        default=gap,
        metavar="FRACTION",
        help=f"the proven gap at which each solve stops (default: {gap})",
    )


def load(args: argparse.Namespace, team: Team) -> Study:
    """Read the study on rank 0, which alone imports the readers. Collective."""

    def read() -> Study:
        from phmpi.pavement.study import load_study

        return load_study(args.study)

    return team.on_root(read)


@contextmanager
def solved_folder(
    study: Study, args: argparse.Namespace, team: Team, log: Log
) -> Iterator[Results]:
    """Hold the result folder and yield its results, solving first if need be. Collective."""
    with result_folder(args.out, args.study.stem, True, team) as folder:
        results = team.on_root(lambda: _earlier(study, folder, args.study))
        if results.policy is None or results.summary["status"] == Status.INTERRUPTED:
            if not results.summary:
                refuse_roughening(study)
            method = results.summary.get("method", "prices")
            options = Options(folder, gap_for(study, args.gap), resume=True)
            job = make_job(study, method, team, gap=options.gap)
            outcome = run(job, options, team, log, prepare=lambda out: save_study(study, out))
            if outcome.status == Status.INTERRUPTED:
                raise Stopped(Reason.SIGNAL)
            team.progress = lambda _: None  # the variants' many small solves are not narrated
            results = team.on_root(lambda: read_results(folder, study))
            log.say("")
        else:
            team.on_root(lambda: save_study(study, folder))  # its name or units may have changed
            log.say(f"Reusing the solve in {folder}.")
        yield results


def publish(results: Results, name: str, record: Record, team: Team) -> None:
    """Write a record into the result folder, and rebuild the report. Collective."""
    team.on_root(lambda: write_record(results.folder / name, results.study, record))
    team.on_root(lambda: build_reports(results.folder))


def show(log: Log, table: Table) -> None:
    log.say(*table.lines())


def _earlier(study: Study, folder: Path, source: Path) -> Results:
    if holds_results(folder) and not (
        (folder / STUDY).is_file() and digest(read_study(folder)) == digest(study)
    ):
        raise InputError(
            f"{folder} holds the results of another study, or of {source} before it was changed. "
            "Choose another folder with --out"
        )
    results = read_results(folder, study)
    if results.policy is not None:
        results.vouch(replay(study, results.policy))
    return results
