"""Numbers as people write them: 1234.5, 1,234.5, 1.234,5, 1 234,5 or 1'234.5."""

import math
import re
import unicodedata
from collections.abc import Iterable

Cell = str | int | float  # text is stripped; workbooks and GeoJSON also hold real numbers

NO_VALUE = {"", "-", "--", "?", "na", "n/a", "#n/a", "nan", "null", "<null>", "none", "\\n"}
SIGNS = str.maketrans({"−": "-", "٫": ".", "٬": " ", "’": " ", "'": " "} | dict.fromkeys("$€£"))
EITHER_WAY = re.compile(r"[+-]?(?!0)\d{1,3}[.,]\d{3}")


def _pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"\d+|(?!0)\d{{1,3}}(?:[{group} ]\d{{2,3}})*[{group} ]\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?")


PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.casefold() in NO_VALUE


def parse(cell: Cell, mark: str) -> float:
    """Return a cell's finite value, given its decimal mark, or NaN."""
    if isinstance(cell, str):
        text = _plain(cell)
        if not PATTERNS[mark].fullmatch(text):
            return math.nan
        cell = text.replace(" ", "").replace("," if mark == "." else ".", "").replace(",", ".")
    try:
        value = float(cell)
    except OverflowError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def parse_either(cell: Cell) -> float:
    """Return the value of a cell that can be read in only one way, or NaN."""
    value = parse(cell, ".")
    return parse(cell, ",") if math.isnan(value) else value


def is_ambiguous(cell: Cell) -> bool:
    """Tell whether a cell, like 1,234, is a number with either decimal mark, but not the same."""
    return isinstance(cell, str) and EITHER_WAY.fullmatch(_plain(cell)) is not None


def marks_shown(cells: Iterable[Cell]) -> set[str]:
    """Return the decimal marks of the cells that can be read with only one of them."""
    shown = set()
    for text in {_plain(cell) for cell in set(cells) if isinstance(cell, str)}:
        fits = [mark for mark, pattern in PATTERNS.items() if pattern.fullmatch(text)]
        if len(fits) == 1:
            shown.add(fits[0])
    return shown


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).translate(SIGNS).strip()
