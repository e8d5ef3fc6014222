"""Print Markdown tables, a row at a time."""

import math


def cell(value: float | None, pattern: str) -> str:
    return "none" if value is None or not math.isfinite(value) else pattern.format(value)


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def header(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")
