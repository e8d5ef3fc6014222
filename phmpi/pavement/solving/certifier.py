"""Bounds and plans from node prices: a method of its own, and PH's certificate."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from phmpi.arrays import Bools
from phmpi.parallel.team import Team
from phmpi.pavement.model.replay import replayed, today
from phmpi.pavement.model.study import Policy
from phmpi.pavement.solving.descent import descend
from phmpi.pavement.solving.diagnosis import prove_infeasible
from phmpi.pavement.solving.dual import lower_bound, raise_prices
from phmpi.pavement.solving.extensive import backup, is_tiny
from phmpi.pavement.solving.knapsack import Search
from phmpi.pavement.solving.lattices import Lattices
from phmpi.pavement.solving.node import Care
from phmpi.pavement.solving.sections import Sections
from phmpi.pavement.solving.shape import whole
from phmpi.problem import Certificate, Iterate, Plan, Snapshot
from phmpi.run.method import Status, Step

PARTS = 32  # batches of sections, which are dealt to the ranks
CLOSE_ENOUGH = 1e-3  # the gap that ends the rounds, unless the user gives one

QUICK = Care(0.01, 8, 1e8, 1e8, Search(3_000, 8, 1))
CAREFUL = Care(0.0005, 25, 4e8, 4e9, Search(30_000, 16, 5))
THOROUGH = Care(0.0002, 40, 8e8, 1e10, Search(500_000, 32, 200))


@dataclass(frozen=True)
class Round:
    """Better prices, the bound that they give, and perhaps a descent."""

    climbs: tuple[tuple[float, int, float], ...]  # smoothing, sweeps, tolerance
    search_effort: float  # arcs that one sweep may visit
    bound_effort: float
    care: Care | None = None


ROUNDS = (
    Round(((0.1, 20, 2e-2), (0.02, 25, 5e-3)), 1e8, 1e8, QUICK),
    Round(((0.004, 60, 2e-3),), 1e8, 1e9),
    Round(((0.001, 120, 2e-3),), 4e8, 2e9),
    Round(((0.0003, 120, 2e-3),), 4e8, 2e10, CAREFUL),
    Round(((0.0003, 100, 3e-4), (0.00005, 100, 3e-4)), 8e8, 4e10, THOROUGH),
)
USUAL_ROUNDS = 4  # the rest run only to reach a given gap, or for want of any plan


class Pricer:
    """Works through the rounds. As a `Certifier` it serves PH, and as a `Method` it runs alone."""

    name = "prices"
    measures = ("smoothing",)

    def __init__(self, sections: Sections, team: Team, gap_wanted: bool) -> None:
        self.sections, self.team, self.gap_wanted = sections, team, gap_wanted
        self._shape = whole(sections.study.years)
        self._classes = sections.classes(today(sections.study))
        self._search: Lattices | None = None
        self.price = np.full(len(self._shape.budget), sections.typical_price)
        self.rounds, self.closed, self.planned = 0, False, False

    @property
    def exhausted(self) -> bool:
        enough = USUAL_ROUNDS if self.planned and not self.gap_wanted else len(ROUNDS)
        return self.rounds >= enough or (self.closed and not self.gap_wanted)

    def improve(self, best: Certificate, iterate: Iterate | None = None) -> Certificate:
        this, team = ROUNDS[self.rounds], self.team
        lattices = self._lattices(this.search_effort, relaxed=False)
        if self._search is not None and (self._search.room == lattices.room).all():
            lattices = self._search  # already built
        self._search = lattices
        for climb in this.climbs:
            self.price = raise_prices(lattices, team, self.price, self._shape.budget, *climb)
        if not lattices.exact:
            lattices = self._lattices(this.bound_effort, relaxed=True)
        bound = max(lower_bound(lattices, team, self.price), 0.0)
        self.rounds += 1
        if this.care is not None:
            best = best.improved(self.plan(this.care, "prices"))
        if best.plan is None and self.rounds == 1:
            prove_infeasible(self.sections.study, team)
        if self.rounds == 2:
            best = backup(self.sections.study, team, best)
        best = best.improved(bound=bound)
        awaits_exact = self.rounds < 2 and is_tiny(self.sections.study)
        self.closed = best.gap is not None and best.gap <= CLOSE_ENOUGH and not awaits_exact
        self.planned = best.plan is not None
        if self.exhausted:
            self._search = None  # frees its memory
        return best

    def plan(
        self, care: Care, source: str, fixed: Policy = (), favoured: Bools | None = None
    ) -> Plan | None:
        """Descend from the present prices; see `descend`. Collective."""
        policy = descend(self.sections, self.team, self.price, care, fixed, favoured)
        return None if policy is None else replayed(self.sections.study, self.team, policy, source)

    def _lattices(self, effort: float, relaxed: bool) -> Lattices:
        return Lattices(self.sections, self._classes, self._shape, effort, relaxed, PARTS)

    def step(self, best: Certificate) -> Step:
        best = self.improve(best)
        return Step(best, {"smoothing": ROUNDS[self.rounds - 1].climbs[-1][0]})

    def ending(self, gap_wanted: bool) -> Status | None:
        if self.exhausted:
            return Status.CONVERGED if self.planned else Status.STALLED
        return None

    def details(self) -> dict[str, Any]:
        return {}

    def save(self) -> Snapshot:
        state = {"rounds": self.rounds, "closed": self.closed, "planned": self.planned}
        return Snapshot({"pricer": state}, {"node_prices": self.price})

    def restore(self, snapshot: Snapshot) -> None:
        state, self.price = snapshot.values["pricer"], snapshot.arrays["node_prices"]
        self.rounds, self.closed, self.planned = state["rounds"], state["closed"], state["planned"]
