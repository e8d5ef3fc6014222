"""The files of each release, and a copy of its inputs to work in."""

import shutil

import pytest

from tests.launch import ROOT

RELEASES = sorted((ROOT / "tests" / "data" / "released").iterdir())


@pytest.fixture(params=RELEASES, ids=lambda folder: folder.name)
def release(request, tmp_path, monkeypatch):
    """A release's folder. The current folder holds a copy of its inputs."""
    shutil.copytree(request.param / "inputs", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return request.param
