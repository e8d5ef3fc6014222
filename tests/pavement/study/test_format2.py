"""Each key of format 2, from the file to figures that were worked out by hand."""

import math

import numpy as np
import pytest

from phmpi.pavement.model.replay import advance, rating, replay, spending, today
from phmpi.pavement.study import load_study
from tests.pavement.study.county import LAST_WORK, TABLE, write_county

NOTHING, SEAL, OVERLAY = range(3)
ONE_YEAR = {"years": 1, "budget.values": [1e6], "deterioration": None, "rut.importance": 0}
# After a year with no work, PCI is 74, 54, 38 and 64, and A to D are 10, 20, 5 and 5 thousand m².
IDLE = 26 + 46 + 62 + 36


@pytest.fixture
def county(tmp_path):
    return lambda changes=(), table=TABLE: load_study(write_county(tmp_path, changes, table))


def test_a_year_follows_the_curves_effects_and_families(county):
    study = county({"seal.effects.rut": {"improvement": 9}})
    end = advance(study, today(study), np.array([SEAL, NOTHING, OVERLAY, NOTHING]), 0.5)
    grown = math.exp(0.05)
    np.testing.assert_allclose(end.value, [[89, 0], [57, 12 * grown], [95, 1], [67, 6 * grown]])
    assert np.isnan(study.network.value[2, 1])
    assert (study.network.family.tolist(), end.family.tolist()) == ([1, 1, 0, 1], [1] * 4)


def test_thresholds_may_differ_by_family(county):
    rut = {"asphalt.good": {"rut": 5}, "asphalt.poor": {"rut": 10, "pci": 65}}
    study = county(rut | {"rating.poor_needs": 2}, TABLE.replace(",70,6,", ",60,6,"))
    # D is poor on one index of two, and C on the only one that concrete has.
    assert rating(study, today(study)).tolist() == [0, 2, 2, 1]


def test_a_cost_rises_as_condition_falls(county):
    study = county({"seal.cost_factors.pci": [[70, 1], [50, 2]]})
    spent = spending(study, 0, today(study), np.full(4, SEAL))
    assert spent / study.network.area_m2 == pytest.approx([5, 7.5, 10, 5])


@pytest.mark.parametrize(
    "when", ["2025", "2025.0", "7/1/2025", "01.07.2025", "46022", "20250701", "1751328000000"]
)
def test_a_wait_runs_on_from_the_last_treatment(county, when):
    assert county(LAST_WORK, TABLE.replace("2025", when)).network.wait.tolist() == [0, 2, 0, 1]


def test_old_work_needs_no_known_name(county):
    table = TABLE.replace("Overlay,2025", "who knows,1998")
    assert county(LAST_WORK, table).network.wait.tolist() == [0, 0, 0, 1]


@pytest.mark.parametrize("blank", ["", "NA", "0"])
def test_a_width_that_is_not_given_takes_the_default(county, blank):
    study = county({"network.default_width_m": 7}, TABLE.replace("1,10,80", f"1,{blank},80"))
    assert study.network.area_m2[0] == 7000


@pytest.mark.parametrize(
    ("changes", "objective"),
    [
        ({}, IDLE),
        ({"pci.target": 60, "pci.importance": 2}, 2 * (6 + 22)),
        ({"pci.target": 60, "objective": "distance"}, 14 + 6 + 22 + 4),
        ({"tail_years": 1, "discount": 0.25}, IDLE + 0.8 * (IDLE + 6 + 6 + 2 + 6)),
        ({"pci.worst_allowed": 55, "pci.penalty": 3}, IDLE + 3 * (1 + 17)),
        ({"pci.worst_allowed": 55}, None),
        ({"pci.worst_allowed": 38}, IDLE),
        ({"targets": [{"poor_share": 0.125}]}, IDLE),
        ({"targets": [{"poor_share": 0.1}]}, None),
        ({"targets": [{"poor_share": 0.1, "penalty": 4}]}, IDLE + 4 * 2.5),
        ({"targets": [{"good_share": 0.3, "where": {"class": "main"}}]}, IDLE),
        ({"targets": [{"good_share": 0.3}]}, None),
        ({"targets": [{"mean": {"pci": 60}, "penalty": 2}]}, IDLE + 2 * (60 - 58.25)),
        ({"funds": [{"min_amount": 1}]}, None),
        (
            {"objective": "cost", "pci.user_cost": 0.01},
            0.01 * 365 * (1000 * 26 + 6000 * 46 + 100 * 36),
        ),
        ({"deterioration": {"values": [1], "multiplier": "price"}}, IDLE + 18 + 30 + 8 + 24),
        ({"pci.target": {"column": "class", "values": {"main": 70}, "default": 40}}, 16 + 2),
        ({"overrides": [{"section": "C", "index": "PCI", "target": 40}]}, IDLE - 60),
        ({"commitments": [{"section": "A", "year": 2027, "treatment": "seal"}]}, None),
    ],
    ids=str,
)
def test_the_objective_of_doing_nothing(county, changes, objective):
    found = replay(county(ONE_YEAR | changes), (np.zeros((1, 4), np.int8),))
    assert found == pytest.approx(objective)


@pytest.mark.parametrize(
    ("changes", "lawful"),
    [
        ({"funds": [{"kind": "preservation", "max_amount": 50e3}]}, True),
        ({"funds": [{"kind": "preservation", "max_amount": 49e3}]}, False),
        ({"funds": [{"kind": ["preservation", "capital"], "max_share": 0.14}]}, False),
        ({"funds": [{"where": {"class": "local"}, "year": 2027, "min_share": 0.1}]}, True),
        ({"funds": [{"where": {"class": "main"}, "min_share": 0.1}]}, False),
        ({"seal.eligible.pci": {"min": 80}, "overlay.eligible.rut": {"min": 20}}, True),
        ({"seal.eligible.rut": {"max": 3.9}}, False),
        ({"overlay.families": "asphalt"}, False),
        ({"overlay.only_where": {"class": "main"}}, False),
        ({"exclusions": [{"where": {"class": "local"}, "year": 2027}]}, False),
        ({"overrides": [{"section": "C", "treatment": "overlay", "cost": 200}]}, False),
    ],
    ids=str,
)
def test_whether_a_seal_on_a_and_an_overlay_on_c_are_lawful(county, changes, lawful):
    policy = (np.array([[SEAL, NOTHING, OVERLAY, NOTHING]], np.int8),)
    assert (replay(county(ONE_YEAR | changes), policy) is not None) == lawful


def test_levels_by_year_joint_outcomes_and_filters(county):
    study = county(
        {
            "funds": [{"year": [2029, 1], "max_amount": [7, 5]}],
            "joint.probabilities": [[0.5, 0], [0.25, 0.25]],
            "tail_years": 1,
            "network.where": {"class": "main"},
        }
    )
    np.testing.assert_equal(study.rules[0].level, [5, np.nan, 7])
    assert study.years[0].outcome_names == ("b1d1", "b2d1", "b2d2")
    assert (study.tail_pace, study.network.ids) == (0.75, ("A", "B"))
