"""Test phmpi on the oldest version of each dependency that pyproject.toml admits.

    python3.11 scripts/minimum_versions.py [PYTEST ARGUMENTS]

It works in a temporary environment. Use the oldest Python that phmpi supports, since the old
versions have no wheels for newer ones. The default tests reach every dependency.
"""

import os
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TESTS = (
    "tests/released",
    "tests/scip",
    "tests/parallel",
    "tests/run/test_checkpoints.py",
    "tests/pavement/study/test_formats.py",
    "tests/report/test_build.py",
)


def main(arguments):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    declared = project["dependencies"] + project["optional-dependencies"]["mpich"]
    oldest = [requirement.replace(">=", "==").split(",")[0] for requirement in declared]
    print("Testing with", ", ".join(oldest), flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        tools = Path(scratch, "bin")
        os.environ["PATH"] = os.pathsep.join((str(tools), os.environ["PATH"]))
        os.environ["NUMBA_CACHE_DIR"] = str(Path(scratch, "numba"))
        pip = (tools / "python", "-m", "pip", "install", "-q", "--disable-pip-version-check")
        pytest = (tools / "python", "-m", "pytest", "-q", "-p", "no:cacheprovider")
        run(sys.executable, "-m", "venv", scratch)
        run(*pip, "--only-binary", ":all:", *oldest, "hypothesis", "pytest", "pytest-mpi")
        run(*pip, "--no-deps", "-e", ".")
        run(*pytest, "-m", "not mpi", *(arguments or TESTS))


def run(*command):
    if code := subprocess.call(command, cwd=ROOT):
        sys.exit(code)


if __name__ == "__main__":
    main(sys.argv[1:])
