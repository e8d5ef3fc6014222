"""Write a study file again with what was fitted, and with all else as the user had it."""

import os
import re
import textwrap
from collections.abc import Iterator, MutableMapping, Sequence
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import Item, Table

from phmpi.errors import InputError
from phmpi.pavement.fitting.fit import Fit
from phmpi.pavement.study.fields import Keys
from phmpi.pavement.study.studyfile import parse_keys
from phmpi.tables.messages import toml_value
from phmpi.tables.text import decode, read_bytes

MARK = "# fit: "  # starts the comments that the next fit replaces
WIDTH = 96

Toml = MutableMapping[str, Any]


def rewritten(fit: Fit, out: Path, remarks: Sequence[str]) -> str:
    """Return the text of the fitted study, for a file at `out`, under some comments."""
    data = read_bytes(fit.path)
    text = re.sub(f"\\A({MARK}.*\n)+\n?", "", decode(fit.path, data)[0])
    try:
        document = tomlkit.parse(text if text.endswith("\n") else f"{text}\n")
        for table in _file_tables(document, fit.keys):
            table["file"] = _seen_from(out.parent, fit.path.parent, table["file"])
        _put_curves(document, fit)
        _put_deterioration(document, fit)
    except TOMLKitError as error:
        raise InputError(f"{fit.path}: cannot be written again in this layout: {error}") from None
    printable = ("".join(c if c.isprintable() else " " for c in each) for each in remarks)
    head = [f"{MARK}{line}\n" for each in printable for line in textwrap.wrap(each, WIDTH - 7)]
    text = "".join([*head, "\n", tomlkit.dumps(document)])
    parse_keys(out, text)
    return text.replace("\n", "\r\n") if b"\r\n" in data else text


def _file_tables(written: Any, keys: object) -> Iterator[Toml]:
    """Yield each table that names a file. A `where` on a column called "file" is not one."""
    if isinstance(keys, list):
        items = written if isinstance(written, list) else [written]
        for item, own in zip(items, keys, strict=False):
            yield from _file_tables(item, own)
    elif isinstance(keys, Keys) and isinstance(written, MutableMapping):
        if "file" in written:
            yield written
        for name in list(written):
            yield from _file_tables(written[name], getattr(keys, name, None))


def _seen_from(folder: Path, home: Path, file: str) -> str:
    path = Path(file.replace("\\", "/"))
    if path.is_absolute() or folder.resolve() == home.resolve():
        return file
    target = (home / path).parent.resolve() / path.name
    shared = os.path.commonpath([target, folder.resolve()])
    near = shared != target.anchor
    return os.path.relpath(target, folder.resolve()) if near else str(target)


def _put_curves(document: Toml, fit: Fit) -> None:
    for (f, j), finding in fit.found.findings.items():
        if (curve := finding.curve) and fit.keys.format > 1:
            value = list(curve.values) or {"growth": curve.growth}
            _put(document["families"][f]["curves"], fit.study.indices[j].name, value)


def _put_deterioration(document: Toml, fit: Fit) -> None:
    if fit.values is None:
        return
    if "deterioration" not in document:
        document["deterioration"] = tomlkit.table()
    table = document["deterioration"]
    _put(table, "values", fit.values)
    if fit.chances:
        _put(table, "probabilities", fit.chances)
    if fit.scatter:
        _put(table, "scatter", vars(fit.scatter))


def _put(table: Toml, key: str, value: list[float] | dict[str, float]) -> None:
    """Set a key in place, and keep any comments that stood within its old value."""
    old = table.get(key)
    if isinstance(old, MutableMapping) and isinstance(value, dict):
        old.update(value)
        return
    text = toml_value(value)
    comments = re.findall("#.*", old.as_string()) if isinstance(old, Item) else []
    if isinstance(old, Table):  # a growth with a header, or a dotted key, of its own
        del table[key]
    if comments or len(text) > WIDTH - 24:
        lines = [*comments, *textwrap.wrap(f"{text[1:-1]},", WIDTH - 4)]
        text = "[\n" + "".join(f"    {line}\n" for line in lines) + "]"
    table[key] = tomlkit.value(text)
