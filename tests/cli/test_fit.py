"""`phmpi fit`, and `phmpi evaluate --samples` on what it writes."""

import json
import re

import pytest

from phmpi.cli.main import main
from tests.launch import phmpi_cli
from tests.pavement.fitting.synthetic import SCALES, Roads

MARKUP = "</script><b>x"


@pytest.fixture
def home(tmp_path, monkeypatch):
    roads = Roads(SCALES["pci"], sections=120, paces=(0.7, 1.3, 1.4, 0.6), lasting=0.4)
    study, rows = roads.write(tmp_path)
    text = study.read_text().replace('name = "flexible"', f'name = "{MARKUP}"')
    text = text.replace("worst = 0\n", "worst = 0\ngood = 70\npoor = 50\n")
    study.write_text(f"{text}[[targets]]\nyear = 2\npoor_share = 0.25\npenalty = 1\n")
    (tmp_path / "plan.csv").write_text(f"year,section,treatment\n2,{rows[-1]['section']},overlay\n")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def fit(out="new/fitted.toml"):
    return main(["fit", "study.toml", "surveys.csv", "--out", out])


def test_fit_writes_a_study_and_a_page(home, capsys):
    assert fit() == 0
    said = capsys.readouterr().out
    assert "5 surveys from 2010 to 2014" in said and "phmpi solve new/fitted.toml" in said
    assert main(["check", "new/fitted.toml"]) == 0
    page = (home / "new/fitted.html").read_text()
    assert MARKUP not in page
    figures = json.loads(re.search(r'id="figures">(.*?)</script>', page)[1])
    assert set(figures) == set(re.findall(r'id="chart-([\w-]+)"', page))
    names = {key: [trace["name"] for trace in each["data"]] for key, each in figures.items()}
    assert names["curve-1-0"] == ["Readings", "Fitted", "Former"]
    assert names["backtest-0"] == ["Fitted", "Former curves", "No change"]


def test_fit_replaces_nothing_but_its_own_page(home, capsys):
    before = (home / "study.toml").read_text()
    (home / "mine.html").write_text("mine")
    assert [fit(out) for out in ("study.toml", "mine.toml", "today.csv/x.toml")] == [2, 2, 2]
    assert capsys.readouterr().err.count("phmpi: error") == 3
    assert (home / "study.toml").read_text() == before and (
        home / "mine.html"
    ).read_text() == "mine"
    assert fit() == 0
    (home / "new/fitted.toml").unlink()
    assert fit() == 0


def test_a_simulation_is_the_same_on_any_number_of_ranks(home, capsys):
    assert fit() == 0
    capsys.readouterr()
    words = ["evaluate", "new/fitted.toml", "plan.csv", "--samples", "20", "--seed", "7"]
    assert main([*words, "--json"]) == 0
    alone = capsys.readouterr().out
    assert phmpi_cli(*words, "--json", ranks=3, cwd=home).stdout == alone
    simulation = json.loads(alone)["simulation"]
    assert any(simulation["scatter"].values()) and simulation["poor_share"]["deviation"][1] > 0
    assert main(words) == 0
    said = capsys.readouterr().out
    assert "Simulation, not a proof: 20 samples from seed 7" in said
    assert f"{simulation['poor_share']['p95'][-1]:.1%})" in said


def test_a_simulation_says_when_the_study_has_no_scatter(home, capsys):
    assert main(["evaluate", "study.toml", "plan.csv", "--samples", "1"]) == 0
    assert "no deterioration.scatter" in capsys.readouterr().out


@pytest.mark.parametrize("flags", ["--seed 1", "--samples 0", "--samples 1e9"])
def test_bad_sampling_flags(home, capsys, flags):
    assert main(["evaluate", "study.toml", "plan.csv", *flags.split()]) == 2
    assert "--samples" in capsys.readouterr().err
