"""Turn node prices into a plan: walk down the tree, solving one knapsack at each node.

A treatment's cost in the knapsack is the section's priced value from then on. Before each
knapsack, the prices below its node are refreshed for what has been decided above it.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from phmpi.arrays import Bools, Floats, Ints
from phmpi.parallel.team import Team
from phmpi.pavement.pricing.dual import DEAREST, raise_prices
from phmpi.pavement.pricing.knapsack import Search, choose
from phmpi.pavement.pricing.lattices import IMPOSSIBLE, Lattices
from phmpi.pavement.pricing.sections import Sections
from phmpi.pavement.pricing.shape import below, first_places, whole
from phmpi.pavement.pricing.softmin import Options, balance
from phmpi.pavement.replay import BUDGET_SLACK, condition_at
from phmpi.pavement.study import Policy

MOST_RETREATS = 8
COLD = 1e-5  # smoothing for the last year, which has no future to keep in balance


@dataclass(frozen=True)
class Care:
    """How much work a descent puts into each node."""

    smoothing: float
    sweeps: int  # to refresh the prices
    effort: float  # arcs that one sweep of every subtree of a year may visit
    search: Search


@dataclass(frozen=True, eq=False)
class Descent:
    policy: Policy | None  # None after a dead end that no retreat got round
    price: Floats  # [node of the whole tree], as last refreshed


@dataclass(frozen=True, eq=False)
class _Visit:
    chosen: Ints | None  # [section]
    place: Ints  # the nodes from here down
    price: Floats  # their refreshed prices


def descend(
    sections: Sections,
    team: Team,
    price: Floats,
    care: Care,
    fixed: Policy = (),
    favoured: Bools | None = None,
) -> Descent:
    """Return a policy that begins with the years in `fixed`. Collective: nodes split over ranks.

    In the first open year it departs from `favoured` [node, section, treatment] only if it must.
    After a dead end, it plans as if that node had less money, and decides again from further up.
    """
    study, first = sections.study, len(fixed)
    places = first_places(study.years)
    counts = np.diff(places)
    policy = (*fixed, *(np.zeros((n, study.sections), np.int8) for n in counts[first:]))
    price, planned = price.copy(), whole(study.years).budget
    pending = np.arange(places[-1]) >= places[first]

    def visit(year: int, nodes: Ints, refresh: bool, index: int) -> _Visit:
        node = int(nodes[index])
        wanted = favoured[node] if favoured is not None and year == first else None
        return _visit(sections, team.alone(), policy, price, planned, care, year, node, refresh, wanted)

    retreats = 0
    while pending.any():
        year = int(np.searchsorted(places, pending.argmax(), side="right")) - 1
        nodes = np.flatnonzero(pending[places[year] : places[year + 1]])
        visits = team.map(partial(visit, year, nodes, year > 0 or retreats > 0), len(nodes))
        for node, found in zip(nodes, visits, strict=True):
            price[found.place], pending[places[year] + node] = found.price, False
            if found.chosen is not None:
                policy[year][node] = found.chosen
        dead_ends = [node for node, found in zip(nodes, visits, strict=True) if found.chosen is None]
        if dead_ends:
            retreats += 1
            if retreats > MOST_RETREATS or year == first:
                return Descent(None, price)
            back = max(first, year - retreats)
            for node in dead_ends:
                planned[places[year] + node] *= 1 - min(0.5, 0.01 * 2**retreats)
                pending[below(study.years, back, _ancestor(sections, year, node, back)).place] = True
    return Descent(policy, price)


def _ancestor(sections: Sections, year: int, node: int, back: int) -> int:
    years = sections.study.years
    past = node // years[year].views
    for t in range(year - 1, back - 1, -1):
        past, outcome = divmod(past, years[t].outcomes)
    return past * years[back].views + int(years[back].view[outcome])


def _visit(
    sections: Sections,
    team: Team,
    policy: Policy,
    all_prices: Floats,
    planned: Floats,
    care: Care,
    year: int,
    node: int,
    refresh: bool,
    favoured: Bools | None,
) -> _Visit:
    """Decide one node."""
    study = sections.study
    shape = below(study.years, year, node)
    classes = sections.classes(condition_at(study, policy, year, node))
    lattices = Lattices(sections, classes, shape, care.effort / len(policy[year]))
    price, last = all_prices[shape.place], year == study.horizon - 1
    if refresh and not last and care.sweeps:
        budget = planned[shape.place]
        price = raise_prices(lattices, team, price, budget, care.smoothing, care.sweeps, 1e-3)
    ahead = lattices.sweep_all(team, price, care.smoothing).ahead[classes.member].T

    area = study.network.area_m2
    cost = np.where(ahead < IMPOSSIBLE, ahead * area, np.inf)  # [treatment, section]
    spend = np.ascontiguousarray(study.unit_cost[:, year].T * area)
    cheapest = np.where(np.isfinite(cost), spend, np.inf)
    if cheapest.min(axis=0).sum() > shape.budget[0] * (1 + BUDGET_SLACK / 2):
        return _Visit(None, shape.place, price)
    size = area * sections.scale
    if favoured is not None:
        cost += 10 * size * ~favoured.T
    dearest = DEAREST * sections.typical_price
    options = Options(np.ascontiguousarray(cost), spend[None], shape.budget[:1], size, dearest)
    smoothing = COLD if last else care.smoothing / 4
    own = balance(options, price[:1], 0.01, smoothing)
    chosen = choose(options, own, smoothing, care.search, cheapest.argmin(axis=0)).option
    assert chosen is not None
    return _Visit(chosen.astype(np.int8), shape.place, price)
