"""A pavement study, frozen: every rule of the study file, resolved into arrays.

IRI is in m/km. Years are numbered from 0. Treatment 0 is "do nothing". Arrays with a section
axis may be broadcast views.
"""

from dataclasses import dataclass, field
from typing import Any

from phmpi.arrays import Bools, Floats, Ints
from phmpi.pavement.model.outcomes import Year

Policy = tuple[Ints, ...]  # [year][node, section] -> treatment, as int8

MOST_SECTIONS = 200_000
MOST_YEARS = 40
MOST_SCENARIOS = 65_536
MOST_TREATMENTS = 100

IN_PER_MI = 1 / 63.36  # m/km
GOOD_BELOW = 95 * IN_PER_MI
POOR_ABOVE = 170 * IN_PER_MI
ON_THRESHOLD = 1e-9  # m/km; an IRI this near a threshold of condition is on it


@dataclass(frozen=True)
class SkippedRow:
    """A row of the inventory that was left out."""

    line: int
    reason: str


@dataclass(frozen=True, eq=False)
class Network:
    """The usable sections of an inventory."""

    ids: tuple[str, ...]
    iri: Floats  # [section], today
    length_km: Floats  # [section]
    area_m2: Floats  # [section]
    geometry: tuple[dict[str, Any] | None, ...] | None = None  # [section], GeoJSON
    skipped: tuple[SkippedRow, ...] = ()


@dataclass(frozen=True)
class Display:
    """How results are shown. None of this changes a plan."""

    name: str = "study"
    currency: str = ""
    iri_unit: str = "m/km"  # or "in/mi"
    length_unit: str = "km"  # or "m", "mi"
    good_below: float = GOOD_BELOW  # m/km
    poor_above: float = POOR_ABOVE  # m/km

    @property
    def fair_range(self) -> tuple[float, float]:
        """The least and the most IRI that are rated fair. Both thresholds are."""
        return self.good_below - ON_THRESHOLD, self.poor_above + ON_THRESHOLD


@dataclass(frozen=True, eq=False)
class Study:
    """The model of Eqs. 2-10, with the agency's rules.

    A year at rate β takes IRI to `IRI * exp(β * wear) - improvement`, or to `reset`. The objective
    is the expectation of, summed over sections and years,
    `weight * (year_weight * miss + penalty * max(0, IRI - iri_max))`, where the miss is
    `|IRI - target|`, or `max(0, IRI - target)` if `excess_only`.
    """

    network: Network
    years: tuple[Year, ...]
    treatments: tuple[str, ...]

    unit_cost: Floats  # [section, year, treatment], per m², inflation included
    improvement: Floats  # [section, treatment]
    reset: Floats  # [treatment]; NaN unless the treatment rebuilds
    wear: Floats  # [section], multiplies the deterioration rate

    iri_min: float
    iri_max: float
    max_uses: Ints  # [section, treatment]; the horizon where there is no limit
    allowed: Bools  # [section, year, treatment]: commitments, exclusions and column rules
    eligible_iri: Floats  # [treatment, 2]: least and most IRI at the start of the year, or ∓inf
    gap_years: Ints  # [treatment], ≥ 1: after it in year t, only do nothing until t + gap_years

    weight: Floats  # [section], ≥ 0
    target: Floats  # [section]
    excess_only: bool
    year_weight: Floats  # [year]; (0, ..., 0, 1) for the final-year objective
    penalty: Floats | None  # [year], per m/km over iri_max; None makes iri_max a hard limit

    display: Display = field(default_factory=Display)

    @property
    def sections(self) -> int:
        return len(self.network.ids)

    @property
    def horizon(self) -> int:
        return len(self.years)
