import shutil
from types import SimpleNamespace

import pytest

from tests.report.folders import awkward_study, solve_into


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    """The awkward study, solved. Tests that change the folder use `copied`."""
    home = tmp_path_factory.mktemp("awkward")
    path = awkward_study(home)
    study, plan = solve_into(home / "out", path)
    return SimpleNamespace(
        path=path, folder=home / "out", study=study, policy=plan.decisions, objective=plan.objective
    )


@pytest.fixture
def copied(awkward, tmp_path):
    return shutil.copytree(awkward.folder, tmp_path / "copy")
