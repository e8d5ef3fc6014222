"""From a user's files to the frozen `Study`."""

import csv
import tomllib
from pathlib import Path

import numpy as np

from phmpi.errors import InputError
from phmpi.pavement.outcomes import make_years
from phmpi.pavement.study import Display, Network, SkippedRow, Study

METRES = {"km": 1000.0, "m": 1.0, "mi": 1609.344}
IRI_SCALE = {"m/km": 1.0, "in/mi": 1 / 63.36}


def load_study(path: Path) -> Study:
    """Read a study file and the tables that it names."""
    try:
        return _load(Path(path))
    except (OSError, KeyError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None


def _load(path: Path) -> Study:
    spec = tomllib.loads(path.read_text(encoding="utf-8-sig"))
    net = spec["network"]
    name = {"id": "section", "iri": "iri", "length": "length_km", "width": "width_m"}
    name |= net.get("columns", {})
    units = {"iri": "m/km", "length": "km"} | net.get("units", {})
    found, skipped = {}, []
    with (path.parent / net["file"]).open(encoding="utf-8-sig", newline="") as table:
        for line, row in enumerate(csv.DictReader(table), 2):
            try:
                iri = float(row[name["iri"]]) * IRI_SCALE[units["iri"]]
                if "start" in name:
                    length = abs(float(row[name["end"]]) - float(row[name["start"]]))
                else:
                    length = float(row[name["length"]])
                length *= METRES[units["length"]]
                if "area" in name:
                    area = float(row[name["area"]])
                else:
                    area = length * float(row.get(name["width"]) or net["default_width_m"])
                if not (0 < iri <= 30 and length > 0 and area > 0) or row[name["id"]] in found:
                    raise ValueError("bad row")
            except ValueError as error:
                if net.get("bad_rows") != "skip":
                    raise
                skipped.append(SkippedRow(line, str(error)))
                continue
            found[row[name["id"]]] = iri, length, area
    iris, lengths, areas = np.array(list(found.values())).T.copy()
    n, horizon, kinds = len(found), spec["years"], spec["treatments"]
    k = len(kinds)
    weight = {"none": np.ones(n), "length": lengths, "area": areas}[spec.get("weight", "none")]
    cost, gain, reset, most = (
        np.array([t.get(key, default) for t in kinds], float)
        for key, default in [
            ("cost", 0),
            ("improvement", 0),
            ("reset", np.nan),
            ("max_uses", horizon),
        ]
    )
    b, d = (
        f.get("probabilities", [1 / len(f["values"])] * len(f["values"]))
        for f in (spec["budget"], spec["deterioration"])
    )
    growth = (1.0 + spec.get("inflation", 0)) ** np.arange(horizon)
    return Study(
        network=Network(tuple(found), iris, lengths / 1000, areas, None, tuple(skipped)),
        years=make_years(
            np.tile(spec["budget"]["values"], (horizon, 1)),
            np.array(spec["deterioration"]["values"], float),
            np.outer(b, d),
            spec.get("branch_years", horizon),
            spec.get("observe", ["budget", "deterioration"]),
        ),
        treatments=tuple(t["name"] for t in kinds),
        unit_cost=np.broadcast_to(np.outer(growth, cost), (n, horizon, k)),
        improvement=np.broadcast_to(gain, (n, k)),
        reset=reset,
        wear=np.ones(n),
        iri_min=float(spec["iri"]["min"]),
        iri_max=float(spec["iri"]["max"]),
        max_uses=np.broadcast_to(np.minimum(most, horizon).astype(np.int64), (n, k)),
        allowed=np.broadcast_to(True, (n, horizon, k)),
        eligible_iri=np.tile([-np.inf, np.inf], (k, 1)),
        gap_years=np.ones(k, np.int64),
        weight=weight / weight.mean(),
        target=np.full(n, float(spec["iri"]["target"])),
        excess_only=spec.get("objective") == "excess",
        year_weight=np.eye(horizon)[-1],
        penalty=None,
        display=Display(spec.get("name", path.stem), "", units["iri"], units["length"]),
    )
