"""The memory that is left, under each kind of limit."""

import pytest

from phmpi.parallel import memory
from tests.launch import python

V1 = {
    "memory.limit_in_bytes": "9000\n",
    "memory.usage_in_bytes": "5000\n",
    "memory.stat": "inactive_file 1\ntotal_inactive_file 700\ntotal_active_file 300\n",
}
V2 = {
    "memory.max": "9000\n",
    "memory.high": "max\n",
    "memory.current": "5000\n",
    "memory.stat": "anon 4000\ninactive_file 700\nactive_file 300\n",
}


@pytest.mark.parametrize(
    ("own", "system", "files"),
    [("4:cpu,memory:", "cgroup cgroup rw,cpu,memory", V1), ("0::", "cgroup2 cgroup2 rw", V2)],
)
@pytest.mark.parametrize(
    ("top", "limited"), [("/", "job/step"), ("/", "job"), ("/job", "step"), ("/job/step", "")]
)
def test_a_group_leaves_its_limit_less_what_is_in_use(
    tmp_path, monkeypatch, own, system, files, top, limited
):
    group = tmp_path / "groups" / limited
    group.mkdir(parents=True)
    for name, text in files.items():
        (group / name).write_text(text)
    (tmp_path / "cgroup").write_text(f"9:name=systemd:/\n{own}/job/step\n")
    (tmp_path / "mountinfo").write_text(f"3 2 0:3 {top} {tmp_path}/groups rw shared:1 - {system}\n")
    monkeypatch.setattr(memory, "PROCESS", tmp_path)
    assert memory.available_bytes() == memory.available_bytes(ranks=4) == 5000


def test_without_groups_the_host_decides(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "PROCESS", tmp_path)
    assert 1e7 < memory.available_bytes() < 1e15


def test_each_rank_has_its_own_address_space():
    script = """
import psutil, resource
from phmpi.parallel.memory import available_bytes
resource.setrlimit(resource.RLIMIT_AS, (psutil.Process().memory_info().vms + 10**8,) * 2)
taken = bytearray(4 * 10**7)
print(round(available_bytes() / 1e7), round(available_bytes(2) / 1e7))
"""
    assert python("-c", script).stdout == "6 12\n"
