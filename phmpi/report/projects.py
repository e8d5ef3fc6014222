"""projects.csv: the inventory's sections that make up each project."""

import csv
import math
from collections.abc import Iterator
from pathlib import Path

from phmpi.pavement.model.study import Pieces, Study
from phmpi.pavement.records.files import replacing
from phmpi.report.wording import Wording
from phmpi.run.cells import as_text

PROJECTS = "projects.csv"
NAMES = 3  # the first columns, which hold text


def sections_of(study: Study) -> list[str]:
    """Return each project's sections as one text. It is empty where there are no projects."""
    network = study.network
    return ["; ".join(ids) if network.pieces else "" for ids in network.members()]


def project_rows(study: Study, pieces: Pieces) -> Iterator[list[str | float]]:
    """Yield a header, and then a row for each of the inventory's sections."""
    words = Wording(study)
    own, means = words.headings("{} today"), words.headings("project's mean {}")
    yield ["project", "section", "place", f"length ({words.length_unit})", *own, *means]
    values, planned = words.shown(pieces.value), words.shown(study.network.value)
    for i, project in enumerate(pieces.project.tolist()):
        figures = (pieces.length_km[i] * words.length_scale, *values[i], *planned[project])
        names = study.network.ids[project], pieces.ids[i], pieces.places[i]
        yield [*names, *("" if math.isnan(each) else float(f"{each:.6g}") for each in figures)]


def write_projects(study: Study, pieces: Pieces, folder: Path) -> None:
    with (
        replacing(folder / PROJECTS) as draft,
        draft.open("w", encoding="utf-8-sig", newline="") as file,
    ):
        csv.writer(file).writerows(
            [as_text(cell) if isinstance(cell, str) else cell for cell in row]
            for row in project_rows(study, pieces)
        )
