"""Checks across the keys of a study file, and the limits on its size."""

from collections.abc import Iterator

import numpy as np

from phmpi.pavement.model.study import MOST_SCENARIOS, MOST_TREATMENTS, MOST_YEARS
from phmpi.pavement.study.schema import StudyKeys
from phmpi.pavement.study.units import MOST_IRI
from phmpi.tables.messages import quoted
from phmpi.tables.table import fold


def faults(keys: StudyKeys) -> Iterator[str]:
    """Yield "key: cause" for what is wrong. Only the first is sure to make sense."""
    if keys.years > MOST_YEARS:
        yield f"years: {keys.years} is over the limit of {MOST_YEARS}; plan fewer years"
    if keys.branching > keys.years:
        yield f"branch_years: {keys.branching} is more than years ({keys.years})"
    if keys.discount and keys.objective_years == "final":
        yield 'discount: it needs an objective over all years; set objective_years = "all"'
    if keys.iri.max > MOST_IRI and keys.network.units.iri == "in/mi":
        yield (
            "iri.max: IRI in a study file is in m/km, whatever the inventory uses:"
            f" {keys.iri.max:g} in/mi is {keys.iri.max / 63.36:.2f} m/km"
        )
    for b, amounts in enumerate(keys.budget.values, 1):
        yield from _yearly(f"budget.values[{b}]", len(amounts), keys.years)
    yield from _joint(keys)
    yield from _tree_size(keys)
    yield from _treatments(keys)


def _yearly(key: str, given: int, years: int) -> Iterator[str]:
    if given not in (1, years):
        yield f"{key}: a list here gives one value a year, so it needs {years}, not {given}"


def _joint(keys: StudyKeys) -> Iterator[str]:
    if keys.joint is None:
        return
    if keys.budget.probabilities or keys.deterioration.probabilities:
        yield "joint: with [joint], remove the probabilities of [budget] and [deterioration]"
    budgets, rates = len(keys.budget.values), len(keys.deterioration.values)
    if [len(row) for row in keys.joint.probabilities] != [rates] * budgets:
        yield (
            f"joint.probabilities: needs {budgets} rows, one for each budget, of {rates} numbers,"
            " one for each deterioration rate"
        )
        return
    for axis, factor in ((1, "budget"), (0, "deterioration")):
        for i in np.flatnonzero(np.sum(keys.joint.probabilities, axis) == 0):
            yield f"joint.probabilities: {factor}.values[{i + 1}] has probability 0; remove it"


def _tree_size(keys: StudyKeys) -> Iterator[str]:
    outcomes = len(keys.budget.values) * len(keys.deterioration.values)
    if keys.joint is not None:
        outcomes = int(np.count_nonzero(keys.joint.probabilities))
    if outcomes > MOST_SCENARIOS:
        yield f"budget.values: {outcomes:,} outcomes a year are too many; list fewer values"
    if outcomes**keys.branching > MOST_SCENARIOS:
        fitting = max(t for t in range(keys.branching) if outcomes**t <= MOST_SCENARIOS)
        yield (
            f"branch_years: {outcomes} outcomes a year for {keys.branching} years make"
            f" {outcomes**keys.branching:,} scenarios, over the limit of {MOST_SCENARIOS:,}."
            f" Set branch_years to {fitting} or less (later years then take the mean outcome),"
            " or list fewer values"
        )


def _treatments(keys: StudyKeys) -> Iterator[str]:
    if len(keys.treatments) > MOST_TREATMENTS:
        yield (
            f"treatments: {len(keys.treatments)} are over the limit of {MOST_TREATMENTS};"
            " merge those that are alike"
        )
    first = keys.treatments[0]
    rules = {"reset", "gap_years", "eligible_iri", "only_where", "except_where"}
    given = rules & first.model_fields_set | ({"improvement"} if first.improvement else set())
    if given:
        yield (
            f"treatments[1].{min(given)}: the first treatment stands for doing nothing, so it"
            f' takes no {min(given)}. Put one named "do nothing" above {quoted(first.name)}'
        )
    seen: dict[str, int] = {}
    for k, treatment in enumerate(keys.treatments, 1):
        if (earlier := seen.setdefault(fold(treatment.name), k)) != k:
            yield f"treatments[{k}].name: {quoted(treatment.name)} is also treatments[{earlier}]"
        if k > 1 and "cost" not in treatment.model_fields_set:
            yield f'treatments[{k}]: the key "cost" is missing'
        yield from _yearly(f"treatments[{k}].cost", len(treatment.cost), keys.years)
