"""Result folders that a release wrote still resume, report and evaluate.

Only the public API and the command line are used here. A resumed run may take other steps than
the release would have, but it never loses the stored plan or bound.
"""

import csv
import json
import shutil
from pathlib import Path

import pytest

import phmpi
from phmpi.cli.main import main
from tests.launch import phmpi_cli

STUDY_RUNS = [
    f"{study}-{method}" for study in ("rules", "budget") for method in ("ph", "prices", "ef")
]
CLOSE = 1e-7


def copy(release, kind, run):
    """Copy a stored run to `out`, and return its input, its method and its summary."""
    shutil.copytree(release / kind / run, "out")
    name, method = run.split("-")
    return name if Path(name).is_dir() else f"{name}.toml", method, summary()


def summary():
    return json.loads(Path("out/summary.json").read_text())


def evaluated(study, plan, capsys):
    capsys.readouterr()
    assert main(["evaluate", study, plan, "--json"]) == 0
    return json.loads(capsys.readouterr().out)["objective"]


def assert_no_worse(stored):
    now = summary()
    assert stored["bound"] - CLOSE <= now["bound"] <= now["objective"]
    assert now["objective"] <= stored["objective"] + CLOSE
    assert now["iterations"] >= stored["iterations"] and now["seconds"] >= stored["seconds"]
    assert now.keys() >= {"status", "gap", "sense", "method", "ranks", "plan_source"}


@pytest.mark.parametrize("run", [*STUDY_RUNS, "lots-ph"])
def test_an_interrupted_run_goes_on_from_its_plan_and_bound(release, run, capsys):
    problem, method, stored = copy(release, "interrupted", run)
    limit = ["--time-limit", "1"]
    if method != "ef":
        limit = ["--max-iterations", str(stored["iterations"] + 1)]
    assert main(["solve", problem, "--method", method, "--out", "out", "--resume", *limit]) == 0
    assert "Resuming" in capsys.readouterr().out
    assert_no_worse(stored)
    assert method == "ef" or summary()["status"] != "interrupted"
    with Path("out/history.csv").open() as file:
        assert len(list(csv.DictReader(file))) == summary()["iterations"]
    if run in STUDY_RUNS:
        assert evaluated(problem, "out", capsys) == pytest.approx(summary()["objective"])


def test_a_run_resumes_on_two_ranks(release):
    problem, _, stored = copy(release, "interrupted", "rules-ph")
    limit = ("--max-iterations", stored["iterations"] + 1)
    done = phmpi_cli(problem, "--out", "out", "--resume", *limit, ranks=2, cwd=Path.cwd())
    assert done.returncode == 0, done.stderr
    assert_no_worse(stored)


def test_a_program_resumes_from_python_to_its_optimum(release):
    optimum = json.loads((release / "finished/lots-ef/summary.json").read_text())["objective"]
    problem, _, stored = copy(release, "interrupted", "lots-ph")
    result = phmpi.solve(problem, gap=1e-6, out="out", resume=True, verbose=False)
    assert result.objective == pytest.approx(optimum)
    assert_no_worse(stored)


@pytest.mark.parametrize("run", ["budget-ph", "lots-ef"])
def test_a_finished_run_resumes_to_the_same_result(release, run):
    problem, method, stored = copy(release, "finished", run)
    words = ["solve", problem, "--method", method, "--out", "out", "--resume", "--gap", "0.02"]
    assert main(words) == 0
    assert_no_worse(stored)
    assert summary()["objective"] == pytest.approx(stored["objective"])


@pytest.mark.parametrize("run", STUDY_RUNS)
def test_a_stored_plan_evaluates_to_its_stored_objective(release, run, capsys):
    study, _, stored = copy(release, "interrupted", run)
    assert evaluated(study, "out", capsys) == pytest.approx(stored["objective"])


@pytest.mark.parametrize("plan", ["out", "out/policy.csv", "out/plan.xlsx"])
def test_each_form_of_a_finished_plan_evaluates(release, plan, capsys):
    study, _, stored = copy(release, "finished", "rules-prices")
    assert evaluated(study, plan, capsys) == pytest.approx(stored["objective"])


@pytest.mark.parametrize(
    ("kind", "run"),
    [("interrupted", "rules-ef"), ("finished", "budget-ph"), ("finished", "rules-prices")],
)
def test_a_folder_reports_without_its_inputs(release, kind, run):
    study, _, stored = copy(release, kind, run)
    Path(study).unlink()
    assert main(["report", "out"]) == 0
    page = Path("out/report.html").read_text(encoding="utf-8")
    for part in ("analysis", "sweep"):
        assert f'id="{part}"' in page or not Path(f"out/{part}.json").exists()
    assert Path("out/plan.xlsx").exists() and summary() == stored


def test_a_killed_run_reports_from_its_checkpoint(release):
    copy(release, "interrupted", "rules-ph")
    for name in ("summary.json", "policy.csv", "history.csv"):
        Path("out", name).unlink()
    assert main(["report", "out"]) == 0
    assert Path("out/report.html").exists()


def test_a_sweep_reuses_a_stored_solve(release):
    study, _, stored = copy(release, "finished", "rules-prices")
    assert main(["sweep", study, "--out", "out", "--gap", "0.2", "--levels", "1"]) == 0
    assert_no_worse(stored)
