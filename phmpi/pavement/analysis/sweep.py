"""Condition against budget level, and the least budget for a mean IRI: sweep.json's contents."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from phmpi.pavement.analysis.profile import mean_weights, profile
from phmpi.pavement.analysis.solver import Solved, Solver
from phmpi.pavement.study import Study

LEVELS = (0.5, 0.7, 0.8, 0.9, 1.0, 1.1, 1.25, 1.5, 2.0)
PRECISION = 0.005  # of a least budget, as a share of it
SMALLEST = 1e-4  # scale; the search does not look between this and zero
IRI_SLACK = 1e-9

Level = dict[str, Any]


def scaled(study: Study, scale: float) -> Study:
    """Return the study with every budget multiplied by `scale`."""
    return replace(study, years=tuple(replace(y, budget=y.budget * scale) for y in study.years))


def mean_budget(study: Study) -> float:
    return float(np.mean([year.probability @ year.budget for year in study.years]))


def sweep(
    study: Study,
    scales: Sequence[float],
    solver: Solver,
    say: Callable[[str], None],
    own: Solved | None = None,
) -> dict[str, Any]:
    """Solve at each budget level, and find the least budgets. Collective.

    `own` is the study's solution at its own budget, if that is known.
    """
    others = sorted(set(scales) - ({1.0} if own else set()))

    def solve(solver: Solver, i: int) -> Level:
        return _level(study, others[i], solver.solve(scaled(study, others[i])))

    say(f"Solving at budget levels {', '.join(f'{100 * scale:g}%' for scale in others)}")
    levels = solver.each(solve, len(others))
    if own and 1.0 in scales:
        levels = sorted([*levels, _level(study, 1.0, own)], key=lambda level: level["scale"])
    weights = mean_weights(study)
    goals = {"hold": float(weights @ study.network.iri), "target": float(weights @ study.target)}
    search = _Search(study, levels, solver, say)
    return {"levels": levels, "least_budget": {k: search.least(iri) for k, iri in goals.items()}}


def _level(study: Study, scale: float, solved: Solved) -> Level:
    study = scaled(study, scale)
    found = solved.policy and profile(study, solved.policy)
    return {
        "scale": scale,
        "mean_budget": mean_budget(study),
        "status": "solved" if found else "infeasible" if solved.infeasible else "no_plan",
        "objective": solved.objective,
        "bound": None if solved.infeasible else solved.bound,
        "mean_iri": float(found.mean_iri.expected[-1]) if found else None,
        "mean_iri_by_year": found.mean_iri.expected.tolist() if found else None,
        "poor_share": float(found.condition[-1, 2]) if found else None,
        "mean_spending": float(found.spent.expected.mean()) if found else None,
    }


class _Search:
    """Bisects on the scale, with plans that minimise the final mean IRI under the study's rules."""

    def __init__(
        self, study: Study, levels: Sequence[Level], solver: Solver, say: Callable[[str], None]
    ) -> None:
        self.solver, self.say = solver, say
        self.study = replace(
            study,
            weight=mean_weights(study) * study.sections,
            target=np.zeros(study.sections),
            excess_only=True,
            year_weight=np.eye(study.horizon)[-1],
            penalty=None if study.penalty is None else np.zeros(study.horizon),
        )
        self.reached = {e["scale"]: e["mean_iri"] for e in levels if e["status"] == "solved"}
        self.floor = {e["scale"]: np.inf for e in levels if e["status"] == "infeasible"}
        self.hints = [level["scale"] for level in levels]
        dearest = study.network.area_m2 @ study.unit_cost.max(axis=2)
        needs = zip(dearest, study.years, strict=True)
        ratios = [cost / y.budget[y.budget > 0].min() for cost, y in needs if y.budget.any()]
        self.ample = max([*ratios, SMALLEST])  # more money than this buys nothing

    def least(self, goal: float) -> dict[str, Any]:
        """Return the least scale at which a plan was found that reaches `goal`, in m/km."""
        while (scale := self._next(goal)) is not None:
            sections = self.study.sections
            solved = self.solver.decide(scaled(self.study, scale), (goal + IRI_SLACK) * sections)
            self.floor[scale] = np.inf if solved.infeasible else solved.bound / sections
            if solved.objective is not None:
                mean = min(solved.objective / sections, self.reached.get(scale, np.inf))
                self.reached[scale] = mean
            verdict = "too little" if self.floor[scale] > goal + IRI_SLACK else "borderline"
            verdict = "enough" if self._bracket(goal)[1] == scale else verdict
            self.say(f"For a mean IRI of {goal:.2f} m/km, {scale:.1%} of the budget is {verdict}")
        low, high = self._bracket(goal)
        short = [scale for scale, floor in self.floor.items() if floor > goal + IRI_SLACK]
        proved = max(short, default=0.0)
        return {
            "mean_iri": goal,
            "status": "no_plan" if high is None and proved < self.ample else
                      "unreachable" if high is None else "found",
            "scale": high,
            "mean_budget": None if high is None else high * mean_budget(self.study),
            "interval": [proved, high],
            "set_by_rules": high is not None and low is not None and low not in self.reached,
        }  # fmt: skip

    def _bracket(self, goal: float) -> tuple[float | None, float | None]:
        """Return the highest scale tried that fails, below the lowest that succeeds."""
        high = min((s for s, iri in self.reached.items() if iri <= goal + IRI_SLACK), default=None)
        return max((s for s in self.floor if high is None or s < high), default=None), high

    def _next(self, goal: float) -> float | None:
        low, high = self._bracket(goal)
        if high is None:
            return None if low is not None and low >= self.ample else self.ample
        if high == 0 or (low is not None and (high - low <= PRECISION * high or high <= SMALLEST)):
            return None
        if hints := [s for s in self.hints if (low or 0.0) < s < high]:
            return max(hints)
        if low is None:
            return 0.0
        return float(np.sqrt(low * high)) if low > 0 else high / 4
