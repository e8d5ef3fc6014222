"""The priced dynamic programs against brute force."""

import math

import numpy as np
import pytest

from phmpi.parallel.team import Team
from phmpi.pavement.model.replay import today
from phmpi.pavement.solving import lattices as module
from phmpi.pavement.solving.dual import lower_bound
from phmpi.pavement.solving.lattices import IMPOSSIBLE, Lattices
from phmpi.pavement.solving.sections import Sections
from phmpi.pavement.solving.shape import first_places, whole
from tests.pavement.tiny import RULES, optimum, random_study


def priced(study, seed, effort=1e12, relaxed=True):
    sections, shape = Sections(study), whole(study.years)
    price = np.random.default_rng(seed).uniform(0, 1, len(shape.budget)) * sections.typical_price
    return Lattices(sections, sections.classes(today(study)), shape, effort, relaxed), price


def section_values(lattices, price):
    per_m2 = lattices.sweep_all(Team(), price, 0.0).value[lattices.classes.member]
    return np.where(per_m2 < IMPOSSIBLE, per_m2, np.inf) * lattices.sections.study.network.area_m2


@pytest.mark.parametrize("seed", range(24))
def test_each_sections_priced_value(seed):
    rules = [rule for rule in RULES if np.random.default_rng([seed, len(rule)]).random() < 0.5]
    study = random_study(seed, rules, sections=3, years=3, branch_years=2)
    lattices, price = priced(study, seed)
    places, area = first_places(study.years), study.network.area_m2

    def charge(year, node, i, k):
        return price[places[year] + node] * area[i] * study.unit_cost[i, year, k]

    expected = [optimum(study, charge, [i]) for i in range(3)]
    assert section_values(lattices, price) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("seed", range(12))
def test_the_bound_holds_at_any_prices(seed):
    study = random_study(seed, ("soft_max", "indexed"))
    lattices, price = priced(study, seed)
    assert lower_bound(lattices, Team(), price) <= optimum(study) < math.inf


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.parametrize("width", [2, 9, 60])
def test_merged_states_never_raise_a_value(seed, width, monkeypatch):
    study = random_study(seed, RULES[seed % 3 :: 3], sections=12, years=7, branch_years=1)
    exact, price = priced(study, seed)
    monkeypatch.setattr(module, "NARROWEST", width)
    merged, _ = priced(study, seed, effort=0)
    assert exact.exact
    assert not merged.exact
    assert (section_values(merged, price) <= section_values(exact, price) * (1 + 1e-12)).all()


def test_the_work_grows_linearly_with_the_horizon():
    arcs = []
    for years in (10, 20, 40):
        study = random_study(0, sections=2, years=years, branch_years=0)
        lattices, _ = priced(study, 0, effort=0)
        arcs.append(lattices.batch(0).count.sum())
    assert arcs[2] - arcs[1] < 2.5 * (arcs[1] - arcs[0])


@pytest.mark.parametrize("seed", range(4))
def test_spending_is_the_gradient_of_the_smoothed_value(seed):
    study = random_study(seed, ("soft_max", "gap"), sections=20, years=3, branch_years=2)
    lattices, price = priced(study, seed)
    spend = lattices.total(Team(), price, 0.2, follow=True)[:-1]
    step = np.random.default_rng(seed).normal(size=len(price)) * price.mean() * 1e-5
    up, down = (lattices.total(Team(), price + s, 0.2, follow=False)[-1] for s in (step, -step))
    assert (up - down) / 2 == pytest.approx(spend @ step, rel=1e-4)
