"""What the results say, in the sentences and tables that every output shares."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from phmpi.pavement.analysis.profile import Profile
from phmpi.pavement.model.outcomes import count_scenarios
from phmpi.pavement.model.study import Study
from phmpi.pavement.records.results import Record, Results
from phmpi.problem import Yardstick, relative_gap
from phmpi.report.wording import (
    BASELINES,
    RULES,
    Wording,
    count,
    figure,
    gap_percent,
    percent,
    proven_gap,
)
from phmpi.run.results import rounded_up

EXACT = 1e-9
METHODS = {"ph": "progressive hedging", "prices": "node prices", "ef": "the extensive form"}
ENDINGS = {
    "converged": "It converged.",
    "gap": "It reached the gap that was asked for.",
    "iteration_limit": "It stopped at its iteration limit.",
    "time_limit": "It stopped at its time limit.",
    "interrupted": "It was interrupted.",
    "stalled": "It had nothing left to try.",
}
MEASURES = {
    "rp": ("This model (RP)", "Plans for every scenario, learning year by year"),
    "ev": ("Expected-value plan (EV)", "Its score if every year were exactly average"),
    "eev": ("Its true result (EEV)", "Its first year's work, then the best that can follow"),
    "eev_repaired": ("Repaired EEV", "The same, cut back where that work breaks a rule"),
    "vss": ("Value of this model (VSS)", "Repaired EEV less RP"),
    "ws": ("Wait and see (WS)", "With every future year known today"),
    "evpi": ("Value of foresight (EVPI)", "RP less WS"),
}
GOALS = {"hold": "to hold today's mean IRI", "target": "to reach the target mean IRI"}


@dataclass(frozen=True)
class Table:
    """Cells are text, ready to show."""

    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]


def scope(study: Study) -> str:
    length = Wording(study).length(study.network.length_km.sum())
    years, scenarios = count(study.horizon, "year"), count(count_scenarios(study.years), "scenario")
    return f"{count(study.sections, 'section')}, {length}, {years}, {scenarios}"


def outlook(study: Study, profile: Profile) -> str:
    words, iri = Wording(study), profile.mean_iri
    low, high = words.iri(iri.least[-1], False), words.iri(iri.most[-1], False)
    spread = "" if low == high else f" ({low} to {high} over all scenarios)"
    return (
        f"Under this plan the mean IRI goes from {words.iri(iri.expected[0])} today to an "
        f"expected {words.iri(iri.expected[-1])} after year {study.horizon}{spread}."
    )


def certificate(results: Results) -> str:
    """Say how far from optimal the plan can be."""
    objective, bound = results.objective, results.bound
    obeys = "The plan obeys every rule in every scenario"
    if why := results.summary.get("message"):
        return f"{obeys}, but how close to the best plan it is remains open: {why}."
    if objective is None or bound is None or (gap := relative_gap(objective, bound)) is None:
        return f"{obeys}. The run stopped before it could prove how close to the best plan it is."
    if gap <= EXACT:
        return f"{obeys}, and it is proven that no plan scores better."
    if Yardstick().near_zero(objective):
        return (
            f"{obeys}. Its score of {figure(objective, 2)} is next to zero, and agrees with the "
            f"proven bound to within {rounded_up(gap)}: no plan can gain more than that."
        )
    return (
        f"{obeys}, and it is proven that no plan can beat its score by more than "
        f"{gap_percent(gap)}: it scores {figure(objective, 5)}, and none scores below "
        f"{figure(bound, 5)}."
    )


def score(study: Study) -> str:
    """Say what the objective measures."""
    words = Wording(study)
    same = np.ptp(study.target) == 0
    target = f"the target of {words.iri(study.target[0])}" if same else "its target"
    when = "in every year" if study.year_weight[:-1].any() else f"after year {study.horizon}"
    penalty = "" if study.penalty is None else f", plus a penalty above {words.iri(study.iri_max)}"
    return (
        f"The score adds up how far each section's IRI is "
        f"{'above' if study.excess_only else 'from'} {target} {when}{penalty}, in m/km, "
        f"{words.averaging}, and averages that over the scenarios. Lower is better."
    )


def run(results: Results) -> str:
    summary = results.summary
    method = METHODS.get(summary["method"], summary["method"])
    ending = ENDINGS.get(summary["status"], "")
    spent = f"{count(summary['iterations'], 'iteration')} and {summary['seconds']:,.1f} s"
    return f"The run used {method}, for {spent}. {ending}".rstrip()


def tables(results: Results) -> dict[str, Table]:
    """Return the tables of the analysis and the sweep, where those exist."""
    found = analysis_tables(results.study, results.analysis) if results.analysis else {}
    return found | ({"Sweep": sweep_table(results.study, results.sweep)} if results.sweep else {})


def analysis_tables(study: Study, analysis: Record) -> dict[str, Table]:
    shares = analysis["treatment_shares"]
    by_year = [[f"Year {t}", *map(percent, row)] for t, row in enumerate(shares["stochastic"], 1)]
    overall = analysis["overall_treatment_shares"]
    labels = {"stochastic": "This plan, all years", "deterministic": "Expected-value plan"}
    totals = [[labels[key], *map(percent, overall[key])] for key in labels if overall[key]]
    return {
        "Baselines": _baselines(study, analysis),
        "Uncertainty": _measures(analysis),
        "Shares": Table(
            "Share of sections by treatment", ["", *study.treatments], by_year + totals
        ),
    }


def _baselines(study: Study, analysis: Record) -> Table:
    words, ours = Wording(study), analysis["plan_objective"]
    final = words.iri(analysis["mean_iri"]["stochastic"][-1])
    rows = [["This plan", figure(ours, 5), "", final, "none"]]
    for key, name in BASELINES.items():
        each = analysis["baselines"][key]
        more = f"{each['objective'] / ours - 1:+.1%}" if ours > EXACT else ""
        rules = each["broken_rules"].items()
        broken = "; ".join(f"{RULES[rule]} (chance {percent(p)})" for rule, p in rules) or "none"
        rows.append(
            [name, figure(each["objective"], 5), more, words.iri(each["mean_iri"][-1]), broken]
        )
    header = ["Approach", "Score", "Against this plan", "Final mean IRI", "Rules broken"]
    return Table("The plan against common practice", header, rows)


def _measures(analysis: Record) -> Table:
    rows = []
    for key, (name, meaning) in MEASURES.items():
        if key == "eev_repaired" and analysis["eev"] is not None:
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
            within = "exact" if exact else f"{figure(low, 5)} to {figure(high, 5)}"
            rows.append([name, figure(value, 5), within])
        rows[-1].append(meaning)
    header = ["Measure", "Score", "Proven range", "Meaning"]
    return Table("What planning for uncertainty is worth", header, rows)


def uncertainty(analysis: Record) -> str:
    """Say whether the stochastic model was worth it."""
    if analysis["ev"] is None:
        return "No plan was found for the average year, so there is none to compare with."
    text = "A plan made for the average budget and deterioration "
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
        return text + f"scores at most {figure(high, 3)} worse, too little to tell the two apart."
    share = f" ({percent(vss / rp)})" if rp > EXACT else ""
    return text + f"scores {figure(vss, 3)}{share} worse than this model."


def sweep_table(study: Study, sweep: Record) -> Table:
    words, rows = Wording(study), []
    for level in sweep["levels"]:
        row = [percent(level["scale"]), words.money(level["mean_budget"])]
        if level["objective"] is None:
            row += [
                "infeasible" if level["status"] == "infeasible" else "no plan found",
                "",
                "",
                "",
            ]
        else:
            gap = proven_gap(level["objective"], level["bound"])
            row += [words.iri(level["mean_iri"]), percent(level["poor_share"])]
            row += [figure(level["objective"], 5), gap]
        rows.append(row)
    header = ["Budget level", "Yearly budget", "Final mean IRI", "Poor", "Score", "Proven gap"]
    return Table("Condition against budget level", header, rows)


def least_budgets(study: Study, sweep: Record) -> list[str]:
    """Say what it takes to hold today's condition, and to reach the target."""
    words, paragraphs = Wording(study), []

    def money(least: Record) -> str:
        share = percent(math.ceil(least["scale"] * 1e3 - 1e-9) / 1e3)
        return f"{words.money(least['mean_budget'])} a year, {share} of the study's budget"

    for key, aim in GOALS.items():
        goal = sweep["least_budget"][key]
        aim = f"{aim} of {words.iri(goal['mean_iri'])} after year {study.horizon}"
        aimed, short = goal["any_plan"], math.floor(goal["any_plan"]["interval"][0] * 1e3) / 1e3
        if goal["status"] == "unreachable":
            paragraphs.append(f"No budget is enough {aim} within the rules.")
            continue
        if goal["scale"] is None:
            text = f"At no budget does the study's objective lead it {aim}."
        else:
            text = f"The least budget {aim} is {money(goal)}."
        if goal["set_by_rules"]:
            text += " The rules set this figure: with less, no plan was found that obeys them."
        if aimed["scale"] is not None and aimed["scale"] < 0.99 * (goal["scale"] or math.inf):
            text += f" A plan that cared only for the mean could do it on {money(aimed)}."
        if short:
            text += f" It is proven that no plan can do it on {percent(short)}."
        paragraphs.append(text)
    return paragraphs
