"""A section's year in plain Python. It reads a study's fields, and shares no code with phmpi."""

import math
from typing import NamedTuple

NEAR = 1e-9


class State(NamedTuple):
    values: tuple  # [index]; None where the family lacks it
    family: int
    done: tuple  # the treatment of each year so far


class Move(NamedTuple):
    loss: float  # all that the section adds to the objective, its spending included
    state: State
    spent: float


def first_state(study, i):
    values = tuple(None if math.isnan(v) else v for v in study.network.value[i].tolist())
    return State(values, int(study.network.family[i]), ())


def step(study, i, year, pace, state, k):
    """Return section i's `Move` under treatment k, or None if a rule on sections is broken."""
    if not _lawful(study, i, year, state, k):
        return None
    family = state.family if study.becomes[k] < 0 else int(study.becomes[k])
    spent, values = study.network.area_m2[i] * study.unit_cost[i, year, k], []
    for index, value in zip(study.indices, state.values, strict=True):
        if value is not None:
            spent *= _factor(index.cost_factors[k], value)
        value = _aged(index, state.family, value, pace * study.wear[i])
        value = _treated(index, i, k, state.family, value) if index.curves[family] else None
        if value is not None and not _within_limits(index, value):
            return None
        values.append(value)
    loss = study.money_weight[year] * spent
    for index, value in zip(study.indices, values, strict=True):
        if value is not None:
            loss += _loss(study, index, i, year, value)
            for weight in study.tail_weight if year == len(study.years) - 1 else ():
                value = _aged(index, family, value, study.tail_pace * study.wear[i])
                loss += weight * _loss(study, index, i, year, value)
    return Move(float(loss), State(tuple(values), family, (*state.done, k)), float(spent))


def grade(study, state):
    """Return "good", "fair" or "poor"."""
    f = state.family
    rated = [
        (index, value)
        for index, value in zip(study.indices, state.values, strict=True)
        if value is not None and not math.isnan(index.good[f])
    ]
    poor = sum(_worse_by(index, value, index.poor[f]) > NEAR for index, value in rated)
    if rated and poor >= min(study.poor_needs, len(rated)):
        return "poor"
    good = all(_worse_by(index, value, index.good[f]) < -NEAR for index, value in rated)
    return "good" if rated and good else "fair"


def _worse_by(index, value, mark):
    return value - mark if index.worst > index.best else mark - value


def _lawful(study, i, year, state, k):
    resting = year < study.network.wait[i] or any(
        j and year - t < study.gap_years[j] for t, j in enumerate(state.done)
    )
    in_windows = all(
        value is None or index.eligible[k][0] - NEAR <= value <= index.eligible[k][1] + NEAR
        for index, value in zip(study.indices, state.values, strict=True)
    )
    return (
        not (k and resting)
        and in_windows
        and study.allowed[i, year, k]
        and study.suits[k, state.family]
        and state.done.count(k) < study.max_uses[i, k]
    )


def _within_limits(index, value):
    if index.best_allowed is not None and _worse_by(index, value, index.best_allowed) < -NEAR:
        return False
    hard = index.worst_allowed is not None and index.penalty is None
    return not hard or _worse_by(index, value, index.worst_allowed) <= NEAR


def _factor(points, value):
    below = [point for point in points if point[0] <= value]
    above = [point for point in points if point[0] > value]
    if not below or not above:
        return below[-1][1] if below else above[0][1] if above else 1.0
    (x0, y0), (x1, y1) = below[-1], above[0]
    return y0 + (y1 - y0) * (value - x0) / (x1 - x0)


def _clipped(index, value):
    return sorted([index.best, value, index.worst])[1] if index.clipped else value


def _aged(index, family, value, years):
    if value is None:
        return None
    listed = index.curves[family].values
    if not listed:
        return _clipped(index, value * math.exp(index.curves[family].growth * years))
    last = len(listed) - 2
    a = next((a for a in range(last) if _worse_by(index, value, listed[a + 1]) < 0), last)
    age = a + (value - listed[a]) / (listed[a + 1] - listed[a])
    if years < 0 and age <= 0:
        return value
    age = max(age + years, 0) if years < 0 else age + years
    a = min(max(math.floor(age), 0), last)
    return _clipped(index, listed[a] + (age - a) * (listed[a + 1] - listed[a]))


def _treated(index, i, k, family, value):
    how, amount = ("improvement", "reset", "years")[index.effect[k]], float(index.amount[i, k])
    if how == "reset":
        return _clipped(index, amount)
    if value is None:
        return index.best
    if how == "years":
        return _aged(index, family, value, -amount)
    return _clipped(index, value + amount if index.best > index.worst else value - amount)


def _loss(study, index, i, year, value):
    short = _worse_by(index, value, index.target[i])
    miss = max(short, 0) if study.excess_only else abs(short)
    own = study.year_weight[year] * index.importance * miss
    if index.penalty is not None:
        own += index.penalty[year] * max(_worse_by(index, value, index.worst_allowed), 0)
    driven = 0 if study.network.vehicle_km is None else study.network.vehicle_km[i]
    return study.weight[i] * own + study.money_weight[year] * driven * index.user_cost * max(
        short, 0
    )
