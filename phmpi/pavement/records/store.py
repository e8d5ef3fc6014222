"""study.h5: the frozen study, kept with its results. docs/results.md gives the layout."""

import hashlib
import io
import json
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from phmpi.arrays import Array
from phmpi.errors import InputError
from phmpi.pavement.model.outcomes import Year
from phmpi.pavement.model.study import Display, Network, SkippedRow, Study
from phmpi.pavement.records.files import replacing

STUDY = "study.h5"
VERSION = 1
COSMETIC = {"display", "network/geometry", "network/skipped"}  # these never change a plan


def write_study(study: Study, folder: Path) -> None:
    """Store a study in a result folder."""
    arrays, values = _flatten(study)
    about = json.dumps({"version": VERSION, "values": values}).encode()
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
            return _assemble(file, about["values"])
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{path}: is damaged ({error}); solve again with --resume") from None


def digest(study: Study) -> str:
    """Return a short text that differs between studies that pose different problems."""
    arrays, values = _flatten(study)
    kept = {name: value for name, value in values.items() if name not in COSMETIC}
    total = hashlib.sha256(json.dumps(kept, sort_keys=True).encode())
    for name, array in sorted(arrays.items()):
        total.update(f"{name}{array.shape}".encode())
        # To 12 digits, so that the last bit of another machine's arithmetic does not count.
        fraction, exponent = np.frexp(compact(array).astype(np.float64))
        total.update(np.ldexp(np.rint(np.ldexp(fraction, 40)), exponent - 40).tobytes())
    return total.hexdigest()[:16]


def _flatten(study: Study) -> tuple[dict[str, Array], dict[str, Any]]:
    """Return the study's arrays and its other values, by path."""
    parts: dict[str, Any] = {"": study, "network/": study.network}
    parts |= {f"years/{t}/": year for t, year in enumerate(study.years)}
    flat = {
        prefix + field.name: getattr(part, field.name)
        for prefix, part in parts.items()
        for field in fields(part)
    }
    del flat["network"]
    flat["years"], flat["display"] = study.horizon, asdict(study.display)
    flat["network/skipped"] = [asdict(row) for row in study.network.skipped]
    arrays = {name: value for name, value in flat.items() if isinstance(value, np.ndarray)}
    return arrays, {name: value for name, value in flat.items() if name not in arrays}


def _assemble(file: h5py.File, values: dict[str, Any]) -> Study:
    def build(kind: Any, prefix: str, **given: Any) -> Any:
        for field in fields(kind):
            name = prefix + field.name
            if field.name in given:
                continue
            if name in values:
                value = values[name]
                given[field.name] = tuple(value) if isinstance(value, list) else value
            elif name in file:  # a field that is newer than the file keeps its default
                array, shape = file[name][()], tuple(file[name].attrs["shape"])
                given[field.name] = array if array.shape == shape else np.broadcast_to(array, shape)
        return kind(**given)

    skipped = tuple(SkippedRow(**row) for row in values["network/skipped"])
    return build(
        Study,
        "",
        network=build(Network, "network/", skipped=skipped),
        years=tuple(build(Year, f"years/{t}/") for t in range(values["years"])),
        display=Display(**values["display"]),
    )


def compact(array: Array) -> Array:
    """Cut every axis along which the array only repeats itself down to length 1."""
    for axis in range(array.ndim):
        first = array[(slice(None),) * axis + (slice(1),)]
        if array.strides[axis] == 0 or (array == first).all():
            array = first
    return array
