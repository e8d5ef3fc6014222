"""Bounds and plans from prices on the rows: a method of its own, and PH's certificate."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from phmpi.arrays import Bools, Floats
from phmpi.parallel.team import Team
from phmpi.pavement.model.replay import replayed
from phmpi.pavement.model.study import Policy
from phmpi.pavement.solving.descent import descend
from phmpi.pavement.solving.diagnosis import prove_infeasible, screen
from phmpi.pavement.solving.dual import (
    Climb,
    corrected_limit,
    first_prices,
    lower_bound,
    raise_prices,
    typical_price,
)
from phmpi.pavement.solving.extensive import backup, is_tiny
from phmpi.pavement.solving.instance import Instance
from phmpi.pavement.solving.knapsack import Search
from phmpi.pavement.solving.lattices import Lattices
from phmpi.pavement.solving.node import Care
from phmpi.problem import Certificate, Iterate, Plan, Snapshot
from phmpi.run.method import Status, Step

PARTS = 32  # batches of sections, which are dealt to the ranks
CLOSE_ENOUGH = 1e-3  # the gap that ends the rounds, unless the user gives one
SUSPECT = 300.0  # a price this many times the typical one suggests that there is no plan

QUICK = Care(
    smoothing=0.003, sweeps=8, refresh_effort=1e7, effort=2e8,
    search=Search(tries=3_000, swaps=8, nodes=1, enough=2e-5),
)  # fmt: skip
CAREFUL = Care(
    smoothing=0.0002, sweeps=25, refresh_effort=2e8, effort=4e9,
    search=Search(tries=30_000, swaps=16, nodes=5, enough=1e-6),
)  # fmt: skip
THOROUGH = Care(
    smoothing=0.0001, sweeps=40, refresh_effort=8e8, effort=1e10,
    search=Search(tries=500_000, swaps=32, nodes=200),
)  # fmt: skip


@dataclass(frozen=True)
class Round:
    """Better prices, the bound that they give, and perhaps a descent."""

    climbs: tuple[Climb, ...]
    search_effort: float  # arcs that one sweep may visit
    bound_effort: float
    care: Care | None = None


def _climb(smoothing: float, sweeps: int, stride: float, tolerance: float = 2e-3) -> Climb:
    return Climb(smoothing=smoothing, sweeps=sweeps, stride=stride, tolerance=tolerance)


ROUNDS = (
    Round(
        (_climb(0.05, 10, 0.5, 2e-2), _climb(0.012, 12, 0.2, 5e-3), _climb(0.003, 20, 0.1, 5e-3)),
        search_effort=5e6, bound_effort=2e8, care=QUICK,
    ),
    Round((_climb(0.001, 40, 0.05),), search_effort=1e8, bound_effort=2e9),
    Round((_climb(0.0003, 80, 0.03),), search_effort=2e8, bound_effort=4e9),
    Round((_climb(0.0001, 100, 0.02),), search_effort=4e8, bound_effort=2e10, care=CAREFUL),
    Round(
        (_climb(0.0001, 100, 0.05, 3e-4), _climb(2e-5, 100, 0.02, 3e-4)),
        search_effort=8e8, bound_effort=4e10, care=THOROUGH,
    ),
)  # fmt: skip
USUAL_ROUNDS = 4  # the rest run only to reach a given gap, or for want of any plan


class Pricer:
    """Works through the rounds. As a `Certifier` it serves PH, and as a `Method` it runs alone."""

    name = "prices"
    measures = ("smoothing",)

    def __init__(self, instance: Instance, team: Team, gap: float | None) -> None:
        self.instance, self.team, self.gap_wanted = instance, team, gap is not None
        self.gap = gap or 0.0
        instance.typical_price = team.on_root(lambda: typical_price(instance))
        self._rows, self._places = instance.whole, instance.whole.places(0)
        self.price = np.zeros(instance.ledger.offset[-1])  # by place in the whole tree
        self.rounds, self.closed, self.planned = 0, False, False

    @property
    def exhausted(self) -> bool:
        enough = USUAL_ROUNDS if self.planned and not self.gap_wanted else len(ROUNDS)
        return self.rounds >= enough or (self.closed and not self.gap_wanted)

    def improve(self, best: Certificate, iterate: Iterate | None = None) -> Certificate:
        this, team, study = ROUNDS[self.rounds], self.team, self.instance.study
        if self.rounds == 0:
            screen(study, team)
        price, bound = self._reprice(this)
        self.price = np.zeros_like(self.price)
        self.price[self._places], self.rounds = price, self.rounds + 1
        suspect = price[np.isinf(self._rows.fine)].max() > SUSPECT * self.instance.typical_price
        if suspect and best.plan is None:
            prove_infeasible(study, team)
        if this.care is not None:
            best = best.improved(self.plan(this.care, "prices"))
        if best.plan is None and self.rounds == 1 and not suspect:
            prove_infeasible(study, team)
        best = best.improved(bound=max(bound, 0.0))
        if self.rounds == 2:
            best = backup(study, team, best, self.gap)
        awaits_exact = self.rounds < 2 and is_tiny(study)
        self.closed = best.gap is not None and best.gap <= CLOSE_ENOUGH and not awaits_exact
        self.planned = best.plan is not None
        return best

    def _reprice(self, this: Round) -> tuple[Floats, float]:
        """Return better prices for the rows, and their bound."""
        instance, team, rows = self.instance, self.team, self._rows
        network = instance, instance.today, rows.shape
        search = Lattices(*network, this.search_effort, sampled=True, parts=PARTS)
        proof = Lattices(*network, this.bound_effort, relaxed=True, parts=PARTS)
        price, limit = self.price[self._places], rows.limit
        if self.rounds == 0:
            price = team.on_root(lambda: first_prices(instance))
        for climb in this.climbs:
            if search.sampled and (self.rounds or climb is this.climbs[-1]):
                full = Lattices(*network, this.bound_effort, parts=PARTS)
                limit = rows.limit + corrected_limit(
                    search, full, team, rows, price, climb.smoothing
                )
            price = raise_prices(search, team, rows, price, limit, climb)
        return price, lower_bound(proof, team, rows, price)

    def plan(
        self, care: Care, source: str, fixed: Policy = (), favoured: Bools | None = None
    ) -> Plan | None:
        """Descend from the present prices; see `descend`. Collective."""
        policy = descend(self.instance, self.team, self.price, care, fixed, favoured)
        return None if policy is None else replayed(self.instance.study, self.team, policy, source)

    def step(self, best: Certificate) -> Step:
        best = self.improve(best)
        return Step(best, {"smoothing": ROUNDS[self.rounds - 1].climbs[-1].smoothing})

    def ending(self, gap_wanted: bool) -> Status | None:
        if self.exhausted:
            return Status.CONVERGED if self.planned else Status.STALLED
        return None

    def details(self) -> dict[str, Any]:
        if not self.planned:
            return {}
        return {"rule_prices": self.instance.ledger.savings(self._rows, self.price[self._places])}

    def save(self) -> Snapshot:
        state = {"rounds": self.rounds, "closed": self.closed, "planned": self.planned}
        return Snapshot({"pricer": state}, {"node_prices": self.price})

    def restore(self, snapshot: Snapshot) -> None:
        state, self.price = snapshot.values["pricer"], snapshot.arrays["node_prices"]
        self.rounds, self.closed, self.planned = state["rounds"], state["closed"], state["planned"]
