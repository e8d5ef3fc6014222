"""Search for the node prices that give the highest lower bound."""

from contextlib import suppress

import numpy as np

from phmpi.arrays import Floats
from phmpi.parallel.team import Team
from phmpi.pavement.solving.lattices import IMPOSSIBLE, Lattices

DEAREST = 1e4  # times the typical price
ROUNDING = 1e-11  # allowance for floating-point error, as a share of the terms summed


def lower_bound(lattices: Lattices, team: Team, price: Floats) -> float:
    """Return the Lagrangian bound, which is valid at any prices ≥ 0. Collective."""
    assert lattices.relaxed or lattices.exact
    shape = lattices.shape
    value = float(lattices.total(team, price, 0.0, follow=False)[-1])
    allowance = float((shape.probability * price * shape.budget).sum())
    return value - allowance - 2 * ROUNDING * (value + allowance)


def raise_prices(
    lattices: Lattices,
    team: Team,
    price: Floats,
    budget: Floats,
    smoothing: float,
    sweeps: int,
    tolerance: float,
) -> Floats:
    """Climb the smoothed dual from `price` by L-BFGS-B, for about `sweeps` sweeps. Collective.

    It stops sooner once every node spends its budget to within `tolerance`, as a share of the
    mean budget, or has a price of zero. Rank 0 steers, and the others sweep on its word.
    """
    shape, typical = lattices.shape, lattices.sections.typical_price
    unit = typical / np.sqrt(shape.probability)  # evens out the curvature between the years
    money = float((shape.probability * budget).sum() / shape.probability.sum())
    worth = float((lattices.classes.area * lattices.classes.scale).sum())
    allowed = shape.probability * budget

    def evaluate(trial: Floats | None) -> Floats | None:
        trial = team.broadcast(trial)
        return None if trial is None else lattices.total(team, trial, smoothing, follow=True)

    if not team.is_root:
        while evaluate(None) is not None:
            pass
        return team.broadcast(price)

    from scipy.optimize import Bounds, minimize

    best_value, best_price, done = -np.inf, price, 0

    def descend(scaled: Floats) -> tuple[float, Floats]:
        nonlocal best_value, best_price, done
        trial = np.maximum(scaled * unit, 0.0)
        total = evaluate(trial)
        assert total is not None
        value, excess = total[-1] - (allowed * trial).sum(), total[:-1] - allowed
        if value > best_value:
            best_value, best_price = value, trial
        unmet = np.where((trial > 0) | (excess > 0), np.abs(excess), 0.0)
        done += 1
        close = value == best_value and unmet.sum() <= tolerance * money * shape.probability.sum()
        if close or done >= sweeps or value >= IMPOSSIBLE / 2:
            raise StopIteration
        return -value / norm, -excess * unit / norm

    # L-BFGS-B's first step is the gradient, so scale the dual to a curvature near 1.
    norm = max(money * typical, 1e-6 * worth) / min(1.0, 10 * smoothing + 0.03)
    bounds = Bounds(np.zeros(len(price)), DEAREST * typical / unit)
    options = {"maxcor": 30, "ftol": 1e-13, "gtol": 0.0}
    with suppress(StopIteration):
        minimize(descend, price / unit, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    evaluate(None)
    return team.broadcast(best_price)
