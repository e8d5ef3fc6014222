"""Decide one node of the tree, given what was decided above it.

A treatment's cost in the node's knapsack is the section's priced value from then on. First, the
prices below the node are refreshed for the condition in which it is reached.
"""

from dataclasses import dataclass

import numpy as np

from phmpi.arrays import Bools, Floats, Ints
from phmpi.parallel.team import Team
from phmpi.pavement.model.replay import BUDGET_SLACK, Condition, advance, loss
from phmpi.pavement.solving.dual import DEAREST, raise_prices
from phmpi.pavement.solving.knapsack import Search, choose
from phmpi.pavement.solving.lattices import IMPOSSIBLE, Lattices
from phmpi.pavement.solving.scenario import plan_scenario
from phmpi.pavement.solving.sections import Sections
from phmpi.pavement.solving.shape import Shape, below, first_places
from phmpi.pavement.solving.softmin import Options, balance

COLD = 1e-5  # smoothing in the last year, which has no future to keep in balance
SEQUENCES = 8  # per section and round, when the remaining years are planned together
UNFAVOURED = 10.0  # m/km that a treatment outside the favoured ones is charged


@dataclass(frozen=True)
class Care:
    """How much work goes into each node."""

    smoothing: float
    sweeps: int  # to refresh the prices
    refresh_effort: float  # arcs that one such sweep may visit, over all the nodes of a year
    effort: float  # the same, for the one sweep that values the treatments
    search: Search


@dataclass(frozen=True, eq=False)
class Decision:
    chosen: Ints | None  # [year, section] from the node's year on; None at a dead end
    place: Ints  # the node and its descendants
    price: Floats  # their refreshed prices


@dataclass(frozen=True, eq=False)
class Decider:
    """Decides the nodes of one year, on one rank."""

    sections: Sections
    team: Team
    care: Care
    price: Floats  # [node of the whole tree]
    planned: Floats  # [node of the whole tree], the budgets that prices aim at
    nodes: int  # in the year

    def decide(
        self, year: int, node: int, start: Condition, refresh: bool, favoured: Bools | None
    ) -> Decision:
        """Decide this year, or all remaining years if nothing more is uncertain."""
        years = self.sections.study.years
        shape = below(years, year, node)
        lattices, price = self._look_ahead(shape, start, self.price[shape.place], refresh)
        certain = len(shape.history_layer) - 1 == len(years) - year
        if certain and len(price) > 1 and favoured is None:
            return Decision(self._finish(lattices, start, price), shape.place, price)
        chosen = self._knapsack(lattices, price, favoured)
        return Decision(None if chosen is None else chosen[None], shape.place, price)

    def _look_ahead(
        self, shape: Shape, start: Condition, price: Floats, refresh: bool
    ) -> tuple[Lattices, Floats]:
        """Return the lattices below a node, and their prices."""
        sections, care = self.sections, self.care
        classes = sections.classes(start)
        if refresh and care.sweeps and len(price) > 1:
            rough = Lattices(sections, classes, shape, care.refresh_effort / self.nodes)
            budget = self.planned[shape.place]
            price = raise_prices(rough, self.team, price, budget, care.smoothing, care.sweeps, 1e-3)
            if rough.exact:
                return rough, price
        return Lattices(sections, classes, shape, care.effort / self.nodes), price

    def _knapsack(self, lattices: Lattices, price: Floats, favoured: Bools | None) -> Ints | None:
        """Return each section's treatment at the first node of `lattices`."""
        sections, shape, care = self.sections, lattices.shape, self.care
        area = sections.study.network.area_m2
        ahead = lattices.sweep_all(self.team, price, care.smoothing).ahead
        ahead = np.ascontiguousarray(ahead[lattices.classes.member].T)  # [treatment, section]
        cost = np.where(ahead < IMPOSSIBLE, ahead * area, np.inf)
        spend = np.ascontiguousarray(sections.study.unit_cost[:, shape.first_year].T * area)
        cheapest = np.where(np.isfinite(cost), spend, np.inf)
        if cheapest.min(axis=0).sum() > shape.budget[0] * (1 + BUDGET_SLACK / 4):
            return None
        size = area * sections.scale
        if favoured is not None:
            cost += UNFAVOURED * size * ~favoured.T
        dearest = DEAREST * sections.typical_price
        options = Options(cost, spend[None], shape.budget[:1], size, dearest)
        smoothing = COLD if len(price) == 1 else care.smoothing / 4
        own = balance(options, price[:1], 0.002, smoothing)
        return choose(options, own, smoothing, care.search, cheapest.argmin(axis=0)).option

    def _finish(self, lattices: Lattices, start: Condition, price: Floats) -> Ints | None:
        """Plan a certain future year by year and, from each year, all at once. Keep the best.

        Year by year fills tight budgets better. All at once lands closer to the targets when
        money is ample, since no late knapsack has to undo a section's finely tuned sequence.
        """
        study, places = self.sections.study, lattices.shape.place
        nodes = places - first_places(study.years)[lattices.shape.nodes[:, 0]]
        done: list[Ints] = []
        best, least, so_far = None, np.inf, 0.0
        for year, node in enumerate(nodes.tolist(), lattices.shape.first_year):
            self.team.raise_if_stopped()
            if done:
                shape = below(study.years, year, node)
                lattices, price = self._look_ahead(shape, start, price[1:], True)
            rest = plan_scenario(lattices, start, price, (), self.care.search, SEQUENCES)
            if rest.chosen is not None and so_far + rest.loss < least:
                best, least = np.array([*done, *rest.chosen]), so_far + rest.loss
            if (chosen := self._knapsack(lattices, price, None)) is None:
                return best
            done.append(chosen)
            start = advance(study, start, chosen, lattices.shape.rate[1])
            so_far += float(loss(study, year, start.iri).sum())
        return np.array(done) if so_far < least else best
