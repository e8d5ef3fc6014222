"""Fixtures that every test folder may use."""

from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture
def shared():
    """The folder of reference material beside the checkout."""
    if not SHARED.is_dir():
        pytest.skip("needs the reference folder ../shared")
    return SHARED


@pytest.fixture
def data():
    """The folder of small synthetic studies."""
    return Path(__file__).parent / "data"
