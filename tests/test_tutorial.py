"""docs/tutorial.md, followed step by step."""

import re
import shlex
import shutil
from pathlib import Path

from phmpi.cli.main import main
from tests.launch import ROOT


def rough(text):
    """Return the text without its spacing, or the figures that depend on the solver."""
    return " ".join(re.sub(r"[\d.]+%|\$[\d,]+ a year", "#", text).split())


def test_the_tutorial_does_what_it_says(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for table in (ROOT / "docs").glob("*.csv"):
        shutil.copy(table, ".")
    page = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    excerpt, *blocks = re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL)
    assert Path("city_2026.csv").read_text().startswith(excerpt[1])
    for kind, text in blocks:
        if kind == "toml":
            Path("roads.toml").write_text(text)
        elif kind == "sh":
            assert not any(main(shlex.split(line)[1:]) for line in text.splitlines()), text
            printed = rough(capsys.readouterr().out)
        else:
            assert not [line for line in text.splitlines() if rough(line) not in printed]
    first = Path("plan/report.html").read_text(encoding="utf-8").partition('id="this-year"')[0]
    assert "worst-first ranking on $" in first and "Target met" in first
    assert "PLACEHOLDER" not in first
    done = {line.split(",")[0] for line in Path("done_2027.csv").read_text().splitlines()}
    listed = Path("plan_2028/work_list.csv").read_text(encoding="utf-8").splitlines()
    assert not done & {row.split(",")[2] for row in listed}
