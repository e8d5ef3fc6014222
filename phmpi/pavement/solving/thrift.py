"""Among plans of equal score, take the cheapest.

Where money has no price, nothing in the score tells a needless rebuild from a seal. Each section
is therefore planned again with the others held, for its least loss and then its least spending.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from phmpi.arrays import Floats, Ints
from phmpi.parallel.team import Team
from phmpi.pavement.model.replay import (
    BUDGET_SLACK,
    breaches,
    loss,
    replayed,
    spending,
    today,
    walk,
)
from phmpi.pavement.model.study import Policy, Study
from phmpi.pavement.solving.certifier import PARTS, Pricer
from phmpi.pavement.solving.lattices import Lattices
from phmpi.pavement.solving.shape import first_places, whole
from phmpi.pavement.solving.thrift_kernel import respond
from phmpi.problem import Certificate, Plan, Snapshot
from phmpi.run.method import Method, Status, Step

AMPLE = 0.02  # money is ample at a node whose price is under this share of the typical one
TIE_BREAK = 1e-7  # the price of money here, as a share of the typical one
EFFORT = 4e8
MOST_PASSES = 8


class Thrifty:
    """A `Method` whose every new best plan is cleared of needless spending."""

    def __init__(self, method: Method, pricer: Pricer) -> None:
        self.method, self.pricer = method, pricer
        self.name, self.measures = method.name, method.measures

    def step(self, best: Certificate) -> Step:
        step, pricer = self.method.step(best), self.pricer
        plan = step.best.plan
        ample = pricer.price.min() < AMPLE * pricer.sections.typical_price
        if plan is None or plan is best.plan or not ample:
            return step
        return replace(step, best=replace(step.best, plan=_trimmed(pricer, pricer.team, plan)))

    def ending(self, gap_wanted: bool) -> Status | None:
        return self.method.ending(gap_wanted)

    def details(self) -> dict[str, Any]:
        return self.method.details()

    def save(self) -> Snapshot:
        return self.method.save()

    def restore(self, snapshot: Snapshot) -> None:
        self.method.restore(snapshot)


def _trimmed(pricer: Pricer, team: Team, plan: Plan) -> Plan:
    sections, study = pricer.sections, pricer.sections.study
    shape, cuts = whole(study.years), first_places(study.years)[1:-1]
    lattices = Lattices(sections, sections.classes(today(study)), shape, EFFORT, parts=PARTS)
    table = np.concatenate(plan.decisions)  # [node, section]
    losses, spent = _account(study, plan.decisions)
    for _ in range(MOST_PASSES):
        room = shape.budget * (1 + BUDGET_SLACK / 2) - spent.sum(axis=1)
        trial = _responses(lattices, team, table, spent + room[:, None])
        new_losses, new_spent = _account(study, tuple(np.split(trial, cuts)))
        saved = (shape.probability[:, None] * (spent - new_spent)).sum(axis=0)
        gain = losses - new_losses
        better = np.flatnonzero((gain > 1e-9) | ((gain > -1e-13) & (saved > 1e-9 * spent.max())))
        for i in better[np.lexsort((-saved[better], -gain[better]))]:
            if ((more := new_spent[:, i] - spent[:, i]) <= np.maximum(room, 0)).all():
                table[:, i], spent[:, i], losses[i] = trial[:, i], new_spent[:, i], new_losses[i]
                room -= more
        if not len(better):
            break
    return replayed(study, team, tuple(np.split(table, cuts)), plan.source) or plan


def _account(study: Study, policy: Policy) -> tuple[Floats, Floats]:
    """Return each section's expected loss, inf if it breaks a rule, and spending by node."""
    losses = np.zeros(study.sections)
    for step in walk(study, policy):
        losses += step.probability * loss(study, step.year, step.end.iri)
        for broken in breaches(study, step.year, step.start, step.chosen, step.end).values():
            losses[broken] = np.inf
    return losses, np.concatenate([spending(study, t, year) for t, year in enumerate(policy)])


def _responses(lattices: Lattices, team: Team, table: Ints, most: Floats) -> Ints:
    """Return each section's best policy [node, section] that spends at most `most`."""
    sections, shape, member = lattices.sections, lattices.shape, lattices.classes.member
    area = sections.study.network.area_m2
    histories = len(shape.history_layer)
    states = int(np.maximum(lattices.room[shape.history_layer], 1).sum())
    views = max(year.views for year in sections.study.years)

    def task(index: int) -> tuple[Ints, Ints]:
        part, batch = lattices.batches[index], lattices.batch(index)
        inside = np.flatnonzero((member >= part.start) & (member < part.stop))
        chosen = np.ascontiguousarray(table[:, inside].T)
        respond(
            shape.history_layer, shape.history_chance, shape.nodes, shape.node_chance,
            lattices.classes.origin[part], sections.cost, member[inside] - part.start,
            np.ascontiguousarray((most[:, inside] / area[inside]).T) * (1 + 1e-13),
            TIE_BREAK * sections.typical_price,
            batch.count, batch.offset, batch.loss, batch.successor, chosen,
            np.empty(histories, np.int64), np.empty(states), np.empty((views, states), np.int8),
            np.empty(histories, np.int64),
        )  # fmt: skip
        return inside, chosen

    trial = table.copy()
    for inside, chosen in team.map(task, len(lattices.batches)):
        trial[:, inside] = chosen.T
    return trial
