"""`phmpi check`: validate a study, and show its network, its tree and its first year."""

import argparse
import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from phmpi.cli import codes
from phmpi.parallel.team import Team
from phmpi.pavement.analysis.profile import condition_class
from phmpi.pavement.model.outcomes import count_scenarios
from phmpi.pavement.model.study import Study
from phmpi.pavement.study.first_year import Need, first_year_needs, remedy
from phmpi.pavement.study.units import SCALE
from phmpi.report.wording import count
from phmpi.tables.messages import listing

FORMAT = 1
MOST_LISTED = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("study", type=Path, metavar="STUDY", help="a study file")
    parser.add_argument("--json", action="store_true", help="print JSON, with every skipped row")


def execute(args: argparse.Namespace, team: Team) -> int:
    from phmpi.pavement.solving.capacity import check_capacity
    from phmpi.pavement.solving.sections import Sections

    study, notes = team.on_root(lambda: _read(args.study))
    check_capacity(study, "ph", team)  # these two refuse whatever a plain `solve` would
    Sections(study)
    text = team.on_root(lambda: _report(args.study, study, notes, args.json))
    if team.is_root:
        print(text)
    return codes.DONE


def _read(path: Path) -> tuple[Study, list[str]]:
    from phmpi.pavement.study.build import read_study

    return read_study(path)


def _report(path: Path, study: Study, notes: list[str], as_json: bool) -> str:
    needs = first_year_needs(study)
    if as_json:
        return json.dumps(_facts(study, needs) | {"notes": notes}, indent=2)
    tree = f"{count(study.horizon, 'year')}, {count(count_scenarios(study.years), 'scenario')}"
    lines = [
        f"{path} is a valid study: {study.display.name}",
        *describe_network(study),
        f"Treatments  {listing(study.treatments)}",
        f"Tree        {tree}, {count(_count_nodes(study), 'decision node')}",
        *_describe_first_year(study, needs),
        *(f"Note        {note}" for note in notes),
    ]
    return "\n".join(lines)


def _facts(study: Study, needs: list[Need]) -> dict[str, Any]:
    network = study.network
    stuck = any(len(need.stuck) for need in needs)
    return {
        "format": FORMAT,
        "name": study.display.name,
        "sections": study.sections,
        "skipped": len(network.skipped),
        "length_km": float(network.length_km.sum()),
        "area_m2": float(network.area_m2.sum()),
        "mean_iri": float(network.iri.mean()),
        "years": study.horizon,
        "treatments": list(study.treatments),
        "scenarios": count_scenarios(study.years),
        "nodes": _count_nodes(study),
        "least_first_year_budget": None if stuck else max(need.least for need in needs),
        "first_year_feasible": all(need.met for need in needs),
        "first_year": [
            {
                "node": need.node,
                "budget": need.budget,
                "least_budget": None if len(need.stuck) else need.least,
                "forced_sections": len(need.forced),
                "impossible_sections": [network.ids[i] for i in need.stuck],
            }
            for need in needs
        ],
        "skipped_rows": [{"line": row.line, "reason": row.reason} for row in network.skipped],
    }


def _count_nodes(study: Study) -> int:
    return sum(count_scenarios(study.years[:t]) * year.views for t, year in enumerate(study.years))


def describe_network(study: Study) -> Iterator[str]:
    """Yield the network's size, condition and skipped rows, in the inventory's own units."""
    network, shown = study.network, study.display
    length = network.length_km.sum() * 1000 / SCALE["length"][shown.length_unit]
    width = network.area_m2.sum() / network.length_km.sum() / 1000
    iri = network.iri / SCALE["iri"][shown.iri_unit]
    digits = 2 if shown.iri_unit == "m/km" else 0
    metric = "" if shown.iri_unit == "m/km" else f" ({network.iri.mean():.2f} m/km)"
    rated = condition_class(study, network.iri)
    good, fair, poor = np.bincount(rated, network.length_km, 3) / network.length_km.sum()
    yield (
        f"Network     {count(study.sections, 'section')}, {length:,.1f} {shown.length_unit},"
        f" {width:.1f} m wide on average"
    )
    yield (
        f"IRI         mean {iri.mean():.{digits}f} {shown.iri_unit}{metric},"
        f" from {iri.min():.{digits}f} to {iri.max():.{digits}f};"
        f" by length {good:.0%} good, {fair:.0%} fair, {poor:.0%} poor"
    )
    if network.skipped:
        yield f"Skipped     {len(network.skipped):,} of {len(network.skipped) + len(iri):,} rows"
        word = "line" if network.geometry is None else "feature"
        for row in network.skipped[:MOST_LISTED]:
            yield f"            {word} {row.line}: {row.reason}"
        if (more := len(network.skipped) - MOST_LISTED) > 0:
            yield f"            and {more:,} more, which `phmpi check --json` lists"


def _describe_first_year(study: Study, needs: list[Need]) -> Iterator[str]:
    def money(amount: float) -> str:
        digits = 0 if amount >= 1000 else 2
        enough = math.ceil(amount * 10**digits * (1 - 1e-13)) / 10**digits  # never rounded down
        return f"{enough:,.{digits}f} {study.display.currency}".strip()

    stuck = sorted({int(i) for need in needs for i in need.stuck})
    if stuck:
        names = listing(study.network.ids[i] for i in stuck)
        yield f"Year 1      INFEASIBLE at any budget: no treatment meets the rules on {names}"
    else:
        least = money(max(need.least for need in needs))
        yield f"Year 1      the least feasible budget is {least}; later years may need more"
        for need in sorted(needs, key=lambda need: need.met)[:MOST_LISTED]:
            yield (
                f"            {need.node}: needs {money(need.least)} of {money(need.budget)};"
                f" sections that must be treated: {len(need.forced):,}"
                + ("" if need.met else "  INFEASIBLE")
            )
    if not all(need.met for need in needs):
        yield f"            No plan exists. {remedy(study)}"
