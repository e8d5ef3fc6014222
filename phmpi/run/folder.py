"""Choosing a result folder, and keeping it to one run."""

import itertools
import json
import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from phmpi.errors import InputError
from phmpi.parallel.team import Team
from phmpi.run import manifest
from phmpi.run.files import explained
from phmpi.run.lock import FolderInUse, Lock
from phmpi.run.sealed import is_marked

CHECKPOINT = "checkpoint.h5"
PREVIOUS_CHECKPOINT = "checkpoint.previous.h5"
RESULTS = ("summary.json", "policy.csv", "history.csv", CHECKPOINT, PREVIOUS_CHECKPOINT)

_held: dict[Path, Lock] = {}  # on rank 0, by resolved path


def holds_results(folder: Path) -> bool:
    return any(os.path.lexists(folder / name) for name in RESULTS)


def refuse_foreign(folder: Path, names: Iterable[str]) -> None:
    """Refuse to begin a run among the user's files of these names, which may be its own inputs.

    Where a run has begun, such a file is an edited result, and is set aside when it is written.
    """
    if _holds_a_run(folder):
        return
    present = [name for name in names if os.path.lexists(folder / name)]
    if foreign := [name for name in present if not manifest.own_digest(folder / name)]:
        raise InputError(
            f"{folder} holds {', '.join(foreign)}, which the results would replace, and which "
            "phmpi did not write or which changed since. Choose another folder with --out"
        )


def _holds_a_run(folder: Path) -> bool:
    """Tell by the files' contents, since a folder of an earlier release has no manifest."""
    if is_marked(folder / CHECKPOINT) or is_marked(folder / PREVIOUS_CHECKPOINT):
        return True
    try:
        summary = json.loads((folder / "summary.json").read_bytes())
        return summary.keys() >= {"format", "status", "method", "plan_source"}
    except (OSError, ValueError, AttributeError):
        return False


@contextmanager
def claimed(folder: Path | None, resume: bool, team: Team) -> Iterator[Path | None]:
    """Hold a writable folder, which without `resume` has no results. Collective; blocks nest."""
    if folder is None:
        yield None
        return
    with _holding(lambda: _take(folder, resume), team):
        yield folder


@contextmanager
def claimed_in_series(first: Path, resume: bool, team: Team) -> Iterator[Path]:
    """Hold the next of `first`, `first-2`, ..., or the latest one to resume. Collective."""

    def take_next() -> Path | None:
        with explained(first):
            latest = _latest_number(first)
        if resume:
            return _take(_numbered(first, latest), resume)
        for folder in (_numbered(first, number) for number in itertools.count(latest)):
            try:
                with explained(folder):
                    if not holds_results(folder):
                        return _take(folder, resume, wait=False)
            except FolderInUse:
                continue
        raise AssertionError("the series has no end")

    with _holding(take_next, team) as folder:
        assert folder is not None
        yield folder


@contextmanager
def _holding(take: Callable[[], Path | None], team: Team) -> Iterator[Path | None]:
    taken = team.on_root(take)
    try:
        yield taken
    finally:
        if taken is not None and team.is_root:
            _held.pop(taken.resolve()).release()


def _take(folder: Path, resume: bool, wait: bool = True) -> Path | None:
    """Lock a folder and return it, or return None if this process holds it already."""
    with explained(folder):
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file, and results need a folder")
        folder.mkdir(parents=True, exist_ok=True)
        lock = None if folder.resolve() in _held else Lock(folder, wait)
    if not resume and holds_results(folder):
        if lock is not None:
            lock.release()
        refuse_foreign(folder, RESULTS)
        raise InputError(
            f"{folder} holds the results of an earlier run. Add --resume to continue it, "
            "or choose another folder with --out"
        )
    if lock is None:
        return None
    _held[folder.resolve()] = lock
    return folder


def _numbered(first: Path, number: int) -> Path:
    return first if number == 1 else first.with_name(f"{first.name}-{number}")


def _latest_number(first: Path) -> int:
    pattern = re.compile(re.escape(first.name) + r"-([1-9][0-9]*)")
    siblings = first.parent.iterdir() if first.parent.is_dir() else ()
    found = (pattern.fullmatch(path.name) for path in siblings if path.is_dir())
    numbers = {int(match[1]) for match in found if match}
    latest = 1
    while latest + 1 in numbers:  # an unbroken series: `roads-2026` may be another study's folder
        latest += 1
    return latest
