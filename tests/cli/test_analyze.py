"""`analyze` and `sweep` as commands. Their figures are tested in tests/pavement/analysis."""

import json
import shutil
import signal

import pytest

from tests.launch import ROOT, phmpi_cli, started


@pytest.mark.parametrize(
    ("command", "name"),
    [(["analyze"], "analysis.json"), (["sweep", "--levels", "2"], "sweep.json")],
)
def test_ranks_do_not_change_the_figures(data, tmp_path, command, name):
    study = tmp_path / "study.toml"
    study.write_text("branch_years = 1\n" + (data / "small_blind.toml").read_text())
    shutil.copy(data / "small.csv", tmp_path)
    for ranks in (None, 3):
        out = tmp_path / str(ranks)
        done = phmpi_cli(*command, study, "--out", out, ranks=ranks)
        assert done.returncode == 0, done.stderr
        assert done.stdout.count("Wrote") == 1
    assert (tmp_path / "3" / name).read_text() == (tmp_path / "None" / name).read_text()


def test_a_finished_solve_is_reused_and_another_study_s_is_refused(data, tmp_path):
    assert phmpi_cli(data / "small_blind.toml", "--max-iterations", 3, cwd=tmp_path).returncode == 0
    out = tmp_path / "results" / "small_blind"
    summary = (out / "summary.json").read_text()
    assert "Reusing" in phmpi_cli("analyze", data / "small_blind.toml", cwd=tmp_path).stdout
    found = json.loads((out / "analysis.json").read_text())
    assert found["plan_objective"] == pytest.approx(json.loads(summary)["objective"])
    assert len(found["stopping_criterion"]) == json.loads(summary)["iterations"]
    assert not found["baselines"]["do_nothing"]["feasible"]

    done = phmpi_cli("analyze", data / "small.toml", "--out", out, ranks=2)
    assert done.returncode == 2 and done.stderr.count("another study") == 1
    assert (out / "summary.json").read_text() == summary


def test_an_infeasible_study_has_no_analysis_but_has_a_sweep(data, tmp_path):
    study = tmp_path / "poor.toml"
    study.write_text((data / "small_blind.toml").read_text().replace("e9", "e8"))
    shutil.copy(data / "small.csv", tmp_path)
    assert phmpi_cli("analyze", study, "--out", tmp_path).returncode == 3
    assert phmpi_cli("sweep", study, "--out", tmp_path, "--levels", "1,12").returncode == 0
    levels = json.loads((tmp_path / "sweep.json").read_text())["levels"]
    assert [level["status"] for level in levels] == ["infeasible", "solved"]
    assert "no plan at the study's own budget" in (tmp_path / "report.html").read_text("utf-8")


def test_a_signal_stops_the_analysis_and_keeps_the_solve(tmp_path):
    study = ROOT / "phmpi/pavement/data/case251.toml"
    with started("-m", "phmpi", "analyze", study, "--out", tmp_path, "--gap", 0.5, ranks=2) as job:
        assert any("foresight" in line for line in job.stdout)
        job.send_signal(signal.SIGUSR1)
        _, errors = job.communicate(timeout=120)
    assert job.returncode == 75 and "Traceback" not in errors
    assert (tmp_path / "policy.csv").exists() and not (tmp_path / "analysis.json").exists()


def test_an_unknown_index_is_refused_before_anything_is_solved(tmp_path):
    study = ROOT / "phmpi/pavement/data/agency.toml"
    done = phmpi_cli("sweep", study, "--index", "iri", cwd=tmp_path)
    assert done.returncode == 2 and "no index" in done.stderr and "pci" in done.stderr
    assert not list(tmp_path.iterdir())
