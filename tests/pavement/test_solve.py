"""All three methods against brute force, proven optima and one another."""

import json
import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from phmpi.errors import InputError
from phmpi.parallel.team import Team
from phmpi.pavement.model.outcomes import certain_year, make_years
from phmpi.pavement.model.replay import replay
from phmpi.pavement.solving import certifier
from phmpi.pavement.solving.job import fingerprint, make_job
from phmpi.pavement.study import load_study
from phmpi.run.loop import run
from phmpi.run.method import Options, Status
from tests.launch import ROOT, phmpi_cli
from tests.pavement.tiny import RULES, optimum, random_study

PROVEN = {"small": 3.829760, "small_blind": 1.564155, "small_rules": 0.975326}
BUNDLED = ROOT / "phmpi/pavement/data/case251.toml"
MIXES = [(rule,) for rule in RULES for _ in range(2)] + [
    tuple(str(rule) for rule in np.random.default_rng(seed).choice(RULES, 5, replace=False))
    for seed in range(16)
]


def solve(study, method, rho=None, **options):
    team = Team()
    return run(make_job(study, method, team, rho, options.get("gap")), Options(**options), team)


@pytest.fixture
def unaided(monkeypatch):
    """Keep the extensive form from covering for the prices on a tiny study."""
    monkeypatch.setattr(certifier, "backup", lambda study, team, best: best)


@pytest.mark.parametrize(("seed", "rules"), [*enumerate(MIXES), (99, RULES), (98, RULES)])
def test_every_rule_against_brute_force(seed, rules, unaided):
    study = random_study(seed, rules)
    best = optimum(study)
    exact = solve(study, "ef")
    if math.isinf(best):
        assert exact.status == Status.INFEASIBLE
    else:
        assert exact.status == Status.CONVERGED
        assert exact.best.objective == pytest.approx(best, abs=1e-7)
    for method in ("prices", "ph"):
        found = solve(study, method)
        if math.isinf(best):
            assert found.status in (Status.INFEASIBLE, Status.STALLED)
            assert found.best.plan is None
        else:
            assert found.status != Status.INFEASIBLE
            assert found.best.bound <= best + 1e-9
            assert found.best.plan is None or found.best.objective >= best - 1e-9


@pytest.mark.parametrize("seed", range(100, 112))
@pytest.mark.parametrize("method", ["prices", "ph"])
def test_a_tiny_study_gets_its_optimum_or_a_proof_that_it_has_none(seed, method):
    study = random_study(seed, ("gap", "exclusions"))
    best, found = optimum(study), solve(study, method)
    if math.isinf(best):
        assert found.status == Status.INFEASIBLE
    else:
        assert found.best.objective == pytest.approx(best, abs=1e-6)


@pytest.mark.parametrize("name", PROVEN)
def test_proven_optima(name, data, unaided):
    study = load_study(data / f"{name}.toml")
    exact, hedged = solve(study, "ef"), solve(study, "ph")
    assert exact.best.objective == pytest.approx(PROVEN[name], abs=1e-6)
    assert exact.best.bound == pytest.approx(PROVEN[name], abs=1e-6)
    assert hedged.status == Status.CONVERGED
    assert hedged.best.bound <= PROVEN[name] <= hedged.best.objective + 1e-6
    assert hedged.details["consensus_objective"] >= hedged.best.objective
    assert replay(study, hedged.best.plan.decisions) == hedged.best.objective


def test_fixed_rho_stays_fixed(data):
    found = solve(load_study(data / "small_rules.toml"), "ph", rho=0.3)
    assert found.status == Status.CONVERGED
    assert {row["rho"] for row in found.history} == {0.3}


@pytest.mark.parametrize("seed", range(4))
def test_a_network_with_every_rule_gets_a_close_plan(seed):
    rules = [rule for rule in RULES if rule != "commitments"]
    found = solve(random_study(seed, rules, sections=150, years=4, branch_years=2), "prices")
    assert found.status == Status.CONVERGED
    assert 0 <= found.best.gap < 0.01


@pytest.mark.parametrize("method", ["prices", "ph"])
def test_a_long_horizon_gets_a_feasible_plan(method):
    study = random_study(1, ("all_years", "gap"), sections=20, years=12, branch_years=1)
    found = solve(study, method, max_iterations=1)
    assert replay(study, found.best.plan.decisions) == found.best.objective
    assert 0 < found.best.bound <= found.best.objective


def test_a_budget_may_be_spent_to_the_last_unit():
    study = random_study(0, sections=30, years=1, branch_years=0)
    network = replace(study.network, iri=np.full(30, 3.95), area_m2=np.full(30, 1000.0))
    study = replace(study, network=network, years=(certain_year(30 * 1000 * 5.0, 0.05),))
    for method in ("ef", "prices", "ph"):
        assert (solve(study, method).best.plan.decisions[0] == 1).all()


def test_no_money_means_no_work():
    study = random_study(3, ("soft_max",), sections=30, years=3)
    years = make_years(np.zeros((3, 2)), np.array([0.04, 0.1]), np.full((2, 2), 0.25), 1, ())
    for method in ("prices", "ph"):
        found = solve(replace(study, years=years), method)
        assert not any(year.any() for year in found.best.plan.decisions)
        assert found.best.gap < 1e-4


def test_the_extensive_form_refuses_a_hopeless_size():
    with pytest.raises(InputError, match=r"binaries.*--method prices"):
        make_job(load_study(BUNDLED), "ef", Team())


def test_a_study_past_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr("phmpi.pavement.solving.capacity.available_bytes", lambda: 1e7)
    with pytest.raises(InputError, match=r"GB is free.*branch_years"):
        make_job(load_study(BUNDLED), "ph", Team())


def test_the_fingerprint_sees_a_change_but_not_the_last_bit():
    study = random_study(0)
    same = replace(study, target=np.nextafter(study.target, 9))
    other = replace(study, target=study.target + 1e-6)
    assert fingerprint(same) == fingerprint(study)
    assert dict(fingerprint(other).items() - fingerprint(study).items()).keys() == {"target"}


def test_the_bundled_study_by_prices(tmp_path, request):
    done = phmpi_cli("--method", "prices", "--out", tmp_path, ranks=2)
    assert done.returncode == 0, done.stderr
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["gap"] < 0.002
    assert summary["bound"] <= 87.374  # a plan is known there
    assert summary["objective"] >= 87.259  # and a bound here
    checker = request.getfixturevalue("shared") / "check_plan.py"
    subprocess.run([sys.executable, checker, BUNDLED, tmp_path], check=True)


@pytest.mark.parametrize("method", ["ph", "prices"])
def test_the_rank_count_changes_nothing(method, tmp_path):
    text = BUNDLED.read_text().replace("years = 4", "years = 3\nbranch_years = 2")
    text = text.replace("66e9, 52.8e9", "20e9, 16e9")
    (tmp_path / "study.toml").write_text(text)
    rows = BUNDLED.with_suffix(".csv").read_text().splitlines()[:61]
    (tmp_path / "case251.csv").write_text("\n".join(rows))
    seen = []
    for ranks in (1, 2, 3, 5):
        out = tmp_path / str(ranks)
        done = phmpi_cli(tmp_path / "study.toml", "--method", method, "--out", out, ranks=ranks)
        assert done.returncode == 0, done.stderr
        history = [row.rsplit(",", 1)[0] for row in (out / "history.csv").read_text().splitlines()]
        seen.append(((out / "policy.csv").read_text(), history))
    assert len(seen[0][1]) > 3
    assert all(each == seen[0] for each in seen)
