"""Arrays as the page holds them: deflated, and in base 64."""

import base64
import zlib
from typing import Any

import numpy as np

from phmpi.arrays import Array, Floats
from phmpi.report.wording import Wording


def pack(array: Array, kind: str) -> dict[str, Any]:
    raw = np.ascontiguousarray(array, f"<{kind}").tobytes()
    data = base64.b64encode(zlib.compress(raw, 2)).decode()
    return {"kind": kind, "shape": array.shape, "data": data}


def rounded(words: Wording, values: Floats) -> Array:
    """Return values [..., index] as they are shown, which packs well."""
    steps = 10.0 ** np.array(words.places)
    return (np.rint(words.shown(values) * steps) / steps).astype(np.float32)
