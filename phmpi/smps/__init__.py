"""Stochastic programs in SMPS form."""

from pathlib import Path

from phmpi.parallel.team import Team
from phmpi.program import job
from phmpi.run.method import Job
from phmpi.smps.folder import read_smps


def make_job(folder: Path, method: str, team: Team, rho: float | None = None) -> Job:
    """Read a folder on every rank, and build each rank's own scenarios. Collective."""
    (source,) = team.work(read_smps, [folder])
    return job.make_job(source, method, team, rho)
