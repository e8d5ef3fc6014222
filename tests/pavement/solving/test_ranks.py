"""The plan and the history are the same on any number of ranks."""

import shutil

import pytest

from phmpi.pavement.study import BUNDLED
from tests.launch import phmpi_cli


def same_on(rank_counts, study, *flags):
    seen = []
    for ranks in rank_counts:
        out = study.parent / str(ranks)
        done = phmpi_cli(study, *flags, "--out", out, ranks=ranks)
        assert done.returncode == 0, done.stderr
        history = [row.rsplit(",", 1)[0] for row in (out / "history.csv").read_text().splitlines()]
        seen.append(((out / "policy.csv").read_text(), history))
    assert len(seen[0][1]) > 2
    assert all(each == seen[0] for each in seen)


@pytest.mark.parametrize("method", ["ph", "prices"])
def test_the_papers_model(method, tmp_path):
    text = (BUNDLED / "case251.toml").read_text()
    text = text.replace("years = 4", "years = 3\nbranch_years = 2")
    (tmp_path / "study.toml").write_text(text.replace("66e9, 52.8e9", "20e9, 16e9"))
    rows = (BUNDLED / "case251.csv").read_text().splitlines()[:61]
    (tmp_path / "case251.csv").write_text("\n".join(rows))
    same_on((1, 2, 5), tmp_path / "study.toml", "--method", method)


def test_funds_and_targets(tmp_path):
    for name in ("agency.csv", "agency.toml"):
        shutil.copy(BUNDLED / name, tmp_path)
    same_on((1, 2, 3), tmp_path / "agency.toml", "--max-iterations", 2)
