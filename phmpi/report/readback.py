"""Read a plan to evaluate: any of our own files, or an agency's programme as it was saved."""

import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
from openpyxl.utils.escape import unescape

from phmpi.errors import InputError
from phmpi.pavement.model.outcomes import scenario_tree
from phmpi.pavement.model.study import Policy, Study
from phmpi.pavement.records.policy import read_policy
from phmpi.pavement.records.results import read_results
from phmpi.pavement.records.store import digest
from phmpi.pavement.study.listing import Layout, Listing, Names, year_number
from phmpi.pavement.study.schema import TableFile
from phmpi.report import workbook
from phmpi.run.cells import from_text
from phmpi.tables.formats import open_table
from phmpi.tables.messages import NeedsSetting, listing, quoted, suggestion
from phmpi.tables.table import Table, fold, squeeze

FIRST_CALENDAR_YEAR = 1900

Entry = tuple[int, int, str, str, str]  # a table's row, the year from 1, node, section, treatment


def read_plan(
    study: Study, path: Path, sheet: str | None = None, first_year: int | None = None
) -> tuple[Policy, list[str]]:
    """Return the policy in a file or result folder, and notes on how it was read."""
    if path.is_dir():
        return _from_folder(study, path), []
    if sheet is None and first_year is None and path.suffix == ".csv" and path.is_file():
        with suppress(InputError):  # the quick way; anything amiss is explained below
            return read_policy(study, path), []
    plan = _Plan(study)
    if sheet is None and _is_our_workbook(path):
        for t, nodes in enumerate(plan.node_names, 1):
            table = _year_sheet(path, t, nodes)
            plan.add(table, _grid_entries(table, t, nodes))
        return plan.policy(), []
    names = {"section": plan.sections.as_names(), "treatment": plan.treatments.as_names()}
    layout = Layout(["year", "section", "treatment"], ["node"], names)
    table = _open(path, sheet, layout.wanted)
    notes = [note.partition(";")[0] for note in table.notes]  # less advice on a study's keys
    found = layout.read(replace(table, notes=notes))
    plan.add(found.table, _list_entries(found, plan, first_year, notes))
    return plan.policy(), notes


def _from_folder(study: Study, folder: Path) -> Policy:
    if (folder / "policy.csv").is_file():
        return read_plan(study, folder / "policy.csv")[0]
    results = read_results(folder)
    if results.policy is None:
        raise InputError(f"{folder} holds no plan")
    if digest(results.study) != digest(study):
        raise InputError(f"{folder} has only a checkpoint, and it is of another study")
    return results.policy


class _Names:
    """Finds names as written, or as a spreadsheet or a typist may have changed them."""

    FORMS: Sequence[Callable[[str], str]] = (
        str,
        fold,
        lambda text: re.sub(r"^0+(?=\d+$)", "", text),
        squeeze,
    )

    def __init__(self, kind: str, names: Sequence[str], forms: int) -> None:
        self.kind, self.names = kind, names
        self._found: list[dict[str, int | None]] = [{} for _ in range(forms)]
        for form, found in zip(self.FORMS, self._found, strict=False):
            for i, name in enumerate(map(form, names)):
                found[name] = None if name in found else i

    def find(self, cell: str, exact_first: bool = False) -> int | None:
        texts = (cell, unescape(cell)) if exact_first else ()
        for form, found in zip(self.FORMS, self._found, strict=False):
            for text in (*texts, from_text(cell), cell):
                if (i := found.get(form(text))) is not None:
                    return i
        return None

    def as_names(self) -> Names:
        return Names(self.names, lambda cell: bool(cell) and self.find(cell) is not None)

    def lacks(self, cell: str) -> str:
        hint = suggestion(cell, self.names[:20_000], 0.8)
        if not hint and self.kind == "treatment":
            hint = f" Its treatments are {listing(self.names)}"
        return f"the study has no {self.kind} {quoted(cell)}.{hint}"


class _Plan:
    """A policy as it is filled in. -1 marks what no row has named yet."""

    def __init__(self, study: Study) -> None:
        self.study, self.node_names = study, scenario_tree(study.years).node_names
        self.sections = _Names("section", study.network.ids, 3)
        self.treatments = _Names("treatment", study.treatments, 4)
        self._nodes = [{name: n for n, name in enumerate(names)} for names in self.node_names]
        self._chosen = [np.full((len(n), study.sections), -1, np.int8) for n in self._nodes]

    def add(self, table: Table, entries: Iterator[Entry]) -> None:
        in_workbook = table.sheet is not None  # where names need no apostrophe
        for row, year, node, section, treatment in entries:
            i = self.sections.find(section, in_workbook)
            k = self.treatments.find(treatment, in_workbook)
            if i is None or k is None:
                cause = self.sections.lacks(section) if i is None else ""
                raise InputError(f"{table.place(row)}: {cause or self.treatments.lacks(treatment)}")
            nodes = self._nodes[year - 1]
            if node and node.lower() not in nodes:
                raise InputError(
                    f"{table.place(row)}: year {year} has no node {quoted(node)}. "
                    f"Its nodes are {listing(nodes, 4)}"
                )
            cells = self._chosen[year - 1][:, i]
            if node:
                cells = cells[nodes[node.lower()] :][:1]
            if len(other := cells[(cells >= 0) & (cells != k)]):
                raise InputError(
                    f"{table.place(row)}: section {quoted(section)} already has "
                    f"{quoted(self.study.treatments[other[0]])} in year {year}, "
                    "and can have only one treatment a year"
                )
            cells[:] = k

    def policy(self) -> Policy:
        return tuple(np.maximum(chosen, 0) for chosen in self._chosen)


def _open(path: Path, sheet: str | None, wanted: Callable[[str], bool]) -> Table:
    try:
        return open_table(Path(), TableFile(file=str(path), sheet=sheet), wanted)
    except NeedsSetting as doubt:
        remedy = "Name one with --sheet" if doubt.key == "sheet" else "Save it as UTF-8 CSV"
        raise InputError(f"{doubt.cause}. {remedy}") from None


def _is_our_workbook(path: Path) -> bool:
    try:
        summary = _open(path, "Summary", ("Item", "Value").__contains__)
    except InputError:
        return False
    for label, version, *_ in (row.cells for row in summary.rows if len(row.cells) > 1):
        if label == workbook.FORMAT_LABEL:
            if isinstance(version, str) or version > workbook.FORMAT:
                raise InputError(f"{path} has workbook format version {version}. Upgrade phmpi")
            return True
    return False


def _year_sheet(path: Path, year: int, nodes: Sequence[str]) -> Table:
    try:
        return _open(path, f"Year {year}", {"Section", *nodes}.__contains__)
    except InputError as error:
        raise InputError(
            f"{error}. A large plan's later years are not in its workbook: evaluate policy.csv"
        ) from None


def _grid_entries(table: Table, year: int, nodes: Sequence[str]) -> Iterator[Entry]:
    column = {name: j for j, name in enumerate(table.header)}
    if missing := [name for name in ("Section", *nodes) if name not in column]:
        raise InputError(f"{table.lacks(missing[0])}. Is the workbook of another study?")
    sections = table.texts(column["Section"])
    for node in nodes:
        for row, treatment in enumerate(table.texts(column[node])):
            if treatment:
                yield row, year, node, sections[row], treatment


def _list_entries(
    found: Listing, plan: _Plan, first_year: int | None, notes: list[str]
) -> Iterator[Entry]:
    table, columns = found.table, map(found.texts, ("year", "node", "section", "treatment"))
    entries = []
    for row, (year, node, section, treatment) in enumerate(zip(*columns, strict=True)):
        if table.rows[row].fault:
            raise InputError(f"{table.place(row)}: {table.rows[row].fault}")
        if not treatment:
            continue
        if (number := year_number(year)) is None:
            raise InputError(f"{table.place(row)}: {quoted(year)} is not a year, such as 1 or 2030")
        entries.append((row, number, node, section, treatment))
    if blank := len(table.rows) - len(entries):
        notes.append(f"rows that name no treatment are passed over: {blank:,}")
    earliest = min((entry[1] for entry in entries), default=1)
    if first_year is None and earliest >= FIRST_CALENDAR_YEAR:
        first_year = plan.study.display.first_year
    if first_year is None and earliest >= FIRST_CALENDAR_YEAR:
        first_year = earliest
        notes.append(f"{earliest} is taken as year 1; if it is not, give --first-year")
    first = 1 if first_year is None else first_year
    for row, number, node, section, treatment in entries:
        if not 0 <= number - first < plan.study.horizon:
            raise InputError(
                f"{table.place(row)}: year {number} is outside the study's years, "
                f"{first} to {first + plan.study.horizon - 1}"
            )
        yield row, number - first + 1, node, section, treatment
