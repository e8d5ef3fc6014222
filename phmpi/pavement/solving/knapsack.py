"""Give each section one of its options, within a few budgets.

Prices on the budgets decide nearly every section. A local search mends the rounding, and SCIP
starts from its answer on the small core of options that could still improve it.
"""

from dataclasses import dataclass

import numpy as np

from phmpi.arrays import Floats, Ints
from phmpi.pavement.model.replay import BUDGET_SLACK
from phmpi.pavement.solving import start_kernel
from phmpi.pavement.solving.softmin import Options
from phmpi.scip.knapsack import best_swaps

CANDIDATES = 160  # swaps that the local search considers
MOST_AT_ONCE = 6
MOST_MOVES = 60
LARGEST = np.finfo(float).max


@dataclass(frozen=True)
class Search:
    """How hard to look."""

    tries: int  # sets of each size, in the local search
    swaps: int  # in SCIP's core
    nodes: int  # of SCIP's tree


@dataclass(frozen=True, eq=False)
class Choice:
    option: Ints | None  # [section]; None if nothing was found that fits
    scip_solves: int


def choose(
    options: Options, price: Floats, smoothing: float, search: Search, known: Ints | None
) -> Choice:
    """Choose, given balanced prices. The answer is no worse than `known`, which fits."""
    priced = options.priced(price)
    least = priced.min(axis=0)
    regret = priced - least
    base = _improve(options, price, regret, _round(options, price, smoothing), search.tries)
    best = _better(options, known, base)
    if best is not None and np.count_nonzero(best != base) <= search.swaps:
        base = best

    # No option whose regret passes the gap to the priced bound can be part of a better answer.
    floor = least.sum() - price @ options.budget
    gap = np.inf if best is None else options.total(best) - floor - 1e-12 * abs(floor)
    solves, size = 0, search.swaps
    while len(core := _swaps(regret, base, gap, size)):
        found = _solve_core(options, base, core, search.nodes)
        best, solves = _better(options, best, found), solves + 1
        if found is not None or len(core) < size or size >= 64 * search.swaps:
            break
        size *= 4
    return Choice(best, solves)


def fits(options: Options, chosen: Ints) -> bool:
    """Whether every chosen option exists and every budget is kept."""
    return options.total(chosen) < np.inf and bool((_room(options, chosen) >= 0).all())


def _round(options: Options, price: Floats, smoothing: float) -> Ints:
    """Round the smoothed choice so that it spends about the same."""
    share = options.shares(price, smoothing)
    doubt = np.flatnonzero(share.max(axis=0) < 0.99)
    doubt = doubt[np.argsort(-options.size[doubt], kind="stable")]
    chosen = share.argmax(axis=0)
    unrounded = (options.spend[:, :, doubt] * share[:, doubt]).sum(axis=(1, 2))
    rounded = options.spend[:, chosen[doubt], doubt].sum(axis=1)
    over = unrounded - rounded - _room(options, chosen)
    slack = np.where(price > 0, 0.0, np.maximum(-over, 0.0))
    start_kernel.draw(doubt, share, options.spend, over + slack, slack, chosen)
    return chosen


def _improve(options: Options, price: Floats, regret: Floats, chosen: Ints, tries: int) -> Ints:
    """Make the best few swaps until none helps, fining an overspend more until it is gone."""
    fine = 3 * price + options.dearest * 1e-5
    best, stack = np.empty((2, MOST_AT_ONCE), np.int64)
    sums = np.empty((MOST_AT_ONCE + 1, len(price) + 1))
    for _ in range(MOST_MOVES):
        swaps = _swaps(regret, chosen, np.inf, CANDIDATES)
        option, section = np.divmod(swaps, len(chosen))
        change = regret[option, section] - regret[chosen[section], section]
        use, room = _use(options, chosen, option, section), _room(options, chosen)
        made = start_kernel.best_move(
            section, change, use, room, price, fine, tries, best, stack, sums
        )
        chosen[section[best[:made]]] = option[best[:made]]
        if not made:
            if (room >= 0).all() or fine.min() > options.dearest:
                break
            fine = fine * 10
    return chosen


def _swaps(regret: Floats, base: Ints, gap: float, most: int) -> Ints:
    """Return departures from `base`, as flat [option, section] places, in order of regret.

    A few are those that shed most regret. The rest change it least, which among tied sections
    gives small swaps in both directions.
    """
    sections = np.arange(len(base))
    change = np.where(regret < gap, regret - regret[base, sections], np.inf)
    change[base, sections] = np.inf
    change = change.ravel()
    size, relieving = np.abs(change), np.flatnonzero(change < 0)
    size[relieving[np.argsort(change[relieving], kind="stable")[: most // 4]]] = -1.0
    limit = np.partition(size, most)[most] if len(size) > most else np.inf
    near = np.flatnonzero(size <= min(limit, LARGEST))
    near = near[np.argsort(size[near], kind="stable")[:most]]
    return near[np.argsort(change[near], kind="stable")]


def _solve_core(options: Options, base: Ints, swaps: Ints, nodes: int) -> Ints | None:
    """Let SCIP pick among `swaps` to improve or mend `base`."""
    option, section = np.divmod(swaps[np.argsort(swaps % len(base), kind="stable")], len(base))
    cost = options.cost[option, section] - options.cost[base[section], section]
    use, room = _use(options, base, option, section), _room(options, base)
    for margin in (0.0, 1e-8):  # the second try allows for SCIP's tolerance
        taken = best_swaps(section, cost, use, room - margin * options.budget, nodes)
        if taken is None:
            break
        chosen = base.copy()
        chosen[section[taken]] = option[taken]
        if fits(options, chosen):
            return chosen
    return None


def _use(options: Options, base: Ints, option: Ints, section: Ints) -> Floats:
    """Return each swap's change in spending: [swap, row]."""
    change = options.spend[:, option, section] - options.spend[:, base[section], section]
    return np.ascontiguousarray(change.T)


def _room(options: Options, chosen: Ints) -> Floats:
    spent = options.spend[:, chosen, np.arange(len(chosen))].sum(axis=1)
    return options.budget * (1 + BUDGET_SLACK / 2) - spent


def _better(options: Options, known: Ints | None, trial: Ints | None) -> Ints | None:
    """Return `trial` if it fits and beats `known`."""
    if trial is None or not fits(options, trial):
        return known
    return trial if known is None or options.total(trial) < options.total(known) else known
