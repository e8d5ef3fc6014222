"""Fill the report's template."""

import math
from importlib import resources
from typing import Any

import numpy as np
from jinja2 import Environment, StrictUndefined
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from phmpi.arrays import Floats, Ints
from phmpi.pavement.analysis.profile import Profile
from phmpi.pavement.model.study import Study
from phmpi.pavement.records.files import replacing
from phmpi.pavement.records.results import Results
from phmpi.problem import relative_gap
from phmpi.report import findings
from phmpi.report.page import charts
from phmpi.report.page.explorer import explorer_data
from phmpi.report.wording import Wording, count, percent, proven_gap
from phmpi.report.worklist import WorkList

REPORT = "report.html"
MOST_CELLS = 40_000  # in each of this year's two lists; the workbook has the rest


def write_page(results: Results, work: WorkList | None, profile: Profile | None) -> None:
    """Write report.html. Without a plan it holds only the sweep."""
    study, analysis, sweep = results.study, results.analysis, results.sweep
    figures: dict[str, charts.Figure] = {}
    plan = explorer = None
    if results.policy is not None and work is not None and profile is not None:
        figures |= charts.of_plan(study, profile) | charts.of_run(results.history)
        plan, explorer = _plan(results, work, profile), explorer_data(study, results.policy)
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
        count=count,
        tables=findings.tables(results),
        outdated=analysis and not _same(analysis["plan_objective"], results.objective),
        colours=charts.treatment_colours(study),
        plan=plan,
        figures=figures,
        explorer=explorer,
        style=Markup(_asset("report.css")),
        scripts=map(Markup, (get_plotlyjs(), _asset("report.js"), _asset("explorer.js"))),
    )
    with replacing(results.folder / REPORT) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath(name).read_text(encoding="utf-8")


def _same(first: float, second: float | None) -> bool:
    return second is not None and math.isclose(first, second, abs_tol=1e-9)


def _plan(results: Results, work: WorkList, profile: Profile) -> dict[str, Any]:
    study = results.study
    words, year, network = Wording(study), study.years[0], study.network
    gap = None if "message" in results.summary else relative_gap(results.objective, results.bound)
    shown = proven_gap(results.objective, results.bound)
    common, others = np.split(work.order, [work.common.sum()])
    most = MOST_CELLS // (4 + year.views)

    def row(i: int) -> tuple[str, str, str, list[int], str]:
        length, iri = words.section_length(network.length_km[i]), words.iri(network.iri[i], False)
        cost = f"{words.prefix}{work.cost[0, i]:,.0f}{words.suffix}"
        return network.ids[i], length, iri, work.chosen[:, i].tolist(), cost

    return {
        "outlook": findings.outlook(study, profile),
        "iri": [words.iri(profile.mean_iri.expected[t], False) for t in (0, -1)],
        "poor": [percent(profile.condition[t, 2]) for t in (0, -1)],
        "gap": "unknown" if gap is None else "none" if gap <= findings.EXACT else shown,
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


def _totals(study: Study, chosen: Ints, cost: Floats) -> dict[str, Any]:
    words = Wording(study)
    return {
        "count": int(np.count_nonzero(chosen)),
        "sections": f"{np.count_nonzero(chosen):,}",
        "kinds": [f"{n:,}" for n in np.bincount(chosen, minlength=len(study.treatments))],
        "length": words.length(study.network.length_km[chosen > 0].sum()),
        "cost": words.money(cost.sum()),
    }
