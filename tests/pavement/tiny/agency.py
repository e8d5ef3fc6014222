"""Random tiny studies that mix every feature of the general model.

Figures are drawn in twentieths of an index's scale, and paces and areas are mostly round, so values
land on thresholds, shares on targets and spending on budgets, give or take rounding.
"""

from dataclasses import replace

import numpy as np

from phmpi.pavement.model.outcomes import make_years
from phmpi.pavement.model.study import Curve, Effect, Index, Measure, Network, Rule, Study
from tests.pavement.tiny.paper import OBSERVED

FEATURES = (
    "lacking", "becomes", "suits", "windows", "gaps", "waits", "max_uses", "allowed", "factors",
    "hard_limit", "soft_limit", "tail", "cost", "user_cost", "indexed", "funds", "hard_targets",
    "soft_targets", "nested", "joint",
)  # fmt: skip
SCALES = (("pci", 100.0, 0.0), ("rut", 0.3, 6.3), ("rating", 10.0, 1.0), ("crack", 1.0, 41.0))
TREATMENTS = ("nothing", "seal", "overlay", "rebuild")
COSTS = np.array([0.0, 5.0, 15.0, 30.0])


def agency_study(seed, features=None, sections=None, years=None, branch_years=None):
    """A synthetic study with the named `FEATURES`, or with a random mix. Some have no plan."""
    random = np.random.default_rng([seed, 2])
    if features is None:
        features = [name for name in FEATURES if random.random() < 0.4]
    on = set(features)
    assert on <= set(FEATURES)
    years = years or int(random.choice([2, 2, 3, 3, 4]))
    n = sections or (3 if years == 2 else 2)
    if branch_years is None:
        branch_years = 2 if years == 2 or random.random() < 0.2 else 1
    families = int(random.integers(2 if on & {"lacking", "becomes", "suits"} else 1, 4))
    family, area = random.integers(families, size=n), 1000.0 * random.choice([1, 2, 2, 3, 5], n)
    discount = 1.05 ** -np.arange(years)
    scales = random.permutation(4)[: random.integers(2 if "lacking" in on else 1, 5)]
    indices = [
        _index(random, on, SCALES[s], n, families, discount, lacks="lacking" in on and j > 0)
        for j, s in enumerate(scales)
    ]
    value = np.transpose([_at(index, random.integers(2, 13, n)) for index in indices])
    value[np.array([[index.curves[f] is None for index in indices] for f in family])] = np.nan
    all_years = "tail" in on or random.random() < 0.6
    study = Study(
        format=2,
        network=Network(
            ids=tuple(f"S{i}" for i in range(n)),
            value=value,
            family=family,
            wait=random.choice([0, 0, 1, 2, 9], n) * ("waits" in on),
            length_km=area / random.choice([7000, 8000], n),
            area_m2=area,
            vehicle_km=random.choice([0, 1e4, 7e4], n) if "user_cost" in on else None,
        ),
        years=_years(random, on, area.sum(), years, branch_years),
        indices=tuple(indices),
        families=tuple(f"F{f}" for f in range(families)),
        poor_needs=int(random.integers(1, 3)),
        wear=random.choice([0, 0.5, 1, 1.37], n) if "indexed" in on else np.ones(n),
        weight=area / 1000 if random.random() < 0.5 else random.choice([0, 1, 1, 2.3], n),
        excess_only=bool(random.integers(2)),
        year_weight=(discount if all_years else np.eye(years)[-1]) * ("cost" not in on),
        money_weight=discount * ("cost" in on),
        tail_weight=1.05 ** -np.arange(1, 1 + random.integers(1, 4) * ("tail" in on)),
        tail_pace=float(random.choice([1, 1.2])),
        nested_first_year="nested" in on,
        **_treatments(random, on, n, years, families),
    )
    return replace(study, rules=tuple(_rules(random, on, study)))


def _at(index, twentieths):
    return index.best + (index.worst - index.best) * np.asarray(twentieths) / 20


def _years(random, on, area, years, branch_years):
    joint = np.outer(random.dirichlet([4, 4]), random.dirichlet([4, 4]))
    if "joint" in on:
        joint = random.dirichlet([2] * 4).reshape(2, 2) * [[1, 0], [1, 1]]
    budgets = [area * random.choice([5, 7.5, 10, 15, 20, 30], 2, False) for _ in range(years)]
    paces = np.array([[1, 2], [0.5, 1], [0.7, 1.4]][random.integers(3)], float)
    observe = OBSERVED[random.integers(2 if "nested" in on else 4)]
    return make_years(np.array(budgets), paces, joint, branch_years, observe)


def _treatments(random, on, n, years, families):
    uses, allowed = np.full((n, 4), years), np.ones((n, years, 4), bool)
    suits, becomes, gaps = np.ones((4, families), bool), np.full(4, -1), np.ones(4, int)
    cost = np.tile(COSTS, (n, years, 1))
    if "max_uses" in on:
        uses[:, 1:] = random.choice([0, 1, 1, 2, years], (n, 3))
    if "allowed" in on:
        allowed[:, :, 1:] = random.random((n, years, 3)) < 0.8
        if random.random() < 0.3:
            allowed[0, random.integers(years)] = np.arange(4) == 1
    if "suits" in on:
        suits[1:] = random.random((3, families)) < 0.7
    if "becomes" in on:
        becomes[1:] = random.integers([-1, -1, 0], families)
    if "gaps" in on:
        gaps[1:] = random.integers(1, 5, 3)
    if "indexed" in on:
        cost *= random.uniform(0.6, 1.4, cost.shape)
    return {
        "treatments": TREATMENTS,
        "kinds": ("", "preservation", "capital", "capital"),
        "unit_cost": cost,
        "allowed": allowed,
        "max_uses": uses,
        "gap_years": gaps,
        "suits": suits,
        "becomes": becomes,
    }


def _index(random, on, scale, n, families, discount, lacks):
    name, best, worst = scale
    unit = (worst - best) / 20

    def curve():
        if random.random() < 0.3:
            return Curve(growth=float(np.sign(unit) * random.uniform(0.03, 0.2)))
        steps = [random.choice([0, 0, 2]), *random.choice([0.5, 1, 1, 2], random.integers(1, 8))]
        return Curve(tuple((best + unit * np.cumsum(steps)).tolist()))

    curves = [curve() for _ in range(families)]
    good, poor = (best + unit * random.integers(a, a + 4, families) for a in (5, 9))
    for f in range(families):
        if lacks and f == sum(map(ord, name)) % families:
            curves[f] = None
        if curves[f] is None or random.random() < 0.1:
            good[f] = poor[f] = np.nan
    effect = np.array([0, random.choice([0, 2, 2]), random.integers(3), random.choice([1, 1, 0])])
    size = np.array([0, random.choice([0, 1, 2, 2.5]), random.integers(3, 7), 12])
    size = size * (random.choice([0.5, 1, 1.3], (n, 4)) if "indexed" in on else np.ones((n, 4)))
    resets = best + unit * random.integers(0, 4, 4)
    amount = np.choose(effect, [abs(unit) * size, resets, size])
    eligible, factors = np.tile([-np.inf, np.inf], (4, 1)), [()] * 4
    for k in range(1, 4):
        if "windows" in on and random.random() < 0.5:
            ends = random.choice([-np.inf, k + 1, 2 * k]), random.choice([np.inf, 6 + 3 * k])
            eligible[k] = np.sort(best + unit * np.array(ends))
        if "factors" in on and random.random() < 0.5:
            at = np.sort(best + unit * random.choice(16, random.integers(1, 4), False)).tolist()
            factors[k] = tuple((v, float(random.choice([0.5, 1, 1.25, 2]))) for v in at)
    limit = str(random.choice(sorted(on & {"hard_limit", "soft_limit"}) or ["none"]))
    mark = {"hard_limit": random.integers(12, 18), "soft_limit": random.integers(7, 13)}.get(limit)
    price = (3000 if "cost" in on else 3 / abs(unit) if best < worst else 3) * discount
    targets = random.integers(0, 7, n if "indexed" in on else 1)
    return Index(
        name=name,
        label=name,
        best=best,
        worst=worst,
        curves=tuple(curves),
        good=good,
        poor=poor,
        target=np.broadcast_to(best + unit * targets, n),
        importance=float(random.choice([0, 1, 1, 1, 2.5])) / abs(unit),
        user_cost=float(random.choice([0, 0.05, 0.2])) / abs(unit) * ("user_cost" in on),
        worst_allowed=None if mark is None else float(best + unit * mark),
        penalty=price if limit == "soft_limit" else None,
        effect=np.array([Effect(each) for each in effect]),
        amount=amount,
        eligible=eligible,
        cost_factors=tuple(factors),
    )


def _rules(random, on, study):
    n, years, area = study.sections, study.horizon, study.network.area_m2

    def rule(name, measure, at_least, level, treatments=(1, 1, 1, 1), **rest):
        applies = (random.random(years) < 0.4) | (np.arange(years) == random.integers(years))
        if measure != Measure.SPENDING:
            applies[-1], applies[0] = True, years == 1 or random.random() < 0.15
        some = (random.random(n) < 0.5) | (np.arange(n) == random.integers(n))
        return Rule(
            name=name,
            measure=measure,
            at_least=at_least,
            level=np.where(applies, level, np.nan),
            sections=some | (random.random() < 0.5),
            treatments=np.array(treatments, bool),
            **rest,
        )

    for number in range(random.integers(1, 3) * ("funds" in on)):
        floor, shared = bool(random.random() < 0.4), bool(random.random() < 0.6)
        level = random.choice([0.05, 0.1, 0.25] if floor else [0, 0.25, 0.5, 0.75])
        level *= 1 if shared else 10 * area.sum()
        counted = [(1, 1, 1, 1), (0, 1, 0, 0), (0, 0, 1, 1)][random.integers(3)]
        yield rule(f"fund {number + 1}", Measure.SPENDING, floor, level, counted, of_budget=shared)
    softs = [False] * ("hard_targets" in on) + [True] * ("soft_targets" in on)
    for number, soft in enumerate(softs * int(random.integers(1, 3))):
        measure, j = Measure(random.integers(1, 4)), int(random.integers(len(study.indices)))
        index, share = study.indices[j], random.choice([0, 0.25, 0.5, area[0] / area.sum()])
        price = random.choice([3, 30]) * area.sum() * (1 if "cost" in on else 1e-3)
        at_least, level = measure == Measure.GOOD, share
        if measure == Measure.MEAN:
            at_least, level = index.best > index.worst, _at(index, random.integers(5, 11))
            price *= 4 / abs(index.worst - index.best)
        penalty = price * 1.05 ** -np.arange(years) if soft else None
        j *= measure == Measure.MEAN
        yield rule(f"target {number + 1}", measure, at_least, level, index=j, penalty=penalty)
