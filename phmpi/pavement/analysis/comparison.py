"""Section 6.2 of the paper for any study, and the baselines: the contents of analysis.json."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from phmpi.pavement.analysis import baselines
from phmpi.pavement.analysis.audit import Audit, audit, plan_record
from phmpi.pavement.analysis.profile import mean_record, profile, with_iri
from phmpi.pavement.analysis.solver import EXACT, Solver
from phmpi.pavement.analysis.value import (
    Estimate,
    FirstYearTrial,
    average_study,
    try_first_year,
    wait_and_see,
    without_nesting,
)
from phmpi.pavement.model.outcomes import count_scenarios
from phmpi.pavement.model.study import Policy, Study
from phmpi.pavement.solving.extensive import is_tiny

RULES = {
    "benefit_cost": baselines.benefit_cost,
    "worst_first": baselines.worst_first,
    "do_nothing": None,
}


def compare(
    study: Study, policy: Policy, bound: float | None, solver: Solver, say: Callable[[str], None]
) -> dict[str, Any]:
    """Analyse a study, given a feasible policy and a bound on its optimum. Collective."""
    team, scenarios = solver.team, count_scenarios(study.years)
    ours, replayed = team.on_root(lambda: (profile(study, policy), audit(study, policy)))
    rp = Estimate(ours.objective, min(max(bound or 0.0, 0.0), ours.objective), ours.objective)
    if is_tiny(study) and rp.high - rp.low > EXACT:
        rp = Estimate.of(solver.solve(study)) or rp

    say("Following today's practice")
    rules = list(RULES.values())
    practice = team.map(lambda i: baseline(study, rules[i], team.raise_if_stopped), len(rules))
    say("Planning for average years")
    mean_study = average_study(study)
    average = solver.solve(mean_study)
    theirs, trial, risk, first_risk = None, FirstYearTrial(None, None, 0.0, 0.0), None, None
    if (schedule := average.policy) is not None:
        theirs = profile(mean_study, schedule)
        risk, first_risk = team.on_root(
            lambda: (_followed(study, schedule), _followed(study, schedule[:1]))
        )
        say("Trying that plan's first year in every scenario")
        trial = try_first_year(study, schedule[0][0], solver)
    say("Planning with foresight")
    ws = wait_and_see(
        study, replayed.by_scenario, solver, lambda n: say(f"  {n:,} of {scenarios:,} scenarios")
    )

    # WS ≤ RP ≤ EEV, so each one's proof also narrows its neighbours.
    best = min(rp.high, trial.repaired.high if trial.repaired else rp.high)
    rp = Estimate(best, min(max(rp.low, ws.low), best), best)
    ws = Estimate(min(ws.high, best), min(ws.low, best), min(ws.high, best))
    eev, repaired = (
        e and Estimate(e.value, max(e.low, rp.low), e.high) for e in (trial.eev, trial.repaired)
    )
    unnested = None
    if study.nested_first_year:
        say("Planning without the nesting of the first year")
        unnested = without_nesting(study, rp, ws.low, solver)
        ws = Estimate(*(min(end, unnested.high) for end in (ws.value, ws.low, ws.high)))
    figures = {
        "rp": rp,
        "ev": Estimate.of(average),
        "ws": ws,
        "evpi": rp.excess_over(ws),
        "eev": eev,
        "eev_repaired": repaired,
        "vss": repaired and repaired.excess_over(rp),
        **({"unnested": unnested, "nesting_cost": rp.excess_over(unnested)} if unnested else {}),
    }
    plans = {"stochastic": ours, "deterministic": theirs}
    record = {
        **{name: e and e.value for name, e in figures.items()},
        "intervals": {name: e and [e.low, e.high] for name, e in figures.items()},
        "plan_objective": ours.objective,
        "plan": plan_record(study, replayed, ours),
        "ev_status": average.status,
        "ev_infeasible_probability": trial.infeasible_probability,
        "ev_undecided_probability": trial.undecided_probability,
        "ev_schedule_breach_probability": risk and risk.breach_probability,
        "ev_schedule_broken_rules": risk and risk.rules,
        "ev_first_year_broken_rules": first_risk and first_risk.rules,
        "treatments": list(study.treatments),
        "treatment_shares": {key: p and p.treatment_share.tolist() for key, p in plans.items()},
        "overall_treatment_shares": {
            key: p and p.treatment_share.mean(axis=0).tolist() for key, p in plans.items()
        },
        "mean": {key: mean_record(study, p) for key, p in plans.items()},
        "baselines": dict(zip(RULES, practice, strict=True)),
    }
    return with_iri(study, record)


def baseline(
    study: Study, rule: baselines.Rule | None, poll: Callable[[], None] = lambda: None
) -> dict[str, Any]:
    """Return the `plan_record` of one of `RULES`."""
    policy = baselines.do_nothing(study) if rule is None else baselines.follow(study, rule, poll)
    return plan_record(study, audit(study, policy), profile(study, policy))


def _followed(study: Study, schedule: Policy) -> Audit:
    """Audit the years of a schedule, if it is followed whatever happens."""
    study = replace(study, years=study.years[: len(schedule)])
    years = zip(baselines.do_nothing(study), schedule, strict=True)
    return audit(study, tuple(nodes + work for nodes, work in years))
