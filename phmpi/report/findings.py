"""What `analyze` and `sweep` found, in the sentences and tables that every output shares."""

import math

from phmpi.pavement.analysis.rulebook import rulebook
from phmpi.pavement.model.study import Measure, Study
from phmpi.pavement.records.results import Record, Results
from phmpi.report.wording import BASELINES, EXACT, Table, Wording, capital, percent

MEASURES = {
    "rp": ("This model (RP)", "Plans for every scenario, learning year by year"),
    "ev": ("Expected-value plan (EV)", "Its result if every year were exactly average"),
    "eev": ("Its true result (EEV)", "Its first year's work, then the best that can follow"),
    "eev_repaired": ("Repaired EEV", "The same, cut back where that work breaks a rule"),
    "vss": ("Value of this model (VSS)", "Repaired EEV less RP"),
    "ws": ("Wait and see (WS)", "With every future year known today"),
    "evpi": ("Value of foresight (EVPI)", "RP less WS"),
    "unnested": ("Without nesting", "If a higher first budget could drop a lower one's jobs"),
    "nesting_cost": ("Cost of nesting", "RP less that"),
}
GOALS = {"hold": "to hold today's mean", "target": "to reach the target mean"}


def tables(results: Results) -> dict[str, Table]:
    """Return the tables of the analysis and the sweep, where those exist."""
    found = analysis_tables(results.study, results.analysis) if results.analysis else {}
    return found | ({"Sweep": sweep_table(results.study, results.sweep)} if results.sweep else {})


def analysis_tables(study: Study, analysis: Record) -> dict[str, Table]:
    words, shares = Wording(study), analysis["treatment_shares"]["stochastic"]
    by_year = [[capital(words.year(t)), *map(percent, row)] for t, row in enumerate(shares)]
    overall = analysis["overall_treatment_shares"]
    labels = {"stochastic": "This plan, all years", "deterministic": "Expected-value plan"}
    totals = [[labels[key], *map(percent, overall[key])] for key in labels if overall[key]]
    return {
        "Baselines": _baselines(words, analysis),
        "Uncertainty": _measures(words, analysis),
        "Shares": Table(
            "Share of sections by treatment", ["", *study.treatments], by_year + totals
        ),
    }


def _baselines(words: Wording, analysis: Record) -> Table:
    study, ours = words.study, analysis["plan_objective"]
    book, targets = rulebook(study), any(r.measure != Measure.SPENDING for r in study.rules)

    def listed(chances: Record) -> str:
        named = (f"{book[key].words} (chance {percent(p)})" for key, p in chances.items())
        return "; ".join(named) or "none"

    def row(name: str, more: str, plan: Record) -> list[str]:
        means = _means(words, {name: mean[-1] for name, mean in plan["mean"].items()})
        broken = {key: p for key, p in plan["broken_rules"].items() if not book[key].is_target}
        missed = [listed(plan["missed_targets"])] if targets else []
        return [name, words.objective(plan["objective"]), more, *means, listed(broken), *missed]

    rows = [row("This plan", "", analysis["plan"])]
    for key, name in BASELINES.items():
        each = analysis["baselines"][key]
        rows.append(row(name, f"{each['objective'] / ours - 1:+.1%}" if ours > EXACT else "", each))
    header = ["Approach", words.objective_name, "Against this plan", *_final(study)]
    prose = ["Rules broken", *["Targets missed"] * targets]
    return Table("The plan against common practice", header + prose, rows, len(prose))


def _measures(words: Wording, analysis: Record) -> Table:
    rows = []
    for key, (name, meaning) in MEASURES.items():
        if key not in analysis or (key == "eev_repaired" and analysis["eev"] is not None):
            continue
        if key == "vss" and analysis["eev"] is not None:
            meaning = "EEV less RP"
        value, interval = analysis[key], analysis["intervals"][key]
        if value is None:
            unproven = key == "eev" and not analysis["ev_infeasible_probability"]
            rows.append([name, "infeasible" if key == "eev" and not unproven else "no plan", ""])
        else:
            low, high = interval
            exact = high - low <= EXACT * max(1.0, high)
            within = "exact" if exact else f"{words.objective(low)} to {words.objective(high)}"
            rows.append([name, words.objective(value), within])
        rows[-1].append(meaning)
    header = ["Measure", words.objective_name, "Proven range", "Meaning"]
    return Table("What planning for uncertainty is worth", header, rows, 1)


def uncertainty(study: Study, analysis: Record) -> str:
    """Say whether the stochastic model was worth it."""
    if analysis["ev"] is None:
        return "No plan was found for the average year, so there is none to compare with."
    words, text = Wording(study), "A plan made for the average budget and deterioration "
    verb, worse = ("costs", "more") if words.in_money else ("scores", "worse")
    if risk := analysis["ev_infeasible_probability"]:
        text += (
            f"cannot be relied on: with a chance of {percent(risk)}, its first year breaks a rule "
            "or leaves no way to keep the rules later. Cut back where it must be, it "
        )
    if analysis["vss"] is None:
        return text + "leads to no plan that could be found."
    vss, (low, high), rp = analysis["vss"], analysis["intervals"]["vss"], analysis["rp"]
    if high <= EXACT:
        return text + "does as well as this model."
    if low <= EXACT:
        most = words.objective(high, 3)
        return text + f"{verb} at most {most} {worse}, too little to tell the two apart."
    share = f" ({percent(vss / rp)})" if rp > EXACT else ""
    return text + f"{verb} {words.objective(vss, 3)}{share} {worse} than this model."


def sweep_table(study: Study, sweep: Record) -> Table:
    words, rows = Wording(study), []
    header = ["Budget level", "Yearly budget", *_final(study), *["Poor"] * words.rated]
    header += [words.objective_name, "Proven gap"]
    for level in sweep["levels"]:
        row = [percent(level["scale"]), words.money(level["mean_budget"])]
        if (objective := level["objective"]) is None:
            row.append("infeasible" if level["status"] == "infeasible" else "no plan found")
        else:
            row += _means(words, level["mean"]) + [percent(level["poor_share"])] * words.rated
            row += [words.objective(objective), words.gap(objective, level["bound"])]
        rows.append(row + [""] * (len(header) - len(row)))
    return Table("Condition against budget level", header, rows)


def least_budgets(study: Study, sweep: Record) -> list[str]:
    """Say what it takes to meet the targets, to hold today's condition, or to reach its target."""
    words, paragraphs = Wording(study), []
    numbers = {index.name: j for j, index in enumerate(study.indices)}

    def money(least: Record) -> str:
        share = percent(math.ceil(least["scale"] * 1e3 - 1e-9) / 1e3)
        return f"{words.money(least['mean_budget'])} a year, {share} of the study's budget"

    for key, goal in sweep["least_budget"].items():
        aim, aimed = "to meet the study's targets in every scenario", goal.get("any_plan", goal)
        if key in GOALS:
            j = numbers[goal["index"]]
            aim = f"{GOALS[key]} {study.indices[j].label} of {words.value(j, goal['mean'])}"
            aim += f" after {words.last_year}"
        if goal["status"] == "unreachable":
            paragraphs.append(f"No budget is enough {aim} within the rules.")
            continue
        if goal["scale"] is not None:
            text = f"The least budget {aim} is {money(goal)}."
        elif key in GOALS:
            text = f"At no budget does the study's objective lead it {aim}."
        else:
            text = f"At no budget that was tried was a plan found {aim}."
        if goal.get("set_by_rules"):
            text += " The rules set this figure: with less, no plan was found that obeys them."
        if aimed["scale"] is not None and aimed["scale"] < 0.99 * (goal["scale"] or math.inf):
            text += f" A plan that cared only for the mean could do it on {money(aimed)}."
        if short := math.floor(aimed["interval"][0] * 1e3) / 1e3:
            text += f" It is proven that no plan can do it on {percent(short)}."
        paragraphs.append(text)
    return paragraphs


def _final(study: Study) -> list[str]:
    return [f"Final mean {index.label}" for index in study.indices]


def _means(words: Wording, means: Record) -> list[str]:
    return [words.value(j, means[index.name]) for j, index in enumerate(words.study.indices)]
