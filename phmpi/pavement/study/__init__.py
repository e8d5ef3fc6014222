"""From a user's files to the frozen `Study`."""

import logging
from pathlib import Path

from phmpi.pavement.model.study import Study

__all__ = ["load_study"]


def load_study(path: Path | str) -> Study:
    """Read a study file and the tables that it names, or raise `InputError`.

    Whatever had to be assumed, such as a code page, is logged as a warning.
    """
    from phmpi.pavement.study.build import read_study  # pydantic is slow to import

    study, notes = read_study(Path(path))
    for note in notes:
        logging.getLogger(__name__).warning("note: %s", note)
    return study
