"""Find the three files of an SMPS instance and join them into one program."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from phmpi.errors import InputError
from phmpi.program.source import Source
from phmpi.scip.mip import Mip
from phmpi.smps.core import Core
from phmpi.smps.periods import read_periods
from phmpi.smps.scenarios import grow
from phmpi.smps.stoch import Stoch

SUFFIXES = {"core": (".cor", ".core"), "time": (".tim", ".time"), "stoch": (".sto", ".stoch")}
MOST_WARNINGS = 10


def read_smps(folder: Path) -> Source:
    """Read and check the files. No scenario is built until it is asked for."""
    core_file, time_file, stoch_file = (_find(folder, role) for role in SUFFIXES)
    warnings: list[str] = []
    core = Core(core_file, warnings)
    periods = read_periods(time_file, core, warnings)
    stages = len(periods.names)
    scenarios = grow(Stoch(stoch_file, core, periods, warnings), stages)
    order = np.argsort(periods.of_column, kind="stable")
    in_order = bool((np.diff(periods.of_column) >= 0).all())

    def build(scenario: int) -> Mip:
        mip = core.scenario(scenarios.changes(scenario))
        if in_order:
            return mip
        vectors = {k: getattr(mip, k)[order] for k in ("cost", "lower", "upper", "integer")}
        return replace(mip, matrix=mip.matrix[:, order].sorted_indices(), **vectors)

    names = list(core.columns)
    decisions = tuple(
        tuple(names[j] for j in np.flatnonzero(periods.of_column == t)) for t in range(stages)
    )
    warnings += scenarios.warnings + core.warnings
    if len(warnings) > MOST_WARNINGS:
        warnings[MOST_WARNINGS:] = [f"and {len(warnings) - MOST_WARNINGS} more warnings"]
    tree = scenarios.tree
    return Source(str(folder), tree, scenarios.names, decisions, build, core.sign, tuple(warnings))


def _find(folder: Path, role: str) -> Path:
    try:
        files = sorted(p for p in folder.iterdir() if p.is_file() and not p.name.startswith("."))
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror or error}") from None
    found = [path for path in files if path.suffix.lower() in SUFFIXES[role]]
    if role == "core" and not found:
        found = [path for path in files if path.suffix.lower() == ".mps"]
    if not found:
        raise InputError(f"{folder}: there is no SMPS {role} file ({' or '.join(SUFFIXES[role])})")
    if len(found) > 1:
        listed = ", ".join(path.name for path in found)
        raise InputError(f"{folder}: there are several {role} files ({listed}); keep one a folder")
    return found[0]
