"""A part of the scenario tree, flattened into the arrays that the kernels walk."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phmpi.arrays import Floats, Ints
from phmpi.pavement.model.outcomes import Year


@dataclass(frozen=True, eq=False)
class Shape:
    """Nodes, histories and layers, each in order of year. History 0 and layer 0 are the start.

    A *layer* is a sequence of deterioration rates. IRI does not depend on budgets, so histories
    that differ only in those share a layer, and with it a section's possible states.
    """

    layers: Ints  # [layer, 2]: parent layer, year
    rate: Floats  # [layer]
    history_layer: Ints  # [history]
    history_chance: Floats  # [history], given its node
    nodes: Ints  # [node, 4]: year, the history before it, its first and past-the-last history
    node_chance: Floats  # [node], given the history before it
    probability: Floats  # [node], given the start
    budget: Floats  # [node]
    place: Ints  # [node]: its place among the nodes of the whole tree, year after year; rising

    @property
    def first_year(self) -> int:
        return int(self.nodes[0, 0])

    @property
    def last_year(self) -> int:
        return int(self.nodes[-1, 0])


def first_places(years: Sequence[Year]) -> Ints:
    """Return the place of each year's node 0 in the whole tree, and then the number of nodes."""
    histories = np.cumprod([1, *(year.outcomes for year in years[:-1])])
    return np.cumsum([0, *(histories * [year.views for year in years])])


def whole(years: Sequence[Year]) -> Shape:
    """Return the whole tree."""
    return _flatten(years, 0, 0, [np.arange(year.outcomes) for year in years])


def below(years: Sequence[Year], year: int, node: int) -> Shape:
    """Return a node with all its descendants."""
    past, view = divmod(node, years[year].views)
    later = [np.arange(each.outcomes) for each in years[year + 1 :]]
    return _flatten(years, year, past, [np.flatnonzero(years[year].view == view), *later])


def path(years: Sequence[Year], year: int, outcomes: Ints) -> Shape:
    """Return one scenario, given by its outcome in every year, from a year on."""
    past = 0
    for t in range(year):
        past = past * years[t].outcomes + int(outcomes[t])
    return _flatten(years, year, past, list(outcomes[year:, None]))


def _flatten(years: Sequence[Year], first: int, past: int, kept: Sequence[Ints]) -> Shape:
    """Return the tree below one history, with only the `kept` outcomes of each year."""
    places = first_places(years)
    parts: dict[str, list[np.ndarray]] = {name: [] for name in Shape.__annotations__}
    parts["layers"].append(np.array([[0, first - 1]]))
    parts["rate"].append(np.zeros(1))
    parts["history_layer"].append(np.zeros(1, np.int64))
    parts["history_chance"].append(np.ones(1))
    # Of the histories that ended last year: their number in the whole tree, probability and layer.
    number, reach, layer = np.array([past]), np.ones(1), np.zeros(1, np.int64)
    histories, layers, last_layers = 1, 1, 1
    for t, outcomes in enumerate(kept, first):
        year, count = years[t], len(number)
        outcomes = outcomes[np.argsort(year.view[outcomes], kind="stable")]
        chance = year.probability[outcomes] / year.probability[outcomes].sum()
        views, view, sizes = np.unique(year.view[outcomes], return_inverse=True, return_counts=True)
        rates, rate = np.unique(year.rate[outcomes], return_inverse=True)
        view_chance = np.bincount(view, chance)

        ends = histories + np.tile(sizes, count).cumsum()
        before = np.arange(histories - count, histories).repeat(len(views))
        columns = (np.full(len(ends), t), before, ends - np.tile(sizes, count), ends)
        parents = np.arange(layers - last_layers, layers).repeat(len(rates))
        layer = (layers + (layer[:, None] - (layers - last_layers)) * len(rates) + rate).ravel()
        for name, values in {
            "nodes": np.column_stack(columns),
            "node_chance": np.tile(view_chance, count),
            "probability": np.outer(reach, view_chance).ravel(),
            "budget": np.tile(year.view_budget[views], count),
            "place": places[t] + (number[:, None] * year.views + views).ravel(),
            "layers": np.column_stack((parents, np.full(len(parents), t))),
            "rate": np.tile(rates, last_layers),
            "history_layer": layer,
            "history_chance": np.tile(chance / view_chance[view], count),
        }.items():
            parts[name].append(values)
        number = (number[:, None] * year.outcomes + outcomes).ravel()
        reach = np.outer(reach, chance).ravel()
        histories, layers, last_layers = (
            histories + len(number),
            layers + len(parents),
            len(parents),
        )
    joined = {name: np.concatenate(values) for name, values in parts.items()}
    order = np.argsort(joined["place"])
    for name in ("nodes", "node_chance", "probability", "budget", "place"):
        joined[name] = joined[name][order]
    return Shape(**joined)
