"""Trees of choices under shared budgets, solved exactly on SCIP."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from pyscipopt import SCIP_STAGE, Expr, Model, Variable
from pyscipopt.scip import Term

from phmpi.arrays import Floats, Ints
from phmpi.scip.session import make_interruptible, new_model

TIE_NODES = 200  # of the search among solutions of equal cost


@dataclass(frozen=True, eq=False)
class Flows:
    """A choice is open if its parent arc is taken, and an open choice takes exactly one arc."""

    parent: Ints  # [choice]: an arc, or −1 if the choice is always open
    choice: Ints  # [arc]
    cost: Floats  # [arc]
    row: Ints  # [arc], the budget that it draws on
    spend: Floats  # [arc]
    budget: Floats  # [row]
    outlay: Floats  # [arc]: of two solutions of equal cost, the one with less of this is better


@dataclass(frozen=True, eq=False)
class Answer:
    taken: Ints | None  # the arcs of the best solution
    bound: float | None
    finished: bool  # the gap was reached or, without a solution, none exists


def solve_flows(flows: Flows, pivots: float, gap: float, should_stop: Callable[[], bool]) -> Answer:
    """Minimise the cost of the arcs taken, giving up after about `pivots` simplex iterations."""
    model = new_model()

    def spent() -> bool:
        if model.getStage() != SCIP_STAGE.SOLVING:
            return False
        return bool(model.getNLPIterations() + model.getNStrongbranchLPIterations() > pivots)

    make_interruptible(model, lambda: should_stop() or spent())
    model.setParams({"limits/gap": gap, "numerics/feastol": 1e-9})
    scale = 1e3 / max(float(flows.cost.max(initial=0.0)), 1e-300)
    arcs = [model.addVar("", "B", obj=cost * scale) for cost in flows.cost.tolist()]
    for parent, members in zip(flows.parent, _groups(flows.choice, len(flows.parent)), strict=True):
        if should_stop():
            return Answer(None, None, False)
        if parent < 0 and not len(members):
            return Answer(None, None, True)
        taken = Expr({Term(arcs[arc]): 1.0 for arc in members})
        model.addCons(taken == 1 if parent < 0 else taken - arcs[parent] == 0)
    for budget, members in zip(flows.budget, _groups(flows.row, len(flows.budget)), strict=True):
        _add_budget(model, [arcs[arc] for arc in members], flows.spend[members], budget)
    model.optimize()

    finished = model.getStatus() in ("optimal", "gaplimit", "infeasible")
    bound = model.getDualbound()
    if not model.getNSols():
        return Answer(None, None if abs(bound) >= 1e20 else bound / scale, finished)
    chosen = _taken(model, arcs)
    if finished:
        chosen = _cheapest_equal(model, arcs, flows.cost * scale, flows.outlay, chosen)
    return Answer(chosen, max(bound, 0.0) / scale, finished)


def _taken(model: Model, arcs: list[Variable]) -> Ints:
    best = model.getBestSol()
    return np.flatnonzero([model.getSolVal(best, arc) > 0.5 for arc in arcs])


def _cheapest_equal(
    model: Model, arcs: list[Variable], cost: Floats, outlay: Floats, chosen: Ints
) -> Ints:
    """Solve again for the least outlay, at no more cost than `chosen` has."""
    most = float(cost[chosen].sum()) * (1 + 1e-12)
    model.freeTransform()
    model.addCons(_sum(arcs, cost) <= most)
    model.setObjective(_sum(arcs, outlay * 1e3 / max(float(outlay.max()), 1e-300)))
    start = model.createSol()
    for arc in chosen.tolist():
        model.setSolVal(start, arcs[arc], 1.0)
    model.addSol(start)
    model.setParam("limits/totalnodes", TIE_NODES)
    model.optimize()
    other = _taken(model, arcs) if model.getNSols() else chosen
    return other if cost[other].sum() <= most else chosen


def _sum(arcs: list[Variable], weights: Floats) -> Expr:
    return Expr({Term(arc): w for arc, w in zip(arcs, weights.tolist(), strict=True) if w})


def _groups(group: Ints, groups: int) -> list[Ints]:
    """Return the members of each group."""
    ends = np.bincount(group, minlength=groups).cumsum()
    return np.split(np.argsort(group, kind="stable"), ends[:-1])


def _add_budget(model: Model, arcs: list[Variable], spend: Floats, budget: float) -> None:
    if spend.sum() > budget:
        unit = max(budget, float(spend.max())) / 1e3
        model.addCons(_sum(arcs, spend / unit) <= budget / unit)
