"""The pavement files of a result folder. Heavy libraries load only when they are needed."""

from pathlib import Path

from phmpi.pavement.model.study import Study


def save_study(study: Study, folder: Path) -> None:
    """Store the study beside its results, so that they can be read without the inputs."""
    from phmpi.pavement.records.store import write_study

    write_study(study, folder)


def build_reports(folder: Path) -> None:
    """Write report.html, plan.xlsx, work_list.csv and, given geometry, plan.geojson."""
    from phmpi.report.build import build

    build(folder)
