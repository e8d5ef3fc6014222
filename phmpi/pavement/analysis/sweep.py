"""Condition against budget level, and the least budget for a mean IRI: sweep.json's contents."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from phmpi.pavement.analysis.profile import mean_weights, profile
from phmpi.pavement.analysis.solver import Solved, Solver
from phmpi.pavement.model.study import Study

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
    """Bisects on the scale, for the study's own plans and for plans that aim at mean IRI alone."""

    def __init__(
        self, study: Study, levels: Sequence[Level], solver: Solver, say: Callable[[str], None]
    ) -> None:
        self.study, self.solver, self.say = study, solver, say
        self.for_mean = replace(
            study,
            weight=mean_weights(study) * study.sections,
            target=np.zeros(study.sections),
            excess_only=True,
            year_weight=np.eye(study.horizon)[-1],
            penalty=None if study.penalty is None else np.zeros(study.horizon),
        )
        # By scale: the final mean IRI of the plan found (inf without one), and a floor under all.
        self.own: dict[float, float] = {}
        self.aimed: dict[float, float] = {}
        self.floor: dict[float, float] = {}
        for level in levels:
            self._note(level)
        self.hints = [level["scale"] for level in levels]
        dearest = study.network.area_m2 @ study.unit_cost.max(axis=2)
        needs = zip(dearest, study.years, strict=True)
        ratios = [cost / y.budget[y.budget > 0].min() for cost, y in needs if y.budget.any()]
        self.ample = float(max([*ratios, SMALLEST]))  # more money than this buys nothing

    def least(self, goal: float) -> dict[str, Any]:
        """Return the least scales at which a plan was found that reaches `goal`, in m/km."""
        most = goal + IRI_SLACK
        while (scale := self._next(*self._bracket(self.aimed, most, self.own))) is not None:
            self._aim(scale, most)
            self._tell(scale, goal, "a plan for mean IRI alone", self.aimed[scale])
        while (scale := self._next(*self._bracket(self.own, most, {}))) is not None:
            self._note(_level(self.study, scale, self.solver.solve(scaled(self.study, scale))))
            self._tell(scale, goal, "the study's plan", self.own[scale])
        low, high = self._bracket(self.own, most, {})
        proved = max((scale for scale, floor in self.floor.items() if floor > most), default=0.0)
        aimed = self._bracket(self.aimed, most, self.own)[1]
        planned = {scale for scale, iri in [*self.own.items(), *self.aimed.items()] if iri < np.inf}
        missed = "unreachable" if proved >= self.ample else "not_reached"
        return {
            "mean_iri": goal,
            "status": missed if high is None else "found",
            **self._money(high),
            "tried_below": low,
            "set_by_rules": None not in (low, high) and low not in planned,
            "any_plan": {**self._money(aimed), "interval": [proved, aimed]},
        }

    def _money(self, scale: float | None) -> dict[str, float | None]:
        return {"scale": scale, "mean_budget": scale and scale * mean_budget(self.study)}

    def _note(self, level: Level) -> None:
        self.own[level["scale"]] = np.inf if level["mean_iri"] is None else level["mean_iri"]
        if level["status"] == "infeasible":
            self.floor[level["scale"]] = np.inf

    def _aim(self, scale: float, most: float) -> None:
        sections = self.study.sections
        solved = self.solver.decide(scaled(self.for_mean, scale), most * sections)
        self.aimed[scale] = np.inf if solved.objective is None else solved.objective / sections
        self.floor[scale] = np.inf if solved.infeasible else solved.bound / sections

    def _tell(self, scale: float, goal: float, plan: str, reached: float) -> None:
        verdict = "reaches" if reached <= goal + IRI_SLACK else "misses"
        result = "no plan is found" if reached == np.inf else f"{plan} {verdict} {goal:.2f} m/km"
        self.say(f"At {scale:.1%} of the budget, {result}")

    def _bracket(
        self, tried: dict[float, float], most: float, spare: dict[float, float]
    ) -> tuple[float | None, float | None]:
        """Return the highest scale that fails, below the lowest at which any plan succeeds."""
        plans = [*tried.items(), *spare.items()]
        high = min((scale for scale, iri in plans if iri <= most), default=None)
        failed = [*tried, *(scale for scale, floor in self.floor.items() if floor > most)]
        return max((s for s in failed if high is None or s < high), default=None), high

    def _next(self, low: float | None, high: float | None) -> float | None:
        """Return the scale to try next, or None once the bracket is narrow or cannot be found."""
        if high is None:
            return None if low is not None and low >= self.ample else self.ample
        if high == 0 or (low is not None and (high - low <= PRECISION * high or high <= SMALLEST)):
            return None
        if hints := [s for s in self.hints if (low or 0.0) < s < high]:
            return max(hints)
        if low is None:
            return 0.0
        return float(np.sqrt(low * high)) if low > 0 else high / 4
