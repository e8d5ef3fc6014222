"""The adaptive penalty rule of Zehtabian and Bastin (2016), as in §5.2 of the paper."""

import math
from dataclasses import dataclass

ZETA = 0.01
GAMMA_1, GAMMA_2, GAMMA_3 = 1e-5, 0.01, 0.25
SIGMA = 1e-5
ALPHA, THETA, BETA, ETA = 0.95, 1.1, 1.1, 1.25
NU = 0.1
MOST_RHO = 1e18  # for a fixed penalty: the terms made of it must stay below SCIP's infinity


@dataclass(frozen=True)
class Residuals:
    """Expectations over scenarios. Norms weigh each variable by its factor on rho."""

    cost: float  # E f
    primal: float  # P = E‖x̂_new − x̂_old‖²
    dual: float  # D = E‖x − x̂_new‖²
    size: float  # E‖x̂_new‖²
    lagrangian: float  # E|f + λᵀ(x − x̂_old)|
    step: float  # E‖x − x̂_old‖², unweighted
    old_size: float  # E‖x̂_old‖², unweighted

    @property
    def criterion(self) -> float:
        """The left side of Eq. 22."""
        return math.sqrt(self.step / max(1.0, self.old_size))


def first_rho(now: Residuals) -> float:
    """Return the penalty that balances the cost against the first disagreement."""
    return max(1.0, 2 * ZETA * abs(now.cost)) / max(1.0, now.dual)


def next_rho(rho: float, now: Residuals, last_dual: float) -> float:
    """Return the penalty for the next iteration."""
    consensus_moves = now.primal >= GAMMA_1 * now.size
    if consensus_moves or rho * now.dual >= SIGMA * now.lagrangian:
        if (now.primal - now.dual) / max(1.0, now.dual) > GAMMA_2:
            return rho * ALPHA
        if (now.dual - now.primal) / max(1.0, now.primal) > GAMMA_3:
            return rho * THETA
        return rho
    if now.dual > last_dual:
        return rho * BETA if now.dual - last_dual > NU * last_dual else rho
    return rho * ETA
