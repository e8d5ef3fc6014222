"""Result folders that a release wrote still resume, report and evaluate.

Only the public API and the command line are used here. A resumed run may take other steps than
the release would have, but it never loses the stored plan or bound.
"""

import csv
import json
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest

import phmpi
from phmpi.cli.main import main
from tests.launch import phmpi_cli
from tests.released.conftest import RELEASES

CLOSE = 1e-7


def stored(*patterns):
    """Run a test on each release's folder of every file or folder that matches."""
    found = [path for release in RELEASES for each in patterns for path in release.glob(each)]
    folders = sorted({path if path.is_dir() else path.parent for path in found})
    assert folders
    cases = [pytest.param(f.parents[1], f, id="/".join(f.parts[-3:])) for f in folders]
    return pytest.mark.parametrize(("release", "run"), cases, indirect=True)


@pytest.fixture
def run(release, request):
    """A stored run, copied to `out`."""
    shutil.copytree(request.param, "out")
    name, method = request.param.name.split("-")
    problem = name if Path(name).is_dir() else f"{name}.toml"
    resume = ["solve", problem, "--method", method, "--out", "out", "--resume"]
    if sample := summary().get("sample"):
        resume += ["--samples", str(sample["branching"][0]), "--seed", str(sample["seed"])]
    return SimpleNamespace(problem=problem, resume=resume, summary=summary(), source=request.param)


def summary():
    return json.loads(Path("out/summary.json").read_text())


def evaluated(study, plan, capsys):
    capsys.readouterr()
    assert main(["evaluate", study, plan, "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["notes"] == []
    return found["objective"]


def assert_no_worse(run):
    before, now = run.summary, summary()
    assert before["bound"] - CLOSE <= now["bound"] <= now["objective"] + CLOSE
    assert now["objective"] <= before["objective"] + CLOSE
    assert now["iterations"] >= before["iterations"] and now["seconds"] >= before["seconds"]
    assert now.keys() >= {"status", "gap", "sense", "method", "ranks", "plan_source"}


@stored("interrupted/*")
def test_an_interrupted_run_goes_on_from_its_plan_and_bound(run, capsys):
    extensive = run.summary["method"] == "ef"
    limit = ["--max-iterations", str(run.summary["iterations"] + 1)]
    assert main(run.resume + (["--time-limit", "1"] if extensive else limit)) == 0
    assert "Resuming" in capsys.readouterr().out
    assert_no_worse(run)
    assert extensive or summary()["status"] != "interrupted"
    with Path("out/history.csv").open() as file:
        assert len(list(csv.DictReader(file))) == summary()["iterations"]
    if run.problem.endswith(".toml"):
        assert evaluated(run.problem, "out", capsys) == pytest.approx(summary()["objective"])
    if "sample" in run.summary:
        assert summary()["interval"]["low"] <= depots_optimum() <= summary()["interval"]["high"]


def depots_optimum():
    return phmpi.solve("depots", method="ef", verbose=False).objective


@stored("interrupted/rules-ph", "interrupted/projects-prices")
def test_a_run_resumes_on_two_ranks(run):
    limit = ("--max-iterations", run.summary["iterations"] + 1)
    done = phmpi_cli(*run.resume, *limit, ranks=2, cwd=Path.cwd())
    assert done.returncode == 0, done.stderr
    assert_no_worse(run)


@stored("interrupted/lots-ph")
def test_a_program_resumes_from_python_to_its_optimum(release, run):
    optimum = json.loads((release / "finished/lots-ef/summary.json").read_text())["objective"]
    result = phmpi.solve(run.problem, gap=1e-6, out="out", resume=True, verbose=False)
    assert result.objective == pytest.approx(optimum)
    assert_no_worse(run)


@stored("finished/*")
def test_a_finished_run_resumes_to_the_same_result(run):
    assert main([*run.resume, "--gap", "0.1"]) == 0
    assert_no_worse(run)
    assert summary()["objective"] == pytest.approx(run.summary["objective"])


@stored("*/*/study.h5")
def test_a_stored_plan_evaluates_to_its_stored_objective(run, capsys):
    for plan in filter(Path.exists, map(Path, ("out", "out/policy.csv", "out/plan.xlsx"))):
        assert evaluated(run.problem, str(plan), capsys) == pytest.approx(run.summary["objective"])


@stored("*/depots-*")
def test_a_program_s_stored_decision_evaluates_in_its_sample(run, capsys):
    assert main(["evaluate", "depots", "out", "--json", *run.resume[-4:]]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["objective"] == pytest.approx(run.summary["objective"])


@stored("finished/*/study.h5", "interrupted/rules-ef", "interrupted/projects-ph")
def test_a_folder_reports_without_its_inputs_and_loses_nothing(run):
    Path(run.problem).unlink()
    assert main(["report", "out"]) == 0
    page = Path("out/report.html").read_text(encoding="utf-8")
    for part in ("analysis", "sweep"):
        assert f'id="{part}"' in page or not Path(f"out/{part}.json").exists()
    assert Path("out/plan.xlsx").exists() and summary() == run.summary
    now = {path.read_bytes() for path in Path("out").iterdir()}
    assert all(path.read_bytes() in now for path in run.source.iterdir())


@stored("interrupted/rules-ph")
def test_a_killed_run_reports_from_its_checkpoint(run):
    for name in ("summary.json", "policy.csv", "history.csv"):
        Path("out", name).unlink()
    assert main(["report", "out"]) == 0
    assert Path("out/report.html").exists()


@stored("interrupted/rules-prices")
def test_a_run_that_was_killed_before_its_first_checkpoint_starts_again(run):
    for name in ("summary.json", "policy.csv", "history.csv", "checkpoint.h5"):
        Path("out", name).unlink()
    assert main([*run.resume, "--gap", "0.5"]) == 0
    assert summary()["status"] == "gap"


@stored("finished/rules-prices")
def test_a_sweep_reuses_a_stored_solve(run, capsys):
    words = ["sweep", run.problem, "--out", "out", "--gap", "0.2", "--levels", "1"]
    assert main([*words, "--time-limit", "2"]) == 0
    assert "Reusing" in capsys.readouterr().out
    assert_no_worse(run)


@stored("finished/rolled-prices")
def test_a_rolled_study_compares_with_its_year_before_and_rolls_on(release, run, capsys):
    assert main(["compare", str(release / "finished/projects-prices"), "out"]) == 0
    assert "2028 to 2031" in capsys.readouterr().out
    Path("more.csv").write_text("section,treatment\n101,overlay\n")
    assert main(["roll", run.problem, "roads_next.csv", "more.csv", "--out", "third.toml"]) == 0
    earlier = Path("rolled.done.csv").read_text(encoding="utf-8-sig").splitlines()
    later = Path("third.done.csv").read_text(encoding="utf-8-sig").splitlines()
    assert set(later) == {*earlier, "2028,101,overlay"}
