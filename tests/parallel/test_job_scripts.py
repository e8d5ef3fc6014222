"""The scripts in jobs/, with stand-ins for SLURM and for a launcher that dies of SIGUSR1."""

import os
import re
import signal
import subprocess
import sys

import pytest

from tests.launch import ROOT, mpiexec


@pytest.mark.parametrize("script", ["requeue", "one_node", "array"])
def test_the_warning_stops_the_run_without_the_launchers_help(script, tmp_path):
    for name, text in {
        "mpirun": f'"{mpiexec()}" "$@"; exit $?',
        "python": f'shift 4; exec "{sys.executable}" -m tests.toy hold 0 4 "$@"',
        "scontrol": 'echo "scontrol $*"',
    }.items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / name).chmod(0o755)
    (tmp_path / "input").write_text("study.toml\n")
    env = os.environ | {
        "PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": str(ROOT),
        "PHMPI_LAUNCHER": "mpirun",
        "MPIEXEC_TIMEOUT": "60",
        "SLURM_JOB_ID": "7",
        "SLURM_NTASKS": "2",
        "SLURM_ARRAY_TASK_ID": "1",
    }
    command = ["bash", ROOT / "jobs" / f"{script}.sbatch", "input", "out"]
    with subprocess.Popen(command, cwd=tmp_path, env=env, stdout=subprocess.PIPE, text=True) as job:
        assert any("holding" in line for line in job.stdout)
        job.send_signal(signal.SIGUSR1)
        log = job.stdout.read()
        assert job.wait(60) == 75
    assert ("scontrol requeue 7" in log) == (script == "requeue")
    assert list(tmp_path.rglob("checkpoint.h5")) and not list(tmp_path.glob("*.stop"))


@pytest.mark.parametrize("script", ["requeue", "one_node", "array"])
def test_no_line_of_a_script_excludes_a_flag_of_the_users(script):
    """sbatch lets a flag override the same one, but refuses these beside their rivals."""
    exclusive = {"mem", "mem-per-cpu", "mem-per-gpu", "cpus-per-task", "cpus-per-gpu", "hint"}
    text = (ROOT / "jobs" / f"{script}.sbatch").read_text()
    flags = set(re.findall(r"^#SBATCH --([\w-]+)", text, re.MULTILINE))
    assert "ntasks" in flags and not flags & exclusive
