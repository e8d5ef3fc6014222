"""Hand a kernel to Numba. This file needs only Numba's public interface."""

import warnings
from collections.abc import Callable
from typing import Any, get_type_hints

import numba
import numpy as np
from numba.extending import typeof_impl

from phmpi.pavement.compiled import Kernel
from phmpi.pavement.interpreted import interpreted

_PUBLIC_OPTIONS = ("error_model",)  # the others only save time
_WARNED: list[str] = []  # of the first fault, so that each kernel does not warn again


class Jit:
    """`origin` is a digest of all that the machine code follows from, if that is known."""

    def __init__(
        self, function: Callable[..., Any], options: dict[str, Any], origin: str | None
    ) -> None:
        self._function = function
        self._inlined = bool(options.get("forceinline"))
        self._cache: Any = None
        if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
            self.dispatcher: Any = None
            return
        try:
            from phmpi.pavement import numba_internals

            numba_internals.check_options(options)
            self.dispatcher = numba.jit(nopython=True, **options)(function)
            if origin is not None and not self._inlined:
                self._cache = numba_internals.attach_cache(self.dispatcher, origin, _warn)
        except Exception as fault:
            # Numba's public cache is no way out: it does not see changes in other files.
            _warn(str(fault))
            public = {name: options[name] for name in _PUBLIC_OPTIONS}
            self.dispatcher = numba.jit(nopython=True, **public)(function)

    def is_stored(self) -> bool:
        return self._cache is not None and self._cache.holds(_signature(self._function))

    def load(self) -> Any:
        """Return the function, compiled for the types that it is annotated with."""
        if self.dispatcher is None:
            return self._function if self._inlined else interpreted(self._function)
        if (signature := _signature(self._function)) not in self.dispatcher.signatures:
            self.dispatcher.compile(signature)
        self.dispatcher.disable_compile()
        return self.dispatcher


@typeof_impl.register(Kernel)
def _type_of(kernel: Kernel, _: Any) -> Any:
    """By this Numba knows a kernel, in the kernels that call it."""
    return numba.typeof(kernel.jit.dispatcher)


def _warn(fault: str) -> None:
    if not _WARNED:
        _WARNED.append(fault)
        warnings.warn(
            f"Numba {numba.__version__} lacks something that phmpi's cache of compiled code needs "
            f"({fault}). Results are right, but every run compiles anew. Install a version of "
            "Numba that phmpi requires",
            RuntimeWarning,
            stacklevel=2,
        )


def _example(annotation: Any) -> Any:
    """Return a value of an annotated type."""
    if annotation in (int, float, bool):
        return annotation()
    if hasattr(annotation, "_fields"):
        return annotation(*map(_example, _annotations(annotation)))
    dtype, axes = annotation.__metadata__
    return np.empty((2,) * axes, dtype)


def _annotations(annotated: Any) -> list[Any]:
    hints = get_type_hints(annotated, include_extras=True)
    return [hint for name, hint in hints.items() if name != "return"]


def _signature(function: Callable[..., Any]) -> tuple[Any, ...]:
    return tuple(numba.typeof(_example(each)) for each in _annotations(function))
