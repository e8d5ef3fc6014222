"""Write a first study for an inventory, with a budget that is known to be feasible."""

import math
import os
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from phmpi.errors import InputError
from phmpi.pavement.model.replay import advance, spending, today
from phmpi.pavement.model.study import Effect, Network, Study
from phmpi.pavement.study import headers
from phmpi.pavement.study.build import build_study
from phmpi.pavement.study.first_year import lawful_costs
from phmpi.pavement.study.guess import guess_network
from phmpi.pavement.study.inventory import Inventory, make_inventory, select_rows
from phmpi.pavement.study.schema import NetworkKeys
from phmpi.pavement.study.studyfile import parse_keys, validate
from phmpi.tables.formats import open_table
from phmpi.tables.messages import toml_value
from phmpi.tables.table import squeeze

USUAL_WIDTH_M = 7.3  # two lanes
ROOM = 1.25  # the low budget over the dearest year of forced work, and the high over the low
BACKLOG_SHARE = 0.4  # of the cost of meeting the target everywhere, that the low budget covers
UNSET = {"section": "", "target": "1", "max": "2", "budgets": "[0, 0]", "peak": ""}
COMMENTS = {
    "default_width_m": "PLACEHOLDER: used where a row gives no width",
    "lane_width_m": "PLACEHOLDER",
    "bad_rows": '`phmpi check` lists the rows that are skipped; "error" refuses them',
}


@dataclass(frozen=True, eq=False)
class Starter:
    text: str  # the study file
    study: Study
    network_keys: dict[str, Any]
    notes: list[str]


def make_starter(network: Path, out: Path, settings: dict[str, Any]) -> Starter:
    """Draft the study that would stand at `out`. `settings` are `[network]` keys to keep."""
    given = validate(NetworkKeys, settings | {"file": str(network)}, "--set")
    named = {squeeze(name) for name in given.columns.model_dump(exclude_none=True).values()}
    named.discard("")
    table = open_table(Path(), given, lambda h: squeeze(h) in named or headers.is_familiar(h))
    guess = guess_network(table.keep(select_rows(table, given)), given)

    keys: dict[str, Any] = {"file": _relative(network, out.parent)}
    if table.sheet:
        keys["sheet"] = table.sheet
    if table.guessed_encoding:
        keys["encoding"] = table.guessed_encoding
    keys |= {key: value for key, value in settings.items() if key != "file"}
    keys |= {"columns": guess.columns, "units": guess.units}
    if "lanes" in guess.columns:
        keys.setdefault("lane_width_m", given.lane_width_m)
    if "area" not in guess.columns:
        keys.setdefault("default_width_m", USUAL_WIDTH_M)
    keys.setdefault("bad_rows", "skip")
    validate(NetworkKeys, keys, str(network))

    lines = [f"# {reason}" for reason in guess.reasons]
    for key, value in keys.items():
        comment = f"  # {COMMENTS[key]}" if key in COMMENTS and key not in settings else ""
        lines.append(f"{key} = {toml_value(value)}{comment}")
    fields = UNSET | {"name": toml_value(network.stem), "network": "\n".join(lines)}
    inventory = make_inventory(out, table, parse_keys(out, _text(fields)))
    fields |= {"section": toml_value(inventory.network.ids[0]), **_limits(inventory.network)}
    _, draft = _fill(out, inventory, fields)
    peak = max(forced_spending(draft))
    low = _round_up(max(ROOM * peak, BACKLOG_SHARE * _backlog(draft) / draft.horizon))
    budgets = f"[{_round_up(ROOM * low):_}, {low:_}]"
    text, study = _fill(out, inventory, fields | {"budgets": budgets, "peak": f"{peak:,.0f}"})
    return Starter(text, study, keys, list(dict.fromkeys(guess.reasons + table.notes)))


def forced_spending(study: Study) -> list[float]:
    """Return the yearly cost of a fixed programme that obeys the rules in every scenario.

    Each year it gives each section the cheapest treatment that is lawful after both the slowest
    and the fastest deterioration. The starter's reconstruction always is.
    """
    slow = fast = today(study)
    spent = []
    for t, year in enumerate(study.years):
        least, most = year.rate.min(), year.rate.max()
        chosen = lawful_costs(study, t, [(slow, least), (fast, most)]).argmin(axis=0)
        spent.append(float(spending(study, t, fast, chosen).sum()))
        slow, fast = advance(study, slow, chosen, least), advance(study, fast, chosen, most)
    return spent


def _limits(network: Network) -> dict[str, str]:
    """Pick a target that most of the network is near, and a maximum that nine tenths is under."""
    iri = network.value[:, 0]
    order = np.argsort(iri)
    share = np.cumsum(network.length_km[order]) / network.length_km.sum()
    median, rough = iri[order][np.searchsorted(share, [0.5, 0.9])]
    target = 2.2 if median > 2.7 else min(1.5, max(0.1, math.ceil(10 * median) / 10))
    return {"target": f"{target:.1f}", "max": f"{max(4.0, math.ceil(2 * rough) / 2):.1f}"}


def _backlog(study: Study) -> float:
    """Estimate the cost of ending at the target everywhere, at the best price per m/km."""
    iri = study.indices[0]
    worn = study.network.value[:, 0] * math.exp(sum(year.rate.max() for year in study.years))
    gain = np.where(iri.effect == Effect.IMPROVEMENT, iri.amount[0], 0.0)
    price = np.min(study.unit_cost[0, 0][gain > 0] / gain[gain > 0])
    return float(study.network.area_m2 @ np.maximum(worn - iri.target, 0.1) * price)


def _round_up(amount: float) -> int:
    """Round up to two significant figures."""
    step = 10 ** max(0, math.floor(math.log10(max(amount, 1))) - 1)
    return max(1, math.ceil(amount / step)) * step


def _text(fields: dict[str, str]) -> str:
    template = files(__package__).joinpath("starter.toml").read_text(encoding="utf-8")
    return Template(template).substitute(fields)


def _fill(out: Path, inventory: Inventory, fields: dict[str, str]) -> tuple[str, Study]:
    text = _text(fields)
    return text, build_study(out, parse_keys(out, text), inventory)


def _relative(network: Path, folder: Path) -> str:
    """Name the inventory from the study's folder, or in full if the two are far apart."""
    target = network.parent.resolve() / network.name
    relative = os.path.relpath(target, folder.resolve())
    name = Path(target if relative.count("..") > 2 else relative).as_posix()
    if any("\ud800" <= letter <= "\udfff" for letter in name):
        raise InputError(f"{network}: the path is not valid Unicode; rename the file")
    return name
