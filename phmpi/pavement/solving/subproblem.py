"""The pavement study as a `Problem` for progressive hedging.

A stage is a year. Its variables are x[section, treatment] ∈ {0, 1}, for which Eq. 13's square is
linear: (x − x̂)² = x(1 − 2x̂) + x̂².
"""

from dataclasses import dataclass, replace

import numpy as np

from phmpi.arrays import Array, Floats, Ints
from phmpi.parallel.team import Team
from phmpi.pavement.model.laws import distinct
from phmpi.pavement.model.outcomes import scenario_outcomes, scenario_tree
from phmpi.pavement.model.replay import replayed
from phmpi.pavement.solving.certifier import CAREFUL, WITNESS, Pricer
from phmpi.pavement.solving.knapsack import Search
from phmpi.pavement.solving.lattices import Lattices
from phmpi.pavement.solving.memory import Memory
from phmpi.pavement.solving.rows import Rows
from phmpi.pavement.solving.scenario import Planner, ScenarioPlan
from phmpi.problem import Iterate, Plan, Settled, Solution, Terms

EFFORT = 4e6  # arcs in one scenario's lattices
SEARCH = Search(tries=2_000, swaps=8, nodes=1, enough=2e-5)
FINAL_SEARCH = CAREFUL.search  # once every shared year is settled
PLIANT, PLIANT_A_ROW = 40, 5  # sections that stay open though the scenarios agree on them


@dataclass(frozen=True, eq=False)
class Outset:
    """Where the settled years leave the scenarios that share them and all their paces."""

    key: tuple[bytes, bytes]
    loss: float
    lattices: Lattices


class PavementProblem:
    patience = 2
    dtype = np.int8

    def __init__(self, pricer: Pricer, team: Team) -> None:
        self.pricer, self.team, self.instance = pricer, team, pricer.instance
        self.study = study = pricer.instance.study
        self.tree = scenario_tree(study.years)
        self._outcomes = scenario_outcomes(study.years)
        self._paces = np.stack(
            [y.rate[o] for y, o in zip(study.years, self._outcomes.T, strict=True)], axis=1
        )
        self.order = distinct(self._paces)[1]
        self._shape = (
            len(self.instance.path(tuple(self._outcomes[0].tolist()))),
            study.horizon,
            study.sections,
        )
        self.memory_size = Memory.size(*self._shape)
        self._hedged_years = sum(bool(self.tree.shared(t).any()) for t in range(study.horizon))
        self._outset: Outset | None = None  # the last, which saves time and changes nothing

    def rho_scale(self) -> tuple[Floats, ...]:
        """Scale rho by what a section has at stake: its weight, and its share of the spending."""
        study = self.study
        area = study.network.area_m2
        stake = (study.weight / (study.weight.mean() or 1.0) + area / area.mean()) / 2
        scale = stake.repeat(len(study.treatments))
        return tuple(scale[: len(scale) * (t < self._hedged_years)] for t in range(study.horizon))

    def solve(
        self, scenario: int, terms: Terms, memory: Array | None, settled: Settled
    ) -> Solution | None:
        last = None if memory is None else Memory.unpacked(memory, *self._shape)
        if last is not None and last.settled == settled.stages:
            now, solves = self._revise(scenario, terms, last, settled)
        else:
            now, solves = self._plan_afresh(scenario, terms, last, settled)
        if now is None:
            return None
        x = now.chosen[: self._hedged_years, :, None] == np.arange(
            len(self.study.treatments), dtype=np.int8
        )
        return Solution(x.ravel(), now.cost, now.packed(), solves)

    def _plan_afresh(
        self, scenario: int, terms: Terms, last: Memory | None, settled: Settled
    ) -> tuple[Memory | None, int]:
        """Plan every section. The plan in `settled` is drawn on only if nothing else fits."""
        study, first, whole = self.study, settled.stages, self._rows(scenario, 0)
        chosen = np.zeros((study.horizon, study.sections), np.int8)
        safe = None if settled.plan is None else self._along(settled.plan, scenario)
        chosen[:first] = 0 if safe is None else safe[:first]
        price = self.pricer.price[whole.places(0)] if last is None else last.price
        blank = Memory(
            first, 0.0, price, np.zeros(len(whole)), chosen, np.zeros(study.sections, bool)
        )
        if first == study.horizon:
            return replace(blank, cost=self.instance.start_of(whole, chosen)[1]), 0
        outset, every = self._outset_of(scenario, chosen[:first]), np.arange(study.sections)
        planner = Planner(
            outset.lattices, self._rows(scenario, first), self._extra(terms, first, every)
        )
        search = SEARCH if first < self._hedged_years else FINAL_SEARCH
        if safe is not None and first >= self._hedged_years > 0:
            planner.hold(safe[first:])
        found = planner.solve(price[whole.year >= first], search)
        if found.chosen is None and safe is not None:
            planner = Planner(outset.lattices, planner.rows, planner.path.extra)
            planner.hold(safe[first:])
            found = planner.solve(price[whole.year >= first], search)
        return self._merged(scenario, blank, every, found, outset.loss), found.scip_solves

    def _revise(
        self, scenario: int, terms: Terms, last: Memory, settled: Settled
    ) -> tuple[Memory | None, int]:
        """Plan again the sections that are in dispute, and the pliant ones, with the rest held."""
        first, shared = settled.stages, slice(settled.stages, self._hedged_years)
        mean = self._by_year(terms.consensus)[shared]
        backing = np.take_along_axis(mean, last.chosen[shared, :, None], axis=2)[:, :, 0]
        if not (disputed := (backing < 1 - 1e-9).any(axis=0)).any():
            return last, 0  # the terms only hold it more firmly where it is
        outset, open_ = (
            self._outset_of(scenario, last.chosen[:first]),
            np.flatnonzero(disputed | last.pliant),
        )
        rows, later = self._rows(scenario, first), self._rows(scenario, 0).year >= first
        planner = Planner(outset.lattices.only(open_), rows, self._extra(terms, first, open_))
        planner.revise(last.chosen[first:, open_], last.cost - outset.loss, last.room[later])
        found = planner.solve(last.price[later], SEARCH, warm=True)
        return self._merged(scenario, last, open_, found, outset.loss) or last, found.scip_solves

    def _merged(
        self, scenario: int, last: Memory, open_: Ints, found: ScenarioPlan, loss: float
    ) -> Memory | None:
        """Return a memory with the open sections' new plan, given the settled years' loss."""
        if found.chosen is None or found.regret is None:
            return None
        later = self._rows(scenario, 0).year >= last.settled
        price, room, chosen = last.price.copy(), last.room.copy(), last.chosen.copy()
        price[later], room[later], chosen[last.settled :, open_] = (
            found.price,
            found.room,
            found.chosen,
        )
        firmness, pliant = np.partition(found.regret, 1, axis=1)[:, 1], np.zeros_like(last.pliant)
        count = PLIANT + PLIANT_A_ROW * len(found.price)
        pliant[open_[np.argsort(firmness, kind="stable")[:count]]] = True
        return Memory(last.settled, loss + found.loss, price, room, chosen, pliant)

    def _outset_of(self, scenario: int, fixed: Ints) -> Outset:
        instance, key = self.instance, (self._paces[scenario].tobytes(), fixed.tobytes())
        if self._outset is None or self._outset.key != key:
            start, loss = instance.start_of(self._rows(scenario, 0), fixed)
            classes, shape = (
                instance.classes(start, apart=True),
                self._rows(scenario, len(fixed)).shape,
            )
            self._outset = Outset(
                key, loss, Lattices(instance, classes, shape, EFFORT, pooled=False)
            )
        return self._outset

    def _extra(self, terms: Terms, first: int, sections: Ints) -> Floats:
        """Return Eq. 13's terms per m², as [section, open year that is shared, treatment]."""
        multipliers, mean, rho = (
            self._by_year(each)[first:, sections]
            for each in (terms.multipliers, terms.consensus, terms.rho)
        )
        linear = (multipliers + rho * (0.5 - mean)) / self.instance.area[sections, None]
        return np.ascontiguousarray(linear.transpose(1, 0, 2))

    def _by_year(self, hedged: Array) -> Array:
        return hedged.reshape(self._hedged_years, self.study.sections, len(self.study.treatments))

    def _rows(self, scenario: int, first: int) -> Rows:
        return self.instance.path(tuple(self._outcomes[scenario, first:].tolist()))

    def complete(self, iterate: Iterate, settled: Settled) -> Plan | None:
        """Descend, choosing in the first open year among the treatments that scenarios chose."""
        first = settled.stages
        fixed = () if settled.plan is None else settled.plan.decisions[:first]
        if first >= self._hedged_years:
            return settled.plan
        shares = iterate.consensus[first].reshape(self.tree.nodes(first), self.study.sections, -1)
        return self.pricer.plan((CAREFUL, WITNESS), "settling", fixed, shares > 0)

    def agreed_plan(self, iterate: Iterate) -> Plan | None:
        own = [Memory.unpacked(memory, *self._shape).chosen for memory in iterate.memory]
        policy = [
            np.zeros((self.tree.nodes(t), self.study.sections), np.int8)
            for t in range(self.study.horizon)
        ]
        for scenario, chosen in zip(self.team.block(self.tree.scenarios), own, strict=True):
            for t, node in enumerate(self.tree.node_of[scenario]):
                policy[t][node] = np.maximum(policy[t][node], chosen[t])
        agreed = tuple(self.team.maximum(year) for year in policy)
        return replayed(self.study, self.team, agreed, "consensus")

    def _along(self, plan: Plan, scenario: int) -> Ints:
        """Return a plan's treatments in one scenario: [year, section]."""
        nodes = self.tree.node_of[scenario]
        return np.array([year[node] for year, node in zip(plan.decisions, nodes, strict=True)])
