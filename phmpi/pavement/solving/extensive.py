"""The extensive form as a method, and as a backup for the others on small studies."""

from typing import Any

import numpy as np

from phmpi.errors import Infeasible, InputError
from phmpi.parallel.team import Team
from phmpi.pavement.model.replay import replayed
from phmpi.pavement.model.study import Policy, Study
from phmpi.pavement.solving.diagnosis import advice, prove_infeasible
from phmpi.pavement.solving.formulation import formulate, has_at_most
from phmpi.problem import Certificate, Snapshot
from phmpi.run.method import Status, Step
from phmpi.scip.flows import solve_flows

MOST_BINARIES = 500_000
TINY_SECTIONS, TINY_BINARIES = 12, 20_000  # SCIP often settles these in seconds
LAST_RESORT_BINARIES = 50_000
BACKUP_PIVOTS = 60_000


def is_tiny(study: Study) -> bool:
    return study.sections <= TINY_SECTIONS and has_at_most(study, TINY_BINARIES)


def solve_exactly(
    study: Study, team: Team, pivots: float = np.inf, gap: float = 0.0
) -> tuple[Certificate, bool]:
    """Solve on rank 0. Return what was found, and whether it is proved optimal. Collective."""

    def solve() -> tuple[Policy | None, float | None, bool]:
        form = formulate(study)
        answer = solve_flows(form.flows, pivots, gap, team.should_stop)
        policy = None if answer.taken is None else form.policy(study, answer.taken)
        return policy, answer.bound, answer.finished

    policy, bound, finished = team.on_root(solve)
    if finished and policy is None:
        prove_infeasible(study, team)
        hard = [rule.name for rule in study.rules if rule.penalty is None]
        if hard:
            raise Infeasible(
                "The extensive form proves that no choice of whole sections keeps these together: "
                f"{'; '.join(['the budget', *hard])}. Ease one, or give a target a `penalty`."
            )
        raise Infeasible(
            "The budgets would be enough only if sections could be treated in part: the extensive "
            "form proves that no choice of whole sections fits them." + advice(study, team)
        )
    plan = None if policy is None else replayed(study, team, policy, "ef")
    return Certificate(plan, bound), finished and plan is not None


def backup(study: Study, team: Team, best: Certificate) -> Certificate:
    """Give the extensive form a short try where prices are weak: few sections, or no plan."""
    if not (is_tiny(study) or (best.plan is None and has_at_most(study, LAST_RESORT_BINARIES))):
        return best
    found, _ = solve_exactly(study, team, BACKUP_PIVOTS)
    team.check_in()  # a solve that was cut short would not repeat
    return best.improved(found.plan, found.bound)


class Extensive:
    """The extensive form as a `Method`, with one step. A resumed run starts that step again."""

    name = "ef"
    measures = ()

    def __init__(self, study: Study, team: Team, gap: float | None) -> None:
        if not has_at_most(study, MOST_BINARIES):
            raise InputError(
                f"{study.display.name}: the extensive form would have more than {MOST_BINARIES:,} "
                "binaries, which is its limit. Use --method prices or ph, or reduce the sections, "
                "years or branch_years."
            )
        self.study, self.team, self.gap = study, team, gap or 0.0
        self.status: Status | None = None

    def step(self, best: Certificate) -> Step:
        found, finished = solve_exactly(self.study, self.team, gap=self.gap)
        best = best.improved(found.plan, found.bound)
        reached = best.gap or 0.0
        if finished and reached <= 1e-6:
            self.status = Status.CONVERGED
        elif not (finished and reached <= self.gap):
            stopped = any(self.team.allgather(self.team.should_stop()))
            self.status = None if stopped else Status.STALLED
        return Step(best, {} if finished else None)

    def ending(self, gap_wanted: bool) -> Status | None:
        return self.status

    def details(self) -> dict[str, Any]:
        return {}

    def save(self) -> Snapshot:
        return Snapshot({"ending": self.status})

    def restore(self, snapshot: Snapshot) -> None:
        self.status = snapshot.values["ending"] and Status(snapshot.values["ending"])
