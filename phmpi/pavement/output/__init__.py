"""The pavement files of a result folder. Heavy libraries load only when they are needed."""

from pathlib import Path

from phmpi.pavement.study import Study


def save_study(study: Study, folder: Path) -> None:
    """Store the study beside its results, so that they can be read without the inputs."""
    from phmpi.pavement.output.store import write_study

    write_study(study, folder)


def build_reports(folder: Path) -> None:
    """Read a result folder back. The report and the workbook are built from it."""
    from phmpi.pavement.output.store import read_study

    read_study(folder)
