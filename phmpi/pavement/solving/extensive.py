"""The extensive form: every scenario in one exact model, for small studies.

Each section's reachable conditions are listed node by node, with a binary for every treatment that
obeys the rules there. Flow rows tie a section's choices together, and budget rows tie the sections.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from phmpi.arrays import Floats, Ints
from phmpi.errors import Infeasible, InputError
from phmpi.parallel.team import Team
from phmpi.pavement.model.replay import (
    Condition,
    advance,
    breaches,
    loss,
    replayed,
    spending,
    today,
)
from phmpi.pavement.model.study import Policy, Study
from phmpi.pavement.solving.diagnosis import advice, prove_infeasible
from phmpi.pavement.solving.shape import first_places, whole
from phmpi.problem import Certificate, Snapshot
from phmpi.run.method import Status, Step
from phmpi.scip.flows import Flows, solve_flows

MOST_BINARIES = 500_000
TINY_SECTIONS, TINY_BINARIES = 12, 20_000  # SCIP often settles these in seconds
LAST_RESORT_BINARIES = 50_000
BACKUP_PIVOTS = 60_000


def count_binaries(study: Study) -> float:
    """Return an upper limit on the model's binaries, without building it."""
    nodes = np.diff(first_places(study.years))
    sequences = float(len(study.treatments)) ** np.arange(1, study.horizon + 1)
    return study.sections * float(nodes @ sequences)


def is_tiny(study: Study) -> bool:
    return study.sections <= TINY_SECTIONS and count_binaries(study) <= TINY_BINARIES


@dataclass(frozen=True, eq=False)
class Form:
    flows: Flows
    section: Ints  # [arc]
    treatment: Ints  # [arc]

    def policy(self, study: Study, taken: Ints) -> Policy:
        places = first_places(study.years)
        table = np.zeros((places[-1], study.sections), np.int8)
        table[self.flows.row[taken], self.section[taken]] = self.treatment[taken]
        return tuple(np.split(table, places[1:-1]))


def formulate(study: Study) -> Form:
    """List the arcs. A *choice* is a section in one condition at one node."""
    places, section = first_places(study.years), np.arange(study.sections)
    every = np.arange(len(study.treatments))[:, None].repeat(study.sections, axis=1)
    arcs: list[tuple[Ints, Ints, Ints, Ints, Floats, Floats]] = []
    parents: list[Ints] = []
    counts = [0, 0]  # choices, arcs

    def branch(t: int, past: int, reach: float, start: Condition, parent: Ints, live: Ints) -> None:
        """Add the choices that follow one treatment sequence, for the sections that can take it."""
        year = study.years[t]
        for view in range(year.views):
            choice = np.zeros(study.sections, np.int64)
            choice[live] = counts[0] + np.arange(len(live))
            parents.append(parent[live])
            counts[0] += len(live)
            outcomes = np.flatnonzero(year.view == view)
            ends = [advance(study, start, every, year.rate[o]) for o in outcomes]
            broken = [b for end in ends for b in breaches(study, t, start, every, end).values()]
            chances = reach * year.probability[outcomes]
            cost = np.tensordot(chances, [loss(study, t, end.iri) for end in ends], 1)
            spend, barred = spending(study, t, every), np.any(broken, axis=0)
            for k in range(len(every)):
                can = live[~barred[k, live]]
                row = np.full(len(can), places[t] + past * year.views + view)
                arcs.append((choice[can], row, can, every[k, can], cost[k, can], spend[k, can]))
                arc = np.zeros(study.sections, np.int64)
                arc[can] = counts[1] + np.arange(len(can))
                counts[1] += len(can)
                if len(can) and t + 1 < study.horizon:
                    for o, chance, end in zip(outcomes, chances, ends, strict=True):
                        branch(t + 1, past * year.outcomes + int(o), chance, end[k], arc, can)

    branch(0, 0, 1.0, today(study), np.full(study.sections, -1), section)
    choice, row, section, treatment, cost, spend = map(np.concatenate, zip(*arcs, strict=True))
    tree = whole(study.years)
    outlay = tree.probability[row] * spend
    flows = Flows(np.concatenate(parents), choice, cost, row, spend, tree.budget, outlay)
    return Form(flows, section, treatment)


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
        raise Infeasible(
            "The budgets would be enough only if sections could be treated in part: the extensive "
            "form proves that no choice of whole sections fits them." + advice(study, team)
        )
    plan = None if policy is None else replayed(study, team, policy, "ef")
    return Certificate(plan, bound), finished and plan is not None


def backup(study: Study, team: Team, best: Certificate) -> Certificate:
    """Give the extensive form a short try where prices are weak: few sections, or no plan."""
    if not (
        is_tiny(study) or (best.plan is None and count_binaries(study) <= LAST_RESORT_BINARIES)
    ):
        return best
    found, _ = solve_exactly(study, team, BACKUP_PIVOTS)
    team.check_in()  # a solve that was cut short would not repeat
    return best.improved(found.plan, found.bound)


class Extensive:
    """The extensive form as a `Method`, with one step. A resumed run starts that step again."""

    name = "ef"
    measures = ()

    def __init__(self, study: Study, team: Team, gap: float | None) -> None:
        if (size := count_binaries(study)) > MOST_BINARIES:
            raise InputError(
                f"{study.display.name}: the extensive form would have up to {size:,.0f} binaries, "
                f"and its limit is {MOST_BINARIES:,}. Use --method prices or ph, or reduce the "
                "sections, years or branch_years."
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
