"""No command that writes loses a file that is the user's, whatever its name."""

import shutil
from pathlib import Path

import pytest

import phmpi
from phmpi.cli.main import main
from tests.clock import Clock
from tests.launch import ROOT, phmpi_cli

STORED = ROOT / "tests/data/released/v2"
SOLVE = "solve in/projects.toml --method prices --max-iterations 2 --checkpoint-every 1 --out ."
ANALYZE = "analyze in/projects.toml --gap 0.5 --out ."
SWEEP = "sweep in/projects.toml --gap 0.5 --levels 1 --time-limit 1000 --out ."
PROGRAM = "solve in/lots --max-iterations 2 --checkpoint-every 1 --out ."
COMMANDS = [
    SOLVE,
    f"{SOLVE} --resume",
    ANALYZE,
    SWEEP,
    PROGRAM,
    f"{PROGRAM} --resume",
    "analyze in/lots --gap 0.5 --out .",
    "init in/roads.csv --out new.toml",
    "fit in/rules.toml in/2026.csv in/2027.csv --out new.toml",
    "roll in/rules.toml in/roads_next.csv in/done.csv --out new.toml",
    "compare in/projects-prices in/rolled-prices --out moved.csv",
]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """The current folder, which holds only the inputs, under `in`."""
    for source in ("inputs", "finished"):
        shutil.copytree(STORED / source, tmp_path / "in", dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    Clock(monkeypatch, tick=1.0)  # so that the sweep ends early, and at the same place every time
    shutil.copy("in/roads.csv", "in/2026.csv")
    shutil.copy("in/roads_next.csv", "in/2027.csv")


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


def plant(names):
    for name in names:
        Path(name).write_text(f"my own {name}\n")
    return files()


def assert_kept_and_said(before, names, said):
    now = files()
    for name in names:
        assert before[name] in now.values(), name
        assert now.get(name) == before[name] or f"{name} " in said, name


@pytest.mark.parametrize("command", COMMANDS)
def test_a_foreign_file_of_every_name_that_is_written_is_kept(command, capsys):
    assert main(command.split()) == 0
    names = list(files())
    before = plant([*names, ".lock"])
    capsys.readouterr()
    assert main(command.split()) == 2
    said = capsys.readouterr().err
    assert files() == before
    assert any(name in said for name in names) and "delete" not in said.lower()


@pytest.mark.parametrize("command", [f"{SOLVE} --resume", f"{PROGRAM} --resume"])
def test_one_foreign_file_alone_is_refused_by_name(command, capsys):
    assert main(command.split()) == 0
    names = [name for name in files() if not name.startswith(".")]
    assert {"summary.json", "checkpoint.previous.h5"} < set(names)
    for name in names:
        for each in files():
            Path(each).unlink()
        before = plant([name])
        assert main(command.split()) == 2
        assert f"holds {name}, which" in capsys.readouterr().err and files() == before


@pytest.mark.parametrize("command", [f"{SOLVE} --resume", "report .", ANALYZE, SWEEP])
def test_every_edited_result_is_kept_and_said(command, capsys):
    assert main(SOLVE.split()) == main(command.split()) == 0
    assert not [name for name in files() if "kept" in name]
    edited = [name for name in files() if not name.endswith(".h5") and not name.startswith(".")]
    for name in edited:
        with Path(name).open("ab") as file:
            file.write(b"\n")  # which leaves it readable
    before = plant(["checkpoint.previous.h5"])
    capsys.readouterr()
    assert main(command.replace("iterations 2", "iterations 3").split()) == 0
    assert_kept_and_said(before, [*edited, "checkpoint.previous.h5"], capsys.readouterr().err)
    assert files()["plan.kept.xlsx"] == before["plan.xlsx"]


def test_the_edited_page_of_an_earlier_fit_is_kept(capsys):
    command = next(each for each in COMMANDS if each.startswith("fit")).split()
    assert main(command) == 0
    Path("new.toml").unlink()
    with Path("new.html").open("a") as file:
        file.write("<p>My notes</p>")
    before = files()
    assert main(command) == 0
    assert_kept_and_said(before, ["new.html"], capsys.readouterr().err)


def test_python_refuses_as_the_command_line_does():
    before = plant(["projects.csv", "scenarios.csv"])
    for problem, name in (phmpi.load_study("in/projects.toml"), "projects"), ("in/lots", "scen"):
        with pytest.raises(phmpi.InputError, match=f"holds {name}.*another folder with out="):
            phmpi.solve(problem, out=".", verbose=False)
    assert files() == before


def test_a_name_that_the_results_do_not_take_is_no_hindrance():
    before = plant(["projects.csv", "scenarios.csv", ".lock"])
    assert main(SOLVE.replace("projects", "rules").split()) == 0
    assert before.items() < files().items()


def test_all_ranks_refuse_together():
    before = plant(["work_list.csv"])
    done = phmpi_cli(*SOLVE.split(), ranks=2, cwd=Path.cwd())
    assert done.returncode == 2 and done.stderr.count("work_list.csv") == 1 and files() == before
