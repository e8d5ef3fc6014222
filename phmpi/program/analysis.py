"""What the uncertainty is worth: EV, EEV, VSS and EVPI, as Birge and Louveaux define them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from phmpi.arrays import Floats
from phmpi.parallel.team import Team
from phmpi.problem import Certificate
from phmpi.program import subtrees
from phmpi.program.evaluation import why_no_mean
from phmpi.program.matching import Unmatched
from phmpi.program.mean import mean_program
from phmpi.program.source import Source
from phmpi.scip.search import Verdict
from phmpi.scip.units import with_units

NO_EV = {Verdict.INFEASIBLE: "is infeasible", Verdict.UNBOUNDED: "is unbounded"}


@dataclass(frozen=True)
class Analysis:
    """All but `rank` is the same on every rank. A figure is None where `notes` says why."""

    objective: float | None = None  # of the best plan for the stochastic program
    bound: float | None = None
    wait_and_see: float | None = None  # the mean if each scenario were known from the start
    ev: float | None = None  # the optimum with all data at their means
    ev_decision: Mapping[str, float] | None = None  # its first stage
    eev: float | None = None  # the objective of the best plan that starts with that
    vss: float | None = None  # by how much the plan beats `eev`
    evpi: float | None = None  # by how much `wait_and_see` beats the plan
    accuracy: float | None = None  # the most by which open gaps can put `vss` and `evpi` out
    notes: tuple[str, ...] = ()
    rank: int = 0


def analyse(source: Source, best: Certificate, why: str, team: Team) -> Analysis:
    """Set a solve beside its simpler kin. `why` it has no plan or bound, if so. Collective."""
    if best.objective is None:
        return Analysis(notes=(why or "no plan was found",), rank=team.rank)
    notes = [why] if why else []
    seen = subtrees.foreseen(source, team)
    if seen.mean is None:
        cause = "is unbounded" if (seen.of == -np.inf).any() else "gave no solution"
        notes.append(f"there is no EVPI, because a scenario alone {cause}")
    ev, first = _mean_solution(source, team, notes)
    after = None if first is None else subtrees.after(source, first, team)
    if first is not None and after is not None and after.mean is None:
        cause = team.on_root(lambda: why_no_mean(source, first, after))
        notes.append(f"there is no EEV or VSS, because with the mean program's choice {cause}")

    eev = None if after is None else after.mean
    objective = best.objective if eev is None else min(best.objective, eev)
    foresight = None if seen.mean is None else min(seen.mean, objective)
    slack = [c.mean - c.bound for c in (seen, after) if c is not None and c.mean is not None]
    bound = None if best.bound is None or best.contradicted else min(best.bound, objective)
    accuracy = math.inf if bound is None else objective - bound + max([0.0, *slack])

    def signed(value: float | None) -> float | None:
        return None if value is None else source.sign * value + 0.0

    return Analysis(
        objective=signed(objective),
        bound=signed(bound),
        wait_and_see=signed(foresight),
        ev=signed(ev),
        ev_decision=_named(source, first),
        eev=signed(eev),
        vss=None if eev is None else eev - objective,
        evpi=None if foresight is None else objective - foresight,
        accuracy=accuracy if math.isfinite(accuracy) else None,
        notes=tuple(notes),
        rank=team.rank,
    )


def _named(source: Source, first: Floats | None) -> dict[str, float] | None:
    return None if first is None else dict(zip(source.decisions[0], first.tolist(), strict=True))


def _mean_solution(
    source: Source, team: Team, notes: list[str]
) -> tuple[float | None, Floats | None]:
    """Return the mean program's objective and first decision, or add a note on why not."""
    none = "there is no EV, EEV or VSS, because"
    try:
        mean = mean_program(source, team)
    except Unmatched as fault:
        notes.append(f"{none} {fault}")
        return None, None
    (answer,) = team.map(lambda _: subtrees.solve(with_units(mean), team), 1)
    if answer.x is None:
        notes.append(f"{none} the mean program {NO_EV.get(answer.verdict, 'gave no solution')}")
        return None, None
    if answer.verdict != Verdict.SOLVED:
        notes.append("the mean program's solution is not proven optimal")
    return mean.objective(answer.x), answer.x[: len(source.decisions[0])]
