"""plan.xlsx: a summary, the figures by year, and one sheet of work for each year."""

import io
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from xlsxwriter import Workbook

from phmpi.arrays import Ints
from phmpi.pavement.model.outcomes import scenario_tree
from phmpi.pavement.model.study import Policy
from phmpi.pavement.records.files import replacing
from phmpi.pavement.records.results import Results
from phmpi.report import figures, findings, headline, rules
from phmpi.report.review import Review
from phmpi.report.wording import Wording, capital
from phmpi.report.worklist import WorkList

WORKBOOK = "plan.xlsx"
FORMAT = 2
FORMAT_LABEL = "phmpi workbook format"
HEADER_ROW = 2  # from 0: a title and a row of explanations come first
MOST_CELLS = 400_000  # of later years' work; beyond that a workbook is slow to write and to open
MOST_COLUMNS = 16_000


def write_workbook(results: Results, plan: Review) -> None:
    """Write the workbook. Every name is stored as a string, never as a formula or a link."""
    image, policy = io.BytesIO(), plan.policy
    plain = {"strings_to_formulas": False, "strings_to_urls": False}
    with Workbook(image, {"in_memory": True, **plain}) as book:
        sheets, years = _Sheets(book, results), _years_that_fit(policy)
        sheets.summary(plan, years)
        sheets.first_year(plan.work)
        names = scenario_tree(results.study.years[:years]).node_names
        for t in range(1, years):
            sheets.later_year(t, names[t], policy[t])
        sheets.figures("By year", figures.by_year(results.study, plan.profile))
        if rules.are_shown(results):
            sheets.figures("Rules", figures.by_rule(results, plan.standings))
        sheets.figures("Outcomes", figures.outcomes(results.study))
        for title, table in findings.tables(results).items():
            sheets.table(title, table.caption, table.header, table.rows, 28)
    with replacing(results.folder / WORKBOOK) as draft:
        draft.write_bytes(image.getbuffer())


def _years_that_fit(policy: Policy) -> int:
    cells = 0
    for t, choices in enumerate(policy[1:], 1):
        cells += int(np.count_nonzero(choices))
        if cells > MOST_CELLS or len(choices) > MOST_COLUMNS:
            return t
    return len(policy)


class _Sheets:
    def __init__(self, book: Workbook, results: Results) -> None:
        self.book, self.results, self.study = book, results, results.study
        self.words = Wording(self.study)
        self.title = book.add_format({"bold": True, "font_size": 13})
        self.note = book.add_format({"italic": True, "text_wrap": True, "valign": "top"})
        self.header = book.add_format(
            {"bold": True, "text_wrap": True, "bg_color": "#17324d", "font_color": "#ffffff"}
        )
        self.text = book.add_format({"num_format": "@", "quote_prefix": True})
        self.prose = book.add_format({"text_wrap": True, "align": "left", "valign": "top"})
        self.number = {kind: book.add_format({"num_format": kind}) for kind in figures.FORMATS}
        self.name_width = min(max(10, *map(len, self.study.network.ids)) + 2, 50)
        self.work_width = min(max(16, *map(len, self.study.treatments)) + 2, 40)

    def table(
        self,
        name: str,
        title: str,
        header: Sequence[str],
        rows: Sequence[Sequence[str]] = (),
        width: int = 16,
    ) -> Any:
        sheet = self.book.add_worksheet(name)
        sheet.write_string(0, 0, title, self.title)
        for column, text in enumerate(header):
            sheet.write_string(HEADER_ROW, column, text, self.header)
        sheet.set_column(0, len(header) - 1, width)
        sheet.freeze_panes(HEADER_ROW + 1, 1)
        sheet.set_landscape()
        sheet.repeat_rows(HEADER_ROW)
        for row, cells in enumerate(rows, HEADER_ROW + 1):
            for column, cell in enumerate(cells):
                sheet.write_string(row, column, cell)
        return sheet

    def summary(self, plan: Review, years: int) -> None:
        results, study = self.results, self.study
        rows: list[tuple[str, Any]] = [
            ("Study", study.display.name),
            ("Scope", headline.scope(study)),
            ("Outlook", headline.outlook(study, plan.profile)),
            ("How good is the plan?", headline.certificate(results)),
            (self.words.objective_name, headline.objective(study)),
            ("Objective", results.objective),
            ("Lower bound", results.bound),
            ("Run", headline.run(results)),
            ("Sheets", "Each Year sheet has a row per section and a column per node: what is "
             "known when that year's work is chosen. An empty cell is no work. Outcomes is the "
             "key to the nodes. `phmpi evaluate` reads these sheets, with any edits."),
        ]  # fmt: skip
        if study.rules:
            rows.append(("Funds and targets", rules.overview(study, plan.standings)))
            rows += [("Missed target", text) for text in rules.misses(study, plan.standings)]
        if costs := rules.dearest(study, results.summary).values():
            rows += [("What a rule costs", text) for text in (*costs, rules.CAVEAT)]
        if years < study.horizon:
            late = f"Work after {self.words.year(years - 1)} is too large for a workbook."
            rows.append(("Left out", f"{late} policy.csv holds it."))
        rows.append((FORMAT_LABEL, min(study.format, FORMAT)))
        sheet = self.table("Summary", "Pavement maintenance plan", ("Item", "Value"))
        for row, (label, value) in enumerate(rows, HEADER_ROW + 1):
            sheet.write_string(row, 0, label, self.prose)
            (sheet.write_string if isinstance(value, str) else sheet.write)(
                row, 1, value, self.prose
            )
        sheet.set_column(0, 0, 24)
        sheet.set_column(1, 1, 100)

    def first_year(self, work: WorkList) -> None:
        words, network, year = self.words, self.study.network, self.study.years[0]
        today = map(capital, words.headings("{} today"))
        facts = [f"Length ({words.length_unit})", *today, "Common to all"]
        costs = [f"Cost {node}" for node in work.nodes]
        title = f"Work in {words.year(0)}"
        sheet = self.table("Year 1", title, ["Section", *facts, *work.nodes, *costs])
        first, nodes = 1 + len(facts), len(work.nodes)
        sheet.set_column(0, 0, self.name_width)
        sheet.set_column(1, first - 2, 17, self.number[figures.DECIMAL])
        sheet.set_column(first, first + nodes - 1, self.work_width)
        sheet.set_column(first + nodes, first + 2 * nodes - 1, 18, self.number[figures.WHOLE])
        sheet.set_row(HEADER_ROW - 1, 48)
        for view in range(nodes):
            sheet.write_string(HEADER_ROW - 1, first + view, words.view(year, view), self.note)
        numbers = np.column_stack(
            [network.length_km * words.length_scale, words.shown(network.value)]
        )
        for row, i in enumerate(work.order.tolist(), HEADER_ROW + 1):
            sheet.write_row(row, 1, [None if math.isnan(each) else each for each in numbers[i]])
            sheet.write_string(row, first - 1, "yes" if work.common[i] else "no")
            sheet.write_row(row, first + nodes, [cost or None for cost in work.cost[:, i].tolist()])
        self._work(sheet, work.order, work.chosen, first, first + 2 * nodes)

    def later_year(self, t: int, nodes: Sequence[str], choices: Ints) -> None:
        title = f"Work in {self.words.year(t)}, by what has happened so far (see Outcomes)"
        sheet = self.table(f"Year {t + 1}", title, ["Section", *nodes], width=self.work_width)
        sheet.set_column(0, 0, self.name_width)
        self._work(sheet, np.flatnonzero(choices.any(axis=0)), choices, 1, 1 + len(nodes))

    def _work(self, sheet: Any, sections: Ints, choices: Ints, first: int, columns: int) -> None:
        ids, names, write = self.study.network.ids, self.study.treatments, sheet.write_string
        for row, i in enumerate(sections.tolist(), HEADER_ROW + 1):
            write(row, 0, ids[i], self.text)
            nodes = np.flatnonzero(choices[:, i])
            for column, k in zip((nodes + first).tolist(), choices[nodes, i].tolist(), strict=True):
                write(row, column, names[k])
        sheet.autofilter(HEADER_ROW, 0, HEADER_ROW + len(sections), columns - 1)

    def figures(self, name: str, found: figures.Figures) -> None:
        sheet = self.table(name, found.title, found.header, width=18)
        sheet.set_row(HEADER_ROW, 48)
        for row, cells in enumerate(found.rows, HEADER_ROW + 1):
            for column, (value, kind) in enumerate(cells):
                if isinstance(value, str):
                    sheet.write_string(row, column, value, self.prose)
                elif value is not None and not math.isnan(value):
                    sheet.write_number(row, column, value, self.number[kind])
