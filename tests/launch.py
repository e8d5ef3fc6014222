"""Start phmpi, or any Python code, as a user would: alone or under a real mpiexec."""

import os
import shutil
import subprocess
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

ROOT = Path(__file__).resolve().parents[1]
LAUNCHER_PREFIXES = ("PMI_", "PMIX_", "OMPI_COMM_", "HYDRA_", "MPI_LOCAL")


def mpiexec():
    """The launcher that belongs to this Python, or else the one on the PATH."""
    own = Path(sys.executable).with_name("mpiexec")
    return str(own) if own.exists() else shutil.which("mpiexec") or "mpiexec"


@contextmanager
def started(*args, ranks=None, cwd=None, env=None):
    """Yield a running `python ARGS`, and leave none of its processes behind."""
    launcher = [] if ranks is None else [mpiexec(), "-n", str(ranks)]
    inherited = {k: v for k, v in os.environ.items() if not k.startswith(LAUNCHER_PREFIXES)}
    with subprocess.Popen(
        [*launcher, sys.executable, *map(str, args)],
        cwd=cwd,
        env=inherited | {"PYTHONPATH": str(ROOT)} | (env or {}),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                for child in psutil.Process(process.pid).children(recursive=True):
                    with suppress(psutil.NoSuchProcess):
                        child.kill()
                process.kill()


def python(*args, ranks=None, cwd=None, timeout=300, env=None):
    """Run `python ARGS` to its end."""
    with started(*args, ranks=ranks, cwd=cwd, env=env) as process:
        out, err = process.communicate(timeout=timeout)
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def phmpi_cli(*args, ranks=None, cwd=None, timeout=300, env=None):
    """Run `python -m phmpi ARGS` to its end, under `mpiexec -n RANKS` if ranks are given."""
    return python("-m", "phmpi", *args, ranks=ranks, cwd=cwd, timeout=timeout, env=env)
