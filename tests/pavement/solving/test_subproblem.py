"""PH's scenario subproblem against brute force."""

import math
from dataclasses import replace

import numpy as np
import pytest

from phmpi.parallel.team import Team
from phmpi.pavement.model.outcomes import certain_year, scenario_outcomes
from phmpi.pavement.solving import subproblem
from phmpi.pavement.solving.certifier import Pricer
from phmpi.pavement.solving.knapsack import Search
from phmpi.pavement.solving.sections import Sections
from phmpi.problem import Settled, Terms
from tests.pavement.tiny import RULES, optimum, random_study


@pytest.mark.parametrize("seed", range(24))
def test_with_every_sequence_in_its_core_it_is_exact(seed, monkeypatch):
    monkeypatch.setattr(subproblem, "SEQUENCES", 16)
    monkeypatch.setattr(subproblem, "SEARCH", Search(100, 48, 10_000))
    study = random_study(seed, RULES[seed % 4 :: 4], sections=3, years=2)
    problem = subproblem.PavementProblem(Pricer(Sections(study), Team(), False), Team())
    random, width = np.random.default_rng(seed), sum(map(len, problem.rho_scale()))
    terms = Terms(random.normal(0, 0.2, width), random.random(width), random.random(width))
    scenario = int(random.integers(problem.tree.scenarios))

    def with_terms(x):
        return terms.multipliers @ x + terms.rho @ (x - terms.consensus) ** 2 / 2  # Eq. 13

    def charge(year, node, i, k):
        place = (year * 3 + i) * 4 + k
        return with_terms(np.arange(width) == place) - with_terms(np.zeros(width))

    charge.keeps_budgets = True
    path = zip(study.years, scenario_outcomes(study.years)[scenario], strict=True)
    years = tuple(certain_year(y.view_budget[y.view[o]], y.rate[o]) for y, o in path)
    best = optimum(replace(study, years=years), charge) + with_terms(np.zeros(width))

    found = problem.solve(scenario, terms, None, Settled())
    if math.isinf(best):
        assert found is None
    else:
        assert found.cost + with_terms(found.hedged) == pytest.approx(best)
