"""The pavement study as a `Problem` for progressive hedging.

A stage is a year. Its variables are x[section, treatment] ∈ {0, 1}, for which Eq. 13's square is
linear: (x − x̂)² = x(1 − 2x̂) + x̂². A scenario's memory is its prices [row], and then its
last treatments [year, section].
"""

import numpy as np

from phmpi.arrays import Floats, Ints
from phmpi.parallel.team import Team
from phmpi.pavement.model.outcomes import scenario_outcomes, scenario_tree
from phmpi.pavement.model.replay import replayed
from phmpi.pavement.solving.certifier import CAREFUL, Pricer
from phmpi.pavement.solving.knapsack import Search
from phmpi.pavement.solving.lattices import Lattices
from phmpi.pavement.solving.scenario import plan_scenario
from phmpi.problem import Iterate, Plan, Settled, Solution, Terms

EFFORT = 4e6  # arcs in one scenario's lattices
SEARCH = Search(tries=10_000, swaps=12, nodes=3, enough=1e-5)


class PavementProblem:
    patience = 2

    def __init__(self, pricer: Pricer, team: Team) -> None:
        self.pricer, self.team, self.instance = pricer, team, pricer.instance
        self.study = study = pricer.instance.study
        self.tree = scenario_tree(study.years)
        self._outcomes = scenario_outcomes(study.years)
        self._row_year = self.instance.path(tuple(self._outcomes[0].tolist())).year
        self.memory_size = len(self._row_year) + study.horizon * study.sections
        self._hedged_years = sum(bool(self.tree.shared(t).any()) for t in range(study.horizon))

    def rho_scale(self) -> tuple[Floats, ...]:
        """Scale rho by what a section has at stake: its weight, and its share of the spending."""
        study = self.study
        area = study.network.area_m2
        stake = (study.weight / (study.weight.mean() or 1.0) + area / area.mean()) / 2
        scale = stake.repeat(len(study.treatments))
        return tuple(scale[: len(scale) * (t < self._hedged_years)] for t in range(study.horizon))

    def solve(
        self, scenario: int, terms: Terms, memory: Floats | None, settled: Settled
    ) -> Solution | None:
        study, instance, first = self.study, self.instance, settled.stages
        outcomes = tuple(self._outcomes[scenario].tolist())
        whole = instance.path(outcomes)
        known = [] if settled.plan is None else [self._along(settled.plan, scenario)]
        if memory is None:
            price = self.pricer.price[whole.places(0)]
        else:
            price, last = self._recall(memory)
            known.append(last)

        chosen = np.zeros((study.horizon, study.sections), np.int8)
        chosen[:first] = known[0][:first] if first else 0
        start, cost = instance.start_of(whole, chosen[:first])
        solves, price = 0, price.copy()
        if first < study.horizon:
            linear = terms.multipliers + terms.rho * (0.5 - terms.consensus)
            extra = linear.reshape(-1, study.sections, len(study.treatments))[first:]
            extra = np.ascontiguousarray(extra.transpose(1, 0, 2) / instance.area[:, None, None])
            rows, classes = instance.path(outcomes[first:]), instance.classes(start, apart=True)
            lattices = Lattices(instance, classes, rows.shape, EFFORT, pooled=False)
            later, known = whole.year >= first, [each[first:] for each in known]
            rest = plan_scenario(lattices, rows, price[later], SEARCH, known, extra)
            if rest.chosen is None:
                return None
            chosen[first:], cost, solves = rest.chosen, cost + rest.loss, rest.scip_solves
            price[later] = rest.price
        x = chosen[: self._hedged_years, :, None] == np.arange(len(study.treatments))
        return Solution(x.ravel().astype(np.float64), cost, np.append(price, chosen), solves)

    def complete(self, iterate: Iterate, settled: Settled) -> Plan | None:
        """Descend, choosing in the first open year among the treatments that scenarios chose."""
        first = settled.stages
        fixed = () if settled.plan is None else settled.plan.decisions[:first]
        if first >= self._hedged_years:
            return settled.plan
        shares = iterate.consensus[first].reshape(self.tree.nodes(first), self.study.sections, -1)
        return self.pricer.plan(CAREFUL, "settling", fixed, shares > 0)

    def agreed_plan(self, iterate: Iterate) -> Plan | None:
        own = [self._recall(memory)[1] for memory in iterate.memory]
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

    def _recall(self, memory: Floats) -> tuple[Floats, Ints]:
        rows = len(self._row_year)
        return memory[:rows], memory[rows:].reshape(self.study.horizon, -1).astype(np.int8)
