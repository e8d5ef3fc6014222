"""Stochastic programs in SMPS form."""

from pathlib import Path

from phmpi.parallel.team import Team
from phmpi.program.job import build_bundles, job_for
from phmpi.program.source import Source
from phmpi.program.variant import PLAIN, Variant
from phmpi.run.method import Job, Options
from phmpi.smps.folder import read_population, read_smps


def read(folder: Path, team: Team, variant: Variant = PLAIN) -> Source:
    """Read a folder on every rank, without building any scenario. Collective."""
    if variant.samples:
        return variant.draw(team.work(read_population, [folder])[0], team)
    return variant.of(team.work(read_smps, [folder])[0])


def make_job(
    folder: Path, method: str, team: Team, rho: float | None, variant: Variant, options: Options
) -> Job:
    """Read a folder and build each rank's own scenarios. Collective."""
    return job_for(build_bundles(read(folder, team, variant), method, team), method, rho, options)
