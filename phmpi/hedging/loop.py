"""The progressive hedging iteration (Eqs. 11-22), as a `Method` for the run loop."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from phmpi.arrays import Floats
from phmpi.hedging.consensus import Averager
from phmpi.hedging.control import Control, decide
from phmpi.hedging.penalty import Residuals
from phmpi.parallel.team import Team
from phmpi.problem import (
    Certificate,
    Certifier,
    Iterate,
    Plan,
    Problem,
    Settled,
    Snapshot,
    Solution,
    Terms,
)
from phmpi.run.method import Status, Step

MOST_FAILURES = 5  # tries at settling a stage that may find no plan before PH gives up


@dataclass(frozen=True)
class Tally:
    """Counts and flags, equal on every rank."""

    scip_solves: int = 0
    consensus_objective: float | None = None
    certified: bool = False  # the certifier has had its turn before the coming iteration
    failures: int = 0


class Hedging:
    """Steps alternate: a turn for the certifier, then an iteration."""

    name = "ph"
    measures = ("criterion", "primal", "dual", "rho")

    def __init__(
        self,
        problem: Problem,
        certifier: Certifier,
        team: Team,
        fixed_rho: float | None = None,
        first_rho: float | None = None,
    ) -> None:
        """`first_rho` replaces the penalty rule's own first value; the rule goes on from it."""
        self.problem, self.certifier, self.team = problem, certifier, team
        self.fixed_rho, self.first_rho = fixed_rho, first_rho
        self.iterate: Iterate | None = None
        self.control, self.settled, self.tally = Control(), Settled(), Tally()
        tree, scale = problem.tree, problem.rho_scale()
        self.averager = Averager(tree, [len(stage) for stage in scale], team)
        self._scale, self._shared = scale, [tree.shared(stage) for stage in range(tree.stages)]

    def step(self, best: Certificate) -> Step:
        if self._ended():  # only the certifier can still narrow the gap
            return Step(self.certifier.improve(best, self.iterate), {})
        if not self.tally.certified and not self.certifier.exhausted:
            best = self.certifier.improve(best, self.iterate)
            self.tally = replace(self.tally, certified=True)
            return Step(best)

        solutions = self._solve_subproblems(best)
        if solutions is None:
            self.tally = replace(self.tally, failures=MOST_FAILURES)
            return Step(best, notes=("a scenario's subproblem found no solution",))
        x = self._rows([solution.hedged for solution in solutions], self.averager.width)
        consensus = self.averager.average(x)
        residuals = self._measure(solutions, consensus)
        given = self.fixed_rho or (self.first_rho if self.iterate is None else None)
        self.control = self.team.on_root(
            lambda: decide(self.control, residuals, consensus, given, self.problem.patience)
        )
        self.iterate = iterate = self._update_multipliers(solutions, x, consensus)

        notes: tuple[str, ...] = ()
        if self.control.converged:
            best = best.improved(self._adopt(iterate, best))
        elif self.control.stuck:
            notes = self._settle_next_stage(iterate, best)
            best = best.improved(self.settled.plan)
        row = (residuals.criterion, residuals.primal, residuals.dual, iterate.rho)
        return Step(best, dict(zip(self.measures, row, strict=True)), notes)

    def ending(self, gap_wanted: bool) -> Status | None:
        agreed = self.tally.consensus_objective is not None
        if not self._ended() or ((gap_wanted or not agreed) and not self.certifier.exhausted):
            return None
        return Status.CONVERGED if agreed else Status.STALLED

    def details(self) -> dict[str, Any]:
        return {
            "scip_solves": self.tally.scip_solves,
            "consensus_objective": self.tally.consensus_objective,
            "settled_stages": self.settled.stages,
        }

    def _ended(self) -> bool:
        return self.control.converged or self.tally.failures >= MOST_FAILURES

    def _weights(self, scenario: int) -> Floats:
        """Return each hedged variable's factor on rho: zero where the node is not shared."""
        path = zip(self._scale, self._shared, self.problem.tree.node_of[scenario], strict=True)
        return np.concatenate([scale * shared[node] for scale, shared, node in path])

    def _rows(self, rows: list[Floats], width: int) -> Floats:
        return np.array(rows, np.float64).reshape(len(self.averager.own), width)

    def _safe_start(self, best: Certificate) -> Settled:
        return self.settled if self.settled.stages else Settled(0, best.plan)

    def _solve_subproblems(self, best: Certificate) -> list[Solution] | None:
        """Solve Eq. 13 for this rank's block. Return None if any rank's solve fails."""
        last, settled = self.iterate, self._safe_start(best)

        def solve(row: int) -> Solution | None:
            scenario = self.averager.own[row]
            if last is None:
                zero = np.zeros(self.averager.width)
                return self.problem.solve(scenario, Terms(zero, zero, zero), None, settled)
            mean = self.averager.along(last.consensus, scenario)
            terms = Terms(last.multipliers[row], mean, last.rho * self._weights(scenario))
            return self.problem.solve(scenario, terms, last.memory[row], settled)

        answers = self.team.work(solve, range(len(self.averager.own)))
        found = [answer for answer in answers if answer is not None]
        counts = [[sum(answer.scip_solves for answer in found), len(answers) - len(found)]]
        solves, missing = self.team.sum(np.array(counts, np.float64))
        total = self.tally.scip_solves + int(solves)
        self.tally = replace(self.tally, scip_solves=total, certified=False)
        return None if missing else found

    def _measure(self, solutions: list[Solution], consensus: tuple[Floats, ...]) -> Residuals:
        last, rows = self.iterate, []
        for row, (scenario, solution) in enumerate(zip(self.averager.own, solutions, strict=True)):
            weight, new = self._weights(scenario), self.averager.along(consensus, scenario)
            old = new if last is None else self.averager.along(last.consensus, scenario)
            x, shared = solution.hedged, weight > 0
            priced = 0.0 if last is None else (last.multipliers[row] * (x - old)).sum()
            norms = [(weight * part**2).sum() for part in (new - old, x - new, new)]
            plain = [(part[shared] ** 2).sum() for part in (x - old, old)]
            rows.append(np.array([solution.cost, *norms, abs(solution.cost + priced), *plain]))
        return Residuals(*self.averager.expectation(self._rows(rows, 7)).tolist())

    def _update_multipliers(
        self, solutions: list[Solution], x: Floats, consensus: tuple[Floats, ...]
    ) -> Iterate:
        """Return the new iterate, with λ ← λ + ρ(x − x̂) at the ρ that the subproblems used."""
        last = self.iterate
        rho = self.control.rho if last is None else last.rho
        multipliers = np.zeros_like(x) if last is None else last.multipliers.copy()
        for row, scenario in enumerate(self.averager.own):
            away = x[row] - self.averager.along(consensus, scenario)
            multipliers[row] += rho * self._weights(scenario) * away
        memory = self._rows([each.memory for each in solutions], self.problem.memory_size)
        number = 1 if last is None else last.number + 1
        return Iterate(number, x, multipliers, memory, consensus, self.control.rho)

    def _adopt(self, iterate: Iterate, best: Certificate) -> Plan | None:
        """Turn the converged iterate into a plan, and record its objective."""
        plan = self.problem.agreed_plan(iterate)
        plan = plan or self.problem.complete(iterate, self._safe_start(best))
        if plan is not None:
            self.tally = replace(self.tally, consensus_objective=plan.objective)
        return plan

    def _settle_next_stage(self, iterate: Iterate, best: Certificate) -> tuple[str, ...]:
        """Break a deadlock: fix the earliest open stage to a feasible plan near x̂."""
        reason, self.control = self.control.stuck, self.control.afresh()
        open_stages = range(self.settled.stages, self.problem.tree.stages)
        stage = next((t for t in open_stages if len(self._scale[t])), None)
        start = self._safe_start(best)
        plan = None if stage is None else self.problem.complete(iterate, start) or start.plan
        if stage is None or plan is None:
            self.tally = replace(self.tally, failures=self.tally.failures + 1)
            return (f"{reason}, and no feasible plan was found near the consensus",)
        self.settled = Settled(stage + 1, plan)
        disputed = self.averager.disputed(iterate.x, iterate.consensus, stage)
        total = iterate.consensus[stage].size
        return (f"{reason}: fixed stage {stage + 1} ({disputed} of {total} variables disputed)",)

    def save(self) -> Snapshot:
        state = Snapshot({"control": asdict(self.control), "tally": asdict(self.tally)})
        if (now := self.iterate) is not None:
            state.values["iterate"] = {"number": now.number, "rho": now.rho}
            state.arrays |= {f"consensus/{t}": mean for t, mean in enumerate(now.consensus)}
            state.blocks |= {"x": now.x, "multipliers": now.multipliers, "memory": now.memory}
        state.values["settled_stages"] = self.settled.stages
        return state | Snapshot.of_plan("settled", self.settled.plan) | self.certifier.save()

    def restore(self, snapshot: Snapshot) -> None:
        values, blocks = snapshot.values, snapshot.blocks
        control = values["control"]
        self.control = Control(**{**control, "recent": tuple(control["recent"])})
        self.tally = Tally(**values["tally"])
        self.settled = Settled(values["settled_stages"], snapshot.plan("settled"))
        if "iterate" in values:
            stages = range(self.problem.tree.stages)
            self.iterate = Iterate(
                x=blocks["x"],
                multipliers=blocks["multipliers"],
                memory=blocks["memory"],
                consensus=tuple(snapshot.arrays[f"consensus/{t}"] for t in stages),
                **values["iterate"],
            )
        self.certifier.restore(snapshot)
