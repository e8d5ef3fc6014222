"""Put a study file's keys and its inventory together as a `Study`."""

from pathlib import Path

import numpy as np

from phmpi.arrays import Floats
from phmpi.errors import InputError
from phmpi.pavement.model.outcomes import Year, make_years
from phmpi.pavement.model.study import Display, Study
from phmpi.pavement.study.entries import Selector
from phmpi.pavement.study.first_year import too_smooth
from phmpi.pavement.study.inventory import Inventory, read_inventory
from phmpi.pavement.study.parameters import resolve_parameters
from phmpi.pavement.study.rules import gap_years, resolve_allowed
from phmpi.pavement.study.schema import Factor, Override, StudyKeys
from phmpi.pavement.study.studyfile import read_keys
from phmpi.tables.limits import within_memory
from phmpi.tables.messages import NeedsSetting, listing

MOST_CHOICES = 100_000_000  # sections × years × treatments: 0.8 GB of unit costs


def read_study(path: Path) -> tuple[Study, list[str]]:
    """Return the study, and notes on what was assumed in reading it."""
    keys, notes = read_keys(path)
    try:
        with within_memory(path):
            inventory = read_inventory(path.parent, keys.network, keys.weight == "traffic")
            study = build_study(path, keys, inventory)
    except NeedsSetting as doubt:
        raise InputError(f"{doubt.cause}. Under [network], set {doubt.setting}") from None
    if len(smooth := too_smooth(study)):
        notes.append(
            f"{path}: iri.min ({study.iri_min:g} m/km) forces work on sections that are smoother"
            f" than it, only to make them rougher: {listing(study.network.ids[i] for i in smooth)}"
        )
    return study, list(dict.fromkeys(notes + inventory.table.notes))


def build_study(path: Path, keys: StudyKeys, inventory: Inventory) -> Study:
    choices = len(inventory.network.ids) * keys.years * len(keys.treatments)
    if choices > MOST_CHOICES:
        raise InputError(
            f"{path}: sections × years × treatments is {choices:,}, over the limit of"
            f" {MOST_CHOICES:,}; reduce one of them"
        )
    selector = Selector(path, keys, inventory)
    figures = resolve_parameters(path, keys, inventory, selector.select("overrides", Override))
    treatments, units = keys.treatments, keys.network.units
    discounting = (1 + keys.discount) ** -np.arange(keys.years, dtype=np.float64)
    return Study(
        network=inventory.network,
        years=_years(keys),
        treatments=tuple(treatment.name for treatment in treatments),
        unit_cost=figures.unit_cost,
        improvement=figures.improvement,
        reset=np.array([np.nan if t.reset is None else t.reset for t in treatments]),
        wear=figures.wear,
        iri_min=keys.iri.min,
        iri_max=keys.iri.max,
        max_uses=figures.max_uses,
        allowed=resolve_allowed(selector, figures.max_uses),
        eligible_iri=np.array([[t.eligible_iri.min, t.eligible_iri.max] for t in treatments]),
        gap_years=gap_years(keys),
        weight=_weight(path, keys, inventory),
        target=figures.target,
        excess_only=keys.objective == "excess",
        year_weight=discounting if keys.objective_years == "all" else np.eye(keys.years)[-1],
        penalty=None if keys.iri.penalty is None else keys.iri.penalty * discounting,
        display=Display(
            name=keys.name or path.stem,
            currency=keys.currency,
            iri_unit=units.iri,
            length_unit="mi" if units.length == "ft" else units.length,
            good_below=keys.iri.good_below,
            poor_above=keys.iri.poor_above,
        ),
    )


def _years(keys: StudyKeys) -> tuple[Year, ...]:
    budgets = np.stack([np.broadcast_to(b, keys.years) for b in keys.budget.values], axis=1)
    if keys.joint is None:
        joint = np.outer(_chances(keys.budget), _chances(keys.deterioration))
    else:
        joint = np.array(keys.joint.probabilities)
    rates = np.array(keys.deterioration.values, np.float64)
    return make_years(budgets, rates, joint, keys.branching, keys.observe)


def _chances(factor: Factor) -> list[float]:
    return factor.probabilities or [1 / len(factor.values)] * len(factor.values)


def _weight(path: Path, keys: StudyKeys, inventory: Inventory) -> Floats:
    network = inventory.network
    if inventory.traffic is not None:
        weight = network.length_km * inventory.traffic
        if not weight.any():
            raise InputError(f'{path}: weight is "traffic", but every section\'s traffic is 0')
    else:
        sizes = {"length": network.length_km, "area": network.area_m2}
        weight = sizes.get(keys.weight, np.ones(len(network.ids)))
    return weight / weight.mean()
