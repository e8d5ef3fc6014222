"""Guess an inventory's `[network]` keys: its columns and their units."""

from dataclasses import dataclass, field

import numpy as np

from phmpi.arrays import Floats
from phmpi.errors import InputError
from phmpi.pavement.study import headers
from phmpi.pavement.study.doubts import IRI_DIVIDE, LONGEST_MEDIAN_KM
from phmpi.pavement.study.inventory import has_lines
from phmpi.pavement.study.schema import NetworkKeys
from phmpi.pavement.study.units import SCALE
from phmpi.tables.geojson import line_lengths
from phmpi.tables.messages import NeedsSetting, listing, quoted
from phmpi.tables.table import Table, as_text, fold

WIDEST_MEDIAN_M = 18.0  # above this, widths are in feet


@dataclass
class Guess:
    columns: dict[str, str]  # headers by role
    units: dict[str, str]  # by measure
    reasons: list[str] = field(default_factory=list)  # for what the headers do not state


def guess_network(table: Table, keys: NetworkKeys) -> Guess:
    """Fill in the columns and units that `keys` leaves open."""
    guess = Guess(
        keys.columns.model_dump(exclude_none=True), keys.units.model_dump(exclude_unset=True)
    )
    columns = guess.columns
    for role, name in columns.items():
        columns[role] = name and table.header[table.require(name, f"the {role} column")]
    if "iri" not in columns:
        columns["iri"] = _iri_column(table)
    if "id" not in columns:
        _guess_id(table, guess)
    if not {"length", "start"} & set(columns):
        _guess_length(table, guess)
    if not {"area", "width", "lanes"} & set(columns):
        for role in ("width", "area", "lanes"):
            if found := _numeric_columns(table, role):
                columns[role] = found[0]
                break
    if "traffic" not in columns and (found := _numeric_columns(table, "traffic")):
        columns["traffic"] = found[0]
    for measure in SCALE:
        if measure not in guess.units and (measure in columns or measure == "length"):
            guess.units[measure] = _unit(table, guess, measure)
    return guess


def _numeric_columns(table: Table, role: str) -> list[str]:
    """Return the headers that name a role most surely, among columns that hold numbers."""
    sureness = {}
    for column, header in enumerate(table.header):
        if (sure := headers.sureness(role, header)) and (table.numbers(column) >= 0).any():
            sureness[header] = sure
    return [header for header, sure in sureness.items() if sure == max(sureness.values())]


def _iri_column(table: Table) -> str:
    found = _numeric_columns(table, "iri")
    if len(found) == 1:
        return found[0]
    if found:
        cause = f"{table.name}: the IRI may be in any of {listing(found)}"
        raise NeedsSetting(cause, "columns.iri", found[0])
    cause = f"{table.name}: no column is headed IRI"
    for column, header in enumerate(table.header):
        if "iri" in {fold(as_text(row.cells[column])) for row in table.rows[:1000]}:
            values = [name for name in table.header if "value" in headers.words(name)]
            cause += f", although {quoted(header)} says that the rows hold it. Name its column"
            raise NeedsSetting(cause, "columns.iri", values[0] if values else "HEADER")
    for header in table.header:
        meaning = headers.other_measure(header)
        if meaning and "roughness" in headers.words(header):
            raise InputError(f"{cause}. {quoted(header)} is not IRI but {meaning}")
    cause += f" (they are {listing(filter(None, table.header), 20)}). If one holds IRI, name it"
    raise NeedsSetting(cause, "columns.iri", "HEADER")


def _guess_id(table: Table, guess: Guess) -> None:
    """Prefer a column that names every row once; a few repeats are bad rows."""
    ranked = []
    for column, header in enumerate(table.header):
        if sure := headers.sureness("id", header):
            distinct = len(set(table.texts(column)) - {""})
            if distinct >= 0.8 * len(table.rows):
                ranked.append((distinct, sure, -column))
    if ranked:
        guess.columns["id"] = table.header[-max(ranked)[2]]
    else:
        guess.columns["id"] = ""
        guess.reasons.append("No column names every section once, so the rows are numbered from 1.")


def _guess_length(table: Table, guess: Guess) -> None:
    length, start, end = (_numeric_columns(table, role) for role in ("length", "start", "end"))
    if length:
        guess.columns["length"] = length[0]
    elif start and end:
        guess.columns |= {"start": start[0], "end": end[0]}
    elif not has_lines(table):
        cause = (
            f"{table.name}: no column is headed length, or start and end (they are"
            f" {listing(filter(None, table.header), 20)}). Name the one that holds it"
        )
        raise NeedsSetting(cause, "columns.length", "HEADER")


def _unit(table: Table, guess: Guess, measure: str) -> str:
    header = guess.columns.get(measure) or guess.columns.get("start")
    if header is None:  # lengths come from the geometry, and the unit is only for display
        return "mi" if guess.units["iri"] == "in/mi" else "km"
    if stated := headers.stated_unit(measure, table.caption(table.require(header, measure))):
        return stated
    values = _values(table, guess, measure)
    median = _median(values)
    customary = guess.units.get("iri") == "in/mi"
    why = f"the median is {median:.4g}"
    if measure == "iri":
        unit = "in/mi" if median > IRI_DIVIDE else "m/km"
    elif measure == "length" and (ratio := _median(line_lengths(table) / values)) > 0:
        unit, why = _nearest("length", ratio), "that fits the geometry"
    elif measure == "length":
        units = ("ft", "m") if median > LONGEST_MEDIAN_KM else ("mi", "km")
        unit, why = units[not customary], f"{why} and IRI is in {guess.units['iri']}"
    elif measure == "width":
        unit = "ft" if median > WIDEST_MEDIAN_M or (customary and median >= 10) else "m"
    elif not customary:
        unit, why = "m2", "IRI is in m/km"
    else:
        cause = f"{table.name}: {quoted(header)} may be in m2, ft2 or yd2"
        raise NeedsSetting(cause, "units.area", "yd2")
    guess.reasons.append(f"The unit of {quoted(header)} is guessed as {unit}, since {why}.")
    return unit


def _values(table: Table, guess: Guess, measure: str) -> Floats:
    def read(role: str) -> Floats:
        return table.numbers(table.require(guess.columns[role], role))

    values = read(measure) if measure in guess.columns else np.abs(read("end") - read("start"))
    return np.where(values > 0, values, np.nan)


def _median(values: Floats) -> float:
    positive = values[values > 0]
    return float(np.median(positive)) if len(positive) else 0.0


def _nearest(measure: str, scale: float) -> str:
    return min(SCALE[measure], key=lambda unit: abs(np.log(SCALE[measure][unit] / scale)))
