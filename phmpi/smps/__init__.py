"""Stochastic programs in SMPS form."""

from pathlib import Path

from phmpi.parallel.team import Team
from phmpi.program.job import build_bundles, job_for
from phmpi.program.objective import with_objective_checked
from phmpi.program.source import Source
from phmpi.program.variant import PLAIN, Variant
from phmpi.run.method import Job, Options
from phmpi.smps.folder import read_population, read_smps

NO_COSTS = (
    "The objective is the core's first row of type N, unless OBJNAME names another: see that the "
    "costs are entered in that row"
)


def read(folder: Path, team: Team, variant: Variant = PLAIN) -> Source:
    """Read a folder on every rank. Scenarios are built when they are asked for. Collective."""
    if variant.samples:
        source = variant.draw(team.work(read_population, [folder])[0], team)
    else:
        source = variant.of(team.work(read_smps, [folder])[0])
    return with_objective_checked(source, NO_COSTS, team)


def make_job(
    folder: Path, method: str, team: Team, rho: float | None, variant: Variant, options: Options
) -> Job:
    """Read a folder and build each rank's own scenarios. Collective."""
    return job_for(build_bundles(read(folder, team, variant), method, team), method, rho, options)
