"""Solve the many studies that an analysis derives, each to a proven interval."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

from phmpi.errors import Infeasible
from phmpi.parallel.alarm import Reason, Stopped
from phmpi.parallel.team import Team
from phmpi.pavement.model.study import Policy, Study
from phmpi.pavement.solving.certifier import CLOSE_ENOUGH
from phmpi.pavement.solving.extensive import is_tiny
from phmpi.pavement.solving.job import make_job
from phmpi.problem import Certificate
from phmpi.run.loop import run
from phmpi.run.method import Options, Status

T = TypeVar("T")
EXACT = 1e-9
LOOSE = 0.01  # a gap this wide asks for speed


def gap_for(study: Study, gap: float) -> float:
    """Return the gap to aim at: a tight one is none for a tiny study, given the extensive form."""
    return EXACT if gap < LOOSE and is_tiny(study) else gap


@dataclass(frozen=True, eq=False)
class Solved:
    """The optimum lies from `bound` to `objective`, which is None if no plan was found."""

    objective: float | None
    bound: float
    policy: Policy | None = None
    infeasible: bool = False  # proved

    @property
    def status(self) -> str:
        if self.objective is not None:
            return "solved"
        return "infeasible" if self.infeasible else "no_plan"


@dataclass(frozen=True)
class Solver:
    """Solves by node prices, to `gap` or until the rounds end. Every call is collective."""

    team: Team
    gap: float

    def solve(self, study: Study) -> Solved:
        gap = gap_for(study, self.gap)
        # The thorough last round is too slow to run on hundreds of variants unasked.
        job = make_job(study, "prices", self.team, gap=gap if self.gap < CLOSE_ENOUGH else None)
        outcome = run(job, Options(gap=gap), self.team)
        if outcome.status == Status.INTERRUPTED:
            raise Stopped(Reason.SIGNAL)
        return _solved(outcome.best, outcome.status == Status.INFEASIBLE)

    def decide(self, study: Study, goal: float) -> Solved:
        """Work only until it is clear on which side of `goal` the optimum lies."""
        method, best = make_job(study, "prices", self.team).method, Certificate()
        try:
            with self.team.limited(None):
                while method.ending(gap_wanted=False) is None:
                    best = method.step(best).best
                    self.team.check_in()
                    if (best.bound or 0.0) > goal or (best.plan and best.plan.objective <= goal):
                        break
        except Infeasible:
            return _solved(Certificate(), infeasible=True)
        return _solved(best, infeasible=False)

    def each(self, task: Callable[["Solver", int], T], count: int) -> list[T]:
        """Run tasks side by side, or one by one on all ranks if there are too few to go round."""
        if 2 * count <= self.team.size:
            return [task(self, i) for i in range(count)]
        alone = replace(self, team=self.team.alone())
        return self.team.map(lambda i: task(alone, i), count)


def _solved(best: Certificate, infeasible: bool) -> Solved:
    bound = max(best.bound or 0.0, 0.0)  # no loss is negative
    if best.plan is None:
        return Solved(None, bound, None, infeasible)
    return Solved(best.plan.objective, min(bound, best.plan.objective), best.plan.decisions)
