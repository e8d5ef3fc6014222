"""The rows of a report that are not data: totals, and remarks at the end."""

import re

import numpy as np

from phmpi.arrays import Bools
from phmpi.tables.table import Table, as_text, fold

PERIOD = r"(year|yr|fy) ?\d+|\d{4}"
TOTALS = re.compile(
    rf"(({PERIOD}) )?((grand|sub)[ -]?)?(totals?|sum|average|mean)( (for )?({PERIOD}))? ?:?"
)
REMARK = re.compile(r"^[#(*]|: |\S \S+ \S")


def is_total(text: str) -> bool:
    return TOTALS.fullmatch(fold(text)) is not None


def totals_and_remarks(table: Table) -> Bools:
    """Return the rows that start with a word like Total, or are lone sentences at the end."""
    found = np.zeros(len(table.rows), bool)
    at_end = True
    for i in reversed(range(0 if table.line_word == "feature" else len(table.rows))):
        filled = [cell for cell in table.rows[i].cells if cell != ""] or [""]
        first = as_text(filled[0])
        remark = at_end and len(filled) == 1 and REMARK.search(first)
        found[i] = bool(remark) or is_total(first)
        at_end = at_end and found[i]
    return found


def note_passed_over(table: Table, rows: Bools) -> None:
    for i in np.flatnonzero(rows).tolist():
        table.notes.append(f"{table.place(i)} is taken for a total or a remark, and passed over")
