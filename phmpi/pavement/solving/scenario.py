"""Plan one scenario: a treatment sequence for each section, within every year's budget.

A sequence fixes the section's IRI path, so its loss, its rules and any PH terms are constants.
Sequences are generated at the current prices, replayed exactly, and handed to the knapsack.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phmpi.arrays import Array, Floats, Ints
from phmpi.pavement.model.replay import Condition, advance, breaches, loss, spending
from phmpi.pavement.solving.dual import DEAREST
from phmpi.pavement.solving.knapsack import Search, choose, fits
from phmpi.pavement.solving.lattices import Lattices
from phmpi.pavement.solving.softmin import Options, balance

ROUNDS = 4  # of generating sequences and pricing them
COLD = 2e-4  # the final smoothing


@dataclass(frozen=True, eq=False)
class ScenarioPlan:
    chosen: Ints | None  # [year, section]; None if nothing was found that fits
    loss: float  # of these years, without the extra terms
    price: Floats  # [year]
    scip_solves: int


def plan_scenario(
    lattices: Lattices,
    start: Condition,
    price: Floats,
    known: Sequence[Ints],
    search: Search,
    ranks: int,
    extra: Floats | None = None,
) -> ScenarioPlan:
    """Plan the years of `lattices`, whose shape is a single path, from prices that are near.

    The answer is no worse than any of the `known` plans [year, section] that is feasible. Each
    round adds `ranks` sequences per section. `extra` [section, year, treatment] adds to the cost.
    """
    sections, shape = lattices.sections, lattices.shape
    study, area = sections.study, sections.study.network.area_m2
    unit_cost = study.unit_cost[:, shape.first_year :]
    base = np.zeros(unit_cost.shape) if extra is None else extra / area[:, None, None]
    size, dearest = area * sections.scale, DEAREST * sections.typical_price

    pool = np.array([each.T for each in known], np.int8).reshape(-1, *unit_cost.shape[:2])
    losses, cost, spend = np.empty((0, len(area))), np.empty((0, len(area))), None
    for round_ in range(ROUNDS):
        fresh = lattices.best_sequences(base + price[:, None] * unit_cost, ranks)
        if round_ and (_codes(pool) == _codes(fresh[0])).any(axis=0).mean() > 0.98:
            break
        pool = np.concatenate((pool, fresh))
        added = _replay(lattices, start, pool[len(cost) :], extra)
        losses, cost = np.concatenate((losses, added[0])), np.concatenate((cost, added[1]))
        spend = added[2] if spend is None else np.concatenate((spend, added[2]), axis=1)
        if not np.isfinite(cost).any(axis=0).all():
            return ScenarioPlan(None, np.inf, price, 0)
        first = _first_copies(pool)
        distinct = np.where(first == np.arange(len(pool))[:, None], cost, np.inf)
        options = Options(distinct, spend, shape.budget, size, dearest)
        price = balance(options, price, 25 * COLD, COLD)

    usable = [each for each in first[: len(known)] if fits(options, each)]
    choice = choose(options, price, COLD, search, min(usable, key=options.total, default=None))
    if choice.option is None:
        return ScenarioPlan(None, np.inf, price, choice.scip_solves)
    picked = choice.option, np.arange(len(area))
    return ScenarioPlan(pool[picked].T, float(losses[picked].sum()), price, choice.scip_solves)


def _replay(
    lattices: Lattices, start: Condition, sequences: Ints, extra: Floats | None
) -> tuple[Floats, Floats, Floats]:
    """Return the loss, the cost (inf if a rule is broken) and the spending of each sequence."""
    study, shape = lattices.sections.study, lattices.shape
    total, added = np.zeros((2, *sequences.shape[:2]))
    spend = np.empty((sequences.shape[2], *total.shape))
    for t, year in enumerate(range(shape.first_year, study.horizon)):
        chosen = sequences[:, :, t].astype(np.intp)
        end = advance(study, start, chosen, shape.rate[t + 1])
        for broken in breaches(study, year, start, chosen, end).values():
            added[broken] = np.inf
        total += loss(study, year, end.iri)
        if extra is not None:
            added += extra[np.arange(study.sections), t, chosen]
        spend[t], start = spending(study, year, chosen), end
    return total, total + added, spend


def _codes(sequences: Ints) -> Array:
    """Hash each sequence. A collision could only cost a section one of its options."""
    return sequences.astype(np.uint64) @ np.full(sequences.shape[-1], 131, np.uint64).cumprod()


def _first_copies(pool: Ints) -> Ints:
    """Return, for each [option, section], the first option with the same sequence."""
    codes = _codes(pool)
    return (codes[:, None] == codes).argmax(axis=0)
