"""A confidence interval for the true optimum of a sampled program (Mak, Morton and Wood 1999).

A sample's optimum is, on average, no more than the true one, and so is any valid bound on it. The
true cost of any one decision is no less. Independent samples estimate both.
"""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from phmpi.arrays import Floats
from phmpi.problem import Certificate, Snapshot
from phmpi.program import subtrees
from phmpi.program.bundles import Bundles
from phmpi.program.replication import Replication, Replicator, saved_in
from phmpi.run.method import Method, Status, Step

CONFIDENCE = 0.95
# Normal estimates would need only 0.975 for each end. Costs have long tails, which skew the means
# of even large samples, and ten of those then pass that limit more often than they should.
QUANTILE = 0.995
ROUNDING = 1e-9  # samples of a few discrete outcomes may all agree, but for this
REPLICATIONS = 10  # the user's own sample is the first; each goes with one batch of tests
BATCH_FACTOR, LEAST_BATCH = 2, 50  # a batch's scenarios: times the sample's, and at the least
REPLICATION, TEST = 1, 2  # random streams


@dataclass(frozen=True)
class Interval:
    """An estimate, not a proof. An end is None where `message` says why there is none."""

    confidence: float
    low: float | None
    high: float | None
    replications: int
    mean_bound: float | None  # of the replications
    test_scenarios: int
    test_objective: float | None  # the first decision's mean, out of sample
    infeasible_share: float  # of the test scenarios
    message: str


@dataclass(frozen=True)
class Evidence:
    """As minimised, with the infinities of `Replication.step` and NaN for a batch with no mean."""

    bounds: tuple[float, ...] = ()  # [replication]
    means: tuple[float, ...] = ()  # [batch]
    infeasible: tuple[float, ...] = ()  # [batch]: the share of its scenarios

    @property
    def complete(self) -> bool:
        return len(self.bounds) == REPLICATIONS or math.inf in self.bounds

    def interval(self, batch: int, sign: float) -> Interval | None:
        if len(self.bounds) < 2 and not self.complete:
            return None
        (mean_bound, low), (cost, high) = _estimate(self.bounds, -1), _estimate(self.means, 1)
        if low is not None and high is not None and low > high:  # by chance; widen, then
            low, high = high, low
        values = [None if v is None else sign * v + 0.0 for v in (low, high, mean_bound, cost)]
        low, high = values[:2] if sign > 0 else values[1::-1]
        return Interval(
            confidence=CONFIDENCE,
            low=low,
            high=high,
            replications=len(self.bounds),
            mean_bound=values[2],
            test_scenarios=batch * len(self.means),
            test_objective=values[3],
            infeasible_share=float(np.mean(self.infeasible)),
            message="; ".join(self._flaws()),
        )

    def _flaws(self) -> list[str]:
        flaws = []
        if share := np.mean(self.infeasible):
            flaws.append(
                f"the first decision is infeasible in {100 * share:.3g}% of the scenarios out of "
                "sample, so it has no expected objective"
            )
        elif not np.isfinite(self.means).all():
            flaws.append("out of sample, a scenario's search ended with no solution")
        if math.inf in self.bounds:
            flaws.append("another sample has no feasible plan, so the program itself has none")
        elif -math.inf in self.bounds:
            flaws.append("a sample is unbounded, or gave no bound")
        return flaws


def _estimate(values: Sequence[float], side: int) -> tuple[float | None, float | None]:
    """Return the mean, and its one-sided limit by Student's t."""
    if len(values) < 2 or not np.isfinite(values).all():
        return None, None
    mean, error = np.mean(values), np.std(values, ddof=1) / math.sqrt(len(values))
    reach = max(stdtrit(len(values) - 1, QUANTILE) * error, ROUNDING * abs(mean))
    return float(mean), float(mean + side * reach)


class Estimating:
    """A `Method` that is another one, with a sequel that gathers the evidence."""

    def __init__(self, method: Method, bundles: Bundles, how: Replicator) -> None:
        self._method, self._how, self._team = method, how, bundles.team
        self.name, self.measures, self._sign = method.name, method.measures, bundles.source.sign
        assert bundles.source.sampling is not None
        self._sampling = bundles.source.sampling
        self._batch = max(LEAST_BATCH, BATCH_FACTOR * self._sampling.branching[0])
        self._adopt(Evidence(), Snapshot())

    def _adopt(self, evidence: Evidence, replication: Snapshot) -> None:
        self._evidence, self._saved = evidence, replication
        self._replication: Replication | None = None

    def step(self, best: Certificate) -> Step:
        self._adopt(Evidence(), Snapshot())  # what a resumed run has gathered is of another plan
        return self._method.step(best)

    def follow_up(self, best: Certificate) -> Step | None:
        """Test a batch, or take a step of a replication. Return None once all are done."""
        now = self._evidence
        if best.plan is None or now.complete:
            return None
        first = best.plan.decisions[0][0]
        if len(now.means) == len(now.bounds):
            self._evidence = self._test(now, first)
            return Step(best)
        own = -math.inf if best.bound is None or best.contradicted else best.bound
        if (bound := self._replicate(first) if now.bounds else own) is None:
            return Step(best)
        self._adopt(replace(now, bounds=(*now.bounds, bound)), Snapshot())
        texts = (self._text(value) for value in (bound, now.means[-1]))
        note = "sample {} of {}: bound {}, and the decision out of sample {}"
        return Step(best, notes=(note.format(len(now.means), REPLICATIONS, *texts),))

    def _test(self, now: Evidence, first: Floats) -> Evidence:
        batch = self._sampling.another([self._batch], (TEST, len(now.means)))
        costs = subtrees.after(batch, first, self._team, self._how.options.gap or subtrees.GAP)
        mean = math.nan if costs.mean is None else costs.mean
        shares = (*now.infeasible, costs.infeasible)
        return replace(now, means=(*now.means, mean), infeasible=shares)

    def _replicate(self, first: Floats) -> float | None:
        if self._replication is None:
            stream = (REPLICATION, len(self._evidence.bounds))
            sample = self._sampling.another(self._sampling.branching, stream)
            self._replication = Replication(self._how, sample, first, self._saved)
        if (bound := self._replication.step()) is None:
            self._saved = self._replication.save()
        return bound

    def _text(self, value: float) -> str:
        return f"{self._sign * value + 0.0:.7g}" if math.isfinite(value) else "none"

    def ending(self, gap_wanted: bool) -> Status | None:
        return self._method.ending(gap_wanted)

    def details(self) -> dict[str, Any]:
        interval = self._evidence.interval(self._batch, self._sign)
        return self._method.details() | {"interval": interval and asdict(interval)}

    def save(self) -> Snapshot:
        arrays = {f"evidence/{k}": np.array(v, float) for k, v in asdict(self._evidence).items()}
        return self._method.save() | Snapshot(arrays=arrays) | self._saved

    def restore(self, snapshot: Snapshot) -> None:
        self._method.restore(snapshot)
        lists = {k: tuple(snapshot.arrays[f"evidence/{k}"].tolist()) for k in asdict(Evidence())}
        self._adopt(Evidence(**lists), saved_in(snapshot))
