"""What a policy does to the network and the money, year by year."""

from dataclasses import dataclass

import numpy as np

from phmpi.arrays import Floats, Ints
from phmpi.pavement.model.replay import loss, walk
from phmpi.pavement.model.study import Policy, Study


@dataclass(frozen=True, eq=False)
class Spread:
    """A quantity's expectation, and its extremes over scenarios, by year."""

    expected: Floats
    least: Floats
    most: Floats


@dataclass(frozen=True, eq=False)
class Profile:
    """Condition has a leading entry for today; money and treatments start with year 1."""

    objective: float
    mean_iri: Spread
    condition: Floats  # [today and year, good/fair/poor], expected share of the length
    spent: Spread
    budget: Spread
    treatment_share: Floats  # [year, treatment], expected share of the sections
    final_iri: Floats  # [section], expected


def mean_weights(study: Study) -> Floats:
    """Return the sections' shares in a mean IRI: they count as they do in the objective."""
    weight = study.weight if study.weight.any() else np.ones(study.sections)
    return weight / weight.sum()


def condition_class(study: Study, iri: Floats) -> Ints:
    """Return 0 for good, 1 for fair and 2 for poor."""
    least, most = study.display.fair_range
    return (iri >= least).astype(np.intp) + (iri > most)


def profile(study: Study, policy: Policy) -> Profile:
    """Follow a policy through every history."""
    weights, length = mean_weights(study), study.network.length_km / study.network.length_km.sum()
    kinds, start = len(study.treatments), study.network.iri
    condition, share = np.zeros((study.horizon + 1, 3)), np.zeros((study.horizon, kinds))
    condition[0] = np.bincount(condition_class(study, start), length, 3)
    rows: list[list[tuple[float, ...]]] = [[] for _ in study.years]
    objective, final = 0.0, np.zeros(study.sections)
    for step in walk(study, policy):
        t, chance, iri = step.year, step.probability, step.end.iri
        objective += chance * float(loss(study, t, iri).sum())
        rows[t].append((chance, float((weights * iri).sum()), step.spent, step.budget))
        condition[t + 1] += chance * np.bincount(condition_class(study, iri), length, 3)
        share[t] += chance * np.bincount(step.chosen, minlength=kinds) / study.sections
        if t + 1 == study.horizon:
            final += chance * iri
    years = [np.array(row) for row in rows]
    today = np.array([[1.0, weights @ start]])
    iri_spread = _spread([today, *years], 1)
    return Profile(
        objective, iri_spread, condition, _spread(years, 2), _spread(years, 3), share, final
    )


def _spread(years: list[Floats], column: int) -> Spread:
    """Sum up one column of each year's [history, (probability, ...)] table."""
    return Spread(
        np.array([year[:, 0] @ year[:, column] for year in years]),
        np.array([year[:, column].min() for year in years]),
        np.array([year[:, column].max() for year in years]),
    )
