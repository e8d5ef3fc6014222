"""The workbook's sheets of numbers: by year, by rule and by outcome."""

from collections.abc import Iterable
from dataclasses import dataclass

from phmpi.pavement.analysis.profile import Profile
from phmpi.pavement.model.rules import every_rule
from phmpi.pavement.model.study import Measure, Study
from phmpi.pavement.records.results import Results
from phmpi.report import rules
from phmpi.report.standing import Standing
from phmpi.report.wording import Wording, capital

FORMATS = PLAIN, WHOLE, DECIMAL, SHARE = "General", "#,##0", "#,##0.00", "0.0%"

Cell = tuple[str | float | None, str]  # with its number format


@dataclass(frozen=True)
class Figures:
    title: str
    header: list[str]
    rows: list[list[Cell]]


def by_year(study: Study, profile: Profile) -> Figures:
    words = Wording(study)
    columns = [("Year", _cells(PLAIN, "Today", *map(words.year_number, range(study.horizon))))]

    def add(title: str, kind: str, values: Iterable[float | None]) -> None:
        columns.append((title, _cells(kind, *values)))

    for j, (index, mean) in enumerate(zip(study.indices, profile.mean, strict=True)):
        ends = {"Expected": mean.expected, "Lowest": mean.least, "Highest": mean.most}
        for word, values in ends.items():
            add(words.heading(j, word + " mean {}"), DECIMAL, values * index.shown)
    if words.rated:
        for word, shares in zip(("Good", "Fair", "Poor"), profile.condition.T, strict=True):
            add(f"{word}, share of {words.share_basis}", SHARE, shares)
    add("Expected spending", WHOLE, [None, *profile.spent.expected])
    add("Expected budget", WHOLE, [None, *profile.budget.expected])
    for name, shares in zip(study.treatments, profile.treatment_share.T, strict=True):
        add(f"Share of sections: {name}", SHARE, [None, *shares])
    rows = [list(row) for row in zip(*(cells for _, cells in columns), strict=True)]
    title = "Condition at the end of each year, and work"
    return Figures(title, [heading for heading, _ in columns], rows)


def by_rule(results: Results, standings: list[dict[int, Standing]]) -> Figures:
    study, rows = results.study, []
    words, savings = Wording(study), rules.savings(study, results.summary)
    for rule, years, saved in zip(every_rule(study), standings, savings, strict=True):
        is_mean = rule.measure == Measure.MEAN
        scale = study.indices[rule.index].shown if is_mean else 1.0
        measured = DECIMAL if is_mean else WHOLE if rule.measure == Measure.SPENDING else SHARE
        levelled = SHARE if rule.of_budget else measured
        for t, each in years.items():
            row = _cells(PLAIN, capital(rule.name), words.year_number(t))
            row += _cells(PLAIN, rules.measure(words, rule), rules.bound(rule))
            row += _cells(levelled, each.level * scale, each.expected * scale, each.worst * scale)
            row += _cells(SHARE, each.chance)
            row += _cells(measured, each.expected_miss * scale, each.worst_miss * scale)
            if saving := saved.get(t):
                row += _cells(PLAIN, capital(rules.easing(words, rule)[1]))
                row += _cells(WHOLE if words.in_money else DECIMAL, saving.objective)
                row += _cells(WHOLE, saving.money)
            rows.append(row)
    header = ["Rule", "Year", "Measure", "Limit", "Level", "Expected", "Worst"]
    header += ["Chance missed", "Expected miss", "Worst miss"]
    if any(savings):
        header += ["If eased by", f"{words.objective_name} saved (marginal estimate)"]
        header += ["Worth in that year's budget"] * (not words.in_money)
    return Figures("The budget, funds and targets, by year", header, rows)


def outcomes(study: Study) -> Figures:
    words = Wording(study)
    rows = [
        [
            *_cells(PLAIN, words.year_number(t), name or "(does not branch)"),
            *((year.budget[o], WHOLE), (year.rate[o], PLAIN), (year.probability[o], SHARE)),
        ]
        for t, year in enumerate(study.years)
        for o, name in enumerate(year.outcome_names)
    ]
    title = "A node lists each year's outcome so far, joined by /: b is budget, d deterioration"
    wear = "Deterioration rate" if study.format == 1 else "Pace of wear"
    return Figures(title, ["Year", "Outcome", "Budget", wear, "Probability"], rows)


def _cells(kind: str, *values: str | float | None) -> list[Cell]:
    return [(value, kind) for value in values]
