"""Random tiny studies in the paper's model."""

from dataclasses import replace

import numpy as np

from phmpi.pavement.model.format1 import Network, Study, to_general
from phmpi.pavement.model.outcomes import make_years

RULES = (
    "max_uses", "commitments", "exclusions", "eligible_iri", "gap", "wear", "weights",
    "all_years", "soft_max", "joint", "indexed", "iri_min",
)  # fmt: skip
OBSERVED = (("budget", "deterioration"), ("budget",), ("deterioration",), ())


def random_study(*args, **options):
    """A `paper_study` in the terms that the solvers take."""
    return to_general(paper_study(*args, **options))


def paper_study(seed, rules=(), sections=None, years=None, branch_years=None):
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
