"""The data behind "What happens next": the whole policy, with what the replay makes of it.

The browser only looks figures up. Each array runs through one section's nodes before the next
section's, since those are much alike and so pack well.
"""

import base64
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from phmpi.arrays import Array, Floats, Ints
from phmpi.pavement.model.replay import Passage, rating
from phmpi.pavement.model.study import Policy, Study
from phmpi.report.geometry import map_lines
from phmpi.report.page.charts import CONDITIONS, treatment_colours
from phmpi.report.wording import Wording, capital
from phmpi.run.cells import as_text

MOST_BYTES = 6_000_000  # of packed years; those that do not fit are left out
MOST_DECISIONS = 200_000_000  # in all, which the browser holds unpacked
MOST_JOBS = 4_000_000


class Explorer:
    """Keeps each node's jobs as the replay passes."""

    def __init__(self, study: Study, policy: Policy) -> None:
        self.study, self.policy, self.words = study, policy, Wording(study)
        self.lines = map_lines(study)
        sizes = np.cumsum([(each.size, np.count_nonzero(each)) for each in policy], axis=0)
        years = max(1, int((sizes <= (MOST_DECISIONS, MOST_JOBS)).all(axis=1).sum()))
        # [year][node]: the jobs' values before, [job, index], and their costs, [job]
        self._jobs: list[dict[int, tuple[Array, Floats]]] = [{} for _ in range(years)]
        self._ratings: list[dict[int, Ints]] = [{} for _ in range(years)]  # [year][past history]

    def note(self, step: Passage) -> None:
        if step.year >= len(self._jobs) or step.node in self._jobs[step.year]:
            return
        treated = np.flatnonzero(step.chosen)
        values = self._rounded(step.start.value[treated])
        self._jobs[step.year][step.node] = values, step.cost[treated].round(2)
        if self.lines and self.words.rated:
            past = step.node // self.study.years[step.year].views
            self._ratings[step.year][past] = rating(self.study, step.start).astype(np.int8)

    def data(self) -> dict[str, Any]:
        study, words, lines = self.study, self.words, self.lines
        names = (*study.network.ids, *study.treatments)
        sections = {
            "length": _pack(study.network.length_km * words.length_scale, "f4"),
            "today": _pack(self._rounded(study.network.value), "f4"),
        }
        return {
            "ids": study.network.ids,
            "treatments": study.treatments,
            "colours": treatment_colours(study),
            "guarded": [name for name in names if as_text(name) != name],
            "indices": [
                {"label": index.label, "places": places, "worse": index.worse}
                for index, places in zip(study.indices, words.places, strict=True)
            ],
            "years": list(self._years()),
            "sections": sections,
            "map": lines and {"lines": _pack(lines[0], "u4"), "points": _pack(lines[1], "u2")},
            "conditions": CONDITIONS,
            "units": {name: getattr(words, name) for name in ("prefix", "suffix", "length_places")},
        }

    def _years(self) -> Iterator[dict[str, Any]]:
        words, room = self.words, MOST_BYTES
        for t, (jobs, ratings) in enumerate(zip(self._jobs, self._ratings, strict=True)):
            year, choices = self.study.years[t], self.policy[t]
            order = np.argsort(choices.nonzero()[1], kind="stable")
            values, costs = zip(*(jobs[node] for node in range(len(choices))), strict=True)
            arrays = {
                "choices": _pack(choices.T, "i1"),
                "before": _pack(np.concatenate(values)[order].T, "f4"),
                "cost": _pack(np.concatenate(costs)[order], "f8"),
            }
            if ratings:
                by_past = [ratings[past] for past in range(len(ratings))]
                arrays["rating"] = _pack(np.stack(by_past, axis=1), "i1")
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

    def _rounded(self, values: Floats) -> Array:
        steps = 10.0 ** np.array(self.words.places)
        return (np.rint(self.words.shown(values) * steps) / steps).astype(np.float32)


def _pack(array: Array, kind: str) -> dict[str, Any]:
    raw = np.ascontiguousarray(array, f"<{kind}").tobytes()
    data = base64.b64encode(zlib.compress(raw, 3)).decode()
    return {"kind": kind, "shape": array.shape, "data": data}
