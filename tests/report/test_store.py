from dataclasses import fields, is_dataclass, replace

import numpy as np
import pytest

from phmpi.errors import InputError
from phmpi.pavement.model.study import Display, SkippedRow
from phmpi.pavement.study import load_study
from phmpi.report import save_study, store


def assert_same(first, second):
    if is_dataclass(first):
        for field in fields(first):
            assert_same(getattr(first, field.name), getattr(second, field.name))
    elif isinstance(first, np.ndarray):
        np.testing.assert_array_equal(first, second, strict=True)
    elif isinstance(first, tuple):
        assert isinstance(second, tuple)
        for pair in zip(first, second, strict=True):
            assert_same(*pair)
    else:
        assert first == second


def test_every_field_comes_back(awkward, tmp_path):
    study = awkward.study
    study = replace(
        study,
        network=replace(study.network, skipped=(SkippedRow(3, "no IRI"),)),
        allowed=np.random.default_rng(0).random(study.allowed.shape) < 0.5,
        penalty=np.array([1.0, 2.0, 3.0]),
    )
    save_study(study, tmp_path)
    assert_same(study, store.read_study(tmp_path))
    assert store.digest(study) == store.digest(store.read_study(tmp_path))


def test_the_digest_sees_the_problem_and_not_its_looks(data):
    study = load_study(data / "small.toml")
    assert store.digest(replace(study, display=Display("other", "€"))) == store.digest(study)
    dense = replace(study, unit_cost=np.array(study.unit_cost))
    assert store.digest(dense) == store.digest(study)
    richer = replace(study.years[1], budget=study.years[1].budget + 1)
    others = [
        replace(study, iri_max=4.1),
        replace(study, target=study.target + 0.01),
        replace(study, years=(study.years[0], richer)),
    ]
    assert len({store.digest(each) for each in [study, *others]}) == 4


def test_a_version_1_file_still_reads(data):
    assert_same(
        replace(load_study(data / "small_rules.toml"), display=Display()),
        replace(store.read_study(data / "stored_study_v1"), display=Display()),
    )


def test_a_newer_version_is_refused(awkward, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(store, "VERSION", store.VERSION + 1)
        save_study(awkward.study, tmp_path)
    with pytest.raises(InputError, match="upgrade phmpi"):
        store.read_study(tmp_path)


def test_a_cut_file_is_called_damaged(copied):
    (copied / "study.h5").write_bytes((copied / "study.h5").read_bytes()[:3000])
    with pytest.raises(InputError, match="damaged"):
        store.read_study(copied)
