"""`phmpi evaluate`: replay a policy or a fixed programme in every scenario."""

import argparse
import json
from contextlib import suppress
from dataclasses import asdict

from phmpi.cli import codes, values
from phmpi.parallel.team import Team
from phmpi.pavement.analysis.audit import Audit, Breach, audit
from phmpi.pavement.analysis.profile import profile
from phmpi.pavement.model.study import Study
from phmpi.report.wording import RULES, Wording, count, percent

FORMAT = 1
MOST_SHOWN = 10  # places per rule; --json has them all


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("study", type=values.path, metavar="STUDY", help="a study file")
    add(
        "plan",
        type=values.path,
        metavar="PLAN",
        help="a result folder, policy.csv, plan.xlsx, or a table of year, section and treatment",
    )
    add("--sheet", metavar="NAME", help="the workbook's sheet that holds the table")
    add("--first-year", type=values.count, metavar="YEAR", help="the calendar year that is year 1")
    add("--json", action="store_true", help="print JSON, with every broken rule")


def execute(args: argparse.Namespace, team: Team) -> int:
    return codes.DONE if team.on_root(lambda: _evaluate(args)) else codes.INFEASIBLE


def _evaluate(args: argparse.Namespace) -> bool:
    from phmpi.pavement.study import load_study
    from phmpi.report.readback import read_plan

    study = load_study(args.study)
    policy, notes = read_plan(study, args.plan, args.sheet, args.first_year)
    found, outlook = audit(study, policy), profile(study, policy)
    if args.json:
        record = {
            "format": FORMAT,
            "feasible": found.feasible,
            "objective": found.objective,
            "breach_probability": found.breach_probability,
            "broken_rules": found.rules,
            "mean_iri": outlook.mean_iri.expected.tolist(),
            "spending": outlook.spent.expected.tolist(),
            "notes": notes,
            "breaches": [asdict(breach) for breach in found.breaches],
        }
        lines = [json.dumps(record, indent=2)]
    else:
        words, iri = Wording(study), outlook.mean_iri.expected
        lines = [
            *(f"Note: {note}." for note in notes),
            f"Objective  {found.objective:.6f}",
            f"Mean IRI   {words.iri(iri[0])} today, {words.iri(iri[-1])} after year {len(iri) - 1}",
            f"Spending   {words.money(outlook.spent.expected.sum())} in all",
            *_verdict(study, found),
        ]
    with suppress(BrokenPipeError):  # the exit code must still give the verdict
        print("\n".join(lines), flush=True)
    return found.feasible


def _verdict(study: Study, found: Audit) -> list[str]:
    if found.feasible:
        return ["Feasible: the plan obeys every rule in every scenario."]
    lines = [f"Infeasible: a rule is broken with probability {percent(found.breach_probability)}."]
    for rule, chance in found.rules.items():
        places = [breach for breach in found.breaches if breach.rule == rule]
        lines += ["", f"Breaks {RULES[rule]} ({rule}) with probability {percent(chance)}:"]
        lines += [f"  {_describe(Wording(study), breach)}" for breach in places[:MOST_SHOWN]]
        if len(places) > MOST_SHOWN:
            lines.append(f"  and {count(len(places) - MOST_SHOWN, 'more place')}; --json lists all")
    return lines


def _describe(words: Wording, breach: Breach) -> str:
    value, limit, treatment = breach.value or 0.0, breach.limit or 0.0, breach.treatment
    iri = f"{value * words.iri_scale:.{words.iri_places + 2}f}"
    what = {
        "budget": f"spends {words.money(value - limit)} more than {words.money(limit)}",
        "iri_max": f"IRI reaches {iri}, above {words.iri(limit)}",
        "iri_min": f"IRI falls to {iri}, below {words.iri(limit)}",
        "max_uses": f"use {value:g} of {treatment}, with {limit:g} allowed",
        "allowed": f"{treatment} is not allowed",
        "eligible_iri": f"{treatment} at IRI {iri}, beyond {words.iri(limit)}",
        "gap_years": f"{treatment} comes too soon after the last treatment",
    }[breach.rule]
    section = "" if breach.section is None else f", section {breach.section}"
    chance = f"probability {percent(breach.probability)}"
    return f"year {breach.year}{section}, {chance}: at worst ({breach.node}), {what}"
