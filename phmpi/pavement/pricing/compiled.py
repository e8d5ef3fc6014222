"""Compile the kernels once, and not once per rank."""

import socket
from collections.abc import Callable
from typing import Any

import numba

from phmpi.parallel.team import Team

_KERNELS: list[tuple[Any, str]] = []


def kernel(signature: str) -> Callable[[Callable[..., Any]], Any]:
    """Mark a function as compiled. In a signature, F1 is a float vector, I2 an int table, etc."""
    for short, dtype in (("F", "f8"), ("I", "i8"), ("U", "u2"), ("B", "i1")):
        for axes in (1, 2, 3):
            signature = signature.replace(f"{short}{axes}", f"{dtype}[{':,' * (axes - 1)}::1]")

    def mark(function: Callable[..., Any]) -> Any:
        try:
            compiled = numba.njit(function, cache=True, error_model="numpy")
        except RuntimeError:  # no folder for the cache can be written
            compiled = numba.njit(function, error_model="numpy")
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
