import csv
import io
import json
import random
from contextlib import suppress

import numpy as np
import openpyxl
import pytest

from phmpi.errors import InputError
from tests.pavement.study.samples import IDS, TABLE

EUROPEAN = TABLE.replace(",", ";").replace(".", ",")
HEADER, *BODY = TABLE.splitlines(keepends=True)
SAME = {
    "semicolons and decimal commas": EUROPEAN,
    "tabs": TABLE.replace(",", "\t"),
    "pipes": TABLE.replace(",", "|"),
    "byte-order mark": TABLE.encode("utf-8-sig"),
    "utf-16": TABLE.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": TABLE.encode("utf-16-be"),
    "crlf": TABLE.replace("\n", "\r\n"),
    "cr": TABLE.replace("\n", "\r"),
    "title": "IRI survey, spring, all roads\n\nUnits:,km\n" + TABLE,
    "sep line": "sep=;\n" + EUROPEAN,
    "empty rows": TABLE.replace("\nB", "\n\n,,,,,,\nB"),
    "case and spaces": HEADER.upper().replace("_", " ") + "".join(BODY).replace(",", " , "),
    "repeated header": HEADER + BODY[0] + HEADER + "".join(BODY[1:]),
    "row of units": HEADER + "-,km,m,m/km\n" + "".join(BODY),
    "totals and a remark": TABLE + "Total,4.25,25,9.6\nSource: the survey\n",
    "protected zeros": TABLE.replace("007", '="007"'),
    "quoted line break": TABLE.replace("PC", '"P\nC"'),
}


def assert_is_sample(network):
    assert network.ids == IDS
    assert network.iri.tolist() == [3.2, 2.5, 3.9]
    assert network.area_m2.tolist() == [15000, 18000, 3500]
    assert network.skipped == ()


@pytest.mark.parametrize("form", SAME)
def test_a_table_reads_the_same_however_it_is_saved(load, form):
    assert_is_sample(load(SAME[form]).network)


@pytest.mark.parametrize(
    ("name", "encoding"), [("Côte d'Été", "cp1252"), ("Северная объездная дорога", "cp1251")]
)
def test_a_code_page_is_guessed_and_said(load, caplog, name, encoding):
    assert load(TABLE.replace("B,", f"{name},").encode(encoding)).network.ids[1] == name
    assert f"read as {encoding}" in caplog.text


def test_a_named_encoding_is_used(load):
    study = load(TABLE.replace("B,", "Łódź,").encode("cp1250"), network={"encoding": "cp1250"})
    assert study.network.ids[1] == "Łódź"


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("", "empty"),
        (HEADER, "no rows below the header"),
        (b"\xd0\xcf\x11\xe0rest", "xls workbook"),
        (b"PK\x03\x04rest", "not a readable xlsx"),
        (TABLE.replace("B,", "Éé,").encode() + b"\xe9", "line 5: this is not utf-8"),
        (TABLE.replace("PC", '"PC'), "line 3: a quote"),
        (TABLE.replace("2.25", "2,25"), "line 3: the row has 8 cells and the header 7"),
        (TABLE.replace("price", "iri"), 'columns 4 and 7 are each called "iri"'),
        ('{"features": [1,]}', "not valid JSON"),
    ],
)
def test_an_unreadable_table_is_refused_with_the_cause(refusal, table, expected):
    message = refusal(table)
    assert "net.csv" in message
    assert expected in message


def test_three_digits_after_a_mark_are_settled_by_the_rest_of_the_table(load, refusal):
    metres = {"columns": {"length": "len"}, "units": {"length": "m"}, "default_width_m": 7}
    assert load("iri;len\n3,2;1.250\n", network=metres).network.length_km == 1.25
    assert load('iri,len\n3.2,"1,250"\n', network=metres).network.length_km == 1.25
    unclear = "iri;len\n3;1,250\n"
    assert "line 2: 1,250" in refusal(unclear, network=metres)
    assert load(unclear, network=metres | {"decimal": ","}).network.length_km == 0.00125


def workbook(*titles):
    book = openpyxl.Workbook()
    book.active.append(["About this survey"])
    for title in titles:
        sheet = book.create_sheet(title)
        sheet.append(["Roughness"])
        sheet.append([])
        for row in csv.reader(io.StringIO(TABLE)):
            sheet.append([float(cell) if cell[:1].isdigit() else cell for cell in row])
        sheet["A4"].number_format = "000"
    saved = io.BytesIO()
    book.save(saved)
    return saved.getvalue()


def test_a_workbook_is_read_from_the_sheet_that_has_the_table(load, refusal):
    assert_is_sample(load(workbook("2023")).network)
    assert 'set sheet = "2022"' in refusal(workbook("2022", "2023"))
    assert_is_sample(load(workbook("2022", "2023"), network={"sheet": "2023"}).network)
    assert 'no sheet "2024"' in refusal(workbook("2023"), network={"sheet": "2024"})


def collection(*features):
    return json.dumps(
        {
            "type": "FeatureCollection",
            "features": [
                {"properties": properties, "geometry": {"type": "LineString", "coordinates": line}}
                for properties, line in features
            ],
        }
    )


def test_geojson_keeps_each_sections_geometry_and_can_measure_it(load):
    table = collection(
        ({}, [[5, 5], [6, 6]]), ({"iri": 2}, [[0, 60, 12], [0, 60.01, 15], [0.02, 60.01, 9]])
    )
    network = load(table, network={"default_width_m": 7, "bad_rows": "skip"}).network
    assert network.ids == ("2",)
    assert network.geometry[0]["coordinates"] == [[0, 60], [0, 60.01], [0.02, 60.01]]
    assert network.length_km[0] == pytest.approx(2 * 1.112, rel=1e-3)  # 0.01° is 1.112 km


def test_projected_geometry_stays_off_the_map(load, caplog):
    table = collection(({"iri": 2, "length_km": 1, "width_m": 7}, [[5e5, 4e6], [5e5, 4.1e6]]))
    assert load(table).network.geometry is None
    assert "longitude and latitude" in caplog.text


@pytest.mark.parametrize("kind", ["csv", "geojson", "xlsx"])
def test_damaged_files_are_read_or_refused_but_never_crash(load, kind):
    rng = random.Random(1)
    sound = {
        "csv": TABLE.encode(),
        "geojson": collection(({"iri": 2, "width_m": 7}, [[0, 1], [1, 1]])).encode(),
        "xlsx": workbook("roads"),
    }[kind]
    for _ in range(40 if kind == "xlsx" else 300):
        data = bytearray(sound)
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(data))
            data[at : at + rng.randint(0, 3)] = [rng.choice(b'",;\n\0\xff-.9e[]{} ')]
        with suppress(InputError):
            network = load(bytes(data), network={"bad_rows": "skip"}).network
            assert ((network.iri > 0) & (network.area_m2 > 0) & (network.area_m2 < np.inf)).all()
