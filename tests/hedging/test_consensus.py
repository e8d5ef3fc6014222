import numpy as np
import pytest

from phmpi.hedging.consensus import Averager
from phmpi.parallel.team import Team
from phmpi.parallel.world import world
from phmpi.tree import ScenarioTree

UNBALANCED = ScenarioTree(
    np.array([0.05, 0.1, 0.15, 0.2, 0.07, 0.13, 0.3]),
    np.array([[0, 0, 0], [0, 0, 0], [0, 0, 1], [0, 0, 2], [0, 1, 3], [0, 1, 3], [0, 2, 4]]),
    (("root",), ("a", "b", "c"), ("a1", "a2", "a3", "b1", "c1")),
)
SIZES = (3, 0, 2)
X = np.random.default_rng(0).normal(size=(7, 5)) * [1, 1e6, 1e-6, 1, 1]


def check(team):
    averager = Averager(UNBALANCED, SIZES, team)
    found = averager.average(X[list(averager.own)])
    for stage, columns in enumerate((X[:, :3], X[:, :0], X[:, 3:])):
        for node in range(UNBALANCED.nodes(stage)):
            inside = UNBALANCED.node_of[:, stage] == node
            chance = UNBALANCED.probability[inside]
            assert found[stage][node] == pytest.approx(chance @ columns[inside] / chance.sum())
    assert averager.disputed(X[list(averager.own)], found, 2) == 4  # nodes a1 and b1
    return found


def test_means_per_node():
    check(Team())


@pytest.mark.mpi
def test_means_over_ranks_equal_the_serial_ones_to_the_last_bit():
    for spread, serial in zip(check(world()), check(Team()), strict=True):
        assert spread.tobytes() == serial.tobytes()
