"""Sampled trees, and the confidence interval for the true optimum."""

import json
import random
import re

import numpy as np
import pytest
from pyscipopt import Model
from scipy import stats

import phmpi
from phmpi.parallel.alarm import Reason, Stopped
from phmpi.program import interval, replication
from phmpi.program.interval import Evidence
from tests.launch import ROOT, python
from tests.program.random_programs import RandomProgram


def newsvendor(demand, late=None):
    """With demand uniform on 0 to 100 and no limit on late orders, the optimum is 250 / 3."""
    model = Model()
    order, short = model.addVar("order"), model.addVar("short", ub=late)
    model.addCons(order + short >= demand)
    model.setObjective(order + 3 * short)
    return model, [[order], [short]]


UNIFORM = phmpi.Sampler(lambda u: 100 * u)


@pytest.fixture
def brief(monkeypatch):
    monkeypatch.setattr(interval, "REPLICATIONS", 3)
    monkeypatch.setattr(interval, "LEAST_BATCH", 1)


def scenarios_of(sampler, **settings):
    """Return what the builder is given, apart from the trials at u = 0.5."""
    seen = []

    def build(scenario):
        seen.append(scenario)
        model = Model()
        return model, [[model.addVar("x", ub=1)], *[[]] * (sampler.stages - 1)]

    found = phmpi.evaluate(phmpi.Program(sampler, build), {"x": 0}, **settings)
    return dict(zip(found.objectives, seen[-len(found.objectives) :], strict=True))


def test_two_stages_are_a_latin_hypercube_that_follows_the_seed():
    sampler = phmpi.Sampler(lambda u: u, dimension=3)
    one, same, other = (
        np.array(list(scenarios_of(sampler, samples=8, seed=seed).values())) for seed in (1, 1, 2)
    )
    strata = np.floor(8 * one).T
    assert (np.sort(strata) == np.arange(8)).all() and len(np.unique(strata, axis=0)) == 3
    assert (one == same).all() and not (one == other).any()


def test_a_sampled_tree_shares_its_past_and_stratifies_each_node():
    sampler = phmpi.Sampler(lambda u, past: 10 * sum(past) + u, stages=3)
    paths = scenarios_of(sampler, samples=[2, 3])
    assert list(paths) == [f"s{a}/s{b}" for a in (1, 2) for b in (1, 2, 3)]
    first, second = np.array(list(paths.values())).T.reshape(2, 2, 3)
    assert (first == first[:, :1]).all() and sorted(np.floor(2 * first[:, 0])) == [0, 1]
    assert (np.sort(np.floor(3 * (second - 10 * first))) == [0, 1, 2]).all()


def test_a_tree_is_sampled_by_its_conditional_probabilities():
    """Each probability is a whole number of strata, so the sample is the tree itself."""
    given = RandomProgram(1, 3, "C", most_children=2, recourse=True)
    given.leaves = [(0, 0), (0, 1), (1, 0)]
    given.chance = {(): 1, (0,): 0.75, (1,): 0.25, (0, 0): 0.25, (0, 1): 0.5, (1, 0): 0.25}
    rng = np.random.default_rng(0)
    for node in given.chance:
        given.cost[node], given.limit[node] = rng.integers(-9, 10, 3), rng.integers(0, 8, 2)
        given.rows[node] = rng.integers(-3, 5, (2, len(node) + 1, 3))
    result = phmpi.solve(given.program, method="ef", samples=[4, 3], verbose=False)
    assert result.objective == pytest.approx(given.optimum()) and result.interval is None


def test_the_interval_covers_a_known_optimum_for_a_few_seeds():
    done = python(ROOT / "scripts" / "interval_coverage.py", "--seeds", 2, "--samples", 10)
    assert done.returncode == 0, done.stderr
    assert "2 of 2 intervals cover 274.578" in done.stdout


@pytest.mark.parametrize(("cvar", "optimum"), [(None, 250 / 3), (0.5, 800 / 9)])
def test_a_sampler_gives_an_interval_apart_from_the_bound(brief, cvar, optimum):
    result = phmpi.solve(phmpi.Program(UNIFORM, newsvendor), samples=8, cvar=cvar, verbose=False)
    found = result.interval
    assert found.low < optimum < found.high < 2 * found.low
    assert (found.replications, found.test_scenarios, found.message) == (3, 48, "")
    assert result.gap <= 1e-3 and result.bound != found.low


def test_samples_that_agree_but_for_rounding_cover_their_optimum():
    found = Evidence((0.1 + 0.2,) * 10, (0.1 + 0.2,) * 10, (0.0,) * 10).interval(50, 1)
    assert found.low < 0.3 < found.high < found.low + 1e-8


@pytest.mark.parametrize("sign", [1, -1])
def test_each_end_is_a_one_sided_t_limit(sign):
    bounds, means = (3.0, 5.0, 4.5, 4.0), (6.0, 6.5, 5.0, 7.0)
    found = Evidence(bounds, means, (0.0,) * 4).interval(50, sign)
    low, high = (stats.ttest_1samp(each, 0).confidence_interval(0.99) for each in (bounds, means))
    assert [found.low, found.high] == pytest.approx(sorted([sign * low[0], sign * high[1]]))


def test_a_decision_that_is_infeasible_out_of_sample_is_said_to_be(brief, capsys):
    program = phmpi.Program(UNIFORM, lambda demand: newsvendor(demand, late=0))
    result = phmpi.solve(program, samples=3, seed=0)
    found, order = result.interval, result.decisions[0]["root"]["order"]
    assert found.high is found.test_objective is None and found.low < 100
    assert 0 < found.infeasible_share == pytest.approx(1 - order / 100, abs=1 / 6)
    assert "But the first decision is infeasible in" in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize(
    ("rare", "said"),
    [({"ub": -1}, "the program itself has none"), ({"obj": -99}, "a sample is unbounded")],
)
def test_an_infeasible_or_unbounded_replication_leaves_no_lower_end(brief, monkeypatch, rare, said):
    def build(u):
        model = Model()
        x = model.addVar("x", **({"obj": 1} | (rare if u > 0.8 else {})))
        return model, [[x], []]

    monkeypatch.setattr(interval, "REPLICATIONS", 10)
    program = phmpi.Program(phmpi.Sampler(float), build)
    result = phmpi.solve(program, method="ef", samples=1, seed=0, verbose=False)
    assert result.bound == 0 and result.interval.low is None and said in result.interval.message


SCRIPT = """
import sys, phmpi
from phmpi.program import interval
from tests.program.test_sampling import UNIFORM, newsvendor
interval.REPLICATIONS, interval.LEAST_BATCH = 3, 1
phmpi.solve(phmpi.Program(UNIFORM, newsvendor), samples=5, seed=7, out=sys.argv[1], resume=True)
"""


def test_a_run_stopped_inside_a_replication_resumes_on_other_ranks(brief, tmp_path, monkeypatch):
    def solve(out, seed=7):
        program = phmpi.Program(UNIFORM, newsvendor)
        return phmpi.solve(program, samples=5, seed=seed, out=out, resume=True, verbose=False)

    def record(out):
        summary = json.loads((out / "summary.json").read_text())
        files = [(out / name).read_text() for name in ("policy.csv", "scenarios.csv")]
        return files, [summary[key] for key in ("status", "bound", "iterations", "interval")]

    def stopping(self, step=replication.Replication.step):
        if self._best.plan is not None:
            raise Stopped(Reason.SIGNAL)
        return step(self)

    whole, broken = tmp_path / "whole", tmp_path / "broken"
    solve(whole)
    with monkeypatch.context() as patch:
        patch.setattr(replication.Replication, "step", stopping)
        stopped = solve(broken)
    assert (stopped.status, stopped.interval) == ("interrupted", None)
    done = python("-c", SCRIPT, broken, ranks=3)
    assert done.returncode == 0, done.stderr
    assert "sample 1 of" not in done.stdout and record(broken) == record(whole)
    assert solve(broken).interval.replications == 3 and record(broken) == record(whole)
    with pytest.raises(phmpi.InputError, match=r"seed \(was 7, is now 8\)"):
        solve(broken, seed=8)


@pytest.mark.parametrize(
    ("tree", "settings", "message"),
    [
        (UNIFORM, {}, "draw some with samples="),
        (UNIFORM, {"samples": 0}, "samples= must be one or more counts"),
        (UNIFORM, {"samples": 2.5}, "samples= must be one or more counts"),
        (UNIFORM, {"samples": [2, 2]}, "has 2 stages, so samples= takes one count"),
        (UNIFORM, {"samples": 10**6}, "the limit is 100,000"),
        (UNIFORM, {"samples": 2, "seed": -1}, "seed= must be a whole number"),
        (UNIFORM, {"seed": 1}, "seed= has no effect without samples="),
        (UNIFORM, {"samples": 2, "cvar": 95}, "cvar= must be a level"),
        (UNIFORM, {"samples": 2, "cvar_weight": 1}, "cvar_weight= needs a level, given as cvar="),
        (phmpi.Sampler(lambda u: random.random()), {"samples": 2}, "two different models"),
        (phmpi.Sampler(lambda u: 1 / (u > 0.4)), {"samples": 5}, "the sampler raised ZeroDiv"),
        (phmpi.Tree({1: 1}), {"samples": 2}, "nothing after the first stage is random"),
    ],
)
def test_a_faulty_request_is_refused(tree, settings, message):
    with pytest.raises(phmpi.InputError, match=re.escape(message)):
        phmpi.solve(phmpi.Program(tree, newsvendor), verbose=False, **settings)
