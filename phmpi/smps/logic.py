"""Read a core's SOS and INDICATORS sections, as CPLEX and SCIP write them."""

from collections.abc import Callable, Iterable

from phmpi.scip.indicators import Switch
from phmpi.scip.sets import Sos
from phmpi.smps.lines import Line

Finder = Callable[[Line, str], int]  # the number of a row or column, or else an error


def read_sets(lines: Iterable[Line], column: Finder, is_column: Callable[[str], bool]) -> list[Sos]:
    """A line that starts with S1 or S2 opens a set, and the others give a column and its weight."""
    found: list[tuple[Line, dict[float, int]]] = []
    for line in lines:
        fields = line.fields
        if fields[0].upper() in ("S1", "S2") and not _is_member(fields, is_column):
            found.append((line, {}))
            continue
        if not found:
            raise line.error("an entry comes before the first S1 or S2 line")
        if ":" in fields[-1] and not is_column(fields[-1]):
            fields = [*fields[:-1], *fields[-1].rsplit(":", 1)]
        if len(fields) > 3:
            raise line.error("expected a column and its weight")
        members = found[-1][1]
        weight = line.number(fields[-1]) if len(fields) > 1 else len(members) + 1.0
        member = column(line, fields[-2:][0])
        if weight in members or member in members.values():
            raise line.error("the set already has this column, or another with this weight")
        members[weight] = member
    return [
        Sos(int(head.fields[0][1]), tuple(members[weight] for weight in sorted(members)))
        for head, members in found
        if members
    ]


def _is_member(fields: list[str], is_column: Callable[[str], bool]) -> bool:
    """A column or a set may itself be called S1."""
    return len(fields) in (2, 3) and is_column(fields[-2]) and fields[-1][0] in "0123456789.+-"


def read_indicators(lines: Iterable[Line], row: Finder, binary: Finder) -> list[Switch]:
    found: dict[int, Switch] = {}
    for line in lines:
        line.expect([4], "IF, a row, a binary column, and 0 or 1")
        word, name, column, value = line.fields
        if word.upper() != "IF" or line.number(value) not in (0, 1):
            raise line.error("expected IF, a row, a binary column, and 0 or 1")
        if (number := row(line, name)) in found:
            raise line.error(f"the row {name!r} already has an indicator")
        found[number] = Switch(binary(line, column), int(line.number(value)), number)
    return list(found.values())
