"""Find funds and targets that plainly cannot hold. Each finding proves that there is no plan."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from phmpi.arrays import Bools, Floats
from phmpi.pavement.model.rules import every_rule, extent, limits, sign, slack
from phmpi.pavement.model.study import Measure, Rule, Study
from phmpi.pavement.study.reach import Reach, reaches


class Cause(StrEnum):
    """Why rules conflict, and so what a conflict's `asked` and `possible` are."""

    FLOORS = "floors"  # the sum of some floors, and the cap that holds them all
    REACH = "reach"  # a rule's level, and the nearest that any work comes
    MONEY = "money"  # the least that a target costs, and all the budgets up to its year


@dataclass(frozen=True)
class Conflict:
    cause: Cause
    rules: tuple[Rule, ...]  # a cap on spending comes last
    year: int  # the first in which they conflict
    asked: float
    possible: float


def find_conflicts(study: Study) -> list[Conflict]:
    """Return the obvious conflicts among the hard rules. There may be others."""
    rules = [rule for rule in every_rule(study) if rule.penalty is None]
    if len(rules) == 1:
        return []
    found: dict[tuple[Rule, ...], Conflict] = {}
    for conflict in _floors_over_caps(study, rules):
        found.setdefault(conflict.rules, conflict)
    for reach in reaches(study, rules):
        if np.isinf(reach.least[0]).any():  # a section has no lawful year, whatever the funds
            break
        for r, rule in enumerate(rules):
            told = r == 0 and reach.year == 0  # by `first_year_needs`
            if not told and not np.isnan(rule.level[reach.year]):
                for conflict in _beyond(study, rule, reach, r):
                    found.setdefault((rule,), conflict)
    return sorted(found.values(), key=lambda conflict: conflict.year)


def _floors_over_caps(study: Study, rules: Sequence[Rule]) -> Iterator[Conflict]:
    funds = [rule for rule in rules if rule.measure == Measure.SPENDING]
    paid: Bools = np.any(study.unit_cost, axis=(0, 1))

    def within(floor: Rule, cap: Rule) -> bool:
        outside = (floor.treatments & paid & ~cap.treatments).any()
        return not outside and bool(cap.sections[floor.sections].all())

    def apart(one: Rule, other: Rule) -> bool:
        shared = (one.treatments & other.treatments & paid).any()
        return not shared or not (one.sections & other.sections).any()

    for cap in (rule for rule in funds if not rule.at_least):
        floors = [rule for rule in funds if rule.at_least and within(rule, cap)]
        for t, year in enumerate(study.years):
            for view in range(year.views):  # one decision serves all the outcomes of a view
                most = limits(study, cap, t)[year.view == view].min()
                asked = {rule: -limits(study, rule, t)[year.view == view].min() for rule in floors}
                taken: list[Rule] = []
                for rule in sorted((r for r in floors if asked[r] > 0), key=lambda r: -asked[r]):
                    if all(apart(rule, other) for other in taken):
                        taken.append(rule)
                        total = sum(asked[each] for each in taken)
                        if total - most > slack(study, cap, np.array(total + most)):
                            yield Conflict(Cause.FLOORS, (*taken, cap), t, total, most)
                            break


def _beyond(study: Study, rule: Rule, reach: Reach, r: int) -> Iterator[Conflict]:
    """Yield a conflict if no work, or none that the budgets can pay for, meets a rule."""
    t, least = reach.year, reach.least[r]
    limit = limits(study, rule, t)[_fastest(study, t)].min()
    room = limit + slack(study, rule, limit)
    if least.sum() > room:
        offset = rule.level[t] * (rule.measure == Measure.MEAN)
        asked, nearest = offset + sign(rule) * np.array([limit, least.sum()]) / extent(study, rule)
        yield Conflict(Cause.REACH, (rule,), t, asked + 0.0, nearest + 0.0)
    elif rule.measure != Measure.SPENDING:
        cost = _least_cost(reach.idle[r] - least, reach.cheapest, reach.idle[r].sum() - room)
        money = sum(study.years[u].budget[_fastest(study, u)].min() for u in range(t + 1))
        if cost > money * (1 + 1e-9):
            yield Conflict(Cause.MONEY, (rule, every_rule(study)[0]), t, cost, money)


def _fastest(study: Study, year: int) -> Bools:
    rate = study.years[year].rate
    return np.asarray(rate == rate.max())


def _least_cost(gain: Floats, cost: Floats, wanted: float) -> float:
    """Return the least cost of gaining `wanted`, if part of a section may be bought."""
    useful = (gain > 0) & np.isfinite(cost)
    order = np.argsort(cost[useful] / gain[useful])
    gained, spent = (np.append(0, each[useful][order].cumsum()) for each in (gain, cost))
    return float(np.interp(wanted, gained, spent))
