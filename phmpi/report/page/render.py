"""Fill the report's template."""

import math
from importlib import resources
from typing import Any

import numpy as np
from jinja2 import Environment, StrictUndefined
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from phmpi.arrays import Floats, Ints
from phmpi.pavement.model.replay import POOR
from phmpi.pavement.model.rules import every_rule
from phmpi.pavement.model.study import Study
from phmpi.pavement.records.files import replacing
from phmpi.pavement.records.results import Results
from phmpi.problem import relative_gap
from phmpi.report import findings, headline, rules
from phmpi.report.page import charts
from phmpi.report.review import Review
from phmpi.report.wording import EXACT, Wording, capital, count, percent

REPORT = "report.html"
MOST_CELLS = 40_000  # in each of this year's two lists; the workbook has the rest


def write_page(results: Results, plan: Review | None) -> None:
    """Write report.html. Without a plan it holds only the sweep."""
    study, analysis, sweep = results.study, results.analysis, results.sweep
    figures: dict[str, charts.Figure] = {}
    if plan:
        figures |= charts.of_plan(study, plan.profile) | charts.of_run(study, results.history)
    if analysis:
        figures |= charts.of_analysis(study, analysis)
    if sweep:
        figures |= charts.of_sweep(study, sweep)
    jinja = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    jinja.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    page = jinja.from_string(_asset("report.html")).render(
        study=study,
        results=results,
        words=Wording(study),
        findings=findings,
        headline=headline,
        capital=capital,
        count=count,
        tables=findings.tables(results),
        outdated=analysis and not _same(analysis["plan_objective"], results.objective),
        colours=charts.treatment_colours(study),
        plan=plan and _plan(results, plan),
        rules=_rules(results, plan) if plan and rules.are_shown(results) else None,
        figures=figures,
        explorer=plan and plan.explorer,
        style=Markup(_asset("report.css")),
        scripts=map(Markup, (get_plotlyjs(), _asset("report.js"), _asset("explorer.js"))),
    )
    with replacing(results.folder / REPORT) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def _same(first: float, second: float | None) -> bool:
    return second is not None and math.isclose(first, second, abs_tol=1e-9)


def _plan(results: Results, plan: Review) -> dict[str, Any]:
    study, work, profile = results.study, plan.work, plan.profile
    words, year, network = Wording(study), study.years[0], study.network
    gap = None if "message" in results.summary else relative_gap(results.objective, results.bound)
    shown = words.gap(results.objective, results.bound)
    common, others = np.split(work.order, [work.common.sum()])
    most = MOST_CELLS // (3 + len(study.indices) + year.views)

    def row(i: int) -> tuple[str, list[str], list[int], str]:
        values = (words.value(j, value, False) for j, value in enumerate(network.value[i]))
        facts = [words.section_length(network.length_km[i]), *values]
        cost = f"{words.prefix}{work.cost[0, i]:,.0f}{words.suffix}"
        return network.ids[i], facts, work.chosen[:, i].tolist(), cost

    return {
        "outlook": headline.outlook(study, profile),
        "means": [
            [words.value(j, mean.expected[t], False) for t in (0, -1)]
            for j, mean in enumerate(profile.mean)
        ],
        "spent": words.money(profile.spent.expected.mean()),
        "poor": [percent(profile.condition[t, POOR]) for t in (0, -1)],
        "gap": "unknown" if gap is None else "none" if gap <= EXACT else shown,
        "common": _totals(study, work.chosen[0] * work.common, work.cost[0] * work.common)
        | {"chance": "100%"},
        "views": [
            {
                "label": words.view(year, view),
                "chance": percent(year.view_probability[view]),
                **_totals(study, chosen, work.cost[view]),
            }
            for view, chosen in enumerate(work.chosen)
        ],
        "kinds": np.unique(work.chosen[work.chosen > 0]).tolist(),
        "common_rows": [row(i) for i in common[:most]],
        "other_rows": [row(i) for i in others[:most]],
        "unlisted": len(common[most:]) + len(others[most:]),
    }


def _rules(results: Results, plan: Review) -> dict[str, Any]:
    study, words = results.study, Wording(results.study)
    each = zip(
        every_rule(study), plan.standings, rules.savings(study, results.summary), strict=True
    )
    listed = [
        {
            "table": rules.table(words, rule, years, saved),
            "note": rules.note(words, rule, years, saved),
            "missed": [standing.chance > 0 for standing in years.values()],
        }
        for rule, years, saved in each
    ]
    return {
        "title": "Funds and targets" if study.rules else "The budget",
        "overview": rules.overview(study, plan.standings) if study.rules else "",
        "misses": rules.misses(study, plan.standings),
        "costs": list(rules.dearest(study, results.summary).values()),
        "caveat": rules.CAVEAT if results.summary.get("rule_prices") else rules.UNPRICED,
        "each": [*listed[1:], listed[0]],
    }


def _totals(study: Study, chosen: Ints, cost: Floats) -> dict[str, Any]:
    words = Wording(study)
    return {
        "count": int(np.count_nonzero(chosen)),
        "sections": f"{np.count_nonzero(chosen):,}",
        "kinds": [f"{n:,}" for n in np.bincount(chosen, minlength=len(study.treatments))],
        "length": words.length(study.network.length_km[chosen > 0].sum()),
        "cost": words.money(cost.sum()),
    }
