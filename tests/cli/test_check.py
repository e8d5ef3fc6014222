import json

import pytest

from phmpi.cli.check import describe_network
from phmpi.pavement.analysis.profile import condition_class
from phmpi.pavement.study import load_study
from tests.launch import phmpi_cli
from tests.pavement.study.samples import KEYS, write_study


def test_json_is_printed_once_under_mpi(data):
    done = phmpi_cli("check", data / "small.toml", "--json", ranks=2)
    facts = json.loads(done.stdout)
    assert done.returncode == 0
    assert (facts["sections"], facts["skipped"], facts["scenarios"]) == (6, 0, 16)
    assert (facts["length_km"], facts["mean_iri"]) == pytest.approx((26.3, 3.815))
    # Preventive maintenance on S002 and S003, and light rehabilitation on S004 and S006.
    assert facts["least_first_year_budget"] == pytest.approx(141900 * 5000 + 63900 * 15000)
    assert facts["first_year_feasible"]


def test_an_infeasible_first_year_is_shown_with_the_remedy(data):
    out = phmpi_cli("check", data / "small_infeasible.toml").stdout
    assert "b2d1: needs 1,668,000,000 of 1,200,000,000" in out
    assert "iri.penalty" in out


def test_an_inventory_in_place_of_a_study_points_to_init(data):
    done = phmpi_cli("check", data / "small.csv")
    assert (done.returncode, done.stdout) == (2, "")
    assert "phmpi init" in done.stderr


def test_what_solve_refuses_after_reading_is_refused(tmp_path):
    limited = [{"name": f"t{k}", "cost": k, "max_uses": 5} for k in range(8)]
    treatments = KEYS["treatments"] + limited
    done = phmpi_cli(
        "check", write_study(tmp_path, years=30, branch_years=1, treatments=treatments)
    )
    assert (done.returncode, done.stdout) == (2, "")
    assert "max_uses on fewer treatments" in done.stderr


def test_95_and_170_inches_a_mile_are_fair(tmp_path):
    table = "iri,length_km,width_m\n" + "".join(f"{iri},1,7\n" for iri in (94.99, 95, 170, 170.01))
    study = load_study(write_study(tmp_path, table, network={"units": {"iri": "in/mi"}}))
    for error in (-5e-10, 0, 5e-10):
        assert condition_class(study, study.network.iri + error).tolist() == [0, 1, 1, 2]
    assert "25% good, 50% fair, 25% poor" in "".join(describe_network(study))
