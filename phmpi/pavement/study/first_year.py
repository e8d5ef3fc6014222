"""The least that the first year can cost, which is exact: sections share only the budget."""

from dataclasses import dataclass, replace

import numpy as np

from phmpi.arrays import Bools, Floats, Ints
from phmpi.pavement.model.replay import BUDGET_SLACK, Condition, advance, breaches, spending, today
from phmpi.pavement.model.study import Study


@dataclass(frozen=True, eq=False)
class Need:
    """What the rules of the first year force, once one view of it is seen."""

    node: str
    budget: float  # the lowest that the view may bring
    least: float  # the cost of every section's cheapest lawful treatment
    forced: Ints  # the sections that may not be left alone
    stuck: Ints  # the sections that no treatment keeps within the rules

    @property
    def met(self) -> bool:
        return not len(self.stuck) and self.least <= self.budget * (1 + BUDGET_SLACK)


def first_year_needs(study: Study) -> list[Need]:
    """Return the need of each first-year node. Later years may need more."""
    year, start = study.years[0], today(study)
    needs = []
    for view, name in enumerate(year.view_names):
        rates = year.rate[year.view == view]
        costs = lawful_costs(study, 0, [(start, rates.min()), (start, rates.max())])
        cheapest = costs.min(axis=0)
        possible = np.isfinite(cheapest)
        needs.append(
            Need(
                node=name or "root",
                budget=float(year.view_budget[view]),
                least=float(cheapest[possible].sum()),
                forced=np.flatnonzero(possible & np.isinf(costs[0])),
                stuck=np.flatnonzero(~possible),
            )
        )
    return needs


def too_smooth(study: Study) -> Ints:
    """Return the sections that would end the first year below `iri_min` if left alone."""
    start, nothing = today(study), np.zeros(study.sections, np.int8)
    end = advance(study, start, nothing, study.years[0].rate.min())
    return np.flatnonzero(breaches(study, 0, start, nothing, end)["iri_min"])


def without_iri_min(study: Study) -> Study:
    """Return the study with a minimum that no run of treatments can reach."""
    return replace(study, iri_min=-1 - study.horizon * float(study.improvement.max()))


def without_iri_max(study: Study) -> Study:
    return replace(study, penalty=np.zeros(study.horizon))


def remedy(study: Study) -> str:
    """Say what to change in a study whose first year cannot be met, by lifting rules in turn."""
    free = np.broadcast_to(True, study.allowed.shape)
    any_iri = np.broadcast_to([-np.inf, np.inf], study.eligible_iri.shape)
    lifted = {
        "lower iri.min": without_iri_min(study),
        "raise iri.max or make it a soft limit with iri.penalty": without_iri_max(study),
        "ease the commitments, exclusions or column rules": replace(study, allowed=free),
        "widen eligible_iri": replace(study, eligible_iri=any_iri),
    }
    now = _shortfall(study)
    left = {change: _shortfall(other) for change, other in lifted.items()}
    cures = [change for change, short in left.items() if short == (0, 0)]
    changes = cures or [change for change, short in left.items() if short < now]
    if "lower iri.min" in cures:  # money spent on making roads rougher is no remedy
        return f"The cause is iri.min ({study.iri_min:g} m/km): {', or '.join(changes)}."
    text = ", or ".join(["allow more treatments" if now[0] else "raise the budget", *changes])
    return f"{text[0].upper()}{text[1:]}."


def _shortfall(study: Study) -> tuple[int, float]:
    """Return how many sections no treatment suits, and the money that the others lack."""
    needs = first_year_needs(study)
    lacking = sum(max(need.least - need.budget, 0.0) for need in needs if not need.met)
    return sum(len(need.stuck) for need in needs), lacking


def lawful_costs(study: Study, year: int, cases: list[tuple[Condition, float]]) -> Floats:
    """Return [treatment, section] costs: inf where a rule breaks from some start at its rate.

    IRI rises with the start and the rate, so the two extremes stand for all cases between them.
    """
    costs = np.empty((len(study.treatments), study.sections))
    for k in range(len(study.treatments)):
        chosen = np.full(study.sections, k, np.int8)
        broken: Bools = np.zeros(study.sections, bool)
        for start, rate in cases:
            rules = breaches(study, year, start, chosen, advance(study, start, chosen, rate))
            broken |= np.any(list(rules.values()), axis=0)
        costs[k] = np.where(broken, np.inf, spending(study, year, chosen))
    return costs
