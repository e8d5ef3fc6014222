"""Hand a kernel to Numba, and cache its machine code. The cache saves time, and is never needed."""

import hashlib
import pickle
import uuid
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, get_type_hints

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_SCALARS = {int: numba.int64, float: numba.float64, bool: numba.boolean}


class Jit:
    """`sources` has a digest of each module whose change makes the cached code stale."""

    def __init__(
        self, function: Callable[..., Any], options: dict[str, Any], sources: Mapping[str, str]
    ) -> None:
        self.dispatcher: Any = numba.jit(nopython=True, **options)(function)
        self._cache: _Cache | None = None
        if not options.get("forceinline"):
            with suppress(Exception):  # such as when no folder for the cache can be written
                self.dispatcher._cache = self._cache = _Cache(function, sources)

    def is_stored(self) -> bool:
        own = self.dispatcher
        return self._cache is not None and self._cache.holds(_signature(own.py_func), own.targetctx)

    def load(self) -> Any:
        """Return the function, compiled for the types that it is annotated with."""
        if (signature := _signature(self.dispatcher.py_func)) not in self.dispatcher.signatures:
            self.dispatcher.compile(signature)
        self.dispatcher.disable_compile()
        return self.dispatcher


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


class _Cache(FunctionCache):
    """Numba's cache, in which any failure to read is a miss and any failure to write is ignored."""

    def __init__(self, function: Callable[..., Any], sources: Mapping[str, str]) -> None:
        super().__init__(function)
        stem = Path(self.cache_path, self._impl.filename_base)
        self._cache_file: Any = _SealedFiles(stem, sources)

    def holds(self, sig: Any, target_context: Any) -> bool:
        with suppress(Exception):
            return self._cache_file.read(self._index_key(sig, target_context.codegen())) is not None
        return False

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            rtsys.initialize(target_context)  # and not all that compiling would need
            return self._load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


class _SealedFiles:
    """One file for each signature and kind of CPU, led by a digest of its code and all sources.

    Numba's own files have no checksum, and damaged machine code crashes or miscalculates. Nor do
    they notice a change in a function that was inlined from another file.
    """

    def __init__(self, stem: Path, sources: Mapping[str, str]) -> None:
        self._stem, self._sources = stem, sources

    def read(self, key: Any) -> bytes | None:
        seal, _, code = self._path(key).read_bytes().partition(b"\n")
        return code if seal == self._seal(code) else None

    def load(self, key: Any) -> Any:
        code = self.read(key)
        return None if code is None else pickle.loads(code)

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
        origin = repr((sorted(self._sources.items()), numba.__version__)).encode()
        return hashlib.sha256(origin + code).hexdigest().encode()
