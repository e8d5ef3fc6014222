"""The data behind "What happens next": the whole policy, and what a browser needs to follow it."""

import base64
import zlib
from typing import Any

import numpy as np

from phmpi.arrays import Array
from phmpi.pavement.model.study import Policy, Study
from phmpi.pavement.records.store import compact
from phmpi.report.geometry import map_lines
from phmpi.report.page.charts import CONDITIONS, treatment_colours
from phmpi.report.wording import Wording
from phmpi.run.cells import as_text

MOST_BYTES = 6_000_000  # of packed policy; the years that do not fit are left out
MOST_DECISIONS = 200_000_000  # in one year, which the browser holds unpacked


def explorer_data(study: Study, policy: Policy) -> dict[str, Any]:
    words, network = Wording(study), study.network
    years: list[dict[str, Any]] = []
    room = MOST_BYTES
    for year, choices in zip(study.years, policy, strict=True):
        if years and choices.size > MOST_DECISIONS:
            break
        packed = _pack(choices, "i1")
        room -= len(packed["data"])
        if years and room < 0:
            break
        years.append(
            {
                "policy": packed,
                "outcomes": [words.outcome(year, o) for o in range(year.outcomes)],
                "views": [words.view(year, v) for v in range(year.views)],
                "view": year.view.tolist(),
                "rate": year.rate.tolist(),
                "probability": year.probability.tolist(),
                "viewProbability": year.view_probability.tolist(),
                "viewBudget": year.view_budget.tolist(),
            }
        )
    arrays = {
        "iri": network.iri,
        "length": network.length_km * words.length_scale,
        "area": network.area_m2,
        "wear": study.wear,
        "improvement": study.improvement,
        "reset": study.reset,
        "unitCost": study.unit_cost,
    }
    lines = map_lines(study)
    names = (*network.ids, *study.treatments)
    return {
        "ids": network.ids,
        "treatments": study.treatments,
        "colours": treatment_colours(study),
        "guarded": [name for name in names if as_text(name) != name],
        "years": years,
        "arrays": {name: _pack(compact(array), "f8") for name, array in arrays.items()},
        "map": lines and {"lines": _pack(lines[0], "u4"), "points": _pack(lines[1], "u2")},
        "conditions": CONDITIONS,
        "limits": list(study.display.fair_range),
        "units": {name: value for name, value in vars(words).items() if name != "study"},
    }


def _pack(array: Array, kind: str) -> dict[str, Any]:
    raw = np.ascontiguousarray(array, f"<{kind}").tobytes()
    data = base64.b64encode(zlib.compress(raw, 3)).decode()
    return {"kind": kind, "shape": array.shape, "data": data}
