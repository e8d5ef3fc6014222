"""Run a kernel as plain Python, as NUMBA_DISABLE_JIT asks, with the arithmetic of machine code.

There, a record's fields are attributes, a small integer is widened as it is read, a 64-bit one
wraps round, and a division by zero is no error.
"""

from collections.abc import Callable
from typing import Any

import numpy as np


def interpreted(function: Callable[..., Any]) -> Callable[..., Any]:
    def call(*arguments: Any) -> Any:
        with np.errstate(all="ignore"):
            return function(*map(_adapted, arguments))

    return call


class _Array(np.ndarray):
    def __getitem__(self, index: Any) -> Any:
        return _item(super().__getitem__(index))


class _Record:
    def __init__(self, record: np.void) -> None:
        vars(self)["_record"] = record

    def __getattr__(self, name: str) -> Any:
        return _item(self._record[name])

    def __setattr__(self, name: str, value: Any) -> None:
        self._record[name] = value


def _item(value: Any) -> Any:
    if isinstance(value, np.void):
        return _Record(value)
    return np.int64(value) if isinstance(value, np.integer) else value


def _adapted(value: Any) -> Any:
    if isinstance(value, _Array):
        return value
    if isinstance(value, np.ndarray):
        return value.view(_Array)
    if hasattr(type(value), "_fields"):
        return type(value)(*map(_adapted, value))
    return np.float64(value) if isinstance(value, float) else value
