"""docs/tutorial.md, followed step by step."""

import json
import re
import shlex
import shutil

from tests.launch import ROOT, phmpi_cli


def test_the_tutorial_does_what_it_says(tmp_path):
    inventory = shutil.copy(ROOT / "docs/synthetic_roads.csv", tmp_path / "synthetic_roads.csv")
    page = (ROOT / "docs/tutorial.md").read_text(encoding="utf-8")
    excerpt, *blocks = re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL)
    assert inventory.read_text().startswith(excerpt[1])
    printed = ""
    for kind, text in blocks:
        if kind != "sh":
            (tmp_path / {"toml": "roads.toml", "csv": "programme.csv"}[kind]).write_text(text)
            continue
        for line in text.splitlines():
            done = phmpi_cli(*shlex.split(line, comments=True)[1:], cwd=tmp_path)
            assert done.returncode == (3 if "exits with 3" in line else 0), done.stderr
            printed += done.stdout
    assert "Breaks the budget (budget) with probability 30%" in printed
    assert "Breaks the IRI maximum" in printed
    assert json.loads((tmp_path / "plan/summary.json").read_text())["gap"] <= 0.02
    report = (tmp_path / "plan/report.html").read_text(encoding="utf-8")
    assert 'id="sweep"' in report and 'id="analysis"' in report
