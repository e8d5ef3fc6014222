"""A kernel works whatever has become of Numba's cache."""

import resource
import runpy

import numba
import pytest

from phmpi.parallel.team import Team
from phmpi.pavement import compiled

SOURCE = """
from phmpi.pavement.compiled import kernel

@kernel
def scale(x: float) -> float:
    return {factor} * x
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Declare and load a kernel afresh. Return its factor, and whether it came from the cache."""
    numba.config.reload_config()  # else the first compilation may, and undo the next line
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setattr(compiled, "_KERNELS", [])
    monkeypatch.setattr(compiled, "_SOURCES", {})
    (tmp_path / "scaling.py").write_text(SOURCE.format(factor=2))

    def load():
        scale = runpy.run_path(str(tmp_path / "scaling.py"), run_name=__name__)["scale"]
        compiled.load_kernels(Team())
        return scale(1.0), bool(scale.stats.cache_hits)

    return load


def stored(tmp_path):
    return [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]


@pytest.mark.parametrize("damage", ["empty", "cut", "flipped"])
def test_a_damaged_cache_is_written_anew(load, tmp_path, damage):
    assert [load(), load()] == [(2, False), (2, True)]
    for path in stored(tmp_path):
        data = bytearray(path.read_bytes())
        data[len(data) // 4] ^= 1
        path.write_bytes({"empty": b"", "cut": data[:100], "flipped": data}[damage])
    assert [load(), load()] == [(2, False), (2, True)]


def test_a_full_cache_is_passed_over_and_never_serves_old_code(load, tmp_path):
    load()
    (tmp_path / "scaling.py").write_text(SOURCE.format(factor=30))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        loaded = [load(), load()]
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert loaded == [(30, False)] * 2 and len(stored(tmp_path)) == 1


def test_no_folder_for_the_cache_is_needed(load, tmp_path, monkeypatch):
    for blocked in ("cache", "__pycache__"):
        (tmp_path / blocked).touch()
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    assert [load(), load()] == [(2, False)] * 2
