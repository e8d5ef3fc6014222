"""Section 6.2 of the paper for any study, and the baselines: the contents of analysis.json."""

from collections.abc import Callable
from typing import Any

from phmpi.pavement.analysis import baselines
from phmpi.pavement.analysis.audit import audit
from phmpi.pavement.analysis.profile import profile
from phmpi.pavement.analysis.solver import EXACT, Solver
from phmpi.pavement.analysis.value import (
    Estimate,
    FirstYearTrial,
    average_study,
    try_first_year,
    wait_and_see,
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
    practice = team.map(lambda i: _baseline(study, rules[i], team.raise_if_stopped), len(rules))
    say("Planning for average years")
    mean_study = average_study(study)
    average = solver.solve(mean_study)
    theirs, trial, schedule_risk = None, FirstYearTrial(None, None, 0.0, 0.0), None
    if (schedule := average.policy) is not None:
        theirs = profile(mean_study, schedule)
        schedule_risk = team.on_root(lambda: _risk(study, schedule))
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
    figures = {
        "rp": rp,
        "ev": Estimate.of(average),
        "ws": ws,
        "evpi": rp.excess_over(ws),
        "eev": eev,
        "eev_repaired": repaired,
        "vss": repaired and repaired.excess_over(rp),
    }
    plans = {"stochastic": ours, "deterministic": theirs}
    return {
        **{name: e and e.value for name, e in figures.items()},
        "intervals": {name: e and [e.low, e.high] for name, e in figures.items()},
        "plan_objective": ours.objective,
        "ev_infeasible_probability": trial.infeasible_probability,
        "ev_undecided_probability": trial.undecided_probability,
        "ev_schedule_breach_probability": schedule_risk,
        "treatments": list(study.treatments),
        "treatment_shares": {key: p and p.treatment_share.tolist() for key, p in plans.items()},
        "overall_treatment_shares": {
            key: p and p.treatment_share.mean(axis=0).tolist() for key, p in plans.items()
        },
        "mean_iri": {key: p and p.mean_iri.expected.tolist() for key, p in plans.items()},
        "baselines": dict(zip(RULES, practice, strict=True)),
    }


def _risk(study: Study, schedule: Policy) -> float:
    """Return the chance that a schedule breaks a rule if it is followed whatever happens."""
    years = zip(baselines.do_nothing(study), schedule, strict=True)
    return audit(study, tuple(nodes + work for nodes, work in years)).breach_probability


def _baseline(
    study: Study, rule: baselines.Rule | None, poll: Callable[[], None]
) -> dict[str, Any]:
    policy = baselines.do_nothing(study) if rule is None else baselines.follow(study, rule, poll)
    found, outlook = audit(study, policy), profile(study, policy)
    return {
        "objective": found.objective,
        "feasible": found.feasible,
        "breach_probability": found.breach_probability,
        "broken_rules": found.rules,
        "mean_iri": outlook.mean_iri.expected.tolist(),
        "spending": outlook.spent.expected.tolist(),
    }
