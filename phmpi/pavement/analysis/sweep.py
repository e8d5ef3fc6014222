"""Condition against budget level, and the least budgets: sweep.json's contents."""

from collections.abc import Callable, Sequence
from typing import Any

from phmpi.pavement.analysis.least_budget import LeastBudget, mean_goals
from phmpi.pavement.analysis.levels import Level, level_record, scaled
from phmpi.pavement.analysis.solver import Solved, Solver
from phmpi.pavement.model.study import Measure, Study

LEVELS = (0.5, 0.7, 0.8, 0.9, 1.0, 1.1, 1.25, 1.5, 2.0)


def sweep(
    study: Study,
    scales: Sequence[float],
    solver: Solver,
    say: Callable[[str], None],
    own: Solved | None = None,
    index: int | None = None,
) -> dict[str, Any]:
    """Solve at each budget level, and find the least budgets. Collective.

    `own` is the study's solution at its own budget, if that is known. `least_budget` has "targets"
    if the study has any. It has the `mean_goals` of `index`, or of the first if there is no target.
    """
    others = sorted(set(scales) - ({1.0} if own else set()))

    def solve(solver: Solver, i: int) -> Level:
        return level_record(study, others[i], solver.solve(scaled(study, others[i])))

    if others:
        say(f"Solving at budget levels {', '.join(f'{100 * scale:g}%' for scale in others)}")
    levels = solver.each(solve, len(others))
    if own and 1.0 in scales:
        levels = sorted([*levels, level_record(study, 1.0, own)], key=lambda level: level["scale"])
    search, least = LeastBudget(study, levels, solver), {}
    if any(rule.measure != Measure.SPENDING for rule in study.rules):
        say("Searching for the least budget that meets the targets")
        least["targets"] = search.for_targets()
    if index is not None or not least:
        j = index or 0
        for key, goal in mean_goals(study, j).items():
            aim = "holds today's" if key == "hold" else "reaches the target"
            say(f"Searching for the least budget that {aim} mean {study.indices[j].label}")
            least[key] = search.for_mean(j, goal)
    return {"levels": levels, "least_budget": least}
