"""The figures that may differ by section: costs, effects, use limits, targets and wear."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phmpi.arrays import Array, Floats, Ints
from phmpi.errors import InputError
from phmpi.pavement.study.entries import Selection
from phmpi.pavement.study.inventory import Inventory
from phmpi.pavement.study.schema import FromColumn, Override, StudyKeys
from phmpi.pavement.study.units import MOST_IRI, SCALE
from phmpi.tables.messages import quoted
from phmpi.tables.numerals import is_blank
from phmpi.tables.table import as_text

MOST = {
    "cost": 1e30,
    "improvement": MOST_IRI,
    "max_uses": 1e9,
    "target": MOST_IRI,
    "multiplier": 20,
}
AXES = {  # beside the section
    "cost": ("year", "treatment"),
    "improvement": ("treatment",),
    "max_uses": ("treatment",),
    "target": (),
    "multiplier": (),
}


@dataclass(frozen=True, eq=False)
class Parameters:
    """Arrays that are broadcast views wherever all sections agree."""

    unit_cost: Floats  # [section, year, treatment], inflation included
    improvement: Floats  # [section, treatment]
    max_uses: Ints  # [section, treatment]
    target: Floats  # [section]
    wear: Floats  # [section]


def resolve_parameters(
    path: Path, keys: StudyKeys, inventory: Inventory, overrides: Iterable[Selection[Override]]
) -> Parameters:
    sections = len(inventory.network.ids)

    def read(value: float | FromColumn | None, key: str, blank: float | None = None) -> Floats:
        return _per_section(inventory, value, f"{path}: {key}", key.rpartition(".")[2], blank)

    costs, improvements, uses = [], [], []
    for k, treatment in enumerate(keys.treatments, 1):
        key = f"treatments[{k}]"
        costs.append(_stack([read(cost, f"{key}.cost") for cost in treatment.cost]))
        improvements.append(read(treatment.improvement, f"{key}.improvement"))
        uses.append(read(treatment.max_uses, f"{key}.max_uses", keys.years))
    arrays = {  # each with one row, or one for every section
        "cost": _stack([np.broadcast_to(cost, (len(cost), keys.years)) for cost in costs]),
        "improvement": _stack(improvements),
        "max_uses": _stack(uses),
        "target": read(keys.iri.target, "iri.target"),
        "multiplier": read(keys.deterioration.multiplier, "deterioration.multiplier"),
    }
    for override in overrides:
        _apply(override, arrays, keys, sections)

    def spread(array: Array) -> Array:
        return np.broadcast_to(array, (sections, *array.shape[1:]))

    growth = (1 + keys.inflation) ** np.arange(keys.years)
    return Parameters(
        unit_cost=spread(arrays["cost"] * growth[:, None]),
        improvement=spread(arrays["improvement"]),
        max_uses=spread(np.minimum(arrays["max_uses"], keys.years).astype(np.int64)),
        target=spread(arrays["target"]).copy(),
        wear=spread(arrays["multiplier"]).copy(),
    )


def _stack(arrays: list[Floats]) -> Floats:
    return np.stack(np.broadcast_arrays(*arrays), axis=-1)


def _per_section(
    inventory: Inventory,
    value: float | FromColumn | None,
    place: str,
    kind: str,
    blank: float | None,
) -> Floats:
    """Return a figure as [1] or [section]. `blank` stands in where none is given."""
    if not isinstance(value, FromColumn):
        figures = np.array([blank if value is None else value], np.float64)
        if figures[0] > MOST[kind]:
            raise InputError(f"{place}: {figures[0]:g} is over the limit of {MOST[kind]:g}")
        return figures
    table = inventory.table.keep(inventory.usable)
    column = table.require(value.column, place)

    def refuse(where: Array, cause: str) -> None:
        if where.any():
            row = int(where.argmax())
            cell = quoted(as_text(table.rows[row].cells[column]))
            raise InputError(
                f"{place}: {table.place(row)}: {cell} in {quoted(table.header[column])} {cause}"
            )

    if value.values is None:
        figures = table.numbers(column)
        absent = np.array([is_blank(cell) for cell in table.cells(column)])
        refuse(np.isnan(figures) & ~absent, "is not a number")
        if kind in ("improvement", "target"):
            if inventory.iri_unit == "in/mi" and 0 < np.max(figures[~absent], initial=0) < 6:
                refuse(figures > 0, "looks like m/km, but this inventory's IRI is in in/mi")
            figures = figures * SCALE["iri"][inventory.iri_unit]
    else:
        figures = np.full(len(table.rows), np.nan)
        for label, figure in value.values.items():
            holds = table.holds(column, label)
            figures[holds] = figure
            if not holds.any():
                table.notes.append(f"{place}: no section has {quoted(label)} in {value.column}")
        absent = np.isnan(figures)
    default = blank if value.default is None else value.default
    if default is None:
        example = f"{{ column = {quoted(value.column)}, default = ... }}"
        refuse(absent, f"gives no {kind}; list it in `values`, or write {example}")
    figures = np.where(absent, default or 0, figures)
    refuse(figures < 0, f"gives a negative {kind}")
    refuse(figures > MOST[kind], f"gives a {kind} over the limit of {MOST[kind]:g}")
    if kind == "max_uses":
        refuse(figures % 1 != 0, "is not a whole number")
    return figures


def _apply(
    override: Selection[Override], arrays: dict[str, Floats], keys: StudyKeys, sections: int
) -> None:
    entry, place = override.entry, override.place
    given = {kind: figure for kind in AXES if (figure := getattr(entry, kind)) is not None}
    if not given:
        raise InputError(f"{place}: nothing is overridden; give one of {', '.join(AXES)}")
    for kind, figure in given.items():
        for axis in ("year", "treatment"):
            if getattr(entry, axis) is not None and axis not in AXES[kind]:
                raise InputError(f"{place}: {kind} cannot differ by {axis}; leave the {axis} out")
        if "treatment" in AXES[kind] and entry.treatment is None:
            raise InputError(f"{place}: name the treatment whose {kind} this is")
        if figure > MOST[kind]:
            raise InputError(f"{place}: the {kind} {figure:g} is over the limit of {MOST[kind]:g}")
        if kind == "improvement":
            for k in override.treatments:
                if figure and (k == 0 or keys.treatments[k].reset is not None):
                    raise InputError(f"{place}: {quoted(keys.treatments[k].name)} takes no {kind}")
        if len(arrays[kind]) < sections:
            arrays[kind] = np.repeat(arrays[kind], sections, axis=0)
        index = {"year": override.years, "treatment": override.treatments}
        arrays[kind][np.ix_(override.sections, *(index[axis] for axis in AXES[kind]))] = figure
