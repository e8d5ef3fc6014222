"""The least that the first year can cost, which is exact: sections share only the budget."""

from dataclasses import dataclass

import numpy as np

from phmpi.arrays import Bools, Floats, Ints
from phmpi.pavement.replay import BUDGET_SLACK, Condition, advance, breaches, spending, today
from phmpi.pavement.study import Study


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
