"""The network's shapes: plan.geojson, and the lines of the report's map."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from phmpi.arrays import Floats, Ints
from phmpi.pavement.analysis.profile import Profile, condition_class
from phmpi.pavement.model.study import Study
from phmpi.pavement.records.files import replacing
from phmpi.report.wording import Wording
from phmpi.report.worklist import WorkList

GEOJSON = "plan.geojson"
CONDITIONS = ("good", "fair", "poor")
GRID = 60_000  # steps across the map, which fit in 16 bits
MOST_POINTS = 250_000


def write_geojson(study: Study, work: WorkList, profile: Profile, folder: Path) -> None:
    """Write one feature per section, with its condition and this year's work."""
    words, network = Wording(study), study.network
    today, final = (condition_class(study, iri) for iri in (network.iri, profile.final_iri))
    features = []
    for i, geometry in enumerate(network.geometry or ()):
        treatments = [study.treatments[k] for k in work.chosen[:, i]]
        properties = {
            "section": network.ids[i],
            "length": round(network.length_km[i] * words.length_scale, 6),
            "iri_today": round(network.iri[i] * words.iri_scale, 4),
            "condition_today": CONDITIONS[today[i]],
            "iri_final": round(profile.final_iri[i] * words.iri_scale, 4),
            "condition_final": CONDITIONS[final[i]],
            "common": bool(work.common[i]),
            **{f"year1_{node}": name for node, name in zip(work.nodes, treatments, strict=True)},
        }
        features.append({"type": "Feature", "geometry": geometry, "properties": properties})
    about = {"format": 1, "iri_unit": words.iri_unit, "length_unit": words.length_unit}
    collection = {"type": "FeatureCollection", "phmpi": about, "features": features}
    with replacing(folder / GEOJSON) as draft:
        draft.write_text(json.dumps(collection, separators=(",", ":")) + "\n", encoding="utf-8")


def map_lines(study: Study) -> tuple[Ints, Ints] | None:
    """Return (section, number of points) per line, and all the points on a square grid."""
    shapes = enumerate(study.network.geometry or ())
    lines = [(i, line) for i, shape in shapes for line in _lines(shape)]
    if not lines:
        return None
    points = np.concatenate([line for _, line in lines])
    if (np.abs(points) <= (360, 90)).all():  # degrees: east-west distances shrink with latitude
        points[:, 0] *= math.cos(math.radians(points[:, 1].mean()))
    points -= points.min(axis=0)
    points = np.rint(points * (GRID / (points.max() or 1.0))).astype(np.int64)
    sizes = np.array([len(line) for _, line in lines])
    ends = np.zeros(len(points), bool)
    ends[sizes.cumsum() - 1] = ends[sizes.cumsum() - sizes] = True
    for coarseness in range(17):  # drop the points that stay in one cell, of growing size
        cell = points >> coarseness
        kept = ends | (cell != np.roll(cell, 1, axis=0)).any(axis=1)
        if kept.sum() <= MOST_POINTS:
            break
    counts = np.add.reduceat(kept.astype(np.int64), sizes.cumsum() - sizes)
    return np.column_stack([[i for i, _ in lines], counts]), points[kept]


def _lines(shape: Any) -> Iterator[Floats]:
    """Yield a GeoJSON geometry's lines and rings; a point is a line of one. Skip what is broken."""
    if not isinstance(shape, dict):
        return
    if isinstance(shape.get("geometries"), list):
        for part in shape["geometries"]:
            yield from _lines(part)
    elif shape.get("type") == "Point":
        yield from _runs([shape.get("coordinates")])
    elif shape.get("type") == "MultiPoint" and isinstance(shape.get("coordinates"), list):
        yield from _runs([[point] for point in shape["coordinates"]])
    else:
        yield from _runs(shape.get("coordinates"))


def _runs(nested: Any) -> Iterator[Floats]:
    try:
        if any(isinstance(item, list) for part in nested for item in part):
            for part in nested:
                yield from _runs(part)
            return
        line = np.array([(point[0], point[1]) for point in nested], np.float64)
    except (TypeError, ValueError, LookupError):
        return
    if line.ndim == 2 and np.isfinite(line).all():
        yield line
