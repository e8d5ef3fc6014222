"""study.h5: the frozen study, kept with its results. docs/results.md gives the layout."""

import hashlib
import io
import json
import re
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from phmpi.errors import InputError
from phmpi.pavement.model import format1
from phmpi.pavement.model.study import Study
from phmpi.pavement.records.parts import assemble, compact, flatten, plain
from phmpi.run.files import replacing

STUDY = "study.h5"
VERSION = 4
COSMETIC = re.compile(  # these never change a plan
    r"display|network/(labels|geometry|skipped|pieces/places)"
    r"|indices/\d+/(label|unit|shown)|rules/\d+/name"
)
BEYOND_THE_PAPER = ("rules", "nested_first_year", "tail_weight")


def write_study(study: Study, folder: Path) -> None:
    """Store a study in a result folder."""
    values = dict(flatten(study))
    arrays = _take_arrays(values)
    about = json.dumps({"version": VERSION, "values": values}, default=plain).encode()
    image = io.BytesIO()  # a full disk then fails in Python's hands, not in HDF5's
    with h5py.File(image, "w", libver="v110") as file:
        for name, array in (arrays | {"about": np.frombuffer(about, np.uint8)}).items():
            stored = file.create_dataset(
                name, data=compact(array), compression="gzip", compression_opts=1, fletcher32=True
            )
            stored.attrs["shape"] = array.shape
    with replacing(folder / STUDY) as draft:
        draft.write_bytes(image.getbuffer())


def read_study(folder: Path) -> Study:
    """Return the study that a result folder was made from."""
    path = folder / STUDY
    if not path.is_file():
        raise InputError(f"{folder}: not the result folder of a pavement study: it has no {STUDY}")
    try:
        with h5py.File(path, "r", locking=False) as file:
            about = json.loads(file["about"][()].tobytes())
            if about["version"] > VERSION:
                raise InputError(
                    f"{path}: has format version {about['version']}, and this phmpi reads "
                    f"up to {VERSION}; upgrade phmpi"
                )
            flat = about["values"] | _arrays(file)
        if about["version"] == 1:
            return format1.to_general(assemble(format1.Study, flat))
        return assemble(Study, flat)
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{path}: is damaged ({error}); solve again with --resume") from None


def digest(study: Study) -> str:
    """Return a short text that differs between studies that pose different problems.

    Stored results carry it, so it must outlast releases: a field counts only once it leaves its
    default, and a study of format 1 is described as version 1 of study.h5 did.
    """
    values = dict(flatten(study, defaults=False))
    if study.format == 1:
        values = {name: each for name, each in values.items() if name.startswith(BEYOND_THE_PAPER)}
        paper = flatten(format1.to_public(study))
        values |= {name: each for name, each in paper if name not in BEYOND_THE_PAPER}
    arrays = _take_arrays(values)
    kept = {name: value for name, value in values.items() if not COSMETIC.fullmatch(name)}
    total = hashlib.sha256(json.dumps(kept, sort_keys=True, default=plain).encode())
    for name, array in sorted(arrays.items()):
        total.update(f"{name}{array.shape}".encode())
        # To 12 digits, so that the last bit of another machine's arithmetic does not count.
        fraction, exponent = np.frexp(compact(array).astype(np.float64))
        total.update(np.ldexp(np.rint(np.ldexp(fraction, 40)), exponent - 40).tobytes())
    return total.hexdigest()[:16]


def _take_arrays(values: dict[str, Any]) -> dict[str, Any]:
    names = [name for name, value in values.items() if isinstance(value, np.ndarray)]
    return {name: values.pop(name) for name in names}


def _arrays(file: h5py.File) -> dict[str, Any]:
    found = {}

    def read(name: str, stored: Any) -> None:
        if isinstance(stored, h5py.Dataset) and name != "about":
            array, shape = stored[()], tuple(stored.attrs["shape"])
            found[name] = array if array.shape == shape else np.broadcast_to(array, shape)

    file.visititems(read)
    return found
