"""plan.xlsx: a summary, the figures by year, and one sheet of work for each year."""

from collections.abc import Iterator

import numpy as np

from phmpi.arrays import Ints
from phmpi.pavement.model.outcomes import scenario_tree
from phmpi.pavement.model.study import Pieces, Policy, Study
from phmpi.pavement.records.files import replacing
from phmpi.pavement.records.results import Results
from phmpi.report import figures, findings, headline, rules
from phmpi.report.columns import DECIMAL, TEXT, WHOLE, Cell, Coded, Column, Sheet, transposed
from phmpi.report.projects import NAMES, project_rows, sections_of
from phmpi.report.review import Review
from phmpi.report.wording import Wording, capital
from phmpi.report.worklist import WorkList
from phmpi.report.xlsx import workbook

WORKBOOK = "plan.xlsx"
FORMAT = 3
FORMAT_LABEL = "phmpi workbook format"
MOST_CELLS = 400_000  # of later years' work; beyond that a workbook is slow to open
MOST_COLUMNS = 16_000


def write_workbook(results: Results, plan: Review) -> None:
    study, years = results.study, _years_that_fit(plan.policy)
    sheets = [
        _summary(results, plan, years),
        _first_year(study, plan.work),
        *_later_years(study, plan.policy[:years]),
        *([_projects(study, study.network.pieces)] if study.network.pieces else []),
        figures.by_year(study, plan.profile),
        *([figures.by_rule(results, plan.standings)] if rules.are_shown(results) else []),
        figures.outcomes(study),
        *(
            Sheet(name, table.caption, transposed(table.header, table.rows))
            for name, table in findings.tables(results).items()
        ),
    ]
    with replacing(results.folder / WORKBOOK) as draft:
        draft.write_bytes(workbook(sheets))


def _years_that_fit(policy: Policy) -> int:
    cells = 0
    for t, choices in enumerate(policy[1:], 1):
        cells += int(np.count_nonzero(choices))
        if cells > MOST_CELLS or len(choices) > MOST_COLUMNS:
            return t
    return len(policy)


def _summary(results: Results, plan: Review, years: int) -> Sheet:
    study, words = results.study, Wording(results.study)
    rows: list[tuple[str, Cell]] = [
        ("Study", study.display.name),
        ("Scope", headline.scope(study)),
        ("Outlook", headline.outlook(study, plan.profile)),
        ("How good is the plan?", headline.certificate(results)),
        (words.objective_name, headline.objective(study)),
        ("Objective", results.objective),
        ("Lower bound", results.bound),
        ("Run", headline.run(results)),
        ("Sheets", f"Each Year sheet has a row per {words.noun} and a column per node: what is "
         "known when that year's work is chosen. An empty cell is no work. Outcomes is the "
         "key to the nodes. `phmpi evaluate` reads these sheets, with any edits."),
    ]  # fmt: skip
    if joined := headline.projects(study):
        rows.append(("Projects", f"{joined} The Projects sheet lists their sections."))
    if study.rules:
        rows.append(("Funds and targets", rules.overview(study, plan.standings)))
        rows += [("Missed target", text) for text in rules.misses(study, plan.standings)]
    if costs := rules.dearest(study, results.summary).values():
        rows += [("What a rule costs", text) for text in (*costs, rules.CAVEAT)]
    if years < study.horizon:
        late = f"Work after {words.year(years - 1)} is too large for a workbook."
        rows.append(("Left out", f"{late} policy.csv holds it."))
    rows.append((FORMAT_LABEL, words.format))
    return Sheet("Summary", "Pavement maintenance plan", transposed(("Item", "Value"), rows))


def _first_year(study: Study, work: WorkList) -> Sheet:
    words, network, order, year = Wording(study), study.network, work.order, study.years[0]
    facts = [f"Length ({words.length_unit})", *map(capital, words.headings("{} today"))]
    numbers = [network.length_km * words.length_scale, *words.shown(network.value).T]
    treatments, costs = ("", *study.treatments[1:]), np.where(work.cost > 0, work.cost, np.nan)
    columns = [
        _names(study, order),
        *(Column(name, each[order], DECIMAL) for name, each in zip(facts, numbers, strict=True)),
        Column("Common to all", Coded(("no", "yes"), 1 * work.common[order])),
        *(
            Column(node, Coded(treatments, work.chosen[v, order]), note=words.view(year, v))
            for v, node in enumerate(work.nodes)
        ),
        *(Column(f"Cost {node}", costs[v, order], WHOLE) for v, node in enumerate(work.nodes)),
    ]
    if network.pieces:
        columns.append(Column("Sections", Coded(sections_of(study), order), TEXT))
    return Sheet("Year 1", f"Work in {words.year(0)}", columns, filtered=True)


def _later_years(study: Study, policy: Policy) -> Iterator[Sheet]:
    words, treatments = Wording(study), ("", *study.treatments[1:])
    names = scenario_tree(study.years[: len(policy)]).node_names
    for t in range(1, len(policy)):
        treated = np.flatnonzero(policy[t].any(axis=0))
        grid = [
            Column(node, Coded(treatments, chosen[treated]))
            for node, chosen in zip(names[t], policy[t], strict=True)
        ]
        title = f"Work in {words.year(t)}, by what has happened so far (see Outcomes)"
        yield Sheet(f"Year {t + 1}", title, [_names(study, treated), *grid], filtered=True)


def _projects(study: Study, pieces: Pieces) -> Sheet:
    columns = [
        Column(capital(str(name)), cells, TEXT if n < NAMES else DECIMAL)
        for n, (name, *cells) in enumerate(zip(*project_rows(study, pieces), strict=True))
    ]
    return Sheet("Projects", "The sections of each project", columns, filtered=True)


def _names(study: Study, sections: Ints) -> Column:
    return Column(capital(Wording(study).noun), Coded(study.network.ids, sections), TEXT)
