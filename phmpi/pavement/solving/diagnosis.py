"""Prove that a study has no feasible plan, and say why.

With the objective set to zero, prices at which the sections' least priced spending passes the
priced budgets are a proof (Farkas' lemma).
"""

from dataclasses import replace

import numpy as np

from phmpi.arrays import Floats
from phmpi.errors import Infeasible
from phmpi.parallel.team import Team
from phmpi.pavement.model.outcomes import scenario_tree
from phmpi.pavement.model.replay import BUDGET_SLACK, today
from phmpi.pavement.model.study import Study
from phmpi.pavement.solving.dual import lower_bound, raise_prices
from phmpi.pavement.solving.lattices import IMPOSSIBLE, Lattices
from phmpi.pavement.solving.sections import Sections
from phmpi.pavement.solving.shape import first_places, whole
from phmpi.pavement.study.first_year import too_smooth, without_iri_max, without_iri_min

EFFORT = 1e9
NAMED = 8  # sections listed in a message


def prove_infeasible(study: Study, team: Team) -> None:
    """Raise `Infeasible`, naming the first year that cannot be met, if prices prove it."""
    for horizon in range(1, study.horizon + 1):
        lattices = _lattices(study, horizon, relaxed=True)
        reason = _broken_sections(lattices, team) or _short_budget(lattices, team)
        if reason:
            raise Infeasible(reason + advice(study, team))


def advice(study: Study, team: Team) -> str:
    """Return budgets that would do, if there are any, and the IRI limits that force the work."""
    needed, exact = _forced_budgets(study, team)
    without_min, _ = _forced_budgets(without_iri_min(study), team)
    lowest = np.array([year.budget.min() for year in study.years]) * (1 + BUDGET_SLACK)
    lines = []
    if without_min.sum() < needed.sum() * (1 - 1e-9):
        smooth = np.bincount(too_smooth(study), minlength=study.sections).astype(np.float64)
        cause = "The cause" if (without_min <= lowest).all() else "One cause"
        effect = "rules out treatments that would leave a section smoother than that"
        if smooth.any():
            effect = f"forces work that makes {_names(study, smooth)} rougher"
        lines.append(f"{cause} is iri.min ({study.iri_min:g} m/km), which {effect}. Lower it.")
    if np.isfinite(needed).all():
        budgets = "; ".join(f"year {t}: {_money(each)}" for t, each in enumerate(needed, 1))
        about = "These" if exact else "About these"
        lines.append(
            f"{about} budgets, in every outcome, would pay for all forced work: {budgets}."
        )
    if study.penalty is None:
        without_max, _ = _forced_budgets(without_iri_max(study), team)
        if without_max.sum() < needed.sum() * (1 - 1e-9):
            lines.append(
                "If the IRI maximum is a goal and not a rule, set `penalty` under [iri]: sections "
                "may then pass it, at that cost per m/km."
            )
    return "".join(f"\n{line}" for line in lines)


def _forced_budgets(study: Study, team: Team) -> tuple[Floats, bool]:
    """Return yearly budgets that pay for the forced work, or inf, and whether they are exact."""
    lattices = _lattices(study, study.horizon, relaxed=False)
    shape = lattices.shape
    total = lattices.total(team, np.power(0.01, shape.nodes[:, 0]), 0.0, follow=True)
    if total[-1] >= IMPOSSIBLE / 2 * lattices.classes.area.min():
        return np.full(study.horizon, np.inf), lattices.exact
    needed = np.zeros(study.horizon)
    np.maximum.at(needed, shape.nodes[:, 0], total[:-1] / shape.probability)
    return needed, lattices.exact


def _lattices(study: Study, horizon: int, relaxed: bool) -> Lattices:
    """Return the lattices of the first years, with no objective."""
    shorter = replace(
        study,
        years=study.years[:horizon],
        unit_cost=study.unit_cost[:, :horizon],
        allowed=study.allowed[:, :horizon],
        weight=np.zeros(study.sections),
        year_weight=np.zeros(horizon),
        penalty=None if study.penalty is None else np.zeros(horizon),
    )
    sections = Sections(shorter)
    classes = sections.classes(today(shorter))
    return Lattices(sections, classes, whole(shorter.years), EFFORT, relaxed, parts=32)


def _section_values(lattices: Lattices, team: Team, price: Floats) -> Floats:
    """Return each section's least priced spending."""
    batches = team.map(lambda i: lattices.sweep(i, price, 0.0, False).value, len(lattices.batches))
    per_m2 = np.concatenate(batches)[lattices.classes.member]
    area = lattices.sections.study.network.area_m2
    return np.where(per_m2 < IMPOSSIBLE, per_m2 * area, np.inf)


def _broken_sections(lattices: Lattices, team: Team) -> str:
    study = lattices.sections.study
    broken = np.isinf(_section_values(lattices, team, np.zeros(len(lattices.shape.budget))))
    if not broken.any():
        return ""
    return (
        f"By year {study.horizon}, whatever the budget, no treatments keep "
        f"{_names(study, broken * 1.0)} within the IRI limits and the rules in every outcome."
    )


def _short_budget(lattices: Lattices, team: Team) -> str:
    study, shape = lattices.sections.study, lattices.shape
    last = first_places(study.years)[-2]
    names = scenario_tree(study.years).node_names[-1]
    price = np.full(len(shape.budget), lattices.sections.typical_price)
    if study.horizon == 1:  # each node stands alone, so the least spending is known exactly
        needed = lattices.total(team, price, 0.0, follow=True)[:-1] / shape.probability
        node = int(np.argmax(needed - shape.budget))
        if needed[node] <= shape.budget[node] * (1 + BUDGET_SLACK):
            return ""
        forced = _section_values(lattices, team, np.eye(1, len(price), node)[0])
        return (
            f"In year 1, outcome {names[node]}, the budget is {_money(shape.budget[node])} but the "
            f"work that the IRI limits and the rules force on {_names(study, forced)} costs "
            f"{_money(needed[node])}."
        )
    for smoothing in (1.0, 0.1):
        price = raise_prices(lattices, team, price, shape.budget, smoothing, 60, 0.0)
    excess = lower_bound(lattices, team, price)
    worth = shape.probability * price * shape.budget
    if excess <= 1e-9 * worth.sum() or excess <= 0:
        return ""
    node = int(np.argmax((shape.probability * price)[last:]))
    short = f"at least {excess / worth.sum():.2%} short" if worth.sum() else "too low"
    return (
        f"By year {study.horizon}, above all after outcomes {names[node]}, the budgets so far are "
        f"{short} for the work that the IRI limits and the rules force on "
        f"{_names(study, _section_values(lattices, team, price))}."
    )


def _names(study: Study, amount: Floats) -> str:
    """List the sections with a positive amount, largest first."""
    order = np.argsort(-amount, kind="stable")[: np.count_nonzero(amount > 1e-9 * amount.max())]
    listed = ", ".join(study.network.ids[i] for i in order[:NAMED])
    more = f" and {len(order) - NAMED:,} more" if len(order) > NAMED else ""
    return f"section{'s' * (len(order) > 1)} {listed}{more}"


def _money(amount: float) -> str:
    """Round up, so that a quoted budget is enough."""
    if amount >= 1000:
        return f"{np.ceil(amount * (1 - 1e-13)):,.0f}"
    return f"{np.ceil(amount * 1e4 * (1 - 1e-13)) / 1e4:g}"
