"""Give a table's rows their shapes, from one of its own columns or from a second table."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from phmpi.errors import InputError
from phmpi.tables.messages import listing, quoted
from phmpi.tables.numerals import is_blank
from phmpi.tables.shapes import Shape, from_text, merged, on_globe
from phmpi.tables.table import Table, fold


def with_own_shapes(table: Table, column: int) -> Table:
    texts = table.texts(column)
    distinct = [text for text in dict.fromkeys(texts) if not is_blank(text)]
    shapes = on_globe(table.path, list(map(from_text, distinct)), None, table.notes)
    return _with(table, list(map(dict(zip(distinct, shapes, strict=True)).get, texts)))


def with_joined_shapes(table: Table, column: int, other: Table, key: int) -> Table:
    """Give each row the shapes of all rows of `other` whose `key` is the row's `column`."""
    found = defaultdict(list)
    for name, row in zip(join_keys(other, key), other.rows, strict=True):
        if name and row.geometry:
            found[name].append(row.geometry)
    table.notes.extend(other.notes)
    if not found:
        raise InputError(". ".join([f"{other.name}: there is no geometry to join", *other.notes]))
    names = join_keys(table, column)
    whole = {name: merged(found[name]) for name in set(names) & set(found)}
    pair = f"{quoted(table.header[column])} among the {quoted(other.header[key])} of {other.name}"
    if not whole:
        raise InputError(f"{table.name}: no row finds its {pair}, which holds {listing(found, 3)}")
    if lacking := sum(name not in whole for name in names):
        table.notes.append(
            f"{table.name}: {lacking:,} of {len(names):,} rows do not find their {pair},"
            " and get no geometry from it"
        )
    rows = zip(names, table.rows, strict=True)
    return _with(table, [whole.get(name, row.geometry) for name, row in rows])


def join_keys(table: Table, column: int) -> list[str]:
    """Return a column's cells so that 7, 007 and 7.0 are equal, as are A and a."""
    texts = table.texts(column)
    keys = {text: re.sub(r"^0*(\d+)(\.0*)?$", r"\1", fold(text)) for text in set(texts)}
    keys |= dict.fromkeys(filter(is_blank, keys), "")
    return [keys[text] for text in texts]


def _with(table: Table, shapes: Sequence[Shape | None]) -> Table:
    pairs = zip(table.rows, shapes, strict=True)
    return replace(table, rows=[replace(row, geometry=shape) for row, shape in pairs])
