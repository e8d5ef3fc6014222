"""Read a GeoJSON feature collection as a table, and measure its lines."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from phmpi.arrays import Floats
from phmpi.errors import InputError
from phmpi.tables.limits import check_shape
from phmpi.tables.numerals import Cell
from phmpi.tables.table import Row, Table, trim

EARTH_RADIUS_M = 6_371_008.8
NESTING = {
    "Point": 0,
    "MultiPoint": 1,
    "LineString": 1,
    "MultiLineString": 2,
    "Polygon": 2,
    "MultiPolygon": 3,
}


def read_geojson(path: Path, text: str) -> Table:
    features = _features(path, text)
    check_shape(path, len(features))
    records = []
    for number, feature in enumerate(features, 1):
        record = (feature.get("properties") or {}) if isinstance(feature, dict) else None
        if not isinstance(record, dict):
            raise InputError(f"{path}, feature {number}: this is not a GeoJSON feature")
        own_id = {"id": feature["id"]} if "id" in feature and "id" not in record else {}
        records.append({trim(key): value for key, value in record.items()} | own_id)
    header = list(dict.fromkeys(key for record in records for key in record))
    check_shape(path, len(records), len(header))
    shapes = [_drawable(feature.get("geometry")) for feature in features]
    rows = [
        Row(number, [_cell(record.get(key)) for key in header], shape)
        for number, (record, shape) in enumerate(zip(records, shapes, strict=True), 1)
    ]
    table = Table(path, header, rows, line_word="feature")
    if lost := sum(bool(f.get("geometry")) for f in features) - sum(map(bool, shapes)):
        table.notes.append(
            f"{path}: {lost:,} of the features will not be on the map, since their geometry is"
            " not points, lines or polygons in longitude and latitude (WGS 84)"
        )
    return table


def line_lengths(table: Table) -> Floats:
    """Return each row's length on the globe in metres, or NaN where it is not a line."""
    return np.array([_length(row.geometry) for row in table.rows], np.float64)


def _features(path: Path, text: str) -> list[Any]:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"{path}, {place}: this is not valid JSON: {error.msg}") from None
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path}: this is not valid JSON: {error}") from None
    features = document.get("features") if isinstance(document, dict) else None
    if not isinstance(features, list):
        raise InputError(f"{path}: this JSON is not a GeoJSON FeatureCollection")
    if features and isinstance(features[0], dict) and "attributes" in features[0]:
        raise InputError(f"{path}: this is Esri JSON; export the layer as GeoJSON")
    return features


def _cell(value: Any) -> Cell:
    if value is None:
        return ""
    if isinstance(value, str):
        return trim(value.encode(errors="replace").decode())  # JSON allows lone surrogates
    return value if type(value) in (int, float) else json.dumps(value)


def _drawable(geometry: Any) -> dict[str, Any] | None:
    kind = geometry.get("type") if isinstance(geometry, dict) else None
    if not isinstance(kind, str) or kind not in NESTING:
        return None
    try:
        return {"type": kind, "coordinates": _degrees(geometry.get("coordinates"), NESTING[kind])}
    except (TypeError, ValueError):
        return None


def _degrees(coordinates: Any, nesting: int) -> list[Any]:
    """Return coordinates without heights or measures, or raise if they are not on the globe."""
    if not isinstance(coordinates, list) or not coordinates:
        raise ValueError
    if nesting:
        return [_degrees(part, nesting - 1) for part in coordinates]
    longitude, latitude = coordinates[:2]
    if not (abs(longitude) <= 180 and abs(latitude) <= 90):
        raise ValueError
    return coordinates if len(coordinates) == 2 else [longitude, latitude]


def _length(geometry: dict[str, Any] | None) -> float:
    if geometry is None or not geometry["type"].endswith("LineString"):
        return math.nan
    lines = geometry["coordinates"]
    total = 0.0
    for line in [lines] if geometry["type"] == "LineString" else lines:
        longitude, latitude = np.radians(line).T
        across = np.cos(latitude[:-1]) * np.cos(latitude[1:]) * np.sin(np.diff(longitude) / 2) ** 2
        haversine = np.sin(np.diff(latitude) / 2) ** 2 + across
        total += 2 * EARTH_RADIUS_M * float(np.arcsin(np.sqrt(haversine)).sum())
    return total
