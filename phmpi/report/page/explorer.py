"""The data behind "What happens next": the whole policy, with what the replay makes of it.

Each array runs through one section's nodes before the next section's, since those are much alike
and so pack well.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from phmpi.arrays import Array, Floats
from phmpi.pavement.model.replay import Passage
from phmpi.pavement.model.study import Policy, Study
from phmpi.report.page.packing import pack, rounded
from phmpi.report.wording import Wording, capital

MOST_BYTES = 3_000_000  # of packed years; those that do not fit are left out
MOST_DECISIONS = 200_000_000  # in all, which the browser holds unpacked
MOST_JOBS = 2_000_000


class Explorer:
    """Keeps each node's jobs as the replay passes."""

    def __init__(self, study: Study, policy: Policy) -> None:
        self.study, self.policy, self.words = study, policy, Wording(study)
        sizes = np.cumsum([(each.size, np.count_nonzero(each)) for each in policy], axis=0)
        years = max(1, int((sizes <= (MOST_DECISIONS, MOST_JOBS)).all(axis=1).sum()))
        # [year][node]: the jobs' values before, [job, index], and their costs, [job]
        self._jobs: list[dict[int, tuple[Array, Floats]]] = [{} for _ in range(years)]

    def note(self, step: Passage) -> None:
        if step.year < len(self._jobs) and step.node not in self._jobs[step.year]:
            treated = np.flatnonzero(step.chosen)
            self._jobs[step.year][step.node] = step.start.value[treated], step.cost[treated]

    def years(self) -> Iterator[dict[str, Any]]:
        words, room = self.words, MOST_BYTES
        for t, jobs in enumerate(self._jobs):
            year, choices = self.study.years[t], self.policy[t]
            order = np.argsort(choices.nonzero()[1], kind="stable")
            values, costs = zip(*(jobs[node] for node in range(len(choices))), strict=True)
            arrays = {
                "choices": pack(choices.T, "i1"),
                "before": pack(rounded(words, np.concatenate(values)[order]).T, "f4"),
                "cost": pack(np.concatenate(costs)[order].round(2), "f8"),
            }
            room -= sum(len(array["data"]) for array in arrays.values())
            if t and room < 0:
                return
            yield {
                "arrays": arrays,
                "number": words.year_number(t),
                "name": words.year(t),
                "title": capital(words.year(t)),
                "outcomes": [words.outcome(year, o) for o in range(year.outcomes)],
                "views": [words.view(year, v) for v in range(year.views)],
                "view": year.view.tolist(),
                "probability": year.probability.tolist(),
                "viewProbability": year.view_probability.tolist(),
                "viewBudget": year.view_budget.tolist(),
            }
