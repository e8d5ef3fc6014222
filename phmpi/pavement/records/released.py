"""Give an analysis.json or sweep.json of the first release the keys that it lacks."""

from typing import Any

BY_INDEX = {"mean_iri": "mean", "mean_iri_by_year": "mean_by_year"}


def completed(record: dict[str, Any]) -> dict[str, Any]:
    """Return the record with its means of IRI also under the index's name. It keeps what it has."""
    if "baselines" in record and "mean" not in record:
        means = {plan: iri and {"iri": iri} for plan, iri in record["mean_iri"].items()}
        plan = {"objective": record["plan_objective"], "broken_rules": {}}
        return record | {
            "mean": means,
            "plan": plan | {"mean": means["stochastic"]},
            "baselines": {key: _by_index(each) for key, each in record["baselines"].items()},
        }
    if "least_budget" in record:
        goals = {
            key: {"index": "iri", "mean": goal["mean_iri"]} | goal if "mean_iri" in goal else goal
            for key, goal in record["least_budget"].items()
        }
        return record | {"levels": list(map(_by_index, record["levels"])), "least_budget": goals}
    return record


def _by_index(record: dict[str, Any]) -> dict[str, Any]:
    found = {new: record[old] for old, new in BY_INDEX.items() if old in record}
    return {new: None if iri is None else {"iri": iri} for new, iri in found.items()} | record
