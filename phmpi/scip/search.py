"""Solve a `Mip` with SCIP. Limits count nodes, never seconds, so an answer repeats exactly."""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from enum import Enum, auto
from itertools import pairwise

import numpy as np
from pyscipopt import LP, SCIP_LPPARAM, SCIP_PARAMSETTING, Expr, ExprCons, Model
from pyscipopt.scip import Term

from phmpi.arrays import Floats
from phmpi.scip.mip import INFINITY, Mip
from phmpi.scip.session import make_interruptible, new_model

PIVOTS = 1000  # simplex iterations between looks at the request to stop


class Verdict(Enum):
    SOLVED = auto()  # to the gap that was asked for
    OPEN = auto()  # a limit or a stop came first
    INFEASIBLE = auto()
    UNBOUNDED = auto()


class Effort(Enum):
    """How much SCIP does besides branching. Small subproblems repay little of it."""

    BARE = auto()
    LIGHT = auto()
    FULL = auto()


@dataclass(frozen=True, eq=False)
class Answer:
    verdict: Verdict
    x: Floats | None = None  # the best point, which `Mip.admits`
    bound: float = -math.inf


class Search:
    """One branch-and-bound search, which can be continued."""

    def __init__(
        self,
        mip: Mip,
        should_stop: Callable[[], bool],
        starts: Iterable[Floats] = (),
        gap: float = 0.0,
        effort: Effort = Effort.FULL,
    ) -> None:
        self._mip, self._should_stop, self._gap, self._effort = mip, should_stop, gap, effort
        self._open, self._free = mip.reduced()
        self._starts = [start for start in starts if mip.admits(start)]
        self._model: Model | None = None

    def advance(self, nodes: int, deadline: float = math.inf) -> Answer:
        """Search on until `nodes` nodes have been seen in all.

        `deadline`, on `time.monotonic()`, is when `should_stop` will hold. SCIP does not ask
        `should_stop` in the middle of an LP, but it does keep its own clock there.
        """
        if self._open is None:
            return Answer(Verdict.INFEASIBLE)
        if not self._open.columns:
            return Answer(Verdict.SOLVED, self._mip.lower, self._open.offset)
        if self._model is None:
            relax = self._effort != Effort.FULL or not self._open.integer.any()
            if relax and (answer := self._simplex(self._open)):
                return answer
            self._model = self._build(self._open)
        model = self._model
        if not self._should_stop():
            model.setParam("limits/totalnodes", nodes)
            if deadline < math.inf:
                left = max(0.0, deadline - time.monotonic()) + 0.5
                model.setParam("limits/time", min(INFINITY, model.getSolvingTime() + left))
            model.optimize()
        return self._read(model, nodes)

    def finish(self, nodes: int, deadline: float = math.inf) -> Answer:
        """Search, and free SCIP's memory at once: the garbage collector would be slow to."""
        answer = self.advance(nodes, deadline)
        if self._model is not None:
            self._model.freeProb()
            self._model = None
        return answer

    def _simplex(self, mip: Mip) -> Answer | None:
        """Solve the relaxation with SCIP's LP solver, and return the answer if that settles it."""
        lp = LP()
        huge = lp.infinity()
        lower, upper, lhs, rhs = (
            np.clip(side, -huge, huge).tolist() for side in (mip.lower, mip.upper, mip.lhs, mip.rhs)
        )
        entries = list(zip(mip.matrix.indices.tolist(), mip.matrix.data.tolist(), strict=True))
        lp.addCols([()] * mip.columns, mip.cost.tolist(), lower, upper)
        if entries:
            lp.addRows([entries[a:b] for a, b in pairwise(mip.matrix.indptr.tolist())], lhs, rhs)
        lp.setRealParam(SCIP_LPPARAM.FEASTOL, 1e-7)
        lp.setRealParam(SCIP_LPPARAM.DUALFEASTOL, 1e-9)
        lp.setIntParam(SCIP_LPPARAM.LPITLIM, PIVOTS)
        for _ in range(10 + 20 * (mip.columns + len(lhs)) // PIVOTS):
            try:
                lp.solve()
            except Exception:  # PySCIPOpt has no class for numerical trouble
                return None
            if lp.isOptimal():
                values = np.array(lp.getPrimal())
                whole = (np.abs(values - np.rint(values))[mip.integer] <= 1e-9).all()
                x = self._point(values) if whole else None
                if x is None:
                    return None
                return Answer(Verdict.SOLVED, x, min(mip.objective(values), self._mip.objective(x)))
            if self._starts and lp.getPrimalRay() is not None:
                return Answer(Verdict.UNBOUNDED)
            if lp.getNIterations() < PIVOTS:
                break
            if self._should_stop():
                return Answer(Verdict.OPEN)
        return None

    def _build(self, mip: Mip) -> Model:
        model = new_model()
        make_interruptible(model, self._should_stop)
        if self._effort != Effort.FULL:
            bare = self._effort == Effort.BARE
            extras = SCIP_PARAMSETTING.OFF if bare else SCIP_PARAMSETTING.FAST
            model.setPresolve(SCIP_PARAMSETTING.FAST)
            model.setHeuristics(extras)
            model.setSeparating(extras)
            model.setParams({"separating/maxroundsroot": 5, "presolving/maxrestarts": 0})
            if bare:
                model.setParam("branching/pscost/priority", 100_000)
        model.setParams({"limits/gap": self._gap, "misc/usesymmetry": 0})
        lower, upper, lhs, rhs = (
            np.clip(side, -INFINITY, INFINITY).tolist()
            for side in (mip.lower, mip.upper, mip.lhs, mip.rhs)
        )
        kinds = np.where(mip.integer, "I", "C").tolist()
        self._variables = [
            model.addVar("", *column)
            for column in zip(kinds, lower, upper, mip.cost.tolist(), strict=True)
        ]
        model.addObjoffset(mip.offset)
        terms = [Term(variable) for variable in self._variables]
        used, values = [terms[j] for j in mip.matrix.indices.tolist()], mip.matrix.data.tolist()
        for (a, b), low, high in zip(pairwise(mip.matrix.indptr.tolist()), lhs, rhs, strict=True):
            model.addCons(ExprCons(Expr(dict(zip(used[a:b], values[a:b], strict=True))), low, high))
        for start in self._starts:
            solution = model.createSol()
            for variable, value in zip(self._variables, start[self._free].tolist(), strict=True):
                model.setSolVal(solution, variable, value)
            model.addSol(solution)
        return model

    def _read(self, model: Model, nodes: int) -> Answer:
        status = model.getStatus()
        if status == "infeasible":
            return Answer(Verdict.OPEN if self._starts else Verdict.INFEASIBLE, self._best([]))
        if status == "unbounded":
            return Answer(Verdict.UNBOUNDED)
        if status == "inforunbd":
            costless = replace(self._mip, cost=np.zeros(self._mip.columns))
            any_point = Search(costless, self._should_stop, self._starts).finish(nodes)
            return Answer(any_point.verdict if any_point.x is None else Verdict.UNBOUNDED)
        if status == "unknown":  # stopped before it began
            return Answer(Verdict.OPEN, self._best([]))
        points = (
            self._point(np.array([model.getSolVal(solution, v) for v in self._variables]))
            for solution in model.getSols()
        )
        x = next((point for point in points if point is not None), None)
        x, bound = self._best([] if x is None else [x]), model.getDualbound()
        bound = -math.inf if abs(bound) >= INFINITY else bound
        solved = status in ("optimal", "gaplimit")
        return Answer(Verdict.SOLVED if solved else Verdict.OPEN, x, bound)

    def _best(self, points: list[Floats]) -> Floats | None:
        return min(points + self._starts, key=self._mip.objective, default=None)

    def _point(self, values: Floats) -> Floats | None:
        """Return a full, checked point from the solver's values for the open columns."""
        mip, x = self._mip, self._mip.lower.copy()
        x[self._free] = values
        x = mip.tidied(x)
        if mip.admits(x):
            return x
        if not mip.integer[self._free].any():
            return None
        # An integer that was only nearly whole can, times a large coefficient, break a row.
        return Search(mip.fixed(mip.integer, x), self._should_stop).finish(1).x
