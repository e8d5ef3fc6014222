"""Decide one node of the tree, given what was decided above it.

A treatment's cost in the node's knapsack is the section's priced value from then on. First, the
prices below the node are refreshed for the condition in which it is reached.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phmpi.arrays import Bools, Floats, Ints
from phmpi.parallel.team import Team
from phmpi.pavement.model.laws import State
from phmpi.pavement.solving.dual import Climb, corrected_limit, raise_prices
from phmpi.pavement.solving.instance import TIE_BREAK, Classes, Instance
from phmpi.pavement.solving.knapsack import Search, choose
from phmpi.pavement.solving.lattices import Lattices
from phmpi.pavement.solving.options import balance
from phmpi.pavement.solving.rows import Rows
from phmpi.pavement.solving.scenario import plan_scenario
from phmpi.pavement.solving.sweep_kernel import IMPOSSIBLE

COLD = 1e-5  # smoothing in the last year, which has no future to keep in balance
UNFAVOURED = 30.0  # the charge on a treatment outside the favoured ones, in typical worths


@dataclass(frozen=True, kw_only=True)
class Care:
    """How much work goes into each node."""

    smoothing: float
    sweeps: int  # to refresh the prices
    refresh_effort: float  # arcs that one such sweep may visit, over all the nodes of a year
    effort: float  # the same, for the one sweep that values the treatments
    search: Search


@dataclass(frozen=True, eq=False)
class Decision:
    nodes: Ints  # by their places in the whole tree
    chosen: Ints | None  # [node, section]; None at a dead end
    rows: Ints  # those at and below the nodes, by their places
    price: Floats  # [row], refreshed
    short: Floats  # [row]: by how much the best try missed it


@dataclass(frozen=True, eq=False)
class Outlook:
    """A node's choices. Amounts are per m², and `own` marks its rows among those below it."""

    rows: Rows
    own: Bools  # [row]
    price: Floats  # [row]
    ahead: Floats  # [class, treatment], with its own rows free; inf where it is not lawful
    use: Floats  # [class, treatment, own row]


@dataclass(frozen=True, eq=False)
class Decider:
    """Decides the nodes of one year, on one rank."""

    instance: Instance
    team: Team
    care: Care
    price: Floats  # by place in the whole tree
    margin: Floats  # likewise: how far inside its limit a later row's price aims
    year: int
    refresh: bool

    def decide(
        self, past: int, views: Sequence[int], start: State, favoured: Bools | None
    ) -> Decision:
        """Decide nested views of this year, or all remaining years if nothing more is uncertain.

        `favoured` is [view, section, treatment].
        """
        instance, rows = self.instance, self.instance.below(self.year, views[0])
        classes = instance.classes(start, apart=favoured is not None)
        if len(views) > 1 or favoured is not None or not rows.shape.is_path or self._is_last:
            outlooks = [self._look_ahead(classes, past, view) for view in views]
            return self._knapsack(classes, past, views, outlooks, favoured)
        lattices = Lattices(instance, classes, rows.shape, self._share(self.care.effort))
        places = rows.places(past)
        plan = plan_scenario(lattices, rows, self.price[places], self.care.search)
        return Decision(rows.shape.places(past), plan.chosen, places, plan.price, -plan.room)

    @property
    def _is_last(self) -> bool:
        return self.year == self.instance.study.horizon - 1

    def _share(self, effort: float) -> float:
        return effort / self.instance.nodes_in[self.year]

    def _look_ahead(self, classes: Classes, past: int, view: int) -> Outlook:
        instance, care, rows = self.instance, self.care, self.instance.below(self.year, view)
        own, places = rows.node == 0, rows.places(past)
        price, limit = self.price[places], rows.limit - self.margin[places] * ~own
        full = Lattices(instance, classes, rows.shape, self._share(care.effort))
        if self.refresh and not self._is_last:
            effort = self._share(care.refresh_effort)
            rough = Lattices(instance, classes, rows.shape, effort, sampled=True)
            if rough.sampled:
                limit += corrected_limit(rough, full, self.team, rows, price, care.smoothing)
            elif rough.room.per_source == full.room.per_source:
                full = rough
            climb = Climb(smoothing=care.smoothing, sweeps=care.sweeps, stride=0.1, tolerance=1e-3)
            price = raise_prices(rough, self.team, rows, price, limit, climb)
        charges = instance.ledger.charges(rows, price * ~own, TIE_BREAK * instance.typical_price)
        ahead = full.values(self.team, charges, care.smoothing)[1]
        ahead[ahead > IMPOSSIBLE] = np.inf
        return Outlook(rows, own, price, ahead, self._uses(classes, rows, own))

    def _uses(self, classes: Classes, rows: Rows, own: Bools) -> Floats:
        """Return what each treatment adds to the node's own rows."""
        ledger, tree, count = self.instance.ledger, rows.shape.tree, len(classes)
        case, k = np.divmod(
            np.arange(count * ledger.per_spending.shape[2]), ledger.per_spending.shape[2]
        )
        start, group = State(*(each[case] for each in classes.state)), classes.group[case]
        use, journeys = np.empty((len(case), np.count_nonzero(own))), {}
        for r, (rule, site) in enumerate(zip(rows.rule[own], rows.site[own], strict=True)):
            pace = tree.layer["pace"][tree.history["layer"][max(site, 1)]]
            if pace not in journeys:
                kind = classes.kind[case]
                journeys[pace] = self.instance.follow(kind, start, self.year, [pace], k[:, None])
            use[:, r] = ledger.per_spending[rule, group, k] * journeys[pace].spend[:, 0]
            use[:, r] += (ledger.per_reading[rule, group] * journeys[pace].reading[:, 0]).sum(
                axis=1
            )
        return use.reshape(count, -1, use.shape[1])

    def _knapsack(
        self,
        classes: Classes,
        past: int,
        views: Sequence[int],
        outlooks: Sequence[Outlook],
        favoured: Bools | None,
    ) -> Decision:
        """Choose for all the views at once. An option is a treatment from one of them on."""
        instance, care = self.instance, self.care
        chance = instance.study.years[self.year].view_probability[list(views)]
        chance, last = chance / chance.sum(), np.arange(len(views))
        treatments = range(1, len(instance.study.treatments))
        jobs = np.array([0 * last, *(k * (last >= v) for k in treatments for v in last)]).T
        cost, parts = np.zeros((len(classes), jobs.shape[1])), []
        for v, each in enumerate(outlooks):
            ahead, rows, own = each.ahead, each.rows, each.own
            if favoured is not None:
                ahead = ahead + UNFAVOURED * instance.worth * ~favoured[v]
            cost += chance[v] * ahead[:, jobs[v]]
            weight, limit = chance[v] * rows.probability[own], rows.limit + rows.slack / 2
            parts.append(
                (
                    each.use[:, jobs[v]],
                    limit[own],
                    rows.fine[own] * weight,
                    each.price[own] * weight,
                )
            )
        use, limit, fine, price = (
            np.concatenate(part, axis=-1) for part in zip(*parts, strict=True)
        )

        nodes = np.array([each.rows.shape.places(past)[0] for each in outlooks])
        places = np.concatenate([each.rows.places(past) for each in outlooks])
        refreshed, short = np.concatenate([each.price for each in outlooks]), np.zeros(len(places))
        if np.isinf(cost).all(axis=1).any():
            return Decision(nodes, None, places, refreshed, short)
        slots = np.full(len(classes), jobs.shape[1])
        options = instance.options(classes, slots, cost, np.ascontiguousarray(use), limit, fine)
        warmth = instance.worth * (COLD if self._is_last else care.smoothing / 4)
        highest = instance.highest_prices(fine)
        balance(options, price, 0 * price, highest, 0.002 * instance.worth, warmth)
        cheapest = np.where(cost < np.inf, use[:, :, 0], np.inf).argmin(axis=1)[classes.member]
        choice = choose(options, price, warmth, care.search, [cheapest])
        short[np.concatenate([each.own for each in outlooks])] = -choice.room
        chosen = jobs[:, choice.slot] if choice.cost < np.inf else None
        return Decision(nodes, chosen, places, refreshed, short)
