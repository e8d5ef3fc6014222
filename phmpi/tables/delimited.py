"""Read CSV and its kin, finding the separator from the header."""

import csv
import io
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path

from phmpi.errors import InputError
from phmpi.tables.table import (
    HEADER_WITHIN,
    Row,
    Table,
    Wanted,
    header_rank,
    split_header,
    trim,
)

DELIMITERS = ",;\t|"


def read_delimited(path: Path, text: str, wanted: Wanted) -> Table:
    def rank(delimiter: str) -> tuple[int, int]:
        best = (0, 0)
        try:
            for row in islice(_rows(path, text[:1_000_000], delimiter), HEADER_WITHIN):
                best = max(best, header_rank(row, wanted))
        except InputError:  # reported below, if this turns out to be the separator
            pass
        return best

    delimiter = max(DELIMITERS, key=rank)
    table = split_header(path, list(_rows(path, text, delimiter)), wanted)
    for i, row in enumerate(table.rows):
        if any(_swallows_rows(str(cell), delimiter, len(table.header)) for cell in row.cells):
            raise InputError(f'{table.place(i)}: a quote (") opens here and is not closed')
    return replace(table, delimiter=delimiter)


def _rows(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    limit = csv.field_size_limit(len(text) + 1)  # a GIS export may hold long outlines
    try:
        for raw in reader:
            cells = [_unwrap(trim(cell)) for cell in raw]
            if any(cells):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}, line {line}: {error}") from None
    finally:
        csv.field_size_limit(limit)


def _unwrap(cell: str) -> str:
    """Undo ="007", with which exports keep a spreadsheet from dropping leading zeros."""
    return cell[2:-1] if cell.startswith('="') and cell[2:-1].isdigit() else cell


def _swallows_rows(cell: str, delimiter: str, columns: int) -> bool:
    return "\n" in cell and any(
        line.count(delimiter) >= max(columns - 1, 1) for line in cell.split("\n")[1:]
    )
