"""Solve the parts of a tree that nothing ties together, each on one rank."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phmpi.arrays import Floats, Ints
from phmpi.errors import InputError, Unbounded
from phmpi.parallel.team import Team
from phmpi.program.bundles import BARE_NODES, NODES, UNSETTLED
from phmpi.program.pieces import Piece, join
from phmpi.program.source import MOST_EXTENSIVE, Source
from phmpi.scip.mip import Mip
from phmpi.scip.search import Answer, Effort, Search, Verdict
from phmpi.scip.units import with_units

GAP = 1e-7
EFFORTS = ((Effort.BARE, BARE_NODES), (Effort.LIGHT, NODES), (Effort.FULL, 20 * NODES))


@dataclass(frozen=True, eq=False)
class Costs:
    """As minimised. A cost is +inf if infeasible, −inf if unbounded, and NaN if none was found."""

    of: Floats  # [scenario]
    probability: Floats  # [scenario]
    bound: float  # on the least mean

    @property
    def mean(self) -> float | None:
        finite = np.isfinite(self.of).all()
        return math.fsum((self.probability * self.of).tolist()) if finite else None

    @property
    def infeasible(self) -> float:
        """The probability of the scenarios that are proved to have no plan."""
        return min(1.0, math.fsum(self.probability[self.of == np.inf].tolist()))


def after(source: Source, first: Floats, team: Team, gap: float = GAP) -> Costs:
    """Return the costs of the best plan that starts with a given decision. Collective."""
    node = source.tree.node_of[:, min(1, source.tree.stages - 1)]
    groups = np.split(np.argsort(node, kind="stable"), np.bincount(node).cumsum()[:-1])
    costs = _costs(source, groups, first, team, gap)
    if len(endless := np.flatnonzero(costs.of == -np.inf)):
        raise Unbounded(
            f"{source.name}: once the first decision is taken, the objective is unbounded in "
            f"scenario {source.scenario_names[endless[0]]}. A bound or a constraint is missing."
        )
    return costs


def foreseen(source: Source, team: Team) -> Costs:
    """Return each scenario's cost if it were known from the start. Collective."""
    return _costs(source, list(np.arange(source.tree.scenarios)[:, None]), np.zeros(0), team, GAP)


def solve(mip: Mip, team: Team, gap: float = GAP) -> Answer:
    """Try ever harder, until the gap is proven or the nodes run out. Call within `Team.work`."""
    starts, bound = list[Floats](), -math.inf
    for effort, nodes in EFFORTS:
        answer = Search(mip, team.should_stop, starts, gap, effort).finish(nodes)
        team.raise_if_stopped()
        if answer.verdict not in UNSETTLED:
            return answer
        starts = starts if answer.x is None else [answer.x]
        bound = max(bound, answer.bound if answer.verdict == Verdict.OPEN else bound)
    return Answer(Verdict.OPEN, starts[0] if starts else None, bound)


def _costs(source: Source, groups: Sequence[Ints], first: Floats, team: Team, gap: float) -> Costs:
    def one(number: int) -> tuple[list[float], float]:
        pieces = _pieces(source, groups[number])
        whole = join(pieces)
        answer = solve(with_units(whole.mip).fixed(np.ones(len(first), bool), first), team, gap)
        if (x := answer.x) is None:
            ends = {Verdict.INFEASIBLE: math.inf, Verdict.UNBOUNDED: -math.inf}
            return [ends.get(answer.verdict, math.nan)] * len(pieces), -math.inf
        own = [p.mip.objective(x[np.searchsorted(whole.columns, p.columns)]) for p in pieces]
        return own, whole.probability * min(answer.bound, whole.mip.objective(x))

    found, costs = team.map(one, len(groups)), np.zeros(source.tree.scenarios)
    for group, (own, _) in zip(groups, found, strict=True):
        costs[group] = own
    return Costs(costs, source.tree.probability, math.fsum(bound for _, bound in found))


def _pieces(source: Source, scenarios: Ints) -> list[Piece]:
    tree, widths = source.tree, [len(names) for names in source.decisions]
    starts = np.cumsum([0] + [tree.nodes(t) * width for t, width in enumerate(widths)])
    pieces, private = [], int(starts[-1])
    for scenario in scenarios.tolist():
        mip = source.build(scenario)
        if len(scenarios) > 1 and mip.size * len(scenarios) > MOST_EXTENSIVE:
            raise InputError(
                f"{source.name}: the {len(scenarios):,} scenarios under one node of stage 2 pass "
                f"the extensive form's limit of {MOST_EXTENSIVE:,} nonzeros, rows and columns. "
                "Use --samples, with fewer branches after that stage."
            )
        firsts = starts[:-1] + tree.node_of[scenario] * widths
        own = np.arange(private, private := private + mip.columns - sum(widths))
        columns = np.concatenate([*map(np.arange, firsts, firsts + widths), own])
        pieces.append(Piece(mip, columns, tree.probability[scenario]))
    return pieces
