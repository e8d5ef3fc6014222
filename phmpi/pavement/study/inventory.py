"""Turn an inventory's rows into the sections of a network."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phmpi.arrays import Bools, Floats
from phmpi.errors import InputError
from phmpi.pavement.model.study import MOST_SECTIONS, Network, SkippedRow
from phmpi.pavement.study import doubts, headers
from phmpi.pavement.study.schema import NetworkKeys
from phmpi.pavement.study.units import MOST_IRI, SCALE
from phmpi.tables.formats import open_table
from phmpi.tables.geojson import line_lengths
from phmpi.tables.messages import NeedsSetting, quoted
from phmpi.tables.numerals import is_blank
from phmpi.tables.table import Table, as_text, squeeze
from phmpi.tables.totals import note_passed_over, totals_and_remarks

USUAL_HEADERS = {"id": "section", "iri": "iri", "length": "length_km", "width": "width_m"}


@dataclass(frozen=True, eq=False)
class Inventory:
    """A network with the table that it came from."""

    network: Network
    table: Table  # the rows that pass `where`, bad ones included
    usable: Bools  # [row]
    traffic: Floats | None  # [section]
    iri_unit: str
    left_out: dict[str, str]  # why an id is not in the network


def read_inventory(folder: Path, keys: NetworkKeys, with_traffic: bool = False) -> Inventory:
    names = USUAL_HEADERS | keys.columns.model_dump(exclude_none=True)
    wanted = {squeeze(name) for name in names.values() if name}
    table = open_table(folder, keys, lambda header: squeeze(header) in wanted)
    return make_inventory(table, keys, with_traffic)


def make_inventory(whole: Table, keys: NetworkKeys, with_traffic: bool = False) -> Inventory:
    columns = _find_columns(whole, keys, with_traffic)
    every_id = _ids(whole, columns)
    chosen = select_rows(whole, keys)
    table = whole.keep(chosen)
    ids = [every_id[i] for i in np.flatnonzero(chosen)]
    doubts.check_stacking(table, columns, keys)

    rows = _Rows(table, columns, keys)
    doubts.check_iri_column(table, columns["iri"], rows.values["iri"], keys.units.iri)
    doubts.check_units(table, columns, keys)
    iri = rows.iri()
    length_m = rows.length_m()
    area = rows.area_m2(length_m)
    traffic = rows.measure("traffic", zero=True) if with_traffic else None
    rows.reject_repeats(ids)
    usable = rows.usable()
    doubts.check_lengths(table, columns, length_m[usable], keys)
    for role, values in rows.values.items():
        if role not in keys.missing:
            doubts.check_codes(table, role, columns[role], np.where(usable, values, np.nan))

    shapes = tuple(row.geometry for row in table.keep(usable).rows)
    network = Network(
        ids=tuple(ids[i] for i in np.flatnonzero(usable)),
        iri=iri[usable],
        length_km=length_m[usable] / 1000,
        area_m2=area[usable],
        geometry=shapes if any(shapes) else None,
        skipped=tuple(SkippedRow(table.rows[i].line, why) for i, why in sorted(rows.bad.items())),
    )
    left_out = {every_id[i]: "network.where leaves it out" for i in np.flatnonzero(~chosen)}
    left_out |= {ids[i]: f"{table.place(i)} is skipped: {why}" for i, why in rows.bad.items()}
    kept_traffic = None if traffic is None else traffic[usable]
    return Inventory(network, table, usable, kept_traffic, keys.units.iri, left_out)


def select_rows(table: Table, keys: NetworkKeys) -> Bools:
    """Return the rows that pass `where`, less the totals and remarks of a report."""
    if not table.rows:
        raise InputError(f"{table.name}: there are no rows below the header")
    passed = totals_and_remarks(table)
    note_passed_over(table, passed)
    chosen = table.matching(keys.where, "network.where") & ~passed
    if not chosen.any():
        raise InputError(f"{table.name}: no row is a section that meets all of network.where")
    return chosen


def _find_columns(table: Table, keys: NetworkKeys, with_traffic: bool) -> dict[str, int]:
    named = keys.columns.model_dump(exclude_none=True)
    columns = {
        role: table.require(name, f"network.columns.{role}") for role, name in named.items() if name
    }
    usual = USUAL_HEADERS | ({"traffic": "traffic"} if with_traffic else {})
    if "start" in named:
        del usual["length"]
    if "area" in named or "lanes" in named:
        del usual["width"]
    for role, name in usual.items():
        if role in named:
            continue
        if (column := table.find(name)) is not None:
            columns[role] = column
        elif role in ("iri", "traffic") or (role == "length" and not has_lines(table)):
            raise NeedsSetting(table.lacks(name), f"columns.{role}", "HEADER")
        elif alike := [name for name in table.header if headers.sureness(role, name)]:
            table.notes.append(
                f"{table.name}: {quoted(alike[0])} is not read; name it as network.columns.{role}"
            )
    if not with_traffic:
        columns.pop("traffic", None)
    if not {"width", "lanes", "area"} & set(columns) and keys.default_width_m is None:
        cause = f"{table.lacks('width_m')}. Name a width, lanes or area column, or give one width"
        raise NeedsSetting(cause, "default_width_m", 7.3)
    return columns


def has_lines(table: Table) -> bool:
    return any(row.geometry and "Line" in row.geometry["type"] for row in table.rows)


def _ids(table: Table, columns: dict[str, int]) -> list[str]:
    if "id" in columns:
        return table.texts(columns["id"])
    return [str(number) for number in range(1, len(table.rows) + 1)]


class _Rows:
    """Reads the measures of each row, and keeps the first reason why a row is bad."""

    def __init__(self, table: Table, columns: dict[str, int], keys: NetworkKeys) -> None:
        self.table, self.columns, self.keys = table, columns, keys
        self.bad = {i: row.fault for i, row in enumerate(table.rows) if row.fault}
        self.values: dict[str, Floats] = {}
        self.absent: dict[str, Bools] = {}
        codes = keys.model_dump(include={"missing"})["missing"]
        for role, column in columns.items():
            if role != "id":
                values = table.numbers(column)
                blank = np.array([is_blank(cell) for cell in table.cells(column)])
                self.absent[role] = blank | np.isin(values, codes.get(role, []))
                self.values[role] = np.where(self.absent[role], np.nan, values)

    def reject(self, where: Bools, why: Callable[[int], str]) -> None:
        for i in np.flatnonzero(where).tolist():
            self.bad.setdefault(i, why(i))

    def reject_cells(self, role: str, where: Bools, cause: str) -> None:
        column = self.columns[role]

        def why(i: int) -> str:
            text = as_text(self.table.rows[i].cells[column])
            return f"{self.table.header[column]} {cause}" + (f": {quoted(text)}" if text else "")

        self.reject(where, why)

    def number(self, role: str, needed: Bools | bool = True) -> Floats:
        self.reject_cells(role, needed & self.absent[role], "is missing")
        self.reject_cells(role, needed & np.isnan(self.values[role]), "is not a number")
        self.reject_cells(role, needed & (np.abs(self.values[role]) > 1e15), "is too large")
        return np.clip(self.values[role], -1e15, 1e15)

    def measure(self, role: str, needed: Bools | bool = True, zero: bool = False) -> Floats:
        values = self.number(role, needed)
        self.reject_cells(role, needed & (values < 0), "is negative")
        self.reject_cells(role, needed & (values == 0) & (not zero), "is zero")
        return values

    def scale(self, measure: str) -> float:
        return SCALE[measure][getattr(self.keys.units, measure)]

    def iri(self) -> Floats:
        iri = self.measure("iri") * self.scale("iri")
        most = f"{MOST_IRI / self.scale('iri'):g} {self.keys.units.iri}"
        self.reject_cells("iri", iri > MOST_IRI, f"is over {most}")
        return iri

    def length_m(self) -> Floats:
        if "length" in self.columns:
            return self.measure("length") * self.scale("length")
        if "start" in self.columns:
            length = np.abs(self.number("end") - self.number("start")) * self.scale("length")
            self.reject(length == 0, lambda _: "the section starts where it ends")
            return length
        self.table.notes.append(f"{self.table.name}: lengths are measured from the geometry")
        length = line_lengths(self.table)
        self.reject(~(length > 0), lambda _: "the geometry is not a line with a length")
        return length

    def area_m2(self, length_m: Floats) -> Floats:
        """Take each row's area from the first that it has of area, width, lanes and the default."""
        per_unit: dict[str, float | Floats] = {
            "area": self.scale("area"),
            "width": length_m * self.scale("width"),
            "lanes": length_m * self.keys.lane_width_m,
        }
        roles = [role for role in per_unit if role in self.columns]
        default = self.keys.default_width_m
        area = length_m * (default or np.nan)
        pending = np.ones(len(length_m), bool)
        for role in roles:
            last_resort = role == roles[-1] and default is None
            taken = pending & (~self.absent[role] | (last_resort or role == "area" == roles[-1]))
            area = np.where(taken, self.measure(role, taken) * per_unit[role], area)
            pending &= ~taken
        return area

    def reject_repeats(self, ids: list[str]) -> None:
        first: dict[str, int] = {}
        for i, name in enumerate(ids):
            if i in self.bad:
                continue
            if not name:
                self.bad[i] = f"{self.table.header[self.columns['id']]} is missing"
            elif first.setdefault(name, i) != i:
                earlier = f"{self.table.line_word} {self.table.rows[first[name]].line}"
                self.bad[i] = f"the id {quoted(name)} is already used, on {earlier}"

    def usable(self) -> Bools:
        """Return the good rows, if the bad ones may be skipped and the rest are few enough."""
        table = self.table
        if self.bad:
            first = min(self.bad)
            cause = f"{table.place(first)}: {self.bad[first]}"
            if len(self.bad) == len(table.rows):
                raise InputError(f"{cause}. No row is usable")
            if self.keys.bad_rows == "error":
                count = f"{len(self.bad):,} of {len(table.rows):,}"
                raise NeedsSetting(
                    f"{cause}. Mend the bad rows ({count}) or skip them", "bad_rows", "skip"
                )
        usable = np.ones(len(table.rows), bool)
        usable[list(self.bad)] = False
        if usable.sum() > MOST_SECTIONS:
            raise InputError(
                f"{table.name}: {usable.sum():,} sections are over the limit of {MOST_SECTIONS:,}."
                " Merge short sections, or plan one district at a time with network.where"
            )
        return usable
