"""A workbook's sheets, as columns of numbers and text."""

from collections.abc import Sequence
from dataclasses import dataclass

from phmpi.arrays import Array, Ints

PLAIN, WHOLE, DECIMAL, SHARE = "General", "#,##0", "#,##0.00", "0.0%"  # a spreadsheet's formats
TEXT, PROSE = "text", "prose"  # a name, which stays text when it is edited; words that wrap

Cell = str | float | None
Styled = tuple[Cell, str]  # with a format of its own, if it is a number


@dataclass(frozen=True, eq=False)
class Coded:
    """Cells that each hold one of some texts."""

    texts: Sequence[str]
    codes: Ints

    def __len__(self) -> int:
        return len(self.codes)


@dataclass(frozen=True, eq=False)
class Column:
    heading: str
    cells: Array | Coded | Sequence[Cell | Styled]  # NaN, None and "" are blank
    style: str = PLAIN
    note: str = ""  # above the heading


@dataclass(frozen=True, eq=False)
class Sheet:
    name: str
    title: str
    columns: Sequence[Column]
    filtered: bool = False


def transposed(header: Sequence[str], rows: Sequence[Sequence[Cell | Styled]]) -> list[Column]:
    """Return the columns of some rows, which may stop short of the header."""
    return [
        Column(heading, [row[n] if n < len(row) else None for row in rows], PROSE)
        for n, heading in enumerate(header)
    ]
