"""`phmpi init`: write a starter study for an inventory."""

import argparse
import shlex
import tomllib
from pathlib import Path
from typing import Any

from phmpi.cli import codes
from phmpi.errors import InputError
from phmpi.parallel.team import Team
from phmpi.pavement.study.overview import describe_network
from phmpi.pavement.study.units import SCALE
from phmpi.tables.limits import within_memory
from phmpi.tables.messages import NeedsSetting, toml_value

FLAGS = {"columns.iri": "iri_column", "units.iri": "iri_unit", "units.length": "length_unit"}
TEXT_KEYS = ("columns", "sheet", "encoding", "decimal")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("network", type=Path, metavar="NETWORK", help="an inventory: CSV, TSV, xlsx or GeoJSON")
    add("--out", type=Path, metavar="FILE", help="the study to write (default: NAME.toml, here)")
    add("--iri-column", metavar="HEADER", help="the column that holds IRI")
    add("--iri-unit", choices=SCALE["iri"], help="the unit of that column")
    add("--length-unit", choices=SCALE["length"], help="the unit of lengths")
    add(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="any key of [network], such as sheet=2023, where.YEAR=2023 or columns.id=Ref",
    )


def execute(args: argparse.Namespace, team: Team) -> int:
    text = team.on_root(lambda: _write(args))
    if team.is_root:
        print(text)
    return codes.DONE


def _write(args: argparse.Namespace) -> str:
    from phmpi.pavement.study.starter import make_starter

    out = args.out or Path(f"{args.network.stem}.toml")
    try:
        with within_memory(args.network):
            starter = make_starter(args.network, out, _settings(args))
    except NeedsSetting as doubt:
        raise InputError(f"{doubt.cause}. Add {_as_flag(doubt.key, doubt.example)}") from None
    _create(out, starter.text)
    keys, name = starter.network_keys, shlex.quote(str(out))
    columns = (
        f"{role} = {toml_value(header)}"
        + (f" ({unit})" if (unit := keys["units"].get(role)) else "")
        for role, header in keys["columns"].items()
        if header
    )
    lines = [
        f"Wrote {out}",
        f"Columns     {', '.join(columns)}",
        *describe_network(starter.study),
        *(f"Note        {note}" for note in starter.notes),
        "",
        "The costs, budgets, rates and IRI limits are placeholders: edit them, and then run",
        f"    phmpi check {name}",
        f"    phmpi solve {name} --method prices",
    ]
    return "\n".join(lines)


def _settings(args: argparse.Namespace) -> dict[str, Any]:
    """Gather the flags as keys of `[network]`."""
    pairs = [f"{key}={value}" for key, flag in FLAGS.items() if (value := getattr(args, flag))]
    settings: dict[str, Any] = {}
    for pair in args.set + pairs:
        key, equals, text = pair.partition("=")
        table, dot, inner = key.strip().removeprefix("network.").partition(".")
        if not equals or not isinstance(settings.get(table, {}), dict):
            raise InputError(f"--set {pair}: write each key once, as KEY=VALUE")
        value = text if table in TEXT_KEYS else _toml_or_text(text)
        if dot:
            settings.setdefault(table, {})[inner.strip('"')] = value
        else:
            settings[table] = value
    return settings


def _toml_or_text(text: str) -> Any:
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text
    return value if isinstance(value, int | float | str | list | dict) else text


def _as_flag(key: str, example: object) -> str:
    text = example if isinstance(example, str) else toml_value(example)
    if key in FLAGS:
        return f"--{FLAGS[key].replace('_', '-')} {shlex.quote(text)}"
    return "--set " + shlex.quote(f"{key}={text}".replace('"', "", 2 * key.endswith('"')))


def _create(out: Path, text: str) -> None:
    """Write a new file, or none."""
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        file = out.open("x", encoding="utf-8")
    except OSError as error:
        if out.exists():
            raise InputError(f"{out} exists already; name a new file with --out") from None
        raise InputError(f"{out}: cannot be written: {error.strerror}") from None
    try:
        with file:
            file.write(text)
    except OSError as error:
        out.unlink()
        raise InputError(f"{out}: cannot be written: {error.strerror}") from None
