"""Compile the kernels once, and not once per rank. The cache saves time, and is never needed."""

import hashlib
import pickle
import socket
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from phmpi.parallel.team import Team

_KERNELS: list[tuple[Any, str]] = []


def kernel(signature: str) -> Callable[[Callable[..., Any]], Any]:
    """Mark a function as compiled. In a signature, F1 is a float vector, I2 an int table, etc."""
    for short, dtype in (("F", "f8"), ("I", "i8"), ("U", "u2"), ("B", "i1")):
        for axes in (1, 2, 3):
            signature = signature.replace(f"{short}{axes}", f"{dtype}[{':,' * (axes - 1)}::1]")

    def mark(function: Callable[..., Any]) -> Any:
        compiled: Any = numba.njit(function, error_model="numpy")
        with suppress(Exception):  # such as when no folder for the cache can be written
            compiled._cache = _Cache(function)
        _KERNELS.append((compiled, signature))
        return compiled

    return mark


def load_kernels(team: Team) -> None:
    """Make every kernel ready. Collective.

    Each is compiled into the cache by one rank. One rank on every other host goes next, in case
    hosts share no disk or differ in CPU, and by then the remaining ranks only read.
    """

    def load(kernels: list[tuple[Any, str]]) -> None:
        for compiled, signature in kernels:
            if not compiled.signatures:
                compiled.compile(signature)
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
        self._cache_file: Any = _SealedFiles(stem, self._impl.locator.get_source_stamp())

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


class _SealedFiles:
    """One file for each signature and kind of CPU, led by a digest of its code and its source.

    Numba's own files have no checksum, and damaged machine code crashes or miscalculates.
    """

    def __init__(self, stem: Path, source_stamp: Any) -> None:
        self._stem, self._origin = stem, repr((source_stamp, numba.__version__)).encode()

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
        return hashlib.sha256(self._origin + code).hexdigest().encode()
