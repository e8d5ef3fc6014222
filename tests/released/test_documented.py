"""What a release documents still runs: its examples, names, commands and flags."""

import json
import re
import shlex
import shutil
from dataclasses import replace
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pytest

import phmpi
from phmpi.cli.main import main
from tests.released.conftest import RELEASES

EXAMPLE = re.compile(r"```python\n(.*?)```\n(?:\n```text\n(.*?)```)?", re.S)
NEWSVENDOR_OPTIMUM = 3 * 100 - 4 * 20 * NormalDist().pdf(NormalDist().inv_cdf(3 / 4))
first_release = pytest.mark.parametrize("release", RELEASES[:1], indirect=True)


@pytest.fixture
def public(release):
    return json.loads((release / "public.json").read_text())


def assert_exposes(thing, stored, place):
    """Whatever could be read from a release's object can still be read, with the same value."""
    if isinstance(stored, dict):
        for name, value in stored.items():
            assert_exposes(getattr(thing, name), value, f"{place}.{name}")
    elif isinstance(stored, list) and stored and isinstance(stored[0], dict):
        for each, value in zip(thing, stored, strict=True):
            assert_exposes(each, value, place)
    elif np.asarray(stored).dtype == float:
        assert np.shape(thing) == np.shape(stored), place
        close = 1e-2 if ".display." in place else 1e-12  # condition classes change no plan
        np.testing.assert_allclose(thing, stored, rtol=close, err_msg=place)
    else:
        assert np.asarray(thing).tolist() == stored, place


def python_examples():
    for release in RELEASES:
        for page in sorted((release / "docs").glob("*.md")):
            for number, example in enumerate(EXAMPLE.findall(page.read_text(encoding="utf-8"))):
                yield pytest.param(release, *example, id=f"{release.name}/{page.stem}-{number}")


@pytest.mark.parametrize(("release", "code", "printed"), [*python_examples()], indirect=["release"])
def test_the_python_examples_print_what_they_did(release, code, printed, data, capsys):
    shutil.copy(data / "small.csv", ".")
    shutil.copy(data / "small.toml", "study.toml")
    names = {}
    exec(code, names)
    out = capsys.readouterr().out
    if "result.interval" in code:  # an estimate, whose ends may move while they hold the optimum
        interval = names["result"].interval
        assert interval.low <= NEWSVENDOR_OPTIMUM <= interval.high
        assert out.splitlines()[0] == printed.splitlines()[0]
    else:
        assert out == printed if printed else "sections treated" in out


def test_the_public_names_remain(public):
    assert all(getattr(phmpi, name) for name in public["names"])
    assert all(phmpi.Status[name] == value for name, value in public["statuses"].items())


def test_a_study_exposes_what_it_did(public):
    study = phmpi.load_study("rules.toml")
    assert isinstance(study, phmpi.Study)
    assert_exposes(study, public["study"], "study")


def test_a_changed_study_is_solved_as_changed(data):
    study = phmpi.load_study(data / "small.toml")

    def least(study):
        return phmpi.solve(study, method="ef", verbose=False).objective

    before = least(study)
    assert least(replace(study, weight=2 * study.weight)) == pytest.approx(2 * before)
    study.reset[1] = study.target[0]  # the cheapest work now meets the target
    assert least(study) < 0.9 * before


@first_release
def test_solve_takes_every_keyword_and_gives_every_field(release):
    result = phmpi.solve(
        phmpi.load_study("rules.toml"),
        method="ph",
        gap=0.5,
        time_limit=600,
        max_iterations=2,
        out="out",
        resume=True,
        checkpoint_every=1,
        rho=1.0,
        verbose=False,
    )
    assert isinstance(result, phmpi.Result) and result.status == phmpi.Status.GAP == "gap"
    assert result.gap == pytest.approx((result.objective - result.bound) / result.objective)
    assert len(result.decisions) == 3 and result.decisions[0]["b1d1"]["R03"] == "overlay"
    assert result.iterations >= 1 and result.seconds > 0
    assert (result.message, result.rank) == ("", 0)


def test_bad_input_raises_input_error(release):
    with pytest.raises(phmpi.InputError):
        phmpi.load_study("absent.toml")
    with pytest.raises(phmpi.InputError):
        phmpi.Tree({"only": 0.5})


def test_every_command_keeps_its_flags(public, capsys):
    for command, flags in public["flags"].items():
        assert main([command, "--help"]) == 0
        assert set(flags) <= set(re.findall(r"--[a-z-]+", capsys.readouterr().out)), command


@first_release
@pytest.mark.parametrize(
    "line",
    [
        "lots --rho 2 --max-iterations 1 --checkpoint-every 1 --time-limit 600",
        "solve lots --method ef --gap 0.001",
        "init roads.csv --out new.toml --iri-column iri --iri-unit m/km --length-unit km "
        "--set columns.id=section",
        "--version",
    ],
)
def test_flags_still_work(release, line):
    assert main(line.split()) == 0


@pytest.mark.parametrize("command", ["check", "evaluate"])
def test_json_keeps_its_fields(release, public, command, capsys):
    plan = [str(release / "finished/rules-prices")] if command == "evaluate" else []
    assert main([command, "rules.toml", *plan, "--json"]) == 0
    now = json.loads(capsys.readouterr().out)
    assert now.keys() >= public[command].keys()
    for name, value in public[command].items():
        if isinstance(value, int | float) and name != "format":
            assert now[name] == pytest.approx(value), name


@pytest.mark.parametrize("release", RELEASES[1:], indirect=True, ids=lambda folder: folder.name)
def test_the_manual_s_study_is_still_solved(release):
    page = (release / "docs/study-file.md").read_text(encoding="utf-8")
    tables = re.findall(r"```csv\n(.*?)```", page, re.S)
    for name, text in zip(("roads.csv", "bid_prices.csv"), tables, strict=True):
        Path(name).write_text(text)
    Path("roads.toml").write_text(re.findall(r"```toml\n(.*?)```", page, re.S)[0])
    assert main(["solve", "roads.toml", "--method", "prices", "--gap", "0.5", "--out", "plan"]) == 0


def test_the_tutorial_still_runs(release):
    for table in (release / "docs").glob("*.csv"):
        shutil.copy(table, ".")
    page = (release / "docs/tutorial.md").read_text(encoding="utf-8")
    for kind, text in re.findall(r"```(\w+)\n(.*?)```", page, re.S)[1:]:
        if kind != "sh":
            name = {"toml": "roads.toml", "csv": "programme.csv", "text": "expected.txt"}[kind]
            Path(name).write_text(text)
            continue
        for line in text.splitlines():
            loose = re.sub(r"--gap [\d.]+", "--gap 0.9", line)  # to be quick
            words = shlex.split(loose, comments=True)[1:]
            assert main(words) == (3 if "exits with 3" in line else 0), line
