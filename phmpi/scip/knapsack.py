"""A small multiple-choice knapsack on SCIP: which swaps to make in a given selection."""

from functools import cache
from itertools import pairwise

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, Expr, Model
from pyscipopt.scip import Term

from phmpi.arrays import Bools, Floats, Ints
from phmpi.scip.session import new_model


@cache
def _solver() -> Model:
    """Return this process's solver. Loading SCIP's plugins takes longer than most solves."""
    model = new_model()
    model.setPresolve(SCIP_PARAMSETTING.OFF)
    model.setSeparating(SCIP_PARAMSETTING.OFF)
    model.setHeuristics(SCIP_PARAMSETTING.OFF)
    model.setParams(
        {
            "heuristics/simplerounding/freq": 1,
            "heuristics/rounding/freq": 1,
            "branching/pscost/priority": 100_000,
            "conflict/enable": False,
            "misc/usesymmetry": 0,
            "numerics/feastol": 1e-9,
            "timing/enabled": False,
        }
    )
    return model


def best_swaps(group: Ints, cost: Floats, use: Floats, room: Floats, nodes: int) -> Bools | None:
    """Return the cheapest set of swaps found, at most one per group, or None if none fits.

    Swap j changes the cost by `cost[j]` and row r by `use[j, r]`, and row r may change by at most
    `room[r]`. `group` is sorted. The search ends after `nodes` nodes, never on a clock, and each
    call starts from an empty problem, so answers repeat.
    """
    model = _solver()
    model.freeProb()
    model.createProbBasic("swaps")
    model.setLongintParam("limits/totalnodes", nodes)
    scaled = (cost / max(np.abs(cost).max(), 1e-300) * 100).tolist()
    swaps = [model.addVar("", "B", obj=each) for each in scaled]
    terms = [Term(swap) for swap in swaps]
    for row, limit in zip(use.T, room, strict=True):
        if np.maximum(row, 0).sum() > limit:
            if np.minimum(row, 0).sum() > limit:
                return None
            size = np.abs(row).max()
            weights = zip(terms, (row / size).tolist(), strict=True)
            model.addCons(Expr({term: w for term, w in weights if w}) <= limit / size)
    edges = np.flatnonzero(np.diff(group, prepend=-1, append=-1)).tolist()
    for first, end in pairwise(edges):
        if end - first > 1:
            model.addCons(Expr(dict.fromkeys(terms[first:end], 1.0)) <= 1)
    if (room >= 0).all():
        model.addSol(model.createSol())  # no swap at all
    model.optimize()
    if not model.getNSols():
        return None
    best = model.getBestSol()
    return np.array([model.getSolVal(best, swap) > 0.5 for swap in swaps])
