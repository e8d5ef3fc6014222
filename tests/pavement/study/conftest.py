import pytest

from phmpi import load_study
from phmpi.errors import InputError
from tests.pavement.study.samples import write_study


@pytest.fixture
def load(tmp_path):
    """Load the sample study with changes, as the public `Study`."""
    return lambda *table, **changes: load_study(write_study(tmp_path, *table, **changes))


@pytest.fixture
def refusal(load):
    """The message with which the sample study, so changed, is refused."""

    def message(*table, **changes):
        with pytest.raises(InputError) as caught:
            load(*table, **changes)
        return str(caught.value)

    return message
