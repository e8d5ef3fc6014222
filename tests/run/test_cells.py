import itertools

import pytest

from phmpi.run.cells import as_text, from_text


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-2+3", "@SUM(A1)", "\tx", "  =1", "-", "'=1"])
def test_formulas_get_an_apostrophe(name):
    assert as_text(name) == "'" + name


@pytest.mark.parametrize("name", ["", "A-1", "007", "-3", "+1.5e3", "'t Hof", "<script>", "x=1"])
def test_numbers_and_ordinary_names_are_unchanged(name):
    assert as_text(name) == name
    assert from_text(name) == name


def test_every_short_name_comes_back():
    for length in range(6):
        for letters in itertools.product("'=- 1a\n", repeat=length):
            name = "".join(letters)
            assert from_text(as_text(name)) == name
