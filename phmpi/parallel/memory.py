"""How much memory this process may still take."""

from pathlib import Path

import psutil

GROUPS = Path("/sys/fs/cgroup")


def available_bytes() -> float:
    """Return the host's free memory, or a job's or container's limit if that is lower."""
    free = float(psutil.virtual_memory().available)
    try:
        own = Path("/proc/self/cgroup").read_text().rpartition("0::/")[2].strip()
    except OSError:
        return free
    group = GROUPS / own
    for folder in (group, *group.parents):
        try:
            free = min(free, float((folder / "memory.max").read_text()))
        except (OSError, ValueError):  # no such group, or "max"
            continue
    return free
