"""Turn node prices into a plan by walking down the tree, a year at a time."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from phmpi.arrays import Bools, Floats, Ints
from phmpi.parallel.team import Team
from phmpi.pavement.model.outcomes import Year
from phmpi.pavement.model.replay import condition_at
from phmpi.pavement.model.study import Policy
from phmpi.pavement.solving.node import Care, Decider, Decision
from phmpi.pavement.solving.sections import Sections
from phmpi.pavement.solving.shape import below, first_places, whole

MOST_RETREATS = 8


def descend(
    sections: Sections,
    team: Team,
    price: Floats,
    care: Care,
    fixed: Policy = (),
    favoured: Bools | None = None,
) -> Policy | None:
    """Return a policy that begins with the years in `fixed`. Collective: nodes split over ranks.

    In the first open year it departs from `favoured` [node, section, treatment] only if it must.
    After a dead end it prices that node as if it had less money, and decides again from further
    up. Return None if such retreats do not get round it.
    """
    study, first = sections.study, len(fixed)
    places = first_places(study.years)
    table = np.zeros((places[-1], study.sections), np.int8)  # [node of the whole tree, section]
    policy = tuple(np.split(table, places[1:-1]))
    for year, chosen in enumerate(fixed):
        policy[year][:] = chosen
    price, planned = price.copy(), whole(study.years).budget
    pending = np.arange(places[-1]) >= places[first]
    retreats = 0

    def visit(year: int, nodes: Ints, index: int) -> Decision:
        node = int(nodes[index])
        decider = Decider(sections, team.alone(), care, price, planned, len(policy[year]))
        wanted = favoured[node] if favoured is not None and year == first else None
        start = condition_at(study, policy, year, node)
        return decider.decide(year, node, start, year > 0 or retreats > 0, wanted)

    while pending.any():
        year = int(np.searchsorted(places, pending.argmax(), side="right")) - 1
        nodes = np.flatnonzero(pending[places[year] : places[year + 1]])
        dead_ends = []
        decisions = team.map(partial(visit, year, nodes), len(nodes))
        for node, found in zip(nodes.tolist(), decisions, strict=True):
            price[found.place] = found.price
            if found.chosen is None:
                dead_ends.append((node, found.place))
            else:
                decided = found.place[: len(found.chosen)]
                table[decided], pending[decided] = found.chosen, False
        retreats += bool(dead_ends)
        if retreats > MOST_RETREATS:
            return None
        for node, tight in dead_ends:
            planned[tight] *= 1 - min(0.3, 0.005 * 2**retreats)
            back = max(first, year - retreats)
            pending[below(study.years, back, _ancestor(study.years, year, node, back)).place] = True
    return policy


def _ancestor(years: Sequence[Year], year: int, node: int, back: int) -> int:
    """Return the node in year `back` that a node descends from."""
    for t in range(year, back, -1):
        past, outcome = divmod(node // years[t].views, years[t - 1].outcomes)
        node = past * years[t - 1].views + int(years[t - 1].view[outcome])
    return node
