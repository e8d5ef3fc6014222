"""Tell which section a row is of, in any survey, and what the study knows of that section."""

from collections.abc import Hashable, Sequence

import numpy as np

from phmpi.arrays import Bools, Ints
from phmpi.errors import InputError
from phmpi.pavement.study import headers
from phmpi.pavement.study.fields import Where
from phmpi.pavement.study.inventory import USUAL_HEADERS
from phmpi.pavement.study.schema import StudyKeys
from phmpi.tables.table import Table, fold

Way = tuple[Sequence[str], Sequence[str]]  # the headers of texts, and of positions


def ways_to_match(keys: StudyKeys, inventory: Table) -> list[Way]:
    """Return the sets of columns that may name a section: its id, or its route and ends."""
    columns = keys.network.columns
    ways: list[Way] = []
    if name := USUAL_HEADERS["id"] if columns.id is None else columns.id:
        ways.append(([name], []))

    def named(role: str) -> list[str]:
        return [text for text in inventory.header if headers.sureness(role, text)]

    ends = [columns.start, columns.end] if columns.start and columns.end else []
    if ends := ends or named("start")[:1] + named("end")[:1]:
        is_counter = bool(name) and headers.sureness("id", name) == 1  # such as OBJECTID
        ways.insert(0 if is_counter else len(ways), (named("route"), ends))
    return ways


def names_of(table: Table, way: Way) -> list[Hashable] | None:
    """Return each row's section, with None for a blank; or None if a column is lacking."""
    texts, positions = ([table.find(name) for name in names] for names in way)
    if None in texts + positions:
        return None
    parts: list[Sequence[Hashable]] = [_plain(table.texts(j)) for j in texts if j is not None]
    for j in (j for j in positions if j is not None):
        parts.append(np.nan_to_num(table.numbers(j), nan=np.inf).round(4).tolist())
    rows = zip(*parts, strict=True)
    return [None if np.inf in row or row == ("",) else row for row in rows]


def meeting(table: Table, where: Where) -> Bools | None:
    """Return the rows that meet `where`, or None if the table lacks one of its columns."""
    if any(table.find(name) is None for name in where):
        return None
    notes = len(table.notes)
    try:
        return table.matching(where, "")
    except InputError:  # an old survey may well lack a value
        return np.zeros(len(table.rows), bool)
    finally:
        del table.notes[notes:]


def families_of(table: Table, keys: StudyKeys) -> Ints | None:
    """Return the first family that each row meets, or −1; or None if the table cannot tell."""
    family = np.full(len(table.rows), -1)
    for f, each in enumerate(keys.families):
        if (met := meeting(table, each.where)) is None:
            return None
        family[met & (family < 0)] = f
    return family


def _plain(ids: list[str]) -> list[str]:
    """Overlook what a spreadsheet does to an id from one year to the next."""
    plain = {text: fold(text).removesuffix(".0") for text in set(ids)}
    plain = {text: new.lstrip("0") or "0" if new.isdigit() else new for text, new in plain.items()}
    return [plain[text] for text in ids] if len(set(plain.values())) == len(plain) else ids
