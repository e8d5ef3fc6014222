"""Follow a policy through every history, exactly. Every reported objective comes from here."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from phmpi.arrays import Bools, Floats, Ints
from phmpi.parallel.team import Team
from phmpi.pavement.model.study import Policy, Study
from phmpi.problem import Plan

IRI_SLACK = 1e-9  # m/km by which rounding may pass a limit
BUDGET_SLACK = 1e-11  # the same for a budget, as a share of it


@dataclass(frozen=True, eq=False)
class Condition:
    """The network at the start of a year. Any leading axes are allowed."""

    iri: Floats  # [..., section]
    uses: Ints  # [..., section, treatment], so far
    wait: Ints  # [..., section]: years still to pass before the next treatment

    def __getitem__(self, index: int | Ints) -> "Condition":
        return Condition(self.iri[index], self.uses[index], self.wait[index])


def today(study: Study) -> Condition:
    """Return the condition before the first year."""
    uses = np.zeros((study.sections, len(study.treatments)), np.int8)
    return Condition(study.network.iri, uses, np.zeros(study.sections, np.int8))


def advance(study: Study, start: Condition, chosen: Ints, rate: float | Floats) -> Condition:
    """Return the condition a year on (Eq. 4). `chosen` is [..., section] and `rate` is [...]."""
    worn = start.iri * np.exp(np.asarray(rate)[..., None] * study.wear)
    improved = worn - study.improvement[np.arange(study.sections), chosen]
    reset = study.reset[chosen]
    wait = np.where(chosen > 0, study.gap_years[chosen], start.wait) - 1
    return Condition(
        np.where(np.isnan(reset), improved, reset),
        start.uses + (chosen[..., None] == np.arange(len(study.treatments))),
        np.maximum(wait, 0).astype(np.int8),
    )


def condition_at(study: Study, policy: Policy, year: int, node: int) -> Condition:
    """Return the condition on reaching a node, which takes the policy's earlier years only."""
    if year == 0:
        return today(study)
    last = study.years[year - 1]
    past, outcome = divmod(node // study.years[year].views, last.outcomes)
    parent = past * last.views + int(last.view[outcome])
    start = condition_at(study, policy, year - 1, parent)
    return advance(study, start, policy[year - 1][parent], last.rate[outcome])


def spending(study: Study, year: int, chosen: Ints) -> Floats:
    """Return what each section's treatment costs: [..., section]."""
    return study.network.area_m2 * study.unit_cost[np.arange(study.sections), year, chosen]


def loss(study: Study, year: int, iri: Floats) -> Floats:
    """Return what each section adds to the objective by ending a year at `iri` (Eq. 2)."""
    miss = iri - study.target
    total = study.year_weight[year] * (np.maximum(miss, 0) if study.excess_only else np.abs(miss))
    if study.penalty is not None:
        total = total + study.penalty[year] * np.maximum(iri - study.iri_max, 0)
    return study.weight * total


def breaches(
    study: Study, year: int, start: Condition, chosen: Ints, end: Condition
) -> dict[str, Bools]:
    """Return, for each rule on sections, where this year breaks it: [..., section]."""
    section = np.arange(study.sections)
    used = np.take_along_axis(end.uses, chosen[..., None].astype(np.intp), -1)[..., 0]
    least, most = study.eligible_iri[:, 0][chosen], study.eligible_iri[:, 1][chosen]
    return {
        "iri_min": end.iri < study.iri_min - IRI_SLACK,
        "iri_max": (end.iri > study.iri_max + IRI_SLACK) & (study.penalty is None),
        "max_uses": used > study.max_uses[section, chosen],
        "allowed": ~study.allowed[section, year, chosen],
        "eligible_iri": (start.iri < least - IRI_SLACK) | (start.iri > most + IRI_SLACK),
        "gap_years": (chosen > 0) & (start.wait > 0),
    }


@dataclass(frozen=True, eq=False)
class Passage:
    """One year of one history under a policy."""

    year: int
    history: int  # including this year's outcome
    node: int
    probability: float  # of the history
    budget: float
    spent: float
    chosen: Ints  # [section]
    start: Condition
    end: Condition

    @property
    def over_budget(self) -> bool:
        return self.spent > self.budget * (1 + BUDGET_SLACK)


def walk(study: Study, policy: Policy) -> Iterator[Passage]:
    """Yield every year of every history, depth first, whether or not it obeys the rules."""

    def below(t: int, past: int, reach: float, start: Condition) -> Iterator[Passage]:
        year = study.years[t]
        for o in range(year.outcomes):
            node, history = past * year.views + int(year.view[o]), past * year.outcomes + o
            chosen, chance = policy[t][node], reach * float(year.probability[o])
            end = advance(study, start, chosen, year.rate[o])
            spent = float(spending(study, t, chosen).sum())
            yield Passage(t, history, node, chance, year.budget[o], spent, chosen, start, end)
            if t + 1 < study.horizon:
                yield from below(t + 1, history, chance, end)

    return below(0, 0, 1.0, today(study))


def replay(study: Study, policy: Policy) -> float | None:
    """Return the policy's expected objective, or None if it breaks any rule."""
    total = 0.0
    for step in walk(study, policy):
        broken = breaches(study, step.year, step.start, step.chosen, step.end)
        if step.over_budget or any(where.any() for where in broken.values()):
            return None
        total += step.probability * float(loss(study, step.year, step.end.iri).sum())
    return total


def replayed(study: Study, team: Team, policy: Policy, source: str) -> Plan | None:
    """Return the policy as a plan, with rank 0's objective, if it is feasible. Collective."""
    objective = team.on_root(lambda: replay(study, policy))
    return None if objective is None else Plan(objective, policy, source)
