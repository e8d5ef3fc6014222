"""Notice a program whose objective is empty, and so is solved by any feasible plan."""

from dataclasses import replace

import numpy as np

from phmpi.parallel.team import Team
from phmpi.program.building import NEARLY_DROPPED
from phmpi.program.risk import cost_coefficients
from phmpi.program.source import Source


def with_objective_checked(source: Source, advice: str, team: Team) -> Source:
    """Add a warning that ends with `advice`, if no scenario has a cost to speak of. Collective."""

    def largest_cost(scenario: int) -> float:
        return float(np.abs(cost_coefficients(source, source.build(scenario))).max(initial=0))

    def largest_here(_: None) -> float:
        largest = 0.0
        for scenario in range(team.rank, source.tree.scenarios, team.size):
            largest = max(largest, largest_cost(scenario))
            if largest >= NEARLY_DROPPED:
                break
            team.raise_if_stopped()
        return largest

    if team.on_root(lambda: largest_cost(0)):
        return source
    largest = max(team.allgather(team.work(largest_here, [None])[0]))
    if largest >= NEARLY_DROPPED:
        return source
    if largest:
        fact = f"is empty in scenario {source.scenario_names[0]}, and tiny in the others"
    else:
        fact = "is empty in every scenario, so any feasible plan is optimal"
    return replace(source, warnings=(*source.warnings, f"the objective {fact}. {advice}"))
