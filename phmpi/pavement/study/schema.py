"""The keys of a study file, with every check that needs no table."""

import math
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainValidator,
    Tag,
    model_validator,
)

from phmpi.pavement.model.study import GOOD_BELOW, POOR_ABOVE
from phmpi.pavement.study.units import MOST_IRI

FORMAT = 1
T = TypeVar("T")


def _cell(value: Any) -> str | float:
    if isinstance(value, bool):
        return str(value)
    if not isinstance(value, str | int | float):
        raise ValueError("should be a number, or text in quotes")
    return value


def _in_m_per_km(value: float) -> float:
    if value > MOST_IRI:
        raise ValueError(
            f"{value:g} is too high. IRI in a study file is in m/km, whatever the inventory"
            f" uses: {value:g} in/mi is {value / 63.36:.2f} m/km"
        )
    return value


def _fraction(value: float) -> float:
    if not -1 < value <= 1:
        raise ValueError(f"should be a fraction: {value:g}% is {value / 100:g}")
    return value


OneOrMore = Annotated[
    list[T],
    Field(min_length=1),
    BeforeValidator(lambda value: value if isinstance(value, list) else [value]),
]
Amount = Annotated[float, Field(ge=0, le=1e30)]
Iri = Annotated[Amount, AfterValidator(_in_m_per_km)]
Rate = Annotated[Amount, AfterValidator(_fraction)]
Count = Annotated[int, Field(ge=0, le=10**9)]
Positive = Annotated[int, Field(ge=1, le=10**9)]
Name = Annotated[str, Field(pattern=r"\S")]
Value = Annotated[str | float, PlainValidator(_cell)]
Where = dict[str, OneOrMore[Value]]
Metres = Annotated[float, Field(gt=0, le=1000)]


class Keys(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)


class FromColumn(Keys):
    """A figure that differs by section: a column's own numbers, or one for each of its values."""

    column: Name
    values: dict[str, Amount] | None = None
    default: Amount | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"column": value} if isinstance(value, str) else value


PerSection = Annotated[
    Annotated[T, Tag("<number>")] | Annotated[FromColumn, Tag("<column>")],
    Discriminator(lambda v: "<column>" if isinstance(v, str | dict | FromColumn) else "<number>"),
]


class TableFile(Keys):
    file: Name
    sheet: Name | None = None
    encoding: Name | None = None
    decimal: Literal[".", ","] | None = None


class Columns(Keys):
    id: str | None = None  # "" numbers the rows
    iri: Name | None = None
    length: Name | None = None
    start: Name | None = None
    end: Name | None = None
    width: Name | None = None
    lanes: Name | None = None
    area: Name | None = None
    traffic: Name | None = None

    @model_validator(mode="after")
    def _one_source_each(self) -> Self:
        if (self.start is None) != (self.end is None):
            raise ValueError("start and end go together")
        if self.start and self.length:
            raise ValueError("name either length, or start and end")
        return self


class Units(Keys):
    iri: Literal["m/km", "in/mi"] = "m/km"
    length: Literal["km", "m", "mi", "ft"] = "km"
    width: Literal["m", "ft"] = "m"
    area: Literal["m2", "ft2", "yd2"] = "m2"


Codes = Annotated[list[float], BeforeValidator(lambda v: v if isinstance(v, list) else [v])]
Measure = Literal["iri", "length", "start", "end", "width", "lanes", "area", "traffic"]


class NetworkKeys(TableFile):
    columns: Columns = Columns()
    units: Units = Units()
    default_width_m: Metres | None = None
    lane_width_m: Metres = 3.65
    bad_rows: Literal["error", "skip"] = "error"
    where: Where = {}
    missing: dict[Measure, Codes] = {}


class IriKeys(Keys):
    target: PerSection[Iri]
    min: Iri
    max: Amount
    penalty: Amount | None = None
    good_below: Iri = GOOD_BELOW
    poor_above: Iri = POOR_ABOVE

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min >= self.max:
            raise ValueError(f"min ({self.min:g}) should be below max ({self.max:g})")
        if self.good_below > self.poor_above:
            raise ValueError(
                f"good_below ({self.good_below:g}) is above poor_above ({self.poor_above:g})"
            )
        return self


def _sums_to_one(chances: list[float]) -> None:
    if abs(math.fsum(chances) - 1) > 1e-6:
        raise ValueError(f"the probabilities sum to {math.fsum(chances):.7g}, not 1")


class Factor(Keys):
    values: list[Any]
    probabilities: OneOrMore[Amount] | None = None

    @model_validator(mode="after")
    def _is_distribution(self) -> Self:
        if self.probabilities is not None:
            if len(self.probabilities) != len(self.values):
                raise ValueError(
                    f"{len(self.values)} values need as many probabilities,"
                    f" not {len(self.probabilities)}"
                )
            if 0 in self.probabilities:
                raise ValueError("a probability is 0; remove it and its value")
            _sums_to_one(self.probabilities)
        return self


class BudgetKeys(Factor):
    values: OneOrMore[OneOrMore[Amount]]  # [outcome][year], or one for all years


class DeteriorationKeys(Factor):
    values: OneOrMore[Rate]
    multiplier: PerSection[Amount] = 1.0


class JointKeys(Keys):
    probabilities: list[list[Amount]]  # [budget][deterioration]

    @model_validator(mode="after")
    def _is_distribution(self) -> Self:
        _sums_to_one([chance for row in self.probabilities for chance in row])
        return self


class IriRange(Keys):
    min: Iri = -math.inf
    max: Iri = math.inf

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min > self.max:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g})")
        return self


class TreatmentKeys(Keys):
    name: Name
    cost: OneOrMore[PerSection[Amount]] = [0.0]  # [year], or one for all years
    improvement: PerSection[Iri] = 0.0
    reset: Iri | None = None
    max_uses: PerSection[Count] | None = None
    gap_years: Positive | None = None
    eligible_iri: IriRange = IriRange()
    only_where: Where = {}
    except_where: Where = {}

    @model_validator(mode="after")
    def _one_effect(self) -> Self:
        if self.reset is not None and self.improvement != 0:
            raise ValueError("give either improvement or reset, not both")
        return self


class Entry(Keys):
    """Some sections, years and treatments; each is "all" if left out."""

    section: OneOrMore[Value] | None = None
    where: Where = {}
    year: OneOrMore[Positive] | None = None
    treatment: OneOrMore[Name] | None = None


class Override(Entry):
    cost: Amount | None = None
    improvement: Iri | None = None
    max_uses: Count | None = None
    target: Iri | None = None
    multiplier: Amount | None = None


InlineOrFile = Annotated[
    Annotated[T, Tag("<inline>")] | Annotated[TableFile, Tag("<file>")],
    Discriminator(lambda v: "<file>" if isinstance(v, dict) and "file" in v else "<inline>"),
]
Entries = Annotated[
    list[InlineOrFile[T]], BeforeValidator(lambda v: v if isinstance(v, list) else [v])
]


class StudyKeys(Keys):
    format: Positive = FORMAT
    name: str | None = None
    currency: str = ""
    years: Positive
    branch_years: Count | None = None
    observe: list[Literal["budget", "deterioration"]] = ["budget", "deterioration"]
    objective: Literal["distance", "excess"] = "distance"
    objective_years: Literal["final", "all"] = "final"
    discount: Rate = 0.0
    weight: Literal["none", "length", "area", "traffic"] = "none"
    inflation: Annotated[float, AfterValidator(_fraction)] = 0.0
    gap_years: Positive = 1
    network: NetworkKeys
    iri: IriKeys
    budget: BudgetKeys
    deterioration: DeteriorationKeys
    joint: JointKeys | None = None
    treatments: Annotated[list[TreatmentKeys], Field(min_length=1)]
    commitments: Entries[Entry] = []
    exclusions: Entries[Entry] = []
    overrides: Entries[Override] = []

    @property
    def branching(self) -> int:
        return self.years if self.branch_years is None else self.branch_years
