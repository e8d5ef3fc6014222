"""plan.xlsx: a summary, the figures by year, and one sheet of work for each year."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from xlsxwriter import Workbook

from phmpi.arrays import Ints
from phmpi.pavement.analysis.profile import Profile
from phmpi.pavement.model.outcomes import scenario_tree
from phmpi.pavement.model.study import Policy
from phmpi.pavement.records.files import replacing
from phmpi.pavement.records.results import Results
from phmpi.report import findings
from phmpi.report.wording import Wording
from phmpi.report.worklist import WorkList

WORKBOOK = "plan.xlsx"
FORMAT = 1
FORMAT_LABEL = "phmpi workbook format"
HEADER_ROW = 2  # from 0: a title and a row of explanations come first
MOST_CELLS = 400_000  # of later years' work; beyond that a workbook is slow to write and to open
MOST_COLUMNS = 16_000


def write_workbook(
    results: Results, policy: Policy, work: WorkList, profile: Profile, folder: Path
) -> None:
    """Write the workbook. Every name is stored as a string, never as a formula or a link."""
    image = io.BytesIO()
    plain = {"strings_to_formulas": False, "strings_to_urls": False, "nan_inf_to_errors": True}
    with Workbook(image, {"in_memory": True, **plain}) as book:
        sheets, years = _Sheets(book, results), _years_that_fit(policy)
        sheets.summary(profile, years)
        sheets.first_year(work)
        names = scenario_tree(results.study.years[:years]).node_names
        for t in range(1, years):
            sheets.later_year(t, names[t], policy[t])
        sheets.by_year(profile)
        sheets.outcomes()
        for title, table in findings.tables(results).items():
            sheets.table(title, table.caption, table.header, table.rows, 28)
    with replacing(folder / WORKBOOK) as draft:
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
        self.whole = book.add_format({"num_format": "#,##0"})
        self.decimal = book.add_format({"num_format": "#,##0.00"})
        self.share = book.add_format({"num_format": "0.0%"})
        self.name_width = min(max(10, *map(len, self.study.network.ids)) + 2, 50)
        self.work_width = min(max(16, *map(len, self.study.treatments)) + 2, 40)

    def table(
        self,
        name: str,
        title: str,
        header: Sequence[str],
        rows: Sequence[Sequence[Any]] = (),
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
                write = sheet.write_string if isinstance(cell, str) else sheet.write
                write(row, column, cell)
        return sheet

    def summary(self, profile: Profile, years: int) -> None:
        results, study = self.results, self.study
        rows: list[tuple[str, Any]] = [
            ("Study", study.display.name),
            ("Scope", findings.scope(study)),
            ("Outlook", findings.outlook(study, profile)),
            ("How good is the plan?", findings.certificate(results)),
            ("Score", findings.score(study)),
            ("Objective", results.objective),
            ("Lower bound", results.bound),
            ("Run", findings.run(results)),
            ("Sheets", "Each Year sheet has a row per section and a column per node: what is "
             "known when that year's work is chosen. An empty cell is no work. Outcomes is the "
             "key to the nodes. `phmpi evaluate` reads these sheets, with any edits."),
        ]  # fmt: skip
        if years < study.horizon:
            rows.append(("Left out", f"Work after year {years} is too large for a workbook. "
                         "policy.csv and report.html hold it."))  # fmt: skip
        sheet = self.table("Summary", "Pavement maintenance plan", ("Item", "Value"))
        for row, (label, value) in enumerate([*rows, (FORMAT_LABEL, FORMAT)], HEADER_ROW + 1):
            sheet.write_string(row, 0, label, self.prose)
            (sheet.write_string if isinstance(value, str) else sheet.write)(
                row, 1, value, self.prose
            )
        sheet.set_column(0, 0, 24)
        sheet.set_column(1, 1, 100)

    def first_year(self, work: WorkList) -> None:
        words, network, year = self.words, self.study.network, self.study.years[0]
        facts = [f"Length ({words.length_unit})", f"IRI today ({words.iri_unit})", "Common to all"]
        costs = [f"Cost {node}" for node in work.nodes]
        sheet = self.table("Year 1", "This year's work", ["Section", *facts, *work.nodes, *costs])
        first, nodes = 1 + len(facts), len(work.nodes)
        sheet.set_column(0, 0, self.name_width)
        sheet.set_column(1, 2, 17, self.decimal)
        sheet.set_column(first, first + nodes - 1, self.work_width)
        sheet.set_column(first + nodes, first + 2 * nodes - 1, 18, self.whole)
        sheet.set_row(HEADER_ROW - 1, 48)
        for view in range(nodes):
            sheet.write_string(HEADER_ROW - 1, first + view, words.view(year, view), self.note)
        for row, i in enumerate(work.order.tolist(), HEADER_ROW + 1):
            sheet.write_number(row, 1, network.length_km[i] * words.length_scale)
            sheet.write_number(row, 2, network.iri[i] * words.iri_scale)
            sheet.write_string(row, 3, "yes" if work.common[i] else "no")
            sheet.write_row(row, first + nodes, [cost or None for cost in work.cost[:, i].tolist()])
        self._work(sheet, work.order, work.chosen, first, first + 2 * nodes)

    def later_year(self, t: int, nodes: Sequence[str], choices: Ints) -> None:
        title = f"Work in year {t + 1}, by what has happened so far (see Outcomes)"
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

    def by_year(self, profile: Profile) -> None:
        iri, unit = profile.mean_iri, self.words.iri_unit
        header = [
            "Year",
            *(f"{kind} mean IRI ({unit})" for kind in ("Expected", "Lowest", "Highest")),
            *(f"{kind}, share of length" for kind in ("Good", "Fair", "Poor")),
            "Expected spending",
            "Expected budget",
            *(f"Share of sections: {name}" for name in self.study.treatments),
        ]
        means = np.column_stack([iri.expected, iri.least, iri.most]) * self.words.iri_scale
        state = np.hstack([means, profile.condition]).tolist()
        money = np.column_stack([profile.spent.expected, profile.budget.expected])
        work: list[list[float]] = [[], *np.hstack([money, profile.treatment_share]).tolist()]
        rows = [[t or "Today", *state[t], *work[t]] for t in range(len(state))]
        sheet = self.table("By year", "Condition at the end of each year, and work", header, rows)
        sheet.set_row(HEADER_ROW, 48)
        sheet.set_column(1, 3, 14, self.decimal)
        sheet.set_column(4, 6, 14, self.share)
        sheet.set_column(7, 8, 20, self.whole)
        sheet.set_column(9, len(header) - 1, 18, self.share)

    def outcomes(self) -> None:
        rows = [
            [t, name or "(does not branch)", year.budget[o], year.rate[o], year.probability[o]]
            for t, year in enumerate(self.study.years, 1)
            for o, name in enumerate(year.outcome_names)
        ]
        title = "A node lists each year's outcome so far, joined by /: b is budget, d deterioration"
        header = ("Year", "Outcome", "Budget", "Deterioration rate", "Probability")
        sheet = self.table("Outcomes", title, header, rows, 20)
        sheet.set_column(2, 2, 20, self.whole)
        sheet.set_column(4, 4, 20, self.share)
