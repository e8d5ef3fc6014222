"""Set a solution method to work on a study."""

import hashlib
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np

from phmpi.arrays import Array
from phmpi.hedging.loop import Hedging
from phmpi.hedging.method import CertifiedHedging
from phmpi.parallel.team import Team
from phmpi.pavement.compiled import compile_kernels
from phmpi.pavement.model.format1 import to_public
from phmpi.pavement.model.outcomes import count_scenarios
from phmpi.pavement.model.study import Study
from phmpi.pavement.records.policy import write_policy
from phmpi.pavement.solving.capacity import check_capacity
from phmpi.pavement.solving.certifier import Pricer
from phmpi.pavement.solving.extensive import Extensive
from phmpi.pavement.solving.instance import Instance
from phmpi.pavement.solving.lattice_kernel import build
from phmpi.pavement.solving.remedies import Advising
from phmpi.pavement.solving.shape import first_places
from phmpi.pavement.solving.subproblem import PavementProblem
from phmpi.pavement.solving.sweep_kernel import sweep
from phmpi.pavement.solving.thrift import Thrifty
from phmpi.pavement.study.units import SCALE
from phmpi.problem import Plan
from phmpi.run.method import Job, Method

UNHASHED = ("network", "years", "display", "format", "label", "unit", "shown")
PIECE = 2**16  # numbers that are hashed at a time


def prepare(study: Study, method: str, team: Team) -> None:
    """Refuse a study that will not fit in memory, and make the kernels ready. Collective."""
    check_capacity(study, method, team)
    team.fit_to_cores()
    compile_kernels(team, build, sweep)  # else rank 0 and the rest would load these in turn


def make_job(
    study: Study,
    method: str,
    team: Team,
    rho: float | None = None,
    gap: float | None = None,
    advise: bool = False,
) -> Job:
    """Return the job for "ph", "prices" or "ef". `gap` is the run's `Options.gap`. Collective.

    To `advise` is to look for remedies when rules conflict, which takes some more solves.
    """
    solver: Method
    prepare(study, method, team)
    if method == "ef":
        solver = Extensive(study, team, gap)
    else:
        solver = pricer = Pricer(Instance(study), team, gap)
        if method == "ph":
            solver = CertifiedHedging(Hedging(PavementProblem(pricer, team), team, rho), pricer)
        solver = Thrifty(solver, pricer)
    if advise:
        solver = Advising(solver, study, team)

    def write_plan(plan: Plan, folder: Path) -> None:
        write_policy(study, plan.decisions, folder)

    settings = {"method": method, "rho": "adaptive" if rho is None else repr(rho)}
    currency = study.display.affixes if study.money_weight.any() else None
    return Job(
        solver, _describe(study), fingerprint(study) | settings, write_plan, currency=currency
    )


def _describe(study: Study) -> tuple[str, ...]:
    network, unit = study.network, study.display.length_unit
    length = network.length_km.sum() * 1000 / SCALE["length"][unit]
    skipped = f" (rows skipped: {len(network.skipped):,})" if network.skipped else ""
    joined = f" in {study.sections:,} projects" if network.pieces else ""
    means = []
    for index, value in zip(study.indices, network.listed.value.T, strict=True):
        if len(known := value[~np.isnan(value)]):
            means.append(f"{index.label} {known.mean() * index.shown:.2f} {index.unit}".strip())
    return (
        f"{study.display.name}: {len(network.listed.ids):,} sections{joined}{skipped}, "
        f"{length:,.1f} {unit}, mean {', '.join(means)}",
        f"{study.horizon} years, {len(study.treatments)} treatments, "
        f"{count_scenarios(study.years):,} scenarios, "
        f"{first_places(study.years)[-1]:,} decision nodes",
    )


def fingerprint(study: Study) -> dict[str, str]:
    """Return a digest of each part of a study that bears on its plan."""
    network, years = study.network, study.years
    parts: dict[str, object] = {
        "section ids": network.ids,
        "section areas": network.area_m2,
        "budgets": np.concatenate([year.budget for year in years]),
        "deterioration rates": np.concatenate([year.rate for year in years]),
        "probabilities": np.concatenate([year.probability for year in years]),
        "years, branch_years or observe": [(y.outcome_names, y.view_names) for y in years],
    }
    if study.format == 1:  # under the names that its first checkpoints have
        parts |= {"section IRI": network.value[:, 0]} | _fields(to_public(study))
        if not study.nested_first_year:
            del parts["nested first year"]
    else:
        parts |= _fields(study)
        parts["section condition"] = (network.value, network.family, network.wait)
        parts["traffic"] = network.vehicle_km
    return {name: _digest(value) for name, value in parts.items()}


def _fields(record: Any) -> dict[str, object]:
    names = (field.name for field in fields(record) if field.name not in UNHASHED)
    return {name.replace("_", " "): getattr(record, name) for name in names}


def _digest(value: object) -> str:
    if isinstance(value, np.ndarray | float | int):
        return _digest_of_numbers(np.asarray(value))
    if is_dataclass(value):
        data = repr([_digest(each) for each in _fields(value).values()]).encode()
    elif isinstance(value, tuple) and not all(isinstance(each, str) for each in value):
        data = repr([_digest(each) for each in value]).encode()
    else:
        data = repr(value).encode()
    return hashlib.sha256(data).hexdigest()[:16]


def _digest_of_numbers(values: Array) -> str:
    """Take a large array piece by piece, since rounding it makes several copies."""
    digest = hashlib.sha256()
    rows = np.atleast_1d(values)
    step = max(1, PIECE * len(rows) // max(1, rows.size))
    for first in range(0, len(rows), step):
        digest.update(_rounded(np.asarray(rows[first : first + step], np.float64)).tobytes())
    return digest.hexdigest()[:16]


def _rounded(values: Array) -> Array:
    """Drop the last bits, in which one machine's arithmetic may differ from another's."""
    mantissa, exponent = np.frexp(np.nan_to_num(values, nan=-1e300, posinf=1e301, neginf=-1e301))
    return np.ldexp(np.rint(mantissa * 2**32) / 2**32, exponent) + 0.0
