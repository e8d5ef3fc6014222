"""Bound what any programme could do in each year of the scenario that wears fastest.

Each section is followed as a box of values for every family that it may be in. A better start never
ends worse, so two corners carry the box. Waits after planned work and limits on uses are
overlooked, so the bounds hold for every lawful programme. They are exact in the first year.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from phmpi.arrays import Bools, Floats
from phmpi.pavement.model.replay import Condition, advance, breaches, row_parts, spending, today
from phmpi.pavement.model.study import TIE, Rule, Study


@dataclass(frozen=True, eq=False)
class Reach:
    """The most that can be hoped for in one year."""

    year: int
    least: Floats  # [rule, section]: the least part of the rule's row; inf where nothing is lawful
    idle: Floats  # [rule, section]: the part if no work has been done so far
    cheapest: Floats  # [section]: the least that any work so far can have cost; inf if none can be


def reaches(study: Study, rules: Sequence[Rule]) -> Iterator[Reach]:
    """Yield each year's bounds on the rows of some rules."""
    idle, nothing = today(study), np.zeros(study.sections, np.int8)
    later = np.unique(study.becomes[study.becomes >= 0]).tolist()
    families = [idle.family, *(np.full(study.sections, f) for f in later)]
    worse = np.array([index.worse for index in study.indices])
    box = np.full((len(families), 2, *idle.value.shape), np.nan)  # [family, best or worst, ...]
    box[0], held = idle.value, np.zeros((len(families), study.sections), bool)
    held[0] = True
    cheapest, unused = np.full(study.sections, np.inf), idle.uses

    for t, year in enumerate(study.years):
        pace, wait = year.rate.max(), np.maximum(study.network.wait - t, 0)
        least = np.full((len(rules), study.sections), np.inf)
        next_box, next_held = np.full_like(box, np.nan), np.zeros_like(held)
        for f, k in np.ndindex(len(families), len(study.treatments)):
            if not (held[f] & study.suits[k, families[f]] & study.allowed[:, t, k]).any():
                continue
            chosen = np.full(study.sections, k, np.int8)
            values, inside = _within_window(study, k, box[f])
            best, worst = (Condition(value, families[f], unused, wait) for value in values)
            end = advance(study, best, chosen, pace)
            broken = breaches(study, t, best, chosen, end)
            barred = [where for (rule, _), where in broken.items() if rule != "best_allowed"]
            lawful = held[f] & inside & ~np.any(barred, axis=0)

            low, high = _cost_range(study, t, best, k)
            for r, rule in enumerate(rules):
                part = row_parts(study, rule, t, chosen, high if rule.at_least else low, end)
                np.fmin(least[r], part, out=least[r], where=lawful)
            if k:
                cheapest = np.where(lawful, np.minimum(cheapest, low), cheapest)
            g = 1 + later.index(study.becomes[k]) if study.becomes[k] >= 0 else f
            ends = np.stack([end.value, advance(study, worst, chosen, pace).value])
            ends[:, ~lawful] = np.nan
            next_box[g, 0] = worse * np.fmin(worse * next_box[g, 0], worse * ends[0])
            next_box[g, 1] = worse * np.fmax(worse * next_box[g, 1], worse * ends[1])
            next_held[g] |= lawful
        box, held, idle = next_box, next_held, advance(study, idle, nothing, pace)
        free = np.zeros(study.sections)
        parts = [row_parts(study, rule, t, nothing, free, idle) for rule in rules]
        yield Reach(t, least, np.array(parts), cheapest)


def _within_window(study: Study, k: int, corners: Floats) -> tuple[Floats, Bools]:
    """Cut boxes [corner, section, index] to a treatment's window, and say which are not empty."""
    windows = np.array([index.eligible[k] for index in study.indices])
    least, most = windows[:, 0] - TIE, windows[:, 1] + TIE
    outside = (corners < least).all(axis=0) | (corners > most).all(axis=0)
    return np.clip(corners, least, most), ~outside.any(axis=-1)


def _cost_range(study: Study, year: int, start: Condition, k: int) -> tuple[Floats, Floats]:
    """Return the least and the most that a treatment can cost. Only today's condition is sure."""
    chosen = np.full(study.sections, k, np.int8)
    if year == 0:
        cost = spending(study, year, start, chosen)
        return cost, cost
    cost = spending(study, year, replace(start, value=np.full_like(start.value, np.nan)), chosen)
    factors = [[1.0, *(factor for _, factor in i.cost_factors[k])] for i in study.indices]
    return cost * np.prod([*map(min, factors)]), cost * np.prod([*map(max, factors)])
