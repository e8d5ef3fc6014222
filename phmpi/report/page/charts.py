"""The report's charts, as plotly.js figures. report.js adds the style that they share."""

import html
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from phmpi.hedging.control import TOLERANCE
from phmpi.pavement.analysis.profile import Profile, mean_weights
from phmpi.pavement.model.study import Study
from phmpi.pavement.records.results import Record
from phmpi.report.wording import BASELINES, Wording

Figure = dict[str, Any]

INK, BLUE, PALE, GREY, ORANGE = "#17324d", "#1f6fb2", "#cfe2f3", "#8a94a0", "#d97b00"
CONDITIONS = {"Good": "#2f8f72", "Fair": "#ecc457", "Poor": "#c0432f"}
NO_WORK = "#d3d8de"
WORK = ("#74b9e0", "#1f6fb2", "#f0a030", "#a8326e", "#2f8f72", "#6b4fa3", "#8c6239", "#17324d")
MOST_ITERATIONS = 2000  # drawn


def treatment_colours(study: Study) -> list[str]:
    return [NO_WORK, *(WORK[k % len(WORK)] for k in range(len(study.treatments) - 1))]


def of_plan(study: Study, profile: Profile) -> dict[str, Figure]:
    words, years = Wording(study), _years(study)
    iri, scale = profile.mean_iri, words.iri_scale
    target = np.full(len(years), mean_weights(study) @ study.target * scale)
    condition = zip(CONDITIONS.items(), profile.condition.T, strict=True)
    kinds = zip(study.treatments, treatment_colours(study), profile.treatment_share.T, strict=True)
    treatments = [_bar(name, years[1:], share, colour) for name, colour, share in kinds]
    return {
        "iri": _figure(
            [
                _line("Lowest", years, iri.least * scale, PALE, mode="lines", showlegend=False),
                _line("Range over scenarios", years, iri.most * scale, PALE, mode="lines")
                | {"fill": "tonexty", "fillcolor": PALE},
                _line("Expected", years, iri.expected * scale, BLUE),
                _line("Target", years, target, GREY, "dash", mode="lines"),
            ],
            _iri_axis(words),
        ),
        "condition": _shares(
            [_bar(name, years, share, colour) for (name, colour), share in condition], "length"
        ),
        "spending": _spending(words, years[1:], profile),
        "treatments": _shares([*treatments[1:], treatments[0]], "sections"),
    }


def of_run(history: Sequence[Mapping[str, float | None]]) -> dict[str, Figure]:
    rows = [*history[: -1 : 1 + len(history) // MOST_ITERATIONS], *history[-1:]]
    steps, mode = [row.get("iteration") for row in rows], "lines" + "+markers" * (len(rows) < 40)
    if not rows:
        return {}
    axis: Figure = {"title": {"text": "Iteration"}, "dtick": 1 if len(rows) < 9 else None}
    plan, bound = ([row.get(key) for row in rows] for key in ("objective", "bound"))
    lines = [
        _line("Best plan", steps, plan, BLUE, mode=mode),
        _line("Proven bound", steps, bound, ORANGE, mode=mode),
    ]
    figures = {"bounds": _figure(lines, {"title": {"text": "Score"}, "hoverformat": ",.6~g"}, axis)}
    criterion = [row.get("criterion") for row in rows]
    if any(criterion):
        shown = [None if value is None else max(value, TOLERANCE / 10) for value in criterion]
        lines = [
            _line("Stopping criterion", steps, shown, BLUE, mode=mode),
            _line("Tolerance", steps, [TOLERANCE] * len(rows), GREY, "dash", mode="lines"),
        ]
        log = {"title": {"text": "Criterion"}, "type": "log", "exponentformat": "power", "dtick": 1}
        figures["criterion"] = _figure(lines, log, axis)
    return figures


def of_analysis(study: Study, analysis: Record) -> dict[str, Figure]:
    words, years, means = Wording(study), _years(study), analysis["mean_iri"]

    def line(name: str, values: Sequence[float], colour: str, dash: str = "solid") -> Figure:
        return _line(name, years, np.array(values) * words.iri_scale, colour, dash)

    ours, colours = line("This plan", means["stochastic"], BLUE), (ORANGE, "#a8326e", GREY)
    others = [
        line(name, analysis["baselines"][key]["mean_iri"], colour, "dot")
        for (key, name), colour in zip(BASELINES.items(), colours, strict=True)
    ]
    figures = {"baselines": _figure([ours, *others], _iri_axis(words))}
    if means["deterministic"]:
        average = line("Expected-value plan, in average years", means["deterministic"], INK, "dot")
        figures["deterministic"] = _figure([ours, average], _iri_axis(words))
    return figures


def of_sweep(study: Study, sweep: Record) -> dict[str, Figure]:
    words = Wording(study)
    levels = [level for level in sweep["levels"] if level["objective"] is not None]
    if not levels:
        return {}
    size, unit = words.money_unit(max(level["mean_budget"] for level in levels))
    budgets = [level["mean_budget"] / size for level in levels]
    means = [level["mean_iri"] * words.iri_scale for level in levels]
    traces = [_line(f"After year {study.horizon}", budgets, means, BLUE)]
    for key, name, dash in (("hold", "Today", "dot"), ("target", "Target", "dash")):
        level = sweep["least_budget"][key]["mean_iri"] * words.iri_scale
        traces.append(_line(name, budgets, [level] * len(budgets), GREY, dash, mode="lines"))
    if own := [i for i, level in enumerate(levels) if level["scale"] == 1]:
        traces.append(
            _line("The study's budget", [budgets[own[0]]], [means[own[0]]], ORANGE, mode="markers")
            | {"marker": {"size": 12, "color": ORANGE}}
        )
    axis = {"title": {"text": _titled("Expected yearly budget", unit)}, "type": "linear"}
    return {"sweep": _figure(traces, _iri_axis(words), axis)}


def _spending(words: Wording, years: list[str], profile: Profile) -> Figure:
    size, unit = words.money_unit(float(profile.budget.most.max()))
    bars = []
    for name, amounts, colour in (("Budget", profile.budget, PALE), ("Spent", profile.spent, BLUE)):
        above, below = amounts.most - amounts.expected, amounts.expected - amounts.least
        whisker = {"array": _list(above / size), "arrayminus": _list(below / size), "color": INK}
        bars.append(
            _bar(name, years, amounts.expected / size, colour)
            | {"error_y": whisker | {"symmetric": False, "thickness": 1.2}}
        )
    return _figure(bars, {"title": {"text": _titled("Amount", unit)}, "hoverformat": ",.4~r"})


def _years(study: Study) -> list[str]:
    word = "Year " if study.horizon <= 6 else ""
    return ["Today", *(f"{word}{t + 1}" for t in range(study.horizon))]


def _iri_axis(words: Wording) -> Figure:
    return {"title": {"text": f"Mean IRI ({words.iri_unit})"}, "hoverformat": ".2f"}


def _titled(title: str, unit: str) -> str:
    return _plain(f"{title} ({unit})" if unit else title)


def _plain(text: str) -> str:
    """Keep plotly.js from reading a user's text as its own markup."""
    return html.escape(text, quote=False)


def _list(values: Iterable[Any]) -> list[Any]:
    return values.tolist() if isinstance(values, np.ndarray) else list(values)


def _line(
    name: str, x: Iterable[Any], y: Iterable[Any], colour: str, dash: str = "solid", **more: Any
) -> Figure:
    style = {"mode": "lines+markers", "line": {"color": colour, "dash": dash, "width": 2.2}}
    return {"type": "scatter", "name": _plain(name), "x": _list(x), "y": _list(y), **style, **more}


def _bar(name: str, x: Iterable[Any], y: Iterable[Any], colour: str) -> Figure:
    marker = {"color": colour}
    return {"type": "bar", "name": _plain(name), "x": _list(x), "y": _list(y), "marker": marker}


def _shares(bars: list[Figure], whole: str) -> Figure:
    for bar in bars:
        bar["text"] = [f"{share:.0%}" if share >= 0.06 else "" for share in bar["y"]]
        bar |= {"textposition": "inside", "insidetextanchor": "middle", "textangle": 0}
        bar["hovertemplate"] = "%{y:.1%}"
    axis = {"title": {"text": f"Share of {whole}"}, "tickformat": ".0%", "range": [0, 1]}
    figure = _figure(bars, axis)
    figure["layout"]["barmode"] = "stack"
    return figure


def _figure(traces: list[Figure], y: Figure, x: Figure | None = None) -> Figure:
    return {"data": traces, "layout": {"xaxis": x or {"type": "category"}, "yaxis": y}}
