"""Compile the kernels once, and not once per rank. The cache saves time, and is never needed."""

import hashlib
import pickle
import socket
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Annotated, Any, get_type_hints

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from phmpi.arrays import Array, Floats, Ints
from phmpi.parallel.team import Team

# A kernel is compiled for the types that its parameters are annotated with.
F1 = Annotated[Floats, np.float64, 1]
F2 = Annotated[Floats, np.float64, 2]
F3 = Annotated[Floats, np.float64, 3]
I1 = Annotated[Ints, np.int64, 1]
I2 = Annotated[Ints, np.int64, 2]
Places = Annotated[Array, np.uint32, 1]
Sequence = Annotated[Array, np.int8, 1]
Sequences = Annotated[Array, np.int8, 3]
Treatments = Annotated[Array, np.int8, 2]

_KERNELS: list[Any] = []
_SOURCES: dict[str, str] = {}  # module -> digest, of all compiled code
_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean}
# Without reference counts an array costs nothing to pass, and a kernel cannot allocate one.
_OPTIONS: dict[str, Any] = {"no_cfunc_wrapper": True, "error_model": "numpy", "_nrt": False}


def records(**fields: Any) -> np.dtype[Any]:
    """Return the type of an array whose items have named fields."""
    return np.dtype(list(fields.items()), align=True)


def inlined(function: Callable[..., Any]) -> Any:
    """Mark a function as part of the kernels that call it."""
    _note_source(function)
    options: dict[str, Any] = _OPTIONS | {"forceinline": True, "no_cpython_wrapper": True}
    return numba.jit(nopython=True, **options)(function)


def allocating(function: Callable[..., Any]) -> Any:
    """Mark a kernel that makes arrays of its own."""
    return kernel(function, _nrt=True)


def kernel(function: Callable[..., Any], **options: Any) -> Any:
    """Mark a function as compiled, and callable from Python once `load_kernels` has run."""
    _note_source(function)
    options = _OPTIONS | options
    compiled: Any = numba.jit(nopython=True, **options)(function)
    with suppress(Exception):  # such as when no folder for the cache can be written
        compiled._cache = _Cache(function)
    _KERNELS.append(compiled)
    return compiled


def _note_source(function: Callable[..., Any]) -> None:
    with suppress(OSError):
        source = Path(function.__code__.co_filename).read_bytes()
        _SOURCES[function.__module__] = hashlib.sha256(source).hexdigest()


def _numba_type(annotation: Any) -> Any:
    if annotation in _SCALARS:
        return _SCALARS[annotation]
    if hasattr(annotation, "_fields"):
        return numba.types.BaseTuple.from_types(_signature(annotation), annotation)
    dtype, axes = annotation.__metadata__
    return numba.types.Array(numba.from_dtype(np.dtype(dtype)), axes, "C")


def _signature(annotated: Any) -> tuple[Any, ...]:
    hints = get_type_hints(annotated, include_extras=True)
    return tuple(_numba_type(hint) for name, hint in hints.items() if name != "return")


def load_kernels(team: Team) -> None:
    """Make every kernel ready. Collective.

    Each is compiled into the cache by one rank. One rank on every other host goes next, in case
    hosts share no disk or differ in CPU, and by then the remaining ranks only read.
    """

    def load(kernels: list[Any]) -> None:
        for compiled in kernels:
            if not compiled.signatures:
                compiled.compile(_signature(compiled.py_func))
                compiled.disable_compile()

    hosts = team.allgather(socket.gethostname())
    load([_KERNELS[i] for i in team.block(len(_KERNELS))])
    team.allgather(None)
    if hosts.index(hosts[team.rank]) == team.rank and len(set(hosts)) > 1:
        load(_KERNELS)
    team.allgather(None)
    load(_KERNELS)


class _Cache(FunctionCache):
    """Numba's cache, in which any failure to read is a miss and any failure to write is ignored."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stem = Path(self.cache_path, self._impl.filename_base)
        self._cache_file: Any = _SealedFiles(stem)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


class _SealedFiles:
    """One file for each signature and kind of CPU, led by a digest of its code and all sources.

    Numba's own files have no checksum, and damaged machine code crashes or miscalculates. Nor do
    they notice a change in a function that was inlined from another file.
    """

    def __init__(self, stem: Path) -> None:
        self._stem = stem

    def load(self, key: Any) -> Any:
        seal, _, code = self._path(key).read_bytes().partition(b"\n")
        return pickle.loads(code) if seal == self._seal(code) else None

    def save(self, key: Any, data: Any) -> None:
        code, path = dumps(data), self._path(key)
        draft = path.with_suffix(f".{uuid.uuid4().hex}")
        try:
            draft.write_bytes(self._seal(code) + b"\n" + code)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        return Path(f"{self._stem}.{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.nbc")

    def _seal(self, code: bytes) -> bytes:
        origin = repr((sorted(_SOURCES.items()), numba.__version__)).encode()
        return hashlib.sha256(origin + code).hexdigest().encode()
