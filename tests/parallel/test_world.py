"""Launchers that match, launchers that do not, and no launcher at all."""

from phmpi.parallel import launcher
from tests.launch import phmpi_cli, python

SHOW = "import sys; from phmpi.parallel.world import world; print(world().size, end=' ')"
NO_LIBRARY = {"MPI4PY_LIBMPI": "no-such-libmpi.so"}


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
