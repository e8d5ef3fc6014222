"""Whole policies in plain Python: the best of all, the value of one, and a random one."""

import itertools
import math
from functools import cache, partial

import numpy as np

from tests.pavement.tiny.section import NEAR, first_state, grade, step

MONEY_NEAR = 1e-11


def optimum(study, charge=None, sections=None):
    """Try every joint decision at every node. Return the least expected cost, or inf.

    With `charge(year, node, section, treatment)` that much is added, and the budget, funds, targets
    and nesting are ignored unless it also has a true `keeps_budgets` attribute.
    """
    sections = range(study.sections) if sections is None else sections
    coupled = charge is None or getattr(charge, "keeps_budgets", False)
    every = range(len(study.treatments))
    return _least(study, sections, lambda t, node, i: every, charge, coupled)


def policy_value(study, policy):
    """Return a policy's expected objective, or inf if it breaks a rule."""
    own = range(study.sections)
    return _least(study, own, lambda t, node, i: [int(policy[t][node][i])], None, True)


def random_policy(study, random, careless=0.0):
    """Return a policy that keeps the rules on sections where it can, but for `careless` choices."""
    policy, histories = [], [[first_state(study, i) for i in range(study.sections)]]
    every = range(len(study.treatments))
    for t, year in enumerate(study.years):
        chosen = np.zeros((len(histories), len(year.view_names), study.sections), np.int8)
        for h, view, i in np.ndindex(chosen.shape):
            paces, state = year.rate[year.view == view], histories[h][i]
            lawful = [
                k for k in every if state and all(step(study, i, t, p, state, k) for p in paces)
            ]
            if not lawful or random.random() < careless:
                lawful = every
            chosen[h, view, i] = lawful[0] if random.random() < 0.4 else random.choice(lawful)
        moves = (
            [
                s and step(study, i, t, pace, s, int(chosen[h, view, i]))
                for i, s in enumerate(states)
            ]
            for h, states in enumerate(histories)
            for view, pace in zip(year.view, year.rate, strict=True)
        )
        histories = [[move and move.state for move in history] for history in moves]
        policy.append(chosen.reshape(-1, study.sections))
    return tuple(policy)


def rule_miss(study, rule, t, budget, moves):
    """Return by how much of its measure a year's moves [section] miss a rule, or 0."""
    level, area = rule.level[t], study.network.area_m2
    own = [(area[i], move) for i, move in enumerate(moves) if rule.sections[i]]
    whole, near = sum(a for a, _ in own), NEAR
    if math.isnan(level):
        return 0.0
    if rule.measure.name == "SPENDING":
        level *= budget if rule.of_budget else 1
        over = sum(m.spent for _, m in own if rule.treatments[m.state.done[-1]]) - level
        near = MONEY_NEAR * level
    elif rule.measure.name == "MEAN":
        values = [(a, m.state.values[rule.index]) for a, m in own]
        over = sum(a * (value - level) for a, value in values if value is not None) / whole
    else:
        counted = [a for a, m in own if grade(study, m.state) == rule.measure.name.lower()]
        over = sum(counted) / whole - level
    miss = -over if rule.at_least else over
    return miss if miss > near else 0.0


def _fines(study, t, budget, moves):
    if sum(move.spent for move in moves) > budget * (1 + MONEY_NEAR):
        return math.inf
    total = 0.0
    for rule in study.rules:
        if miss := rule_miss(study, rule, t, budget, moves):
            if rule.penalty is None:
                return math.inf
            total += rule.penalty[t] * miss
    return total


def _least(study, sections, options, charge, coupled):
    move = cache(partial(step, study))

    def choices(t, history, view, states):
        """Return the expected cost from here on of each joint decision that has one."""
        year, found = study.years[t], {}
        node = history * len(year.view_names) + view
        outcomes = [o for o, seen in enumerate(year.view) if seen == view]
        menus = [
            [
                (k, moves)
                for k in options(t, node, i)
                if all(moves := [move(i, t, year.rate[o], state, k) for o in outcomes])
            ]
            for i, state in zip(sections, states, strict=True)
        ]
        for picks in itertools.product(*menus):
            joint, total = tuple(k for k, _ in picks), 0.0
            paid = sum(map(partial(charge, t, node), sections, joint)) if charge else 0.0
            for place, o in enumerate(outcomes):
                moves = [each[place] for _, each in picks]
                now = _fines(study, t, year.budget[o], moves) if coupled else 0.0
                if now < math.inf:
                    past = (history * len(year.view) + o) if by_node else 0
                    now += after(t + 1, past, tuple(each.state for each in moves))
                total += year.probability[o] * (paid + sum(each.loss for each in moves) + now)
                if total == math.inf:
                    break
            else:
                found[joint] = total
        return found

    @cache
    def after(t, history, states):
        views = range(len(study.years[t].view_names)) if t < len(study.years) else ()
        tables = [choices(t, history, view, states) for view in views]
        if t == 0 and coupled and study.nested_first_year:
            return _nested(study.years[0], tables)
        return sum(min(table.values(), default=math.inf) for table in tables)

    by_node = charge is not None or len(options(0, 0, 0)) == 1  # else equal states fare alike
    return float(after(0, 0, tuple(first_state(study, i) for i in sections)))


def _nested(year, tables):
    """Choose at each first node, keeping every job of one that differs by a lower budget only."""
    reached = {}  # by the pace seen: the best total so far for each latest joint decision
    for view in sorted(range(len(tables)), key=lambda v: min(year.budget[year.view == v])):
        pace = year.view_names[view].partition("d")[2]
        lower = reached.get(pace, {(): 0.0})
        reached[pace] = {
            joint: cost
            + min(
                (
                    so_far
                    for kept, so_far in lower.items()
                    if all(a in (0, b) for a, b in zip(kept, joint, strict=False))
                ),
                default=math.inf,
            )
            for joint, cost in tables[view].items()
        }
    return sum(min(last.values(), default=math.inf) for last in reached.values())
