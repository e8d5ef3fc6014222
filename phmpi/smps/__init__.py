"""Stochastic programs in SMPS form."""

from pathlib import Path

from phmpi.parallel.team import Team
from phmpi.program import job
from phmpi.program.source import Source
from phmpi.run.method import Job
from phmpi.smps.folder import read_smps


def read(folder: Path, team: Team) -> Source:
    """Read a folder on every rank, without building any scenario. Collective."""
    return team.work(read_smps, [folder])[0]


def make_job(folder: Path, method: str, team: Team, rho: float | None = None) -> Job:
    """Read a folder and build each rank's own scenarios. Collective."""
    return job.make_job(read(folder, team), method, team, rho)
