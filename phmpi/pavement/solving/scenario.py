"""Plan one path of the tree: a treatment sequence for each section, within every year's rows.

A sequence fixes the section's condition, so its loss, its rules and any PH terms are constants.
Sequences are generated and priced in turns, and then handed to the knapsack.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phmpi.arrays import Floats, Ints
from phmpi.pavement.solving.instance import TIE_BREAK
from phmpi.pavement.solving.knapsack import Search, choose
from phmpi.pavement.solving.lattices import Lattices
from phmpi.pavement.solving.options import Options, balance
from phmpi.pavement.solving.rows import Rows
from phmpi.pavement.solving.sequence_kernel import Path, Pool, extend, hold

MOST_ROUNDS, MOST_RELIEFS = 30, 5
HOPELESS = 1e3  # a price, in typical ones, that no rounding will bring within its row
RANKS = 6  # sequences that a round may add beside a class's best
FEWEST_SLOTS, MOST_SLOTS, MOST_CELLS = 10, 32, 2e7
COLD = 2e-4  # the final smoothing
FIRST_STRIDE = 0.15  # the share of itself by which a price may move in the first round


@dataclass(frozen=True, eq=False)
class ScenarioPlan:
    chosen: Ints | None  # [year, section]; None if nothing was found that fits
    loss: float  # of these years, without the extra terms
    price: Floats  # [row]
    room: Floats  # [row]
    scip_solves: int


def plan_scenario(
    lattices: Lattices,
    rows: Rows,
    price: Floats,
    search: Search,
    known: Sequence[Ints] = (),
    extra: Floats | None = None,
) -> ScenarioPlan:
    """Plan the years of a path, from prices that are near.

    If each class is one section, the answer is no worse than any `known` plan [year, section] that
    is feasible, and `extra` [section, some first years, treatment] adds to the cost per m².
    """
    instance, member = lattices.instance, lattices.classes.member
    path, options, pool = _blank(lattices, rows, extra)
    price, slots = price.copy(), [np.empty(len(member), np.int64) for _ in known]
    for plan, slot in zip(known, slots, strict=True):
        hold(instance.laws, path, options, pool, price, np.ascontiguousarray(plan.T, np.int8), slot)
    if not _generate(lattices, rows, path, options, pool, price, search):
        return ScenarioPlan(None, np.inf, price, np.zeros(len(rows)), 0)
    lawful, steep = [slot for slot in slots if slot.min() >= 0], price.copy()
    for _ in range(MOST_RELIEFS):
        choice = choose(options, price, COLD * instance.worth, search, lawful)
        if choice.cost < np.inf or price.max() > HOPELESS * instance.typical_price:
            break
        overdrawn = (choice.room < 0) & np.isinf(rows.fine)  # add sequences that spare these rows
        steep[overdrawn] = 2 * steep[overdrawn] + 0.1 * instance.typical_price
        _extend(lattices, rows, path, options, pool, steep, 0.0)
    if choice.cost == np.inf:
        return ScenarioPlan(None, np.inf, price, choice.room, choice.scip_solves)
    loss = (instance.area * pool.loss[member, choice.slot]).sum()
    loss -= (rows.fine[choice.room < 0] * choice.room[choice.room < 0]).sum()
    chosen = pool.sequence[member, choice.slot].T
    return ScenarioPlan(chosen, float(loss), price, choice.room, choice.scip_solves)


def _generate(
    lattices: Lattices,
    rows: Rows,
    path: Path,
    options: Options,
    pool: Pool,
    price: Floats,
    search: Search,
) -> bool:
    """Fill the pool and balance `price`. Return False if some class has no lawful sequence.

    The pool is only good near the prices that filled it, so they move a limited stride each round.
    """
    instance, typical = lattices.instance, lattices.instance.typical_price
    width = instance.worth * max(0.03, 500 / len(instance.area))
    close = max(search.enough, 2e-5) * len(path.pace) * instance.money * typical
    highest, cold = instance.highest_prices(rows.fine), COLD * instance.worth
    stride, balanced = np.full(len(rows), FIRST_STRIDE), False
    for _ in range(MOST_ROUNDS):
        gain = _extend(lattices, rows, path, options, pool, price, width)
        if not options.slots.all():
            return False
        if balanced and gain <= close:
            break
        reach = stride * (price + 0.2 * typical)
        low, high = np.maximum(price - reach, 0.0), np.minimum(price + reach, highest)
        balance(options, price, low, high, 25 * cold, cold)
        held_back = ((price <= low) & (low > 0)) | ((price >= high) & (high < highest))
        stride, balanced = np.where(held_back, 2 * stride, stride), not held_back.any()
    return True


def _extend(
    lattices: Lattices,
    rows: Rows,
    path: Path,
    options: Options,
    pool: Pool,
    price: Floats,
    width: float,
) -> float:
    """Add the sequences that are good at these prices. Return how far the priced cost falls."""
    laws, tree = lattices.instance.laws, lattices.tree
    charges = lattices.instance.ledger.charges(rows, price, path.tie_break)
    return sum(
        extend(laws, tree, batch, runs, charges, work, path, options, pool, price, width)
        for batch, runs, work in lattices.each()
    )


def _blank(lattices: Lattices, rows: Rows, extra: Floats | None) -> tuple[Path, Options, Pool]:
    instance, classes, ledger = lattices.instance, lattices.classes, lattices.instance.ledger
    first, years, count = rows.shape.first_year, len(rows.shape.nodes), len(classes)
    slots = int(min(max(MOST_CELLS / (count * len(rows)), FEWEST_SLOTS), MOST_SLOTS))
    path = Path(
        first_year=first,
        pace=lattices.tree.layer["pace"][1:].copy(),
        row_year=rows.year - first,
        per_spending=ledger.per_spending[rows.rule],
        per_reading=ledger.per_reading[rows.rule],
        tie_break=TIE_BREAK * instance.typical_price,
        kind=classes.kind,
        group=classes.group,
        density=classes.density,
        value=classes.state.value,
        memory=classes.state.memory,
        extra=np.empty((count, 0, 0)) if extra is None else extra,
    )
    options = instance.options(
        classes,
        np.zeros(count, np.int64),
        np.empty((count, slots)),
        np.empty((count, slots, len(rows))),
        rows.limit + rows.slack / 2,
        rows.fine,
    )
    pool = Pool(
        sequence=np.empty((count, slots, years), np.int8),
        loss=np.empty((count, slots)),
        code=np.empty((count, slots), np.int64),
        held=np.zeros(count, np.int64),
        trial=np.zeros((2, years), np.int8),
        state=np.empty(years + 1, np.int64),
        turn=np.empty((RANKS, 2), np.int64),
        behind=np.empty(RANKS),
        worth=np.empty(slots),
        spend=np.empty(years),
        read=np.empty((years, len(instance.laws.gauge))),
        boxes=np.empty((3, len(instance.laws.indices), 2)),
    )
    return path, options, pool
