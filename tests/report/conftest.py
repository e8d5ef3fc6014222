import shutil
from types import SimpleNamespace

import pytest

from tests.report.folders import AWKWARD, CITY, awkward_study, solve_into


def solved(home, text):
    path = awkward_study(home, text)
    study, plan = solve_into(home / "out", path)
    return SimpleNamespace(
        path=path, folder=home / "out", study=study, policy=plan.decisions, objective=plan.objective
    )


@pytest.fixture(scope="session")
def awkward(tmp_path_factory):
    """The awkward study of format 1, solved. Tests that change the folder use `copied`."""
    return solved(tmp_path_factory.mktemp("awkward"), AWKWARD)


@pytest.fixture(scope="session")
def city(tmp_path_factory):
    """The same roads in format 2, with no IRI and a target that the money cannot meet."""
    return solved(tmp_path_factory.mktemp("city"), CITY)


@pytest.fixture(params=["awkward", "city"])
def either(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def copied(awkward, tmp_path):
    return shutil.copytree(awkward.folder, tmp_path / "copy")
