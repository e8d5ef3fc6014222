"""Random tiny studies, and brute force in plain Python that shares no code with the solvers."""

import itertools
import math
from dataclasses import replace

import numpy as np

from phmpi.pavement.model.outcomes import make_years
from phmpi.pavement.model.study import Network, Study

RULES = (
    "max_uses", "commitments", "exclusions", "eligible_iri", "gap", "wear", "weights",
    "all_years", "soft_max", "joint", "indexed", "iri_min",
)  # fmt: skip
OBSERVED = (("budget", "deterioration"), ("budget",), ("deterioration",), ())


def random_study(seed, rules=(), sections=None, years=None, branch_years=None):
    """A synthetic study with do nothing, two repairs and a rebuild, and the named rules."""
    random = np.random.default_rng(seed)
    years = years or int(random.integers(2, 4))
    n = sections or 5 - years
    if branch_years is None:
        branch_years = 2 if years == 2 else 1
    length = random.uniform(0.5, 2, n)
    area = length * 1000 * random.uniform(6, 9, n)
    joint = np.outer(random.dirichlet([4, 4]), random.dirichlet([4, 4]))
    if "joint" in rules:
        joint = random.dirichlet([2] * 4).reshape(2, 2) * [[1, 0], [1, 1]]
    budgets = area.sum() * random.uniform(4, 22, (years, 2))
    observe = OBSERVED[random.integers(4)]
    study = Study(
        network=Network(tuple(f"S{i}" for i in range(n)), random.uniform(2, 3.9, n), length, area),
        years=make_years(budgets, np.array([0.04, 0.11]), joint, branch_years, observe),
        treatments=("nothing", "seal", "overlay", "rebuild"),
        unit_cost=np.broadcast_to([0.0, 5.0, 14.0, 30.0], (n, years, 4)),
        improvement=np.broadcast_to([0.0, 0.4, 1.2, 0.0], (n, 4)),
        reset=np.array([np.nan, np.nan, np.nan, 1.5]),
        wear=np.ones(n),
        iri_min=0.0,
        iri_max=4.0,
        max_uses=np.full((n, 4), years),
        allowed=np.ones((n, years, 4), bool),
        eligible_iri=np.tile([-np.inf, np.inf], (4, 1)),
        gap_years=np.ones(4, int),
        weight=np.ones(n),
        target=np.full(n, 2.0),
        excess_only=bool(random.integers(2)),
        year_weight=np.eye(years)[-1],
        penalty=None,
    )
    for rule in rules:
        study = replace(study, **_rule(rule, study, random))
    return study


def _rule(rule, study, random):
    n, years = study.sections, study.horizon
    allowed = study.allowed.copy()
    match rule:
        case "max_uses":
            uses = random.choice([0, 1, 1, years], (n, 4))
            uses[:, 0] = random.choice([years - 1, years], n) if n < 5 else years
            return {"max_uses": uses}
        case "commitments":
            allowed[0, random.integers(years)] = np.arange(4) == 1
            return {"allowed": allowed}
        case "exclusions":
            allowed[:, :, 1:] &= random.random((n, years, 3)) < 0.7
            return {"allowed": allowed}
        case "eligible_iri":
            ranges = [[-np.inf, np.inf], [-np.inf, 3.0], [2.7, np.inf], [3.2, 9.0]]
            return {"eligible_iri": np.array(ranges)}
        case "gap":
            return {"gap_years": np.array([1, *random.integers(1, 4, 3)])}
        case "wear":
            return {"wear": random.uniform(0, 2, n)}
        case "weights":
            return {"weight": random.uniform(0.1, 3, n) * (np.arange(n) != random.integers(2 * n))}
        case "all_years":
            return {"year_weight": 1.07 ** -np.arange(years)}
        case "soft_max":
            return {"iri_max": 3.0, "penalty": 4 * 1.07 ** -np.arange(years)}
        case "indexed":
            return {
                "unit_cost": study.unit_cost * random.uniform(0.6, 1.4, (n, years, 4)),
                "improvement": study.improvement * random.uniform(0.6, 1.4, (n, 4)),
                "target": random.uniform(1.5, 2.6, n),
            }
        case "iri_min":
            return {"iri_min": 1.45}
    assert rule == "joint"
    return {}


def step(study, i, year, rate, past, k):
    """Return section i's loss and new (IRI, treatments so far), or None if a rule is broken."""
    iri, done = past
    low, high = study.eligible_iri[k]
    resting = k and any(j and year - t < study.gap_years[j] for t, j in enumerate(done))
    if resting or not study.allowed[i, year, k] or not low <= iri <= high:
        return None
    if done.count(k) >= study.max_uses[i, k]:
        return None
    iri = iri * math.exp(rate * study.wear[i]) - study.improvement[i, k]
    iri = iri if math.isnan(study.reset[k]) else study.reset[k]
    if iri < study.iri_min or (iri > study.iri_max and study.penalty is None):
        return None
    miss = iri - study.target[i]
    value = study.year_weight[year] * (max(miss, 0) if study.excess_only else abs(miss))
    if iri > study.iri_max:
        value += study.penalty[year] * (iri - study.iri_max)
    return study.weight[i] * value, (iri, (*done, k))


def optimum(study, charge=None, sections=None):
    """Try every joint decision at every node. Return the least expected cost, or inf.

    With `charge(year, node, section, treatment)` that much is added, and budgets are ignored
    unless it also has a true `keeps_budgets` attribute.
    """
    sections = range(study.sections) if sections is None else sections
    budgeted = charge is None or getattr(charge, "keeps_budgets", False)

    def at_node(t, history, view, states):
        year, best = study.years[t], math.inf
        outcomes = [o for o in range(year.outcomes) if year.view[o] == view]
        for joint in itertools.product(range(len(study.treatments)), repeat=len(sections)):
            picks = list(zip(sections, joint, states, strict=True))
            spent = sum(study.network.area_m2[i] * study.unit_cost[i, t, k] for i, k, _ in picks)
            if budgeted and any(spent > year.budget[o] for o in outcomes):
                continue
            node = history * year.views + view
            total, paid = 0.0, sum(charge(t, node, i, k) for i, k, _ in picks) if charge else 0
            for o in outcomes:
                moves = [step(study, i, t, year.rate[o], past, k) for i, k, past in picks]
                if None in moves:
                    total = math.inf
                    break
                later = after(t + 1, history * year.outcomes + o, [move[1] for move in moves])
                total += year.probability[o] * (paid + sum(move[0] for move in moves) + later)
            best = min(best, total)
        return best

    def after(t, history, states):
        views = range(study.years[t].views) if t < study.horizon else ()
        return sum(at_node(t, history, view, states) for view in views)

    return after(0, 0, [(study.network.iri[i], ()) for i in sections])
