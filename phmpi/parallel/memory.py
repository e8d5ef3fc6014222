"""How much memory this process may still take."""

import math
import resource
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

PROCESS = Path("/proc/self")
# By file system: a control group's limits, its usage, and the prefix of its page cache's figures.
GROUP_FILES = {
    "cgroup": (("memory.limit_in_bytes",), "memory.usage_in_bytes", "total_"),
    "cgroup2": (("memory.max", "memory.high"), "memory.current", ""),
}


def available_bytes(ranks: int = 1) -> float:
    """Return what `ranks` processes like this one may still take, together, on this host.

    They share the host's free memory and the room in a job's or container's control groups. Each
    has a `ulimit` of its own.
    """
    rooms = [_room_in_group(kind, folder) for kind, folder in _groups()]
    return max(0.0, min(float(psutil.virtual_memory().available), ranks * _own_room(), *rooms))


def _own_room() -> float:
    used, room = psutil.Process().memory_info(), math.inf
    for kind, taken in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            room = min(room, float(limit - getattr(used, taken, 0)))
    return room


def _groups() -> Iterator[tuple[str, Path]]:
    """Yield the kind and folder of this process's memory group, and of each group above it."""
    own: dict[str, Path] = {}
    for line in _text(PROCESS / "cgroup").splitlines():
        _, controllers, path = line.split(":", 2)
        if not controllers or "memory" in controllers.split(","):
            own["cgroup" if controllers else "cgroup2"] = Path(path)
    for line in _text(PROCESS / "mountinfo").splitlines():
        mount, system = (part.split(" ") for part in line.split(" - ", 1))
        kind, top, folder = system[0], mount[3], Path(mount[4])
        if kind in own and (kind == "cgroup2" or "memory" in system[-1].split(",")):
            inner = own[kind].relative_to(top) if own[kind].is_relative_to(top) else Path()
            yield from ((kind, folder / group) for group in (inner, *inner.parents))


def _room_in_group(kind: str, folder: Path) -> float:
    """Return the limit less what is in use. Cached files do not count: the kernel drops them."""
    limits, usage, prefix = GROUP_FILES[kind]
    limit = min(_number(_text(folder / name), math.inf) for name in limits)
    figures = dict(line.partition(" ")[::2] for line in _text(folder / "memory.stat").splitlines())
    cached = sum(_number(figures.get(f"{prefix}{age}_file", "")) for age in ("active", "inactive"))
    return limit - max(0.0, _number(_text(folder / usage)) - cached)


def _text(path: Path) -> str:
    with suppress(OSError):
        return path.read_text(errors="replace")
    return ""


def _number(text: str, otherwise: float = 0.0) -> float:
    return float(text) if text.strip().isdecimal() else otherwise
