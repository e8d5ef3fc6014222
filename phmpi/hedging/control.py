"""Rank 0's decisions after each iteration: the next rho, and whether to stop or to settle."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace

from phmpi.arrays import Floats
from phmpi.hedging.penalty import Residuals, first_rho, next_rho

TOLERANCE = 1e-5  # on Eq. 22
PROGRESS = 0.85  # the criterion must fall to this share of its record to count as progress
REMEMBERED = 20  # iterates among which a cycle is looked for


@dataclass(frozen=True)
class Control:
    """All that rank 0 remembers between iterations."""

    rho: float = 0.0
    last_dual: float = 0.0
    converged: bool = False
    record: float | None = None  # the least criterion since a stage was last settled
    idle: int = 0  # iterations since the record was set
    recent: tuple[str, ...] = ()  # digests of x̂
    stuck: str = ""  # why a stage should be settled now, if it should

    def afresh(self) -> "Control":
        """Return the state for watching progress anew."""
        return replace(self, record=None, idle=0, recent=(), stuck="")


def decide(
    last: Control,
    now: Residuals,
    consensus: Sequence[Floats],
    fixed_rho: float | None,
    patience: int,
) -> Control:
    """Return the state after one more iteration."""
    if last.rho == 0:  # the first iteration has no earlier x̂ to compare with
        return Control(fixed_rho or first_rho(now), now.dual)
    rho = fixed_rho or next_rho(last.rho, now, last.last_dual)
    if now.criterion <= TOLERANCE:
        return Control(rho, now.dual, converged=True)

    progress = last.record is None or now.criterion < PROGRESS * last.record
    record, idle = (now.criterion, 0) if progress else (last.record, last.idle + 1)
    digest, stuck = _digest(consensus), ""
    if digest in last.recent[:-1] and digest != last.recent[-1]:
        stuck = "the iterates cycle"
    elif idle >= patience:
        stuck = f"no progress in {idle} iteration{'s' * (idle > 1)}"
    recent = (*last.recent, digest)[-REMEMBERED:]
    return Control(rho, now.dual, False, record, idle, recent, stuck)


def _digest(consensus: Sequence[Floats]) -> str:
    digest = hashlib.sha256()
    for node in (node for stage in consensus for node in stage):
        digest.update(node.tobytes())
    return digest.hexdigest()[:16]
