import random
from datetime import date, datetime, timedelta

import pytest

from phmpi.tables.dates import date_numbers


@pytest.mark.parametrize(
    "form",
    ["%Y-%m-%d", "%m/%d/%Y", "%d/%m/%Y", "%d.%m.%y", "%Y%m%d", "%d-%b-%y", "%B %d, %Y", "%FT%TZ"],
)
def test_dates_are_read_in_every_usual_form(form):
    rng = random.Random(0)
    days = [datetime(1985, 1, 1) + timedelta(rng.randrange(15_000)) for _ in range(60)]
    found = date_numbers([day.strftime(form) for day in days])
    assert found.tolist() == [int(day.strftime("%Y%m%d")) for day in days]


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("2019", 20190000),
        ("FY2019", 20190000),
        ("2019/20", 20190000),
        ("6/2021", 20210600),
        ("4/15", 20150400),
        (str((date(2019, 7, 4) - date(1899, 12, 30)).days), 20190704),
        ("1562198400000", 20190704),
        ("", 0),
        ("0", 0),
        ("9999", 0),
        ("unknown", 0),
        ("9" * 5000, 0),
    ],
    ids=lambda each: str(each)[:14],
)
def test_years_months_and_counts(text, number):
    assert date_numbers([text]).tolist() == [number]
