"""Keep users' names as text in CSV files, which spreadsheets would otherwise run as formulas."""

import re

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@＝＋－＠]")
_NUMBER = re.compile(r"[+-]([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


def as_text(name: str) -> str:
    """Put an apostrophe before a name that a spreadsheet would take for a formula."""
    return "'" + name if _needs_guard(name) else name


def from_text(cell: str) -> str:
    """Return the name that `as_text` was given. A cell that it left alone stays as it is."""
    return cell[1:] if cell.startswith("'") and _needs_guard(cell) else cell


def _needs_guard(text: str) -> bool:
    """Look past the name's own apostrophes, so that `'=1` and `=1` are written differently."""
    bare = text.lstrip("'")
    return bool(_FORMULA.match(bare)) and not _NUMBER.fullmatch(bare)
