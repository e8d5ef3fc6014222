"""Set a solution method to work on a study."""

import hashlib
from dataclasses import fields
from pathlib import Path

import numpy as np

from phmpi.arrays import Array
from phmpi.hedging.loop import Hedging
from phmpi.parallel.team import Team
from phmpi.pavement.compiled import load_kernels
from phmpi.pavement.model.outcomes import count_scenarios
from phmpi.pavement.model.study import Study
from phmpi.pavement.records.policy import write_policy
from phmpi.pavement.solving.capacity import check_capacity
from phmpi.pavement.solving.certifier import Pricer
from phmpi.pavement.solving.extensive import Extensive
from phmpi.pavement.solving.sections import Sections
from phmpi.pavement.solving.shape import first_places
from phmpi.pavement.solving.subproblem import PavementProblem
from phmpi.pavement.solving.thrift import Thrifty
from phmpi.problem import Plan
from phmpi.run.method import Job, Method


def make_job(
    study: Study, method: str, team: Team, rho: float | None = None, gap: float | None = None
) -> Job:
    """Return the job for "ph", "prices" or "ef". `gap` is the run's `Options.gap`. Collective."""
    solver: Method
    if method == "ef":
        solver = Extensive(study, team, gap)
    else:
        check_capacity(study, method, team)
        load_kernels(team)
        solver = pricer = Pricer(Sections(study), team, gap is not None)
        if method == "ph":
            solver = Hedging(PavementProblem(pricer, team), pricer, team, rho)
        solver = Thrifty(solver, pricer)

    def write_plan(plan: Plan, folder: Path) -> None:
        write_policy(study, plan.decisions, folder)

    settings = {"method": method, "rho": "adaptive" if rho is None else repr(rho)}
    return Job(solver, _describe(study), fingerprint(study) | settings, write_plan)


def _describe(study: Study) -> tuple[str, ...]:
    network = study.network
    skipped = f" (rows skipped: {len(network.skipped):,})" if network.skipped else ""
    return (
        f"{study.display.name}: {study.sections:,} sections{skipped}, "
        f"{network.length_km.sum():,.1f} km, mean IRI {network.iri.mean():.2f} m/km",
        f"{study.horizon} years, {len(study.treatments)} treatments, "
        f"{count_scenarios(study.years):,} scenarios, "
        f"{first_places(study.years)[-1]:,} decision nodes",
    )


def fingerprint(study: Study) -> dict[str, str]:
    """Return a digest of each part of a study that bears on its plan."""
    network, years = study.network, study.years
    parts: dict[str, object] = {
        "section ids": network.ids,
        "section IRI": network.iri,
        "section areas": network.area_m2,
        "budgets": np.concatenate([year.budget for year in years]),
        "deterioration rates": np.concatenate([year.rate for year in years]),
        "probabilities": np.concatenate([year.probability for year in years]),
        "years, branch_years or observe": [(y.outcome_names, y.view_names) for y in years],
    }
    for field in fields(study):
        if field.name not in ("network", "years", "display"):
            parts[field.name.replace("_", " ")] = getattr(study, field.name)
    return {name: _digest(value) for name, value in parts.items()}


def _digest(value: object) -> str:
    if isinstance(value, np.ndarray | float | int):
        data = _rounded(np.asarray(value, np.float64)).tobytes()
    else:
        data = repr(value).encode()
    return hashlib.sha256(data).hexdigest()[:16]


def _rounded(values: Array) -> Array:
    """Drop the last bits, in which one machine's arithmetic may differ from another's."""
    mantissa, exponent = np.frexp(np.nan_to_num(values, nan=-1e300, posinf=1e301, neginf=-1e301))
    return np.ldexp(np.rint(mantissa * 2**32) / 2**32, exponent) + 0.0
