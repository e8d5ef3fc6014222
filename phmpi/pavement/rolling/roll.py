"""Write next year's study file, with the tables that it needs."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from tomlkit.exceptions import TOMLKitError

from phmpi.errors import InputError
from phmpi.pavement.rolling import years
from phmpi.pavement.study import done, editing
from phmpi.pavement.study.done import Job
from phmpi.pavement.study.editing import Toml, put
from phmpi.pavement.study.entries import Selector
from phmpi.pavement.study.paper_keys import PaperOverride
from phmpi.pavement.study.schema import Entry, Override, StudyKeys, TableFile
from phmpi.run.cells import as_text
from phmpi.tables.text import decode, read_bytes

OF_ONE_KIND_OF_FILE = ("sheet", "layer", "encoding", "decimal")


def rolled(
    study: Selector,
    survey: Path,
    work: Sequence[Job],
    names: dict[str, str],
    budget: float | None,
    out: Path,
) -> dict[Path, str]:
    """Return the text of each file to write. The study itself is the last.

    `names` has the new ids of any sections whose ids change.
    """
    path, keys = study.path, study.keys
    data, files = read_bytes(path), dict[Path, str]()

    def beside(name: str, rows: Iterable[Sequence[object]]) -> dict[str, str]:
        table = out.with_name(f"{out.name.removesuffix('.toml')}.{name}.csv")
        files[table] = _csv(rows)
        return {"file": table.name}

    earlier = done.read_done(path, keys, study.inventory.network.ids)
    jobs = [*(Job(job.year - 1, job.section, job.treatment) for job in earlier), *work]
    first = done.year_one(keys) + bool(keys.first_year)
    rows = [
        (first + job.year, names.get(job.section, job.section), keys.treatments[job.treatment].name)
        for job in jobs
    ]
    try:
        document = editing.opened(decode(path, data)[0], keys, path, out)
        for name, number, moved in _dated_tables(study):
            entry = years.listed(document, name)[number]
            _repoint(entry, beside(f"{name}-{number + 1}", moved)["file"], True)
        years.move_on(document, keys, budget)
        other_kind = survey.suffix.lower() != Path(keys.network.file).suffix.lower()
        file = editing.seen_from(out.parent, Path.cwd(), str(survey))
        _repoint(document["network"], file, other_kind)
        document.pop("done", None)
        put(document, "done", beside("done", [done.HEADER, *rows]))
        return files | {out: editing.saved(document.as_string(), data)}
    except TOMLKitError as error:
        raise InputError(f"{path}: cannot be written again in this layout: {error}") from None


def _repoint(table: Toml, file: str, other_kind: bool) -> None:
    table["file"] = file
    for key in OF_ONE_KIND_OF_FILE * other_kind:
        table.pop(key, None)


def _dated_tables(selector: Selector) -> Iterator[tuple[str, int, list[list[object]]]]:
    """Yield the rows that are still to come of each table of entries that names years."""
    keys = selector.keys
    for name in years.ENTRIES:
        override: type[Any] = PaperOverride if keys.format == 1 else Override
        model = override if name == "overrides" else Entry
        for number, source in enumerate(getattr(keys, name)):
            if isinstance(source, TableFile):
                entries = [entry for entry, _ in selector.read(source, model)]
                if any(entry.year for entry in entries):
                    yield name, number, _moved(keys, entries)


def _moved(keys: StudyKeys, entries: Sequence[Entry]) -> list[list[object]]:
    given: list[dict[str, Any]]
    given = [{"section": "*"} | entry.model_dump(exclude_unset=True) for entry in entries]
    header = list(dict.fromkeys(key for each in given for key in each))
    for each in (each for each in given if "year" in each):
        each["year"] = years.later_years(keys, each["year"])
    cells = [[each.get(key, "") for key in header] for each in given if each.get("year") != []]
    return [[*header], *([c[0] if isinstance(c, list) else c for c in row] for row in cells)]


def _csv(rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    cells = ([as_text(cell) if isinstance(cell, str) else cell for cell in row] for row in rows)
    csv.writer(text).writerows(cells)
    return "\ufeff" + text.getvalue()
