"""Kernels: compiled once and not once per rank, and loaded only by a rank that calls them."""

import hashlib
import socket
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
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

_KERNELS: list["_Kernel"] = []
_SOURCES: dict[str, str] = {}  # module -> digest, of all compiled code
# Without reference counts an array costs nothing to pass, and a kernel cannot allocate one.
_OPTIONS: dict[str, Any] = {"no_cfunc_wrapper": True, "error_model": "numpy", "_nrt": False}


def records(**fields: Any) -> np.dtype[Any]:
    """Return the type of an array whose items have named fields."""
    return np.dtype(list(fields.items()), align=True)


def inlined(function: Callable[..., Any]) -> Any:
    """Mark a function as part of the kernels that call it."""
    return _Kernel(function, forceinline=True, no_cpython_wrapper=True)


def allocating(function: Callable[..., Any]) -> Any:
    """Mark a kernel that makes arrays of its own."""
    return kernel(function, _nrt=True)


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Mark a function as compiled, and callable from Python."""
    compiled = _Kernel(function, **options)
    if not function.__name__.startswith("_"):  # a private one is loaded within its callers
        _KERNELS.append(compiled)
    return compiled


def compile_kernels(team: Team, *first: Any) -> None:
    """Compile into the cache whatever it lacks, and load the `first` kernels. Collective.

    Each kernel goes to one rank. One rank on every other host goes next, in case hosts share no
    disk or differ in CPU.
    """

    def fill(kernels: list[_Kernel]) -> None:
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


class _Kernel:
    """Stands for a compiled function, so that Numba is imported only on its first use."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        self._function, self._options = function, _OPTIONS | options
        with suppress(OSError):
            if function.__module__ not in _SOURCES:
                source = Path(function.__code__.co_filename).read_bytes()
                _SOURCES[function.__module__] = hashlib.sha256(source).hexdigest()

    def __call__(self, *arguments: Any) -> Any:
        return self._loaded(*arguments)

    @cached_property
    def jit(self) -> Any:
        from phmpi.pavement.jit import Jit

        return Jit(self._function, self._options, _SOURCES)

    @cached_property
    def _loaded(self) -> Any:
        return self.jit.load()

    @property
    def _numba_type_(self) -> Any:
        """By this Numba knows it, in the kernels that call it."""
        return self.jit.dispatcher._numba_type_
