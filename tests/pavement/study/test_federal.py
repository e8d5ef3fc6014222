"""The bundled federal example, against the rule's own rounding and thresholds."""

import csv
import math
from dataclasses import replace
from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import pytest

from phmpi.pavement.model.replay import FAIR, GOOD, POOR, rating, today, walk
from phmpi.pavement.study import BUNDLED, load_study
from tests.pavement.tiny.solving import solve

POOR_CRACKING = {"asphalt": "20", "jointed concrete": "15", "continuous concrete": "10"}


@pytest.fixture(scope="module")
def study():
    return load_study(BUNDLED / "federal.toml")


def by_the_rule(values, family):
    """Rate IRI, cracking, rutting and faulting, each rounded to its step first."""
    limits = [
        ("1e-9", "95", "170"),
        ("1", "5", POOR_CRACKING[family]),
        ("0.01", "0.20", "0.40"),
        ("0.01", "0.10", "0.15"),
    ]
    good, poor = [], []
    for value, (step, under, over) in zip(values, limits, strict=True):
        if not math.isnan(value):
            rounded = Decimal(f"{value:.9f}").quantize(Decimal(step), ROUND_HALF_UP)
            good.append(rounded < Decimal(under))
            poor.append(rounded > Decimal(over))
    return GOOD if all(good) else POOR if sum(poor) >= 2 else FAIR


def grades(study, now):
    pairs = zip(now.value.tolist(), now.family, strict=True)
    return np.array([by_the_rule(values, study.families[family]) for values, family in pairs])


def test_values_beside_each_threshold_are_rated_as_the_rule_rates_them(study):
    random, start = np.random.default_rng(0), today(study)
    near = (
        [60, 94.9, 95, 170, 170.1, 200],
        [0, 4.4, 4.5, 4.8, 5, *np.add.outer([10, 15, 20], [0.2, 0.499, 0.5]).flat],
        [0.1, 0.194, 0.195, 0.199, 0.401, 0.404, 0.405],
        [0.05, 0.094, 0.095, 0.099, 0.151, 0.154, 0.155],
    )
    for _ in range(100):
        drawn = np.column_stack([random.choice(each, study.sections) for each in near])
        now = replace(start, value=np.where(np.isnan(start.value), np.nan, drawn))
        assert rating(study, now).tolist() == grades(study, now).tolist()


def test_the_plan_meets_its_targets_by_the_rule(study):
    with (BUNDLED / "federal.csv").open() as file:
        rows = list(csv.DictReader(file))
    lane_miles = np.array([float(row["miles"]) * float(row["lanes"]) for row in rows])
    interstate = np.array([row["system"] == "Interstate" for row in rows])
    most_poor_elsewhere = [0.15, 0.15, 0.12, 0.12, *[0.10] * 6]
    steps = list(walk(study, solve(study, "prices", gap=0.02).best.plan.decisions))
    assert len(steps) > study.horizon
    for step in steps:
        grade = grades(study, step.end)
        poor = grade == POOR
        assert np.average(grade == GOOD, weights=lane_miles) >= 0.35
        assert np.average(poor, weights=lane_miles * interstate) <= 0.05
        assert np.average(poor, weights=lane_miles * ~interstate) <= most_poor_elsewhere[step.year]
