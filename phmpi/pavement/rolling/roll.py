"""Write next year's study file, with the tables that it needs."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from tomlkit.exceptions import TOMLKitError

from phmpi.errors import InputError
from phmpi.pavement.model.study import Network, Role, Study
from phmpi.pavement.rolling import years
from phmpi.pavement.study import done, editing
from phmpi.pavement.study.done import Job
from phmpi.pavement.study.editing import Toml, put
from phmpi.pavement.study.entries import Selector
from phmpi.pavement.study.inventory import read_inventory
from phmpi.pavement.study.paper_keys import PaperOverride
from phmpi.pavement.study.schema import Entry, Override, StudyKeys, TableFile
from phmpi.pavement.study.studyfile import read_keys
from phmpi.run.cells import as_text
from phmpi.tables.messages import listing, quoted
from phmpi.tables.text import decode, read_bytes

OF_ONE_KIND_OF_FILE = ("sheet", "layer", "encoding", "decimal")
SAME_LENGTH = 0.05  # the share by which a section's length may change between surveys


def rolled(
    path: Path, survey: Path, work: Sequence[Job], budget: float | None, out: Path
) -> dict[Path, str]:
    """Return the text of each file to write. The study itself is the last."""
    keys, data = read_keys(path)[0], read_bytes(path)
    inventory, files = read_inventory(path, keys), dict[Path, str]()

    def beside(name: str, rows: Iterable[Sequence[object]]) -> dict[str, str]:
        table = out.with_name(f"{out.name.removesuffix('.toml')}.{name}.csv")
        files[table] = _csv(rows)
        return {"file": table.name}

    earlier = done.read_done(path, keys, inventory.network.ids)
    jobs = [*(Job(job.year - 1, job.section, job.treatment) for job in earlier), *work]
    first = done.year_one(keys) + bool(keys.first_year)
    rows = [(first + job.year, job.section, keys.treatments[job.treatment].name) for job in jobs]
    try:
        document = editing.opened(decode(path, data)[0], keys, path, out)
        for name, number, moved in _dated_tables(Selector(path, keys, inventory)):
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


def check_ids(before: Study, after: Study, survey: Path) -> None:
    """Refuse a survey whose ids stand for other roads, as row numbers do after a sort."""
    old, new = _places(before.network), _places(after.network)
    shared = [name for name in old if name in new]
    moved = [
        name
        for name in shared
        if old[name][0] != new[name][0] or not np.isclose(old[name][1], new[name][1], SAME_LENGTH)
    ]
    numbered = all(name.isdigit() for name in old)
    if not shared or len(moved) > (0.1 if numbered else 0.5) * len(shared):
        cause = "no section has the id that it had"
        if shared:
            cause = (
                f"{len(moved):,} of {len(shared):,} ids, such as {quoted(moved[0])}, are now on "
                "another route or of another length"
            )
        raise InputError(
            f"{survey}: {cause}, so the work cannot be matched to it. Give both surveys a column "
            "of lasting ids, and name it as network.columns.id"
        )


def _places(network: Network) -> dict[str, tuple[str, float]]:
    routes = next((each.cells for each in network.labels if each.role == Role.ROUTE), None)
    own = np.array(routes or [""] * len(network.ids))[network.planned_as]
    pairs = zip(np.char.lower(own).tolist(), network.listed.length_km.tolist(), strict=True)
    return dict(zip(network.listed.ids, pairs, strict=True))


def doubts(before: Study, after: Study, work: Sequence[Job]) -> list[str]:
    """Say where the work and the new survey do not bear each other out."""
    old, new = before.network.listed, after.network.listed
    was, now = (dict(zip(each.ids, each.value, strict=True)) for each in (old, new))
    worse, treated = [index.worse for index in before.indices], {job.section for job in work}
    stale = [n for n in treated if n in now and not (worse * (now[n] - was[n]) < 0).any()]
    promised = (~before.allowed[:, 0, 0])[before.network.planned_as]
    undone = [
        name for name, due in zip(old.ids, promised, strict=True) if due and name not in treated
    ]
    found = {
        "treated sections that are no better in the survey, which may predate the work": stale,
        "commitments of the past year that were not done, and are dropped": undone,
        "sections that the survey adds": list(now.keys() - was.keys()),
        "sections that the survey lacks": list(was.keys() - now.keys()),
    }
    return [
        f"{text}: {len(ids):,} ({listing(sorted(ids), 3)})" for text, ids in found.items() if ids
    ]
