import json

import pytest

from tests.launch import phmpi_cli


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
