"""Launchers that match, launchers that do not, and no launcher at all."""

import pytest

from phmpi.parallel import launcher
from tests.launch import phmpi_cli, python

SHOW = "import sys; from phmpi.parallel.world import world; print(end=f'{world().size} ')"
NO_LIBRARY = {"MPI4PY_LIBMPI": "no-such-libmpi.so"}
TEAM = "import sys; from phmpi.parallel.world import world; t = world()"
SRUN_SHELL = {"SLURM_PTY_PORT": "1", "SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "0"}


def test_one_process_needs_no_mpi_library():
    assert python("-c", SHOW, env=NO_LIBRARY).stdout == "1 "


def test_a_batch_script_may_run_one_process():
    assert python("-c", SHOW, env={"SLURM_NTASKS": "8", "SLURM_PROCID": "0"}).stdout == "1 "


def test_ranks_find_each_other():
    assert python("-c", SHOW, ranks=2).stdout == "2 2 "


def test_separate_copies_under_srun_are_refused_with_the_remedy(tmp_path):
    done = phmpi_cli(cwd=tmp_path, env={"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"})
    assert done.returncode == 2
    assert "started 4 processes" in done.stderr and "srun --mpi=" in done.stderr
    assert not list(tmp_path.iterdir())


def test_a_launcher_without_a_library_gets_one_message(tmp_path):
    done = phmpi_cli(ranks=2, cwd=tmp_path, env=NO_LIBRARY)
    assert done.returncode == 2
    assert done.stderr.count("no MPI library") == 1 and "Traceback" not in done.stderr


def test_the_mpich_wheel_under_open_mpi_is_foreseen(monkeypatch):
    monkeypatch.setattr(launcher, "_has_mpich_wheel", lambda: True)
    monkeypatch.delenv("MPI4PY_LIBMPI", raising=False)
    monkeypatch.setenv("OMPI_COMM_WORLD_SIZE", "2")
    assert "MPI4PY_LIBMPI=libmpi.so.40" in launcher.foreseen_mismatch()
    monkeypatch.setenv("MPI4PY_LIBMPI", "libmpi.so.40")
    assert launcher.foreseen_mismatch() is None


def test_an_uncaught_error_in_a_script_ends_the_waiting_ranks():
    script = "from phmpi.parallel.world import world; t = world(); t.allgather(1 / (t.rank - 1))"
    done = python("-c", script, ranks=2, timeout=60)
    assert done.returncode == 1
    assert done.stderr.count("ZeroDivisionError") == 1


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ("t.map(lambda i: i and sys.exit('no data'), 2)", "no data"),
        ("t.on_root(sys.exit)", "SystemExit"),
        ("t.rank and sys.exit(); t.check_in()", "rank 1 has exited"),
    ],
)
def test_an_exit_on_one_rank_ends_the_job(line, said):
    done = python("-c", f"{TEAM}; {line}", ranks=2, timeout=60)
    assert done.returncode == 1 and said in done.stderr


@pytest.mark.parametrize("last", ["time.sleep(0.3 * t.rank)", "MPI.Finalize()"])
def test_ranks_may_end_in_their_own_time_and_way(last):
    script = f"{TEAM}; import time; from mpi4py import MPI; t.check_in(); {last}"
    done = python("-c", script, ranks=2, timeout=60)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


@pytest.mark.parametrize("plugin", [{}, {"PMI_SIZE": "2", "PMI_RANK": "0"}])
def test_a_command_in_sruns_shell_runs_alone(plugin):
    assert python("-c", SHOW, env=SRUN_SHELL | plugin | NO_LIBRARY).stdout == "1 "


def test_mpiexec_in_sruns_shell_starts_real_ranks():
    assert python("-c", SHOW, ranks=2, env=SRUN_SHELL).stdout == "2 2 "


@pytest.mark.parametrize("words", [["--version"], ["check", "study.toml", "--help"]])
def test_help_and_version_need_no_mpi(words):
    done = phmpi_cli(*words, ranks=2, env=NO_LIBRARY)
    assert (done.returncode, done.stderr) == (0, "") and done.stdout.count("phmpi ") == 1


def test_the_mpich_wheel_under_pmix_is_foreseen(monkeypatch):
    monkeypatch.setattr(launcher, "_has_mpich_wheel", lambda: True)
    monkeypatch.setattr(launcher.os, "environ", {"PMIX_RANK": "0", "SLURM_STEP_NUM_TASKS": "2"})
    assert "srun --mpi=pmi2" in launcher.foreseen_mismatch()
    launcher.os.environ["PMI_FD"] = "5"  # MPICH's mpiexec, which used srun to reach the nodes
    assert launcher.foreseen_mismatch() is None
