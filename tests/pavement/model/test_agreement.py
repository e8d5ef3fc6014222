"""The replay and the compiled physics against plain Python, on random studies and policies."""

import math

import numpy as np
import pytest

from phmpi.pavement.model import physics
from phmpi.pavement.model.laws import Sections
from phmpi.pavement.model.replay import rating, replay, walk
from phmpi.pavement.model.rules import sign
from phmpi.pavement.model.study import Measure
from tests.pavement import tiny
from tests.pavement.tiny.brute import rule_miss
from tests.pavement.tiny.section import grade

GROUPS = range(4)


def studies(group):
    for seed in range(group, 100, len(GROUPS)):
        yield seed, tiny.agency_study(seed) if seed % 5 else tiny.random_study(seed, tiny.RULES[2:])


def moves_along(study, i, paces, chosen):
    """Return a section's moves, up to the first that breaks a rule."""
    state, moves = tiny.first_state(study, i), []
    for t, (pace, k) in enumerate(zip(paces, chosen, strict=True)):
        if (move := tiny.step(study, i, t, pace, state, int(k))) is None:
            break
        moves.append(move)
        state = move.state
    return moves


@pytest.mark.parametrize("group", GROUPS)
def test_the_replay_gives_the_same_objective_and_verdict(group):
    verdicts = set()
    for seed, study in studies(group):
        random = np.random.default_rng(seed)
        for careless in (0, 0, 0, 0.05):
            policy = tiny.random_policy(study, random, careless)
            if random.random() < 0.7:  # so that more of them keep to the budget
                policy = tuple(year * (year < 2) for year in policy)
            value = tiny.policy_value(study, policy)
            expected = None if math.isinf(value) else pytest.approx(value, rel=1e-9, abs=1e-7)
            assert replay(study, policy) == expected, seed
            verdicts.add(expected is None)
    assert verdicts == {True, False}


@pytest.mark.parametrize("group", GROUPS)
def test_the_replay_passes_through_the_same_conditions_and_misses(group):
    for seed, study in studies(group):
        policy = tiny.random_policy(study, np.random.default_rng(seed))
        along = [year.outcomes - 1 for year in study.years]
        steps = list(walk(study, policy, along))
        paces, chosen = [y.rate[-1] for y in study.years], np.array([s.chosen for s in steps])
        paths = [moves_along(study, i, paces, own) for i, own in enumerate(chosen.T)]
        for step, moves in zip(steps, zip(*paths, strict=False), strict=False):
            values = np.array([move.state.values for move in moves], float)
            assert step.end.value == pytest.approx(values, nan_ok=True), seed
            assert step.cost == pytest.approx([move.spent for move in moves]), seed
            grades = [("good", "fair", "poor")[each] for each in rating(study, step.end)]
            assert grades == [grade(study, move.state) for move in moves], seed
            misses = [rule_miss(study, r, step.year, step.budget, moves) for r in study.rules]
            assert np.fmax(step.missed[1:], 0) == pytest.approx(misses), seed


@pytest.mark.parametrize("group", GROUPS)
def test_the_compiled_physics_follows_a_section_alike(group):
    lawful = 0
    for seed, study in studies(group):
        random, own, area = np.random.default_rng(seed), Sections(study), study.network.area_m2
        section = np.arange(12 * study.sections) % study.sections
        shape, paces = (len(section), study.horizon), np.array([y.rate[-1] for y in study.years])
        chosen = random.choice(4, shape, p=[0.5, 0.2, 0.15, 0.15]).astype(np.int8)
        value, memory = own.today.value[section], own.today.memory[section]
        lost, spend = np.zeros(len(section)), np.zeros(shape)
        read, boxes = np.zeros((*shape, len(own.laws.gauge))), np.zeros((3, len(study.indices), 2))
        kind = own.kind[section]
        physics.follow(own.laws, 0, paces, chosen, kind, value, memory, lost, spend, read, boxes)
        for case, i in enumerate(section):
            moves = moves_along(study, i, paces, chosen[case])
            assert math.isinf(lost[case]) == (len(moves) < study.horizon), seed
            if len(moves) == study.horizon:
                lawful += 1
                assert spend[case] * area[i] == pytest.approx([m.spent for m in moves]), seed
                total = area[i] * (lost[case] * own.density[i] + spend[case] @ study.money_weight)
                assert total == pytest.approx(sum(m.loss for m in moves), abs=1e-6), seed
                for rule, g in own.gauge_of.items():
                    for t in np.flatnonzero(~np.isnan(rule.level)):
                        part = sign(rule) * reading(study, rule, t, moves[t].state)
                        assert read[case, t, g] == pytest.approx(part, abs=1e-9), seed
    assert lawful > 100


def reading(study, rule, t, state):
    if rule.measure != Measure.MEAN:
        return grade(study, state) == rule.measure.name.lower()
    value = state.values[rule.index]
    return 0 if value is None else value - rule.level[t]
