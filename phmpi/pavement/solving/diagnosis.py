"""Prove that a study has no feasible plan, and say why and what would do."""

import math

import numpy as np

from phmpi.arrays import Floats
from phmpi.errors import Infeasible
from phmpi.parallel.team import Team
from phmpi.pavement.model.outcomes import Year
from phmpi.pavement.model.rules import BUDGET_SLACK, extent
from phmpi.pavement.model.study import Measure, Rule, Study
from phmpi.pavement.solving.farkas import EFFORT, PARTS, Court, Proof, without_objective
from phmpi.pavement.solving.lattices import Lattices
from phmpi.pavement.solving.sweep_kernel import IMPOSSIBLE
from phmpi.pavement.study.first_year import (
    first_year_needs,
    too_smooth,
    without_best_allowed,
    without_worst_allowed,
)

NAMED = 8  # sections listed in a message
MOST_RAISE = 1e3  # of the budgets, as a multiple


def prove_infeasible(study: Study, team: Team) -> None:
    """Raise `Infeasible`, naming the first year that cannot be met, if prices prove it."""
    bare = without_objective(study)

    def attempt(horizon: int) -> tuple[Court, str | Proof | None]:
        court = Court(bare, team, horizon)
        reason = _broken_sections(court) or (_short_first_year(study) if horizon == 1 else "")
        return court, reason or court.convict(court.rows)

    cleared, (court, found) = 0, attempt(1)
    while found is None:
        if (cleared := court.horizon) == study.horizon:
            return
        court, found = attempt(min(2 * cleared, study.horizon))
    while court.horizon - cleared > 1:
        earlier, verdict = attempt((cleared + court.horizon) // 2)
        if verdict is None:
            cleared = earlier.horizon
        else:
            court, found = earlier, verdict
    if isinstance(found, Proof):
        found = court.narrowed(found)
        if found.rows.rule[found.price > 0].any():
            raise Infeasible(_conflict(court, found))
        found = _short_budget(court, found)
    raise Infeasible(found + advice(study, team))


def advice(study: Study, team: Team) -> str:
    """Return budgets that would do, if there are any, and the limits that force the work."""
    needed, exact = _forced_budgets(study, team)
    lines = []
    if study.format == 1:
        without_min, _ = _forced_budgets(without_best_allowed(study), team)
        lowest = np.array([year.budget.min() for year in study.years]) * (1 + BUDGET_SLACK)
        if without_min.sum() < needed.sum() * (1 - 1e-9):
            smooth = np.bincount(too_smooth(study), minlength=study.sections).astype(np.float64)
            cause = "The cause" if (without_min <= lowest).all() else "One cause"
            effect = "rules out treatments that would leave a section smoother than that"
            if smooth.any():
                effect = f"forces work that makes {_names(study, smooth)} rougher"
            least = study.indices[0].best_allowed
            lines.append(f"{cause} is iri.min ({least:g} m/km), which {effect}. Lower it.")
    if np.isfinite(needed).all():
        budgets = "; ".join(f"year {t}: {_money(each)}" for t, each in enumerate(needed, 1))
        about = "These" if exact else "About these"
        lines.append(
            f"{about} budgets, in every outcome, would pay for all forced work: {budgets}."
        )
    for j, index in enumerate(study.indices):
        if index.worst_allowed is not None and index.penalty is None:
            eased, _ = _forced_budgets(without_worst_allowed(study, j), team)
            if eased.sum() < needed.sum() * (1 - 1e-9):
                table, unit = (
                    ("iri", "m/km") if study.format == 1 else (f"indices.{index.name}", "unit")
                )
                lines.append(
                    f"If the worst allowed {index.label} is a goal and not a rule, set `penalty` "
                    f"under [{table}]: sections may then pass it, at that cost per {unit}."
                )
    return "".join(f"\n{line}" for line in lines)


def _forced_budgets(study: Study, team: Team) -> tuple[Floats, bool]:
    """Return yearly budgets that pay for the forced work, or inf, and whether they are exact."""
    bare = without_objective(study)
    rows = bare.whole.only(bare.whole.rule == 0)
    lattices = Lattices(bare, bare.today, rows.shape, EFFORT, parts=PARTS)
    total = lattices.total(team, rows, np.power(0.01, rows.year), 0.0)
    needed = np.zeros(study.horizon)
    np.maximum.at(needed, rows.year, total[:-1] / rows.probability)
    if total[-1] >= IMPOSSIBLE / 2 * bare.area.min():
        needed[:] = np.inf
    return needed, not any(team.allgather(lattices.merged))


def _limits(study: Study) -> str:
    return "the IRI limits and the rules" if study.format == 1 else "the rules on sections"


def _year(study: Study, number: int) -> str:
    first = study.display.first_year
    return f"year {number}" if first is None else f"year {number} ({first + number - 1})"


def _broken_sections(court: Court) -> str:
    study, broken = (
        court.instance.study,
        np.isinf(court.needs(court.rows, np.zeros(len(court.rows)))),
    )
    if not broken.any():
        return ""
    return (
        f"By {_year(study, court.horizon)}, whatever the budget, no treatments keep "
        f"{_names(study, broken * 1.0)} within {_limits(study)} in every outcome."
    )


def _short_first_year(study: Study) -> str:
    need = max(first_year_needs(study), key=lambda each: each.least - each.budget)
    if need.met:
        return ""
    return (
        f"In {_year(study, 1)}, outcome {need.node}, the budget is {_money(need.budget)} but the "
        f"work that {_limits(study)} force on {_names(study, need.cost)} costs "
        f"{_money(need.least)}."
    )


def _worst_outcomes(court: Court, proof: Proof) -> str:
    """Name the history of the last year's row that weighs most in a proof."""
    rows, years = proof.rows, court.instance.study.years
    row = np.lexsort((proof.weight, rows.year * (proof.price > 0)))[-1]
    year, on_spending = int(rows.year[row]), court.instance.ledger.on_spending[rows.rule[row]]
    site = rows.shape.nodes if on_spending else rows.shape.histories
    number = int(rows.site[row] - np.argmax(site["year"] == year))
    last: Year = years[year]
    names = last.view_names if on_spending else last.outcome_names
    parts = []
    for each in [names, *(earlier.outcome_names for earlier in reversed(years[:year]))]:
        number, own = divmod(number, len(each))
        parts.append(each[own])
    name = "/".join(filter(None, reversed(parts)))
    return f", above all after outcomes {name}" if name else ""


def _short_budget(court: Court, proof: Proof) -> str:
    study, worth = court.instance.study, (proof.weight * proof.rows.limit).sum()
    short = f"at least {proof.excess / worth:.2%} short" if worth else "too low"
    return (
        f"By {_year(study, court.horizon)}{_worst_outcomes(court, proof)}, the budgets so far are "
        f"{short} for the work that {_limits(study)} force on "
        f"{_names(study, court.needs(proof.rows, proof.price))}."
    )


def _conflict(court: Court, proof: Proof) -> str:
    """Say which rules conflict, and how far each alone would have to give."""
    study, rules = court.instance.study, court.instance.ledger.rules
    guilty = np.unique(proof.rows.rule[proof.price > 0]).tolist()
    names = "".join(f"\n  - {rules[r].name}" for r in guilty)
    what = "these together" if len(guilty) > 1 else "this, whatever the budget"
    lines = [
        f"By {_year(study, court.horizon)}{_worst_outcomes(court, proof)}, it is proven that no "
        f"plan can keep {what}:{names}"
    ]
    if court.horizon < study.horizon:
        court = Court(court.instance, court.team, study.horizon)
    if cures := [cure for r in guilty if (cure := _cure(court, r))]:
        lines.append("Any one of these is the least that could do, so allow a margin:")
        lines += [f"  - {cure}" for cure in cures]
    else:
        lines.append("Easing one of them alone would not be enough for all the years.")
    if any(rules[r].measure != Measure.SPENDING for r in guilty):
        lines.append("A target with a `penalty` is met as nearly as the money allows.")
    return "\n".join(lines)


def _cure(court: Court, r: int) -> str:
    """Say how far one rule must be eased in all its years, if that can be enough."""
    study, ledger, rows = court.instance.study, court.instance.ledger, court.rows
    rule = ledger.rules[r]
    if r == 0:
        shares = np.array([each.of_budget for each in ledger.rules])[rows.rule]
        amount = court.least_easing(rows.limit * shares, MOST_RAISE)
        return f"raise every budget by {_up(100 * amount)}%" if 0 < amount < np.inf else ""
    unit = ledger.scale[r] * extent(study, rule)
    if rule.of_budget:
        unit = rows.limit[rows.rule == 0][rows.node]
    amount = court.least_easing(unit * (rows.rule == r), _widest(study, rule))
    if not 0 < amount < np.inf:
        return ""
    if rule.measure == Measure.MEAN:
        return f"ease {rule.name} by {_up(amount * study.indices[rule.index].shown)}"
    if rule.measure == Measure.SPENDING and not rule.of_budget:
        return f"ease {rule.name} by {_money(amount)} a year"
    return f"ease {rule.name} by {_up(100 * amount)} percentage points"


def _widest(study: Study, rule: Rule) -> float:
    """Return an easing beyond which a rule asks nothing."""
    if rule.measure == Measure.MEAN:
        return abs(study.indices[rule.index].worst - study.indices[rule.index].best) * 1.01
    if rule.measure == Measure.SPENDING and not rule.of_budget:
        return 1.01 * max(np.nanmax(rule.level), *(year.budget.max() for year in study.years))
    return 1.01


def _names(study: Study, amount: Floats) -> str:
    """List the sections with a positive amount, largest first."""
    order = np.argsort(-amount, kind="stable")[: np.count_nonzero(amount > 1e-9 * amount.max())]
    listed = ", ".join(study.network.ids[i] for i in order[:NAMED])
    more = f" and {len(order) - NAMED:,} more" if len(order) > NAMED else ""
    return f"section{'s' * (len(order) > 1)} {listed}{more}"


def _up(amount: float) -> str:
    """Round up to three figures."""
    step = 10.0 ** (math.floor(math.log10(amount)) - 2)
    return f"{math.ceil(amount / step - 1e-6) * step:,.6g}"


def _money(amount: float) -> str:
    """Round up, so that a quoted budget is enough."""
    if amount >= 1000:
        return f"{np.ceil(amount * (1 - 1e-13)):,.0f}"
    return f"{np.ceil(amount * 1e4 * (1 - 1e-13)) / 1e4:g}"
