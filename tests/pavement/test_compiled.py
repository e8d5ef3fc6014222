"""A kernel works whatever has become of Numba's cache."""

import json
import os
import resource
import runpy
import shutil
import subprocess
import sys

import numba
import pytest

from phmpi.parallel.team import Team
from phmpi.pavement import compiled
from tests.launch import ROOT, python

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
    (tmp_path / "scaling.py").write_text(SOURCE.format(factor=2))

    def load():
        scale = runpy.run_path(str(tmp_path / "scaling.py"), run_name=__name__)["scale"]
        compiled.compile_kernels(Team())
        return scale(1.0), bool(scale.jit.dispatcher.stats.cache_hits)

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


KERNELS = """
from phmpi.elsewhere.constants import FACTOR
from phmpi.pavement.compiled import inlined, kernel

@inlined
def times(x: float) -> float:
    return FACTOR * x

@kernel
def scale(x: float) -> float:
    return times(x)
"""
CALL = """
import numba.core.caching, numba.core.registry, numba.core.serialize
{change}
from phmpi.kernels import scale
print(scale(1.0), bool(scale.jit.dispatcher.stats.cache_hits))
"""


@pytest.fixture
def run_copy(tmp_path):
    """Run a kernel in a copy of phmpi, with its factor in a new module that has no kernel."""
    package = tmp_path / "phmpi"
    shutil.copytree(ROOT / "phmpi", package, ignore=shutil.ignore_patterns("__pycache__"))
    (package / "kernels.py").write_text(KERNELS)
    (package / "elsewhere").mkdir()
    env = os.environ | {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def run(factor, change=""):
        (package / "elsewhere" / "constants.py").write_text(f"FACTOR = {factor}")
        command = [sys.executable, "-c", CALL.format(change=change)]
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip(), done.stderr.count("every run compiles anew")

    return run


def test_a_constant_that_changes_in_any_module_is_seen(run_copy):
    found = [run_copy(factor) for factor in (2, 2, 30)]
    assert found == [("2.0 False", 0), ("2.0 True", 0), ("30.0 False", 0)]


@pytest.mark.parametrize(
    "change",
    [
        "import numba.core.ccallback; del numba.core.caching.FunctionCache",
        "del numba.core.caching.Cache._load_overload",
        "del numba.core.cpu._options_mixin._nrt",
    ],
)
def test_without_an_internal_of_numba_a_kernel_warns_and_is_never_stale(run_copy, change):
    found = [run_copy(factor, change) for factor in (2, 30)]
    assert found == [("2.0 False", 1), ("30.0 False", 1)]


SOLVE = """
from tests.pavement.tiny import agency_study, optimum
from tests.pavement.tiny.solving import solve
study = agency_study(5, sections=3, years=2)
found = [solve(study, method, max_iterations=2).best for method in ("prices", "ph")]
print([optimum(study), *(best.objective for best in found)])
"""


def test_a_study_is_solved_without_the_jit(monkeypatch):
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    done = python("-W", "error", "-c", SOLVE)
    assert done.returncode == 0, done.stderr
    best, *found = json.loads(done.stdout)
    assert found == pytest.approx([best, best])
