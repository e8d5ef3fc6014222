"""Stop at an inventory that would be read without error, but wrongly."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping

import numpy as np

from phmpi.arrays import Floats
from phmpi.errors import InputError
from phmpi.pavement.model.format1 import MOST_IRI
from phmpi.pavement.study import codes, headers
from phmpi.pavement.study.condition_keys import IndexKeys
from phmpi.pavement.study.places import routes
from phmpi.pavement.study.schema import NetworkKeys, StudyKeys
from phmpi.pavement.study.units import SCALE
from phmpi.tables.ids import id_key
from phmpi.tables.messages import NeedsSetting, listing, quoted, toml_key
from phmpi.tables.shapes import line_lengths
from phmpi.tables.table import Table, as_text, fold

IRI_DIVIDE = 18.0  # a network's median IRI is below this in m/km, and above it in in/mi
NEAR_WORST = 0.7  # of the way along a scale, for a network's median
LONGEST_MEDIAN_KM = 50.0
FEWEST_LENGTHS = 5  # different ones, for two lists of lengths to be the same roads
APART = 1.5  # the ratio at which a length disagrees with its line
SLIGHT = 0.1  # the share of the rows, or of the length, that may disagree without a note
TRUE_TO_SCALE = 0.02  # the error of a projection that is fit to measure roads in


def check_iri_column(table: Table, column: int, values: Floats, unit: str) -> None:
    """Refuse a column that is not IRI, or not in the declared unit."""
    name = f"{table.name}: {quoted(table.header[column])}"
    if meaning := headers.other_measure(table.header[column]):
        raise InputError(f"{name} is not IRI: by its header it is {meaning}")
    said = set(headers.words(table.header[column]))
    if said & headers.SCORES and not said & headers.RISING:
        table.notes.append(
            f"{name} is read as IRI, but by its header it is a score, where higher is better."
            " `phmpi init` writes a study that plans on it as that"
        )
    readings = values[(values > 0) & ~np.isin(values, (99, 99.9, 99.99, 999, 9999, 99999))]
    if not len(readings):
        return
    median = float(np.median(readings))
    if median * SCALE["iri"]["in/mi"] > IRI_DIVIDE:
        raise InputError(f"{name} is not IRI in m/km or in/mi: its median is {median:g}")
    likely = "in/mi" if median > IRI_DIVIDE else "m/km"
    if likely != unit and (unit == "in/mi" or median > MOST_IRI or len(readings) > 2):
        cause = f"{name} is read as {unit}, but its median of {median:g} looks like {likely}"
        raise NeedsSetting(cause, "units.iri", likely)


def check_scale(place: str, table: Table, index: IndexKeys, values: Floats) -> None:
    """Refuse readings that are mostly off an index's scale, and note any that look upside down."""
    if not len(values):
        return
    column, (low, high) = quoted(index.column), index.ends
    inside = values[(values >= low) & (values <= high)]
    if 2 * len(inside) < len(values):
        raise InputError(
            f"{place}: most of {column} in {table.name} is off {index.scale}: it runs from"
            f" {values.min():g} to {values.max():g}. Give best and worst in the column's own unit,"
            " or list its codes for an unknown value under network.missing"
        )
    median = float(np.median(inside))
    if headers.worse_sign(index.column) == -index.worse:
        usual = "higher" if index.worse > 0 else "lower"
        table.notes.append(
            f"{place}: {index.scale} looks upside down, as {usual} is usually better in {column}"
        )
    elif (median - index.best) / (index.worst - index.best) > NEAR_WORST:
        table.notes.append(
            f"{place}: the median of {column} is {median:g}, near the worst end of {index.scale};"
            " is the scale upside down, or in another unit?"
        )


def check_units(table: Table, columns: Mapping[str, int], keys: NetworkKeys) -> None:
    """Refuse to take a default unit where the header states another."""
    for role, column in columns.items():
        measure = "length" if role in ("start", "end") else role
        if measure not in SCALE:
            continue
        stated = headers.stated_unit(measure, table.caption(column))
        unit = getattr(keys.units, measure)
        if stated not in (None, unit):
            cause = (
                f"{table.name}: {quoted(table.header[column])} is read in {unit},"
                f" but its header says {stated}"
            )
            if measure not in keys.units.model_fields_set:
                raise NeedsSetting(cause, f"units.{measure}", stated)
            table.notes.append(cause)


def check_lengths(
    table: Table, columns: Mapping[str, int], length_m: Floats, keys: NetworkKeys
) -> None:
    """Refuse to take kilometres by default where that makes the sections very long."""
    column = columns.get("length", columns.get("start"))
    if column is None or headers.stated_unit("length", table.caption(column)):
        return
    median_km = float(np.median(length_m)) / 1000
    if median_km > LONGEST_MEDIAN_KM and "length" not in keys.units.model_fields_set:
        cause = (
            f"{table.name}: the median section would be {median_km:g} km long, which looks"
            ' like metres (if it is right, name the unit as "km")'
        )
        raise NeedsSetting(cause, "units.length", "m")


def note_sizes(table: Table, columns: Mapping[str, int], length_m: Floats) -> None:
    """Note lengths that disagree with the lines, and sizes that a GIS took from its map."""
    drawn = line_lengths(table)
    lined = drawn > 0
    stretch = float(np.median(length_m[lined] / drawn[lined])) if lined.any() else np.nan
    for role in ("length", "area"):
        header = table.header[columns[role]] if role in columns else ""
        if not headers.is_projected_size(header):
            continue
        if role == "area" or np.isnan(stretch):
            table.notes.append(projection_doubt(table, header))
        elif abs(stretch - 1) > TRUE_TO_SCALE:
            table.notes.append(
                f"{table.name}: {quoted(header)} is measured in the map's projection, and is"
                f" {stretch:.3g} times the length of the lines on the ground. Take it out of"
                " network.columns, and the lines are measured"
            )
            return
    if np.isnan(stretch) or not {"length", "start"} & set(columns):
        return
    ratio = drawn / length_m
    apart = (ratio > APART) | (ratio < 1 / APART)
    if abs(stretch - 1) > SLIGHT:  # as of lengths that were all taken from a map
        apart = np.abs(ratio - 1) > SLIGHT / 2
    whole = np.nansum(drawn) / length_m[~np.isnan(drawn)].sum()
    if apart.any() and (apart.mean() > SLIGHT or abs(whole - 1) > SLIGHT):
        first = table.rows[int(apart.argmax())].line
        table.notes.append(
            f"{table.name}: the lengths disagree with the geometry on {apart.sum():,} of"
            f" {len(apart):,} rows, first on {table.line_word} {first};"
            f" in all the lines are {whole:.3g} times as long. The lengths are read from the table"
        )


def projection_doubt(table: Table, header: str) -> str:
    return (
        f"{table.name}: {quoted(header)} is measured in the projection of a map, and not on the"
        " ground. In Web Mercator, which online maps use, lengths at 42° of latitude are 34% too"
        " long, and areas 80% too large. Prefer the roads' own lines, or a surveyed size"
    )


def check_codes(table: Table, role: str, column: int, values: Floats, study: StudyKeys) -> None:
    """Refuse an outlier like 999, and note zeros that look like no reading. Bad rows are NaN."""
    listed = study.network.missing.get(role)
    if listed == []:
        return
    header = quoted(table.header[column])
    if code := codes.nines(role, values):
        cause = (
            f"{table.place(int(np.nanargmax(values)))}: {as_text(code)} in {header} looks like a"
            " code for an unknown value"
        )
        if listed is None:
            cause += " (if it is real, list no codes: [])"
            raise NeedsSetting(cause, f"missing.{role}", [code])
        table.notes.append(f"{cause}. {codes.how_to_list(role, listed, code)}")
    if role not in study.indices or 0 in (listed or []):
        return
    index = study.indices[role]
    for name in (index.column, *index.mean_with):  # a mean would hide a 0
        own = np.where(np.isnan(values), np.nan, table.numbers(table.require(name, "")))
        if not codes.zero_is_code(role, index, own):
            continue
        zeros = np.flatnonzero(own == 0)
        table.notes.append(
            f"{table.place(zeros[0])}: 0 in {quoted(name)} is read as a real value on"
            f" {len(zeros):,} of the rows, but may mean that the section was not surveyed."
            f" {codes.how_to_list(role, listed or [], 0)}"
        )


def check_stacking(table: Table, columns: Mapping[str, int], keys: NetworkKeys) -> None:
    """Refuse a table that lists its sections once for each survey, or for each measure."""
    settled = {table.find(name) for name in keys.where} | set(columns.values())
    surest = max(1, *map(headers.survey_sureness, table.header))
    for column, header in enumerate(table.header):
        if column in settled or not header:
            continue
        key = f"where.{toml_key(header)}"
        distinct = {cell for cell in table.cells(column) if cell != ""}
        if len(distinct) < 2:
            continue
        if len(distinct) < 100 and "iri" in {fold(as_text(cell)) for cell in distinct}:
            if "iri" in columns and not headers.sureness("iri", table.header[columns["iri"]]):
                kinds = listing(sorted(map(as_text, distinct)))
                cause = f"{table.name}: the rows hold several measures: {quoted(header)} is {kinds}"
                raise NeedsSetting(cause, key, "IRI")
        elif headers.survey_sureness(header) == surest and "surveyed" not in columns:
            texts = table.texts(column)
            years = [found[0] if (found := re.search(r"(19|20)\d\d", t)) else t for t in texts]
            if _is_stacked(table, columns, keys, years):
                cause = (
                    f"{table.name}: the same sections appear for several surveys, as"
                    f" {quoted(header)} is {listing(sorted(set(years)))}; keep "
                )
                if "id" in columns and _repeats(_places(table, columns)[0], years):
                    raise NeedsSetting(f"{cause}the latest of each", "columns.surveyed", header)
                raise NeedsSetting(f"{cause}one of them", key, _latest(texts, years))


def _is_stacked(
    table: Table, columns: Mapping[str, int], keys: NetworkKeys, years: list[str]
) -> bool:
    road = routes(table, keys.route)
    ways = _places(table, columns)
    if ways:
        return any(_repeats(list(zip(road, places, strict=True)), years) for places in ways)
    if "length" not in columns:
        return False
    # Roads share lengths by chance. Only a long list that comes again shows a second survey.
    named = [j for j, text in enumerate(table.header) if headers.sureness("route", text)]
    lengths: dict[str, Counter[object]] = defaultdict(Counter)
    for year, row in zip(years, table.rows, strict=True):
        lengths[year][tuple(row.cells[j] for j in (columns["length"], *named))] += 1
    if len(lengths) < 2:
        return False
    first, second = sorted(lengths.values(), key=Counter.total, reverse=True)[:2]
    shared = first & second
    telling = len(shared) >= (2 if named else FEWEST_LENGTHS)
    if telling and shared.total() >= 0.95 * first.total():
        return True
    table.notes.append(
        f"{table.name}: the rows are of several years, and nothing says where each lies, so every"
        " row is taken as a section of its own"
    )
    return False


def _places(table: Table, columns: Mapping[str, int]) -> list[list[object]]:
    """Return each way in which the table says where a row lies."""

    def named(role: str, least: int = 1) -> list[int]:
        return [j for j, text in enumerate(table.header) if headers.sureness(role, text) >= least]

    def cells(chosen: list[int]) -> list[object]:
        return list(zip(*(map(id_key, table.texts(j)) for j in chosen), strict=True))

    ways = [cells([columns["id"]])] if "id" in columns else []
    if any(row.geometry for row in table.rows):
        ways.append([str(row.geometry or row.line) for row in table.rows])
    ids = named("id", 2)  # not row numbers, such as OBJECTID
    ends = named("start") + [columns[role] for role in ("start", "end") if role in columns]
    if ends:  # an id that is new on every row would hide positions that come again
        ids = [j for j in ids if len(set(table.cells(j))) < len(table.rows)]
    if ids or ends:
        roads = [j for j, text in enumerate(table.header) if headers.tells_roads_apart(text)]
        ways.append(cells(ids + ends + roads))
    return ways


def _repeats(places: list[object], years: list[str]) -> bool:
    """Tell whether places recur, and the year is what tells their rows apart."""
    surveyed = set(zip(places, years, strict=True))
    again = len(surveyed) - len(set(places))
    return len(surveyed) >= 0.8 * len(places) and again >= 0.1 * len(places)


def _latest(texts: list[str], years: list[str]) -> object:
    latest = max(years, key=lambda year: (year.isdigit(), year))
    found = Counter(text for text, year in zip(texts, years, strict=True) if year == latest)
    if list(found) == [latest] and latest.isdigit():
        return int(latest)
    return sorted(text for text, _ in found.most_common(40))
