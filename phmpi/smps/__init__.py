"""Stochastic programs in SMPS form."""

from pathlib import Path

from phmpi.parallel.team import Team
from phmpi.program.source import Source
from phmpi.program.variant import PLAIN, Variant
from phmpi.smps.folder import read_population, read_smps


def read(folder: Path, team: Team, variant: Variant = PLAIN) -> Source:
    """Read a folder on every rank, without building any scenario. Collective."""
    if variant.samples:
        return variant.draw(team.work(read_population, [folder])[0], team)
    return variant.of(team.work(read_smps, [folder])[0])
