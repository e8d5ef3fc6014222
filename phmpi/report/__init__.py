"""The pavement files of a result folder. Heavy libraries load only when they are needed."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from phmpi.pavement.model.study import Policy, Study


def save_study(study: Study, folder: Path) -> None:
    """Store the study beside its results, so that they can be read without the inputs."""
    from phmpi.pavement.records.store import write_study

    write_study(study, folder)


def build_reports(folder: Path) -> None:
    """Write report.html, plan.xlsx, work_list.csv and, given geometry, plan.geojson."""
    from phmpi.report.build import build

    build(folder)


def missed_targets(study: Study, policy: Policy) -> list[str]:
    """Return a line for the log on each soft target that a plan can miss."""
    from phmpi.pavement.model.replay import walk
    from phmpi.report.rules import misses
    from phmpi.report.standing import Ledger

    if all(rule.penalty is None for rule in study.rules):
        return []
    ledger = Ledger(study)
    for step in walk(study, policy):
        ledger.note(step)
    return misses(study, ledger.standings())


def dearest_rules(study: Study, summary: Mapping[str, Any], most: int = 3) -> list[str]:
    """Return lines for the log on the funds and targets that cost most, if any has a price."""
    from phmpi.report.rules import dearest

    costs = [text for rule, text in dearest(study, summary).items() if rule][:most]
    return [*costs, "These are marginal estimates."] if costs else []
