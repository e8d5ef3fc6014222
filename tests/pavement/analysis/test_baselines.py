import numpy as np
import pytest

from phmpi.pavement.analysis.audit import audit
from phmpi.pavement.analysis.baselines import benefit_cost, follow, worst_first
from phmpi.pavement.model.outcomes import certain_year
from phmpi.pavement.study import load_study
from tests.pavement.analysis.oracle import changed


def one_year(data, budget, **changes):
    """Lengths 3.31, 11.18, 3.01, 2.96, 2.41, 3.43 km; IRI 3.19, 3.99, 3.91, 4.13, 3.54, 4.13."""
    study = load_study(data / "small.toml")
    return changed(study, years=(certain_year(budget, 0.0),), year_weight=np.ones(1), **changes)


def test_worst_first_fixes_the_roughest_and_spends_the_change(data):
    # S004 takes 0.947 billion, S006 can afford only 0.515, and S003 the 0.151 of what is left.
    policy = follow(one_year(data, 1.65e9, iri_max=9.0), worst_first)
    assert policy[0].tolist() == [[0, 0, 1, 3, 0, 2]]


def test_benefit_cost_takes_the_best_value_first(data):
    # Light rehabilitation gains most per unit of cost, and most so on the shortest sections.
    policy = follow(one_year(data, 1.26e9, iri_max=9.0), benefit_cost)
    assert policy[0].tolist() == [[0, 0, 2, 2, 2, 0]]


@pytest.mark.parametrize("rule", [worst_first, benefit_cost])
def test_forced_repairs_and_commitments_come_first(data, rule):
    allowed = np.ones((6, 1, 5), bool)
    allowed[0, 0] = [False, True, False, False, False]
    policy = follow(one_year(data, 0.49e9, allowed=allowed), rule)
    assert policy[0].tolist() == [[1, 0, 0, 1, 0, 1]]


@pytest.mark.parametrize("rule", [worst_first, benefit_cost])
def test_too_little_money_breaks_the_iri_limit_and_never_the_budget(data, rule):
    study = load_study(data / "small_infeasible.toml")
    assert list(audit(study, follow(study, rule)).rules) == ["iri_max"]


@pytest.mark.parametrize(
    ("name", "best"), [("small", 3.829760), ("small_blind", 1.564155), ("small_rules", 0.975326)]
)
def test_both_rules_obey_the_study_and_fall_short_of_its_optimum(data, name, best):
    study = load_study(data / f"{name}.toml")
    ranked, worst = (audit(study, follow(study, rule)) for rule in (benefit_cost, worst_first))
    assert ranked.feasible and worst.feasible
    assert best < ranked.objective < worst.objective
