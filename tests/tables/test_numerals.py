import numpy as np
import pytest

from phmpi.tables import numerals


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1\u202f234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("12,34,567", 1234567),
        ("0,125", 0.125),
        ("−2", -2),
        ("۳٫۵", 3.5),
        ("$5.50", 5.5),
        ("1,5E+3", 1500),
        *[(junk, np.nan) for junk in ("1.2.3", "1_0", "inf", "1e999", "3 4", "5%", "")],
    ],
)
def test_numerals(text, value):
    np.testing.assert_equal(numerals.parse_either(text), value)
