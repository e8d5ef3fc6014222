"""A task in a process of its own."""

import os
import signal
import threading

import psutil
import pytest

from phmpi.parallel import worker
from tests.launch import started


class Tally:
    def __init__(self):
        self.total = 0

    def __call__(self, more):
        self.total += more
        return self.total, os.getpid()


def deaf():
    worker.tell(os.getpid())
    threading.Event().wait()


def signalled(number):
    os.kill(os.getpid(), number)
    return "alive"


def call(task, *arguments):
    return worker.Worker(task, worker.never).call(print, *arguments)


def test_a_task_keeps_its_state_and_the_process_serves_the_next():
    first = worker.Worker(Tally(), worker.never)
    _, process = first.call(print, 2)
    assert first.call(print, 3) == (5, process) and process != os.getpid()
    first.release()
    assert call(Tally(), 1) == (1, process)


def test_a_task_that_hears_nothing_is_killed_and_its_news_is_kept():
    heard = []
    with pytest.raises(worker.Abandoned):
        worker.Worker(deaf, lambda: bool(heard)).call(heard.append)
    assert not psutil.pid_exists(heard[0])


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGUSR1, signal.SIGINT])
def test_a_signal_to_the_whole_job_is_left_to_the_rank(number):
    assert call(signalled, number) == "alive"


def test_errors_come_back_as_what_they_are():
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        call(divmod, 1, 0)
    with pytest.raises(MemoryError):
        call(bytearray, 2**60)
    with pytest.raises(MemoryError):  # as the kernel ends the largest process of a full group
        call(signalled, signal.SIGKILL)
    with pytest.raises(RuntimeError, match="ended with the code 3"):
        call(os._exit, 3)


def test_a_worker_does_not_outlive_a_rank_that_is_killed():
    script = """
from phmpi.parallel import worker
from tests.parallel.test_worker import deaf
worker.Worker(deaf, worker.never).call(lambda process: print(process, flush=True))
"""
    with started("-c", script) as job:
        child = psutil.Process(int(job.stdout.readline()))
        job.kill()
    psutil.wait_procs([child], timeout=5)
    assert not child.is_running() or child.status() == psutil.STATUS_ZOMBIE
