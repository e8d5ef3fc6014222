import itertools

import numpy as np
import pytest

from phmpi.pavement.solving.knapsack import Search, choose, fits
from phmpi.pavement.solving.softmin import Options, balance


@pytest.mark.parametrize("seed", range(30))
def test_against_every_selection(seed):
    random, rows = np.random.default_rng(seed), 1 + seed % 3
    cost, spend = random.uniform(0, 1, (3, 6)), random.uniform(0, 1, (rows, 3, 6))
    cost[2, random.integers(6)] = np.inf
    options = Options(cost, spend, random.uniform(1.5, 3, rows), np.ones(6), 1e4)
    every = [np.array(each) for each in itertools.product(range(3), repeat=6)]
    totals = [options.total(each) for each in every if fits(options, each)]

    price = balance(options, np.zeros(rows), 0.1, 1e-4)
    found = choose(options, price, 1e-4, Search(100, 18, 10_000), None).option
    if totals:
        assert fits(options, found)
        assert options.total(found) == pytest.approx(min(totals))
    else:
        assert found is None


def test_thousands_of_ties_still_fill_the_budget():
    size = np.random.default_rng(0).uniform(0.1, 3, 4000)
    cost, spend = np.array([size, 0 * size]), np.array([[0 * size, 15 * size]])
    options = Options(cost, spend, np.array([4 * size.sum()]), size, 1e4)
    price = balance(options, np.zeros(1), 0.1, 1e-5)
    found = choose(options, price, 1e-5, Search(3000, 8, 1), None).option
    assert fits(options, found)
    assert options.total(found) == pytest.approx(size.sum() * 11 / 15, rel=1e-5)
