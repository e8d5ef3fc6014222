"""Replay any plan, and find each rule that it breaks: where, and how likely."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from phmpi.arrays import Bools, Floats
from phmpi.pavement.model.outcomes import scenario_tree
from phmpi.pavement.model.replay import Passage, breaches, loss, walk
from phmpi.pavement.model.study import Policy, Study


@dataclass(frozen=True)
class Breach:
    """A rule broken in one year, on one section or, for the budget, by the year's work."""

    rule: str
    year: int  # from 1
    section: str | None
    probability: float
    node: str  # where it is broken by most
    treatment: str | None  # at that node
    value: float | None  # the money, IRI (m/km) or number of uses there
    limit: float | None


@dataclass(frozen=True, eq=False)
class Audit:
    """A plan's objective, whether or not it obeys the rules."""

    objective: float
    by_scenario: Floats  # [scenario]
    breach_probability: float  # that any rule is broken in any year
    rules: dict[str, float]  # broken rule -> the probability that it is broken in any year
    breaches: tuple[Breach, ...]

    @property
    def feasible(self) -> bool:
        return not self.breaches


class _Places:
    """One rule in one year: each place's chance of breaking it, and its worst case."""

    def __init__(self, places: int) -> None:
        self.probability = np.zeros(places)
        self.excess = np.full(places, -np.inf)
        self.value, self.limit = np.zeros(places), np.zeros(places)
        self.node, self.chosen = np.zeros(places, np.int64), np.zeros(places, np.int64)

    def add(self, step: Passage, where: Bools, value: Floats, limit: Floats) -> None:
        self.probability[where] += step.probability
        excess = np.nan_to_num(np.abs(value - limit))
        worse = np.flatnonzero(where & (excess > self.excess))
        self.excess[worse], self.node[worse] = excess[worse], step.node
        self.value[worse], self.limit[worse] = value[worse], limit[worse]
        self.chosen[worse] = step.chosen[worse]


def audit(study: Study, policy: Policy) -> Audit:
    """Replay a policy in every scenario."""
    found: dict[tuple[str, int], _Places] = {}
    chance: dict[str, float] = defaultdict(float)
    # The walk is depth first, so entry t holds the current history's first t years.
    so_far: list[tuple[float, frozenset[str]]] = [(0.0, frozenset())]
    by_scenario, objective, any_breach = [], 0.0, 0.0
    for step in walk(study, policy):
        now = breaches(study, step.year, step.start, step.chosen, step.end)
        now = {"budget": np.array([step.over_budget])} | now
        now = {rule: where for rule, where in now.items() if where.any()}
        for rule, where in now.items():
            if (rule, step.year) not in found:
                found[rule, step.year] = _Places(len(where))
            found[rule, step.year].add(step, where, *_amounts(study, step, rule))
        cost, broken = so_far[step.year]
        cost, broken = cost + float(loss(study, step.year, step.end.iri).sum()), broken.union(now)
        so_far[step.year + 1 :] = [(cost, broken)]
        if step.year + 1 == study.horizon:
            by_scenario.append(cost)
            objective += step.probability * cost
            any_breach += step.probability * bool(broken)
            for rule in broken:
                chance[rule] += step.probability
    rules = {rule: min(chance[rule], 1.0) for rule in sorted(chance)}
    return Audit(objective, np.array(by_scenario), min(any_breach, 1.0), rules, _list(study, found))


def _amounts(study: Study, step: Passage, rule: str) -> tuple[Floats, Floats]:
    """Return the quantity that a rule limits, and the limit, by place. NaN if it has none."""
    section, each = np.arange(study.sections), np.ones(study.sections)
    if rule == "budget":
        return np.array([step.spent]), np.array([step.budget])
    if rule in ("iri_min", "iri_max"):
        return step.end.iri, each * getattr(study, rule)
    if rule == "max_uses":
        uses, most = step.end.uses[section, step.chosen], study.max_uses[section, step.chosen]
        return each * uses, each * most
    if rule == "eligible_iri":
        return step.start.iri, np.clip(step.start.iri, *study.eligible_iri[step.chosen].T)
    return each * np.nan, each * np.nan


def _list(study: Study, found: dict[tuple[str, int], _Places]) -> tuple[Breach, ...]:
    names = scenario_tree(study.years).node_names
    return tuple(
        Breach(
            rule,
            year + 1,
            None if rule == "budget" else study.network.ids[i],
            min(float(places.probability[i]), 1.0),
            names[year][places.node[i]],
            None if rule == "budget" else study.treatments[places.chosen[i]],
            None if np.isnan(places.value[i]) else float(places.value[i]),
            None if np.isnan(places.limit[i]) else float(places.limit[i]),
        )
        for (rule, year), places in sorted(found.items())
        for i in np.flatnonzero(places.probability)
    )
