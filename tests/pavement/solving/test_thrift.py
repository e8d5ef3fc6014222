"""With ample money, a plan spends no more than its score needs."""

from dataclasses import replace

import numpy as np
import pytest

from phmpi.pavement.model.replay import replay, walk
from tests.pavement.test_solve import solve
from tests.pavement.tiny import optimum, random_study


def ample(seed, sections):
    study = random_study(seed, sections=sections, years=3)
    years = tuple(replace(year, budget=year.budget * 100) for year in study.years)
    return replace(study, years=years, excess_only=True)


def outlay(study, policy):
    return sum(step.probability * step.spent for step in walk(study, policy))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("method", "sections"), [("ef", 3), ("prices", 15), ("ph", 15)])
def test_the_cheapest_of_the_best_plans_is_taken(method, sections, seed):
    study = ample(seed, sections)
    tie_break = 1e-12

    def charge(year, node, i, k):
        return tie_break * study.network.area_m2[i] * study.unit_cost[i, year, k]

    assert sum(optimum(study, sections=[i]) for i in range(sections)) == 0
    least = sum(optimum(study, charge, [i]) for i in range(sections)) / tie_break
    best = solve(study, method).best
    assert best.objective == best.bound == 0
    assert outlay(study, best.plan.decisions) == pytest.approx(least, rel=1e-6)


def test_no_job_can_be_dropped_for_free_when_only_the_first_year_is_short():
    study = ample(4, 20)
    first = replace(study.years[0], budget=study.years[0].budget / 200)
    study = replace(study, years=(first, *study.years[1:]), year_weight=np.ones(3), iri_max=9.0)
    best = solve(study, "prices").best
    for t, year in enumerate(best.plan.decisions):
        for place in np.argwhere(year):
            fewer = [each.copy() for each in best.plan.decisions]
            fewer[t][tuple(place)] = 0
            assert replay(study, tuple(fewer)) > best.objective
