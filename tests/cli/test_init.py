import json
import shlex
from pathlib import Path

import numpy as np
import pytest

from phmpi import load_study
from phmpi.cli.main import main
from phmpi.pavement.model.format1 import to_general
from phmpi.pavement.model.outcomes import count_scenarios
from phmpi.pavement.model.replay import replay


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run a command in an empty folder, and return its exit code and all that it printed."""
    monkeypatch.chdir(tmp_path)
    return lambda *words: (main([str(word) for word in words]), "".join(capsys.readouterr()))


def patch_and_mend(study):
    """Give every node the cheapest work that would do after the fastest deterioration."""
    iri, policy = study.network.iri, []
    for t, year in enumerate(study.years):
        ends = iri[:, None] * np.exp(year.rate.max()) - study.improvement
        ends = np.where(np.isnan(study.reset), ends, study.reset)
        chosen = (ends <= study.iri_max).argmax(axis=1)
        iri = ends[np.arange(study.sections), chosen]
        policy.append(np.tile(chosen, (count_scenarios(study.years[:t]) * year.views, 1)))
    return tuple(policy)


@pytest.mark.parametrize(("low", "high"), [(0.3, 0.5), (1, 4), (3.3, 3.4), (2, 17)])
def test_the_starters_budget_is_feasible_in_every_scenario(run, low, high):
    iri = np.random.default_rng(0).uniform(low, high, 30)
    Path("roads.csv").write_text("IRI,Length\n" + "".join(f"{value},1.5\n" for value in iri))
    assert run("init", "roads.csv")[0] == 0
    study = load_study(Path("roads.toml"))
    assert replay(to_general(study), patch_and_mend(study)) > 0
    assert "PLACEHOLDER" in Path("roads.toml").read_text()


@pytest.mark.parametrize(
    ("table", "ids", "iri", "area"),
    [
        ("Ref;Segment ID;IRI (m/km);Länge;Breite\nx;01;2,5;800;6\n", ("01",), 2.5, 4800),
        ("IRI_YEAR,Left IRI,Mean IRI,Miles,Lanes\n2020,99,126.72,1,2\n", ("1",), 2, 11748.2112),
        ("iri,From (ft),To (ft),Width\n63.36,0,1000,20\n", ("1",), 1, 1858.0608),
        ('OBJECTID,Section,"a""$b",iri,len\n1,"q""$x",1,2,1\n', ('q"$x',), 2, 7300),
    ],
)
def test_columns_and_units_are_guessed(run, table, ids, iri, area):
    Path("roads.csv").write_text(table, encoding="utf-8")
    assert run("init", "roads.csv", "--out", "plans/first.toml")[0] == 0
    network = load_study(Path("plans/first.toml")).network
    assert network.ids == ids
    assert (network.iri[0], network.area_m2[0]) == pytest.approx((iri, area))


@pytest.mark.parametrize(
    "table",
    [
        "Left IRI,Right IRI,length\n2,3,1\n",
        "section,Survey Year,iri,length\nA,2020,3,1\nA,2022,2,1\n",
        "section,Date,iri,length\nA,2020-05-01,3,1\nA,2022-06-01,2,1\n",
        "iri;length\n2;1,250\n",
        "iri,length\n126.72,1\n999,1\n",
    ],
)
def test_the_flag_that_a_refusal_offers_settles_it(run, table):
    Path("roads.csv").write_text(table)
    code, message = run("init", "roads.csv")
    assert code == 2
    assert not Path("roads.toml").exists()
    assert run("init", "roads.csv", *shlex.split(message.rpartition(" Add ")[2]))[0] == 0
    assert load_study(Path("roads.toml")).network.iri == pytest.approx([2])


def test_no_file_is_overwritten(run, data):
    Path("small.toml").write_text("mine")
    code, message = run("init", data / "small.csv")
    assert (code, Path("small.toml").read_text()) == (2, "mine")
    assert "--out" in message


@pytest.mark.parametrize(
    ("name", "flags", "sections", "rows", "km", "iri"),
    [
        ("ontario_mto_2023.csv", "", 1889, 1890, 18776.3, 1.5364),
        ("minnesota_dot_2014.csv", "", 15848, 15916, 22921.8, 1.4354),
        ("massdot_boston_interstates_2015.geojson", "", 793, 865, 559.8, 1.3421),
        (
            "wv_hpms_2021_non_interstate_nhs.csv",
            "--iri-column VALUE_NUMERIC",
            *(10371, 10377, 1649.9, 1.8686),
        ),
    ],
)
def test_public_inventories(run, shared, name, flags, sections, rows, km, iri):
    assert run("init", shared / "networks" / name, "--out", "s.toml", *flags.split())[0] == 0
    facts = json.loads(run("check", "s.toml", "--json")[1])
    assert (facts["sections"], facts["sections"] + facts["skipped"]) == (sections, rows)
    assert (round(facts["length_km"], 1), round(facts["mean_iri"], 4)) == (km, iri)
    assert facts["first_year_feasible"]


def test_bump_integrator_readings_are_not_taken_for_iri(run, shared):
    network = shared / "networks" / "india_nhai_nsv_bump_integrator.csv"
    for flags in ([], ["--iri-column", "L1 Lane Roughness BI (in mm/km)"]):
        code, message = run("init", network, *flags)
        assert code == 2
        assert "bump-integrator" in message
