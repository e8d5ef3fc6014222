"""A job that splits perfectly, to show what speed-up the machine itself allows.

Each round deals copies of one knapsack to the ranks and then joins them, as a PH iteration does.
Rank 0 prints the seconds that the rounds took, which leaves out start-up.
"""

import time

import numpy as np
from pyscipopt import Model, quicksum

from phmpi.parallel.world import world

ROUNDS, COPIES, ITEMS = 20, 256, 60


def solve_knapsack(_: int) -> None:
    random, model = np.random.default_rng(0), Model()
    sizes = random.integers(50, 1000, ITEMS)
    worths = sizes + random.integers(0, 200, ITEMS)
    taken = [model.addVar(vtype="B", obj=-float(worth)) for worth in worths]
    load = quicksum(float(size) * item for size, item in zip(sizes, taken, strict=True))
    model.addCons(load <= float(sizes.sum() // 2))
    model.hideOutput()
    model.optimize()


if __name__ == "__main__":
    team = world()
    team.check_in()
    start = time.monotonic()
    for _ in range(ROUNDS):
        team.work(solve_knapsack, team.block(COPIES))
    if team.is_root:
        print(time.monotonic() - start)
