"""What a policy does to the network and the money, year by year."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from phmpi.arrays import Floats
from phmpi.pavement.model.replay import Condition, rating, score, today, walk
from phmpi.pavement.model.study import Policy, Study


@dataclass(frozen=True, eq=False)
class Spread:
    """A quantity's expectation, and its extremes over scenarios, by year."""

    expected: Floats
    least: Floats
    most: Floats


@dataclass(frozen=True, eq=False)
class Profile:
    """Condition has a leading entry for today; money and treatments start with year 1.

    A mean or an expectation of an index is over the cases that have it, and NaN if none has.
    """

    objective: float
    mean: tuple[Spread, ...]  # [index]
    condition: Floats  # [today and year, good/fair/poor], expected share by `share_weights`
    spent: Spread
    budget: Spread
    treatment_share: Floats  # [year, treatment], expected share of the sections
    treatment_spending: Floats  # [year, treatment], expected
    final: Floats  # [section, index], expected


def mean_weights(study: Study) -> Floats:
    """Return the sections' shares in an index's mean: they count as they do in the objective."""
    weight = study.weight if study.weight.any() else np.ones(study.sections)
    return weight / weight.sum()


def share_weights(study: Study) -> Floats:
    """Return the sections' shares in good, fair and poor: by area, or by length in format 1."""
    size = study.network.length_km if study.format == 1 else study.network.area_m2
    return size / size.sum()


def known_mean(weights: Floats, values: Floats) -> Floats:
    """Return the weighted mean along the first axis, leaving out NaN."""
    return _ratio(weights @ np.nan_to_num(values), weights @ ~np.isnan(values))


def profile(study: Study, policy: Policy) -> Profile:
    """Follow a policy through every history."""
    weights, sizes, kinds = mean_weights(study), share_weights(study), len(study.treatments)
    condition = np.zeros((study.horizon + 1, 3))
    share, paid = np.zeros((2, study.horizon, kinds))
    final, has = np.zeros((2, *study.network.value.shape))
    means: list[list[list[float]]] = [[] for _ in condition]
    money: list[list[list[float]]] = [[] for _ in study.years]

    def note(place: int, chance: float, now: Condition) -> None:
        means[place].append([chance, *known_mean(weights, now.value)])
        condition[place] += chance * np.bincount(rating(study, now), sizes, 3)

    note(0, 1.0, today(study))
    objective = 0.0
    for step in walk(study, policy):
        t, chance = step.year, step.probability
        objective += chance * score(study, step)
        note(t + 1, chance, step.end)
        money[t].append([chance, step.spent, step.budget])
        share[t] += chance * np.bincount(step.chosen, minlength=kinds) / study.sections
        paid[t] += chance * np.bincount(step.chosen, step.cost, kinds)
        if t + 1 == study.horizon:
            final += chance * np.nan_to_num(step.end.value)
            has += chance * ~np.isnan(step.end.value)
    spent, budget = _spreads(money)
    return Profile(
        objective, _spreads(means), condition, spent, budget, share, paid, _ratio(final, has)
    )


def mean_record(study: Study, found: Profile | None, when: int | slice = slice(None)) -> Any:
    """Return the expected means as JSON holds them: by each index's name, with null for NaN."""
    return found and {
        index.name: np.where(np.isnan(mean.expected), np.array(None), mean.expected).tolist()[when]
        for index, mean in zip(study.indices, found.mean, strict=True)
    }


def with_iri(study: Study, record: dict[str, Any]) -> dict[str, Any]:
    """Add to a record of a format 1 study the keys that hold its means of IRI alone."""

    def iri(means: Any) -> Any:
        return means and (means["iri"] if "iri" in means else {k: iri(means[k]) for k in means})

    names = {"mean": "mean_iri", "mean_by_year": "mean_iri_by_year"} if study.format == 1 else {}
    return record | {name: iri(record[key]) for key, name in names.items() if key in record}


def _ratio(total: Floats, weight: Floats) -> Floats:
    return total / np.where(weight > 0, weight, np.nan)


def _spreads(years: list[list[list[float]]]) -> tuple[Spread, ...]:
    """Sum up each column of every year's [history, (probability, ...)] table."""
    tables = [np.array(year) for year in years]
    expected = np.transpose([known_mean(table[:, 0], table[:, 1:]) for table in tables])
    least = np.transpose([np.fmin.reduce(table[:, 1:]) for table in tables])
    most = np.transpose([np.fmax.reduce(table[:, 1:]) for table in tables])
    return tuple(map(Spread, expected, least, most))
