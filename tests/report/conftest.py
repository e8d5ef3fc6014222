import shutil
from types import SimpleNamespace

import pytest

from phmpi.pavement.study import load_study
from tests.report.folders import (
    AWKWARD,
    CITY,
    awkward_study,
    report_into,
    solve_into,
    town_policy,
    town_study,
)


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


@pytest.fixture(scope="session")
def town(tmp_path_factory):
    """Five labelled blocks, with a plan that is simple enough to check by hand."""
    folder = tmp_path_factory.mktemp("town")
    study = load_study(path := town_study(folder))
    report_into(folder, study, town_policy())
    return SimpleNamespace(path=path, folder=folder, study=study)


@pytest.fixture(params=["awkward", "city"])
def either(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def copied(awkward, tmp_path):
    return shutil.copytree(awkward.folder, tmp_path / "copy")
