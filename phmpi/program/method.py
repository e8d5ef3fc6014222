"""Progressive hedging on a general program, from the first solves to the last word on the gap."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from phmpi.arrays import Floats
from phmpi.hedging.loop import Hedging
from phmpi.hedging.method import CertifiedHedging
from phmpi.problem import Certificate, Snapshot
from phmpi.program import scaling
from phmpi.program.bundles import Bundles
from phmpi.program.certifier import LagrangianCertifier, Progress, is_closed
from phmpi.program.dive import dive
from phmpi.program.dual import Dual
from phmpi.program.extensive import Extensive, within_plan
from phmpi.program.subproblems import Subproblems, solve_alone
from phmpi.run.method import Status, Step
from phmpi.scip.search import Answer

MOST_NODES = 1_000_000  # in the closing search


class GeneralHedging:
    """A `Method` in three parts.

    It opens by solving each bundle alone, which gives a bound, a plan, the scales and rho. Then
    it hedges, with the certifier beside it. If that ends with no plan, or short of a gap that
    was asked for, branch and bound on the extensive form takes over from the best plan.
    """

    name, measures = CertifiedHedging.name, CertifiedHedging.measures

    def __init__(self, bundles: Bundles, fixed_rho: float | None = None) -> None:
        self._bundles, self._fixed_rho = bundles, fixed_rho
        self._hedging: CertifiedHedging | None = None
        self._closing = Extensive(bundles, MOST_NODES)
        self._facts: dict[str, Any] = {
            "first_rho": None,
            "planned": False,
            "closed": False,
            "no_start": False,
            "bound_source": None,
        }

    def step(self, best: Certificate) -> Step:
        if self._hedging is None and not self._facts["no_start"]:
            step, source = self._open(best), "scenarios alone"
        elif self._hedging is not None and self._hedging.ending(True) is None:
            step, source = self._hedging.step(best), "Lagrangian"
        else:
            first = not self._closing.steps
            step, source = self._closing.step(best), "extensive form"
            if first:
                step = replace(step, notes=("hedging has ended: searching the extensive form",))
        now = within_plan(step.best)
        self._facts = self._facts | {"planned": now.plan is not None, "closed": is_closed(now)}
        if now.bound is not None and (best.bound is None or now.bound > best.bound):
            self._facts["bound_source"] = source
        return replace(step, best=now)

    def ending(self, gap_wanted: bool) -> Status | None:
        facts = self._facts
        if self._hedging is None:
            status = Status.STALLED if facts["no_start"] else None
        else:  # the bound is always taken as far as the certifier can take it
            status = self._hedging.ending(True)
        unfinished = not facts["planned"] or (gap_wanted and not facts["closed"])
        if unfinished and self._closing.fits and self._closing.ending(True) is None:
            return None
        return status

    def details(self) -> dict[str, Any]:
        opening = {"scip_solves": 0, "consensus_objective": None, "settled_stages": 0}
        own = {"bundles": self._bundles.tree.scenarios, "bound_source": self._facts["bound_source"]}
        return (opening if self._hedging is None else self._hedging.details()) | own

    def _open(self, best: Certificate) -> Step:
        bundles = self._bundles
        alone = bundles.team.work(partial(solve_alone, bundles), range(len(bundles.own)))
        best = best.improved(bound=bundles.expected_bound([answer.bound for answer in alone]))
        found = [answer.x for answer in alone if answer.x is not None]
        if any(bundles.team.allgather(len(found) < len(alone))):
            self._facts = self._facts | {"no_start": True}
            return Step(best, notes=("a scenario's subproblem found no solution",))
        x = np.array([each[: bundles.hedged] for each in found]).reshape(bundles.shared.shape)
        best = best.improved(dive(bundles, x, "dive"))
        weight = scaling.weights(bundles, x)
        rho = scaling.first_rho(bundles, x, weight, best)
        self._facts = self._facts | {"first_rho": rho}
        self._hedging = self._engine(weight, Dual.start(bundles, found, rho), alone)
        return Step(best)

    def _engine(self, weight: Floats, dual: Dual, alone: list[Answer] | None) -> CertifiedHedging:
        bundles, fixed = self._bundles, self._fixed_rho
        scale = weight if fixed is None else np.ones_like(weight)
        problem = Subproblems(bundles, tuple(scale[part] for part in bundles.averager.parts), alone)
        certifier = LagrangianCertifier(bundles, weight, dual, Progress())
        hedging = Hedging(problem, bundles.team, fixed, first_rho=self._facts["first_rho"])
        return CertifiedHedging(hedging, certifier)

    def save(self) -> Snapshot:
        own = Snapshot({"general": self._facts}) | self._closing.save()
        return own if self._hedging is None else own | self._hedging.save()

    def restore(self, snapshot: Snapshot) -> None:
        self._facts, self._hedging = snapshot.values["general"], None
        self._closing.restore(snapshot)
        if self._facts["first_rho"] is not None:
            self._hedging = self._engine(snapshot.arrays["weight"], Dual.restore(snapshot), None)
            self._hedging.restore(snapshot)
