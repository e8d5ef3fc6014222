"""Writing files so that a crash or a full disk leaves the earlier version whole."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from phmpi.errors import InputError


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn a failure to write at or under `path` into one clear error."""
    try:
        yield
    except OSError as error:
        advice = "Choose another folder with --out"
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            advice = "Free some space and run again with --resume; earlier checkpoints are whole"
        raise InputError(f"cannot write {path}: {error.strerror or error}. {advice}") from None


def draft_of(path: Path) -> Path:
    """Return the name under which a file is written before it replaces `path`."""
    return path.with_name(f".{path.name}.draft")


def write_text(path: Path, text: str) -> None:
    """Replace a file in one step."""
    draft = draft_of(path)
    with explained(path):
        try:
            with draft.open("w", encoding="utf-8", newline="") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def sync_folder(folder: Path) -> None:
    """Make renames in a folder outlast a power cut, where the file system allows it."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
