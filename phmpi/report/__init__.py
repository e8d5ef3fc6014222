"""The pavement files of a result folder. Heavy libraries load only when they are needed."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from phmpi.pavement.model.study import Study


def save_study(study: Study, folder: Path) -> None:
    """Store the study beside its results, so that they can be read without the inputs."""
    from phmpi.pavement.records.store import write_study

    write_study(study, folder)


def build_reports(folder: Path) -> None:
    """Write report.html, plan.xlsx, work_list.csv and, given geometry, plan.geojson."""
    from phmpi.report.build import build

    build(folder)


def dearest_rules(study: Study, summary: Mapping[str, Any], most: int = 3) -> list[str]:
    """Return lines for the log on the funds and targets that cost most, if any has a price."""
    from phmpi.report.rules import dearest

    costs = [text for rule, text in dearest(study, summary).items() if rule][:most]
    return [*costs, "These are marginal estimates."] if costs else []
