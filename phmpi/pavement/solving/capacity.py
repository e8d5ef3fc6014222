"""Refuse, before any work, a study that will not fit in memory."""

import socket

import numpy as np

from phmpi.errors import InputError
from phmpi.parallel.memory import available_bytes
from phmpi.parallel.team import Team
from phmpi.pavement.model.outcomes import count_scenarios
from phmpi.pavement.model.study import Study
from phmpi.pavement.solving.lattices import KEPT_BYTES, NARROWEST
from phmpi.pavement.solving.shape import first_places

BASE = 2.5e8  # bytes of a rank that has only loaded its libraries
MOST_DECISIONS = 1e9  # sections × nodes


def bytes_per_rank(study: Study, method: str, ranks: int) -> float:
    """Estimate a rank's peak memory from the largest arrays and their live copies."""
    nodes, treatments = np.diff(first_places(study.years)), len(study.treatments)
    scenarios = count_scenarios(study.years)
    states = np.minimum(float(treatments) ** np.arange(study.horizon), NARROWEST)
    layers = np.cumprod([float(len(set(year.rate))) for year in study.years])
    arcs = study.sections * treatments * float(layers @ states) / ranks
    total = BASE + 5 * study.sections * float(nodes.sum()) + min(20 * arcs, KEPT_BYTES)
    if method == "ph":
        hedged = nodes[nodes < scenarios]
        own = -(-scenarios // ranks) * (len(hedged) * treatments * 6 + study.horizon * 3)
        total += 8 * study.sections * (own + 5 * treatments * float(hedged.sum()))
    return total


def check_capacity(study: Study, method: str, team: Team) -> None:
    """Raise `InputError` if the study is past the limit, or any host's memory. Collective."""
    remedy = "Reduce branch_years, the outcomes per year or the sections"
    decisions = study.sections * float(first_places(study.years)[-1])
    if decisions > MOST_DECISIONS:
        raise InputError(
            f"{study.display.name}: sections × tree nodes is {decisions:,.0f}, and the limit is "
            f"{MOST_DECISIONS:,.0f}. {remedy}."
        )
    extra = bytes_per_rank(study, method, team.size) - BASE
    hosts = team.allgather((socket.gethostname(), available_bytes()))
    for host, free in dict(hosts).items():
        ranks = sum(name == host for name, _ in hosts)
        if ranks * extra > free:
            raise InputError(
                f"{study.display.name}: {ranks} rank{'s' * (ranks > 1)} on {host} would need about "
                f"{ranks * extra / 1e9:,.1f} GB more, and {free / 1e9:,.1f} GB is free. {remedy}"
                + (", use --method prices" if method == "ph" else "")
                + ", or spread the ranks over more hosts."
            )
