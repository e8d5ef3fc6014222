"""Kernels: compiled once and not once per rank, and loaded only by a rank that calls them."""

import hashlib
import socket
from collections.abc import Callable
from functools import cache, cached_property
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from phmpi.arrays import Array, Floats, Ints
from phmpi.parallel.memory import require
from phmpi.parallel.team import Team

# A kernel is compiled for the types that its parameters are annotated with.
F1 = Annotated[Floats, np.float64, 1]
F2 = Annotated[Floats, np.float64, 2]
F3 = Annotated[Floats, np.float64, 3]
I1 = Annotated[Ints, np.int64, 1]
I2 = Annotated[Ints, np.int64, 2]
Bytes = Annotated[Array, np.uint8, 1]
Places = Annotated[Array, np.uint32, 1]
Sequence = Annotated[Array, np.int8, 1]
Sequences = Annotated[Array, np.int8, 3]
Treatments = Annotated[Array, np.int8, 2]
COMPILING_BYTES = 2.5e8  # to be free before a kernel is compiled: LLVM aborts if it runs out

_KERNELS: list["Kernel"] = []
_PACKAGE = Path(__file__).parents[1]
# Without reference counts an array costs nothing to pass, and a kernel cannot allocate one.
_OPTIONS: dict[str, Any] = {"no_cfunc_wrapper": True, "error_model": "numpy", "_nrt": False}


def records(**fields: Any) -> np.dtype[Any]:
    """Return the type of an array whose items have named fields."""
    return np.dtype(list(fields.items()), align=True)


def inlined(function: Callable[..., Any]) -> Any:
    """Mark a function as part of the kernels that call it."""
    return Kernel(function, forceinline=True, no_cpython_wrapper=True)


def allocating(function: Callable[..., Any]) -> Any:
    """Mark a kernel that makes arrays of its own."""
    return kernel(function, _nrt=True)


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Mark a function as compiled, and callable from Python."""
    compiled = Kernel(function, **options)
    if not function.__name__.startswith("_"):  # a private one is loaded within its callers
        _KERNELS.append(compiled)
    return compiled


def compile_kernels(team: Team, *first: Any) -> None:
    """Compile into the cache whatever it lacks, and load the `first` kernels. Collective.

    Each kernel goes to one rank. One rank on every other host goes next, in case hosts share no
    disk or differ in CPU.
    """

    def fill(kernels: list[Kernel]) -> None:
        for each in kernels:
            if not each.jit.is_stored():
                require(COMPILING_BYTES)
                each.jit.load()

    hosts = team.allgather(socket.gethostname())
    fill([_KERNELS[i] for i in team.tasks(len(_KERNELS))])
    team.allgather(None)
    if hosts.index(hosts[team.rank]) == team.rank and len(set(hosts)) > 1:
        fill(_KERNELS)
    team.allgather(None)
    for each in first if team.tasks(team.size) else ():
        each.jit.load()


class Kernel:
    """Stands for a compiled function, so that Numba is imported only on its first use."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        self._function = function
        self._options = _OPTIONS | options
        # Taken now, since the files may be upgraded under a process that has imported them.
        self._origin = _origin(Path(function.__code__.co_filename))

    def __call__(self, *arguments: Any) -> Any:
        return self._loaded(*arguments)

    @cached_property
    def jit(self) -> Any:
        from phmpi.pavement.jit import Jit

        return Jit(self._function, self._options, self._origin)

    @cached_property
    def _loaded(self) -> Any:
        return self.jit.load()


def _origin(module: Path) -> str | None:
    """Return a digest of a kernel's module and of all phmpi's, or None if one cannot be read.

    Numba freezes into a kernel every value that it takes, and that may come from any module.
    """
    try:
        return hashlib.sha256(_package_digest() + module.read_bytes()).hexdigest()
    except OSError:
        return None


@cache
def _package_digest() -> bytes:
    digest = hashlib.sha256()
    for path in sorted(_PACKAGE.rglob("*.py")):
        digest.update(bytes(path.relative_to(_PACKAGE)))
        digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.digest()
