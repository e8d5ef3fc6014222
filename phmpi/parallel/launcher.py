"""What the environment says about the launcher that started this process."""

import os
import sys
from pathlib import Path

SIZE_VARIABLES = (
    "OMPI_COMM_WORLD_SIZE",
    "PMI_SIZE",
    "MV2_COMM_WORLD_SIZE",
    "SLURM_STEP_NUM_TASKS",  # not SLURM_NTASKS, which a batch script's own commands see too
)
RANK_VARIABLES = (
    "OMPI_COMM_WORLD_RANK",
    "PMI_RANK",
    "PMI_ID",
    "PMIX_RANK",
    "MV2_COMM_WORLD_RANK",
    "PALS_RANKID",
    "ALPS_APP_PE",
)


def launched_size() -> int | None:
    """Return how many processes the launcher says it started."""
    return _first_number(SIZE_VARIABLES)


def launched_rank() -> int:
    """Return this process's number as the launcher gave it, for use where MPI cannot start."""
    return _first_number((*RANK_VARIABLES, "SLURM_PROCID")) or 0


def launched() -> bool:
    """Whether this process may be one of several."""
    if (size := launched_size()) is not None:
        return size > 1
    return _first_number(RANK_VARIABLES) is not None


def foreseen_mismatch() -> str | None:
    """Return the remedy for the one mismatch that would abort inside MPI's start-up."""
    chosen = "MPI4PY_LIBMPI" in os.environ or "MPI4PY_MPIABI" in os.environ
    if "OMPI_COMM_WORLD_SIZE" not in os.environ or chosen or not _has_mpich_wheel():
        return None
    return (
        "this job was started by Open MPI's launcher, but Python would load the MPICH library of "
        f"the `mpich` package. Either launch with {_own_launcher()}, or use Open MPI's library: "
        "run `pip uninstall mpich`, or set MPI4PY_LIBMPI=libmpi.so.40"
    )


def separate_copies(size: int, library: str) -> str:
    """Return the remedy for a launcher whose processes each think that they are alone."""
    remedy = f"Launch with {_own_launcher()}, or set MPI4PY_LIBMPI to the launcher's own libmpi"
    if "SLURM_STEP_NUM_TASKS" in os.environ and "PMI_SIZE" not in os.environ:
        plugin = "pmix" if "Open MPI" in library else "pmi2"
        remedy = f"Use `srun --mpi={plugin}`, or launch with {_own_launcher()}"
    return (
        f"the launcher started {size} processes, but it does not match the MPI library "
        f"({library}), so each would solve the whole problem alone. {remedy}"
    )


def _has_mpich_wheel() -> bool:
    return (Path(sys.prefix) / "bin" / "mpiexec.hydra").exists()


def _own_launcher() -> str:
    path = Path(sys.prefix) / "bin" / "mpiexec"
    return str(path) if path.exists() else "the mpiexec that came with that library"


def _first_number(names: tuple[str, ...]) -> int | None:
    values = (os.environ.get(name, "") for name in names)
    return next((int(value) for value in values if value.isdecimal()), None)
