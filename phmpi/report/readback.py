"""Read a plan to evaluate: any of our own files, or an agency's programme as it was saved."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from phmpi.errors import InputError
from phmpi.pavement.model.outcomes import scenario_tree
from phmpi.pavement.model.study import Policy, Study
from phmpi.pavement.records.policy import read_policy
from phmpi.pavement.records.results import read_results
from phmpi.pavement.records.store import digest
from phmpi.pavement.study.finder import Finder
from phmpi.pavement.study.listing import Layout, Listing, open_listed, year_number
from phmpi.report import workbook
from phmpi.report.wording import Wording, count
from phmpi.tables.messages import listing, quoted
from phmpi.tables.table import Table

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
    if sheet is None and (summary := _our_summary(path)):
        for t, nodes in enumerate(plan.node_names, 1):
            table = _year_sheet(path, t, nodes)
            plan.add(table, _grid_entries(table, t, nodes))
        if summary.get(workbook.SEAL_LABEL) == workbook.seal(study, plan.policy()[0]):
            return _with_this_year(plan, path)
        return plan.policy(), plan.notes()
    names = {"section": plan.sections.as_names(), "treatment": plan.treatments.as_names()}
    layout = Layout(
        ["year", "section", "treatment"], ["node"], names, "project" * bool(study.network.pieces)
    )
    table = open_listed(path, sheet, layout.wanted)
    notes = [note.partition(";")[0] for note in table.notes]  # less advice on a study's keys
    found = layout.read(replace(table, notes=notes))
    plan.add(found.table, _list_entries(found, plan, first_year, notes))
    return plan.policy(), notes + plan.notes()


def _from_folder(study: Study, folder: Path) -> Policy:
    if (folder / "policy.csv").is_file():
        return read_plan(study, folder / "policy.csv")[0]
    results = read_results(folder)
    if results.policy is None:
        raise InputError(f"{folder} holds no plan")
    if digest(results.study) != digest(study):
        raise InputError(f"{folder} has only a checkpoint, and it is of another study")
    return results.policy


class _Plan:
    """A policy as it is filled in. -1 marks what no row has named yet."""

    def __init__(self, study: Study) -> None:
        self.study, self.node_names = study, scenario_tree(study.years).node_names
        network, self._named = study.network, defaultdict[tuple[int, str, int], set[int]](set)
        self._project = [] if network.pieces is None else network.pieces.project.tolist()
        listed = network.pieces.ids if network.pieces else ()
        self.sections = Finder(
            "section or project" if listed else "section", network.ids + listed, 3
        )
        self.treatments = Finder("treatment", study.treatments, 4)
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
            if (piece := i - self.study.sections) >= 0:  # a section stands for its project
                i = self._project[piece]
                self._named[year, node, i].add(piece)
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
                what = f"section {quoted(section)}"
                if self._project:
                    what = f"project {quoted(self.study.network.ids[i])}"
                raise InputError(
                    f"{table.place(row)}: {what} already has "
                    f"{quoted(self.study.treatments[other[0]])} in year {year}, "
                    "and can have only one treatment a year"
                )
            cells[:] = k

    def notes(self) -> list[str]:
        sizes, ids = Counter(self._project), self.study.network.ids
        partly = {ids[i] for (*_, i), named in self._named.items() if len(named) < sizes[i]}
        note = (
            f"only some sections are named of {listing(sorted(partly), 3)}, but each project is "
            "treated whole; remove [projects] from the study to treat sections alone"
        )
        return [note] if partly else []

    def policy(self) -> Policy:
        return tuple(np.maximum(chosen, 0) for chosen in self._chosen)


def _our_summary(path: Path) -> dict[object, str | float]:
    """Return the items of a workbook's Summary, or none if it is not one of ours."""
    try:
        summary = open_listed(path, "Summary", ("Item", "Value").__contains__)
    except InputError:
        return {}
    items: dict[object, str | float]
    items = {row.cells[0]: row.cells[1] for row in summary.rows if len(row.cells) > 1}
    if (version := items.get(workbook.FORMAT_LABEL)) is None:
        return {}
    if isinstance(version, str) or version > workbook.FORMAT:
        raise InputError(f"{path} has workbook format version {version}. Upgrade phmpi")
    return items


def _with_this_year(plan: _Plan, path: Path) -> tuple[Policy, list[str]]:
    """Put the list that people see, and may have edited, in place of the hidden first year."""
    policy, sheet = plan.policy(), workbook.THIS_YEAR
    first, *later = read_plan(plan.study, path, sheet)[0]
    merged = (np.where(new > 0, new, old) for new, old in zip(later, policy[1:], strict=True))
    edited = int((first != policy[0]).any(axis=0).sum())
    note = f'"{sheet}" changes the work of {count(edited, Wording(plan.study).noun)} in year 1'
    return (first, *merged), plan.notes() + [note] * bool(edited)


def _year_sheet(path: Path, year: int, nodes: Sequence[str]) -> Table:
    try:
        return open_listed(path, f"Year {year}", {"Section", "Project", *nodes}.__contains__)
    except InputError as error:
        raise InputError(
            f"{error}. A large plan's later years are not in its workbook: evaluate policy.csv"
        ) from None


def _grid_entries(table: Table, year: int, nodes: Sequence[str]) -> Iterator[Entry]:
    column = {name: j for j, name in enumerate(table.header)}
    first = "Project" if "Project" in column else "Section"
    if missing := [name for name in (first, *nodes) if name not in column]:
        raise InputError(f"{table.lacks(missing[0])}. Is the workbook of another study?")
    sections = table.texts(column[first])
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
        for each in node.split() or [""]:
            yield row, number - first + 1, each, section, treatment
