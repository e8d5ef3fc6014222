"""Replay a stored plan, and gather all that the page, the workbook and the map show of it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from phmpi.pavement.analysis.profile import Profile, profile
from phmpi.pavement.model.replay import Condition, today, walk
from phmpi.pavement.model.study import Policy
from phmpi.pavement.records.results import Results
from phmpi.report.page.explorer import Explorer
from phmpi.report.standing import Ledger, Standing
from phmpi.report.worklist import WorkList, work_list


@dataclass(frozen=True, eq=False)
class Review:
    policy: Policy
    work: WorkList
    profile: Profile
    standings: list[dict[int, Standing]]  # [rule of `every_rule`][year]
    final: Condition  # the expected values, in the families of the likeliest scenario
    explorer: dict[str, Any]


def review(results: Results, policy: Policy) -> Review:
    """Raise `InputError` if the policy is not the one that the summary describes."""
    study = results.study
    ledger, explorer = Ledger(study), Explorer(study, policy)
    chance, likeliest = 0.0, today(study)
    outlook = profile(study, policy)
    results.vouch(outlook.objective)
    for step in walk(study, policy):
        ledger.note(step)
        explorer.note(step)
        if step.year + 1 == study.horizon and step.probability > chance:
            chance, likeliest = step.probability, step.end
    final = replace(likeliest, value=np.where(np.isnan(likeliest.value), np.nan, outlook.final))
    work = work_list(study, policy)
    return Review(policy, work, outlook, ledger.standings(), final, explorer.data())
