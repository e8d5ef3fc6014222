"""This year's work, for each outcome that the first decision can see."""

import csv
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from phmpi.arrays import Bools, Floats, Ints
from phmpi.pavement.model.outcomes import scenario_tree
from phmpi.pavement.model.replay import Condition, rating, spending, today
from phmpi.pavement.model.study import Policy, Study
from phmpi.pavement.records.files import replacing
from phmpi.report.wording import Wording
from phmpi.run.cells import as_text

WORK_LIST = "work_list.csv"


@dataclass(frozen=True, eq=False)
class WorkList:
    """Year 1 of a policy."""

    nodes: tuple[str, ...]
    chosen: Ints  # [node, section]
    cost: Floats  # [node, section]
    common: Bools  # [section]: gets the same treatment at every node
    order: Ints  # the sections with any work: the common work first, then the worst first


def work_list(study: Study, policy: Policy) -> WorkList:
    chosen = policy[0]
    common = (chosen == chosen[0]).all(axis=0) & (chosen[0] > 0)
    start = today(study)
    order = np.lexsort((-badness(study, start), ~common))
    nodes = scenario_tree(study.years[:1]).node_names[0]
    treated = order[chosen[:, order].any(axis=0)]
    return WorkList(nodes, chosen, spending(study, 0, start, chosen), common, treated)


def badness(study: Study, now: Condition) -> Floats:
    """Return what orders sections: their rating, then how far along its scale each index is."""
    best, worst = np.transpose([(index.best, index.worst) for index in study.indices])
    worn = (now.value - best) / (worst - best)
    return rating(study, now) + np.nansum(worn, axis=-1) / (2 * len(best))


def write_work_list(study: Study, work: WorkList, folder: Path) -> None:
    """Write work_list.csv, with a byte-order mark so that spreadsheets read any alphabet."""
    words, network = Wording(study), study.network
    units = [f"length ({words.length_unit})", *map(as_text, words.headings("{} today"))]
    values = words.shown(network.value)
    with (
        replacing(folder / WORK_LIST) as draft,
        draft.open("w", encoding="utf-8-sig", newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(["year", "node", "section", "treatment", "common", *units, "cost"])
        for node, chosen, cost in zip(work.nodes, work.chosen, work.cost, strict=True):
            writer.writerows(
                (
                    words.year_number(0),
                    node,
                    as_text(network.ids[i]),
                    as_text(study.treatments[chosen[i]]),
                    "yes" if work.common[i] else "no",
                    f"{network.length_km[i] * words.length_scale:.6g}",
                    *("" if np.isnan(value) else f"{value:.6g}" for value in values[i]),
                    f"{cost[i]:.2f}",
                )
                for i in work.order[chosen[work.order] > 0]
            )
