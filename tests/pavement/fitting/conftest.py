import pytest

from tests.pavement.fitting.synthetic import SCALES, Roads


@pytest.fixture
def county(tmp_path):
    """A small synthetic study in `tmp_path`, and the rows of its surveys.csv."""
    return Roads(SCALES["pci"], sections=80, paces=(0.7, 1.3, 1.4, 0.6)).write(tmp_path)
