"""The end of every command whose work is rank 0's alone."""

from collections.abc import Callable

from phmpi.cli import codes
from phmpi.parallel.team import Team


def answer(team: Team, work: Callable[[], str]) -> int:
    """Do the work on rank 0, and print what it returns. Collective."""
    text = team.on_root(work)
    if team.is_root:
        print(text)
    return codes.DONE
