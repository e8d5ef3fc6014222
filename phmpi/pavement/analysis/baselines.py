"""What agencies do today: rules that spend each year's budget without looking at later ones."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from phmpi.arrays import Bools, Floats, Ints
from phmpi.pavement.model.replay import Condition, advance, breaches, loss, spending, today
from phmpi.pavement.model.study import Policy, Study

LEAST_BENEFIT = 1e-12


@dataclass(frozen=True, eq=False)
class Menu:
    """The choices at one node. Arrays are [treatment, section] unless marked."""

    iri: Floats  # [section], at the start of the year
    cost: Floats
    miss: Floats  # expected distance from the target at the end of this year
    outlook: Floats  # expected objective if nothing more is ever done
    permitted: Bools  # by the rules on treatments
    admissible: Bools  # permitted, and within the IRI limits whatever is still unknown


Rule = Callable[[Menu, Ints, float], None]  # improves the choice in place, with the money left


def do_nothing(study: Study) -> Policy:
    """Return the policy that treats nothing."""
    policy, histories = [], 1
    for year in study.years:
        policy.append(np.broadcast_to(np.int8(0), (histories * year.views, study.sections)))
        histories *= year.outcomes
    return tuple(policy)


def worst_first(menu: Menu, chosen: Ints, left: float) -> None:
    """From the roughest section down, buy the affordable treatment that ends nearest the target."""
    section = np.arange(len(chosen))
    extra = menu.cost - menu.cost[chosen, section]
    helps = menu.admissible & (menu.miss < menu.miss[chosen, section] - LEAST_BENEFIT)
    extra = np.where(helps, extra, np.inf)
    cheapest, order = extra.min(axis=0), np.argsort(-menu.iri, kind="stable")
    for i, least in zip(order.tolist(), cheapest[order].tolist(), strict=True):
        if least <= left:
            options = np.flatnonzero(extra[:, i] <= left)
            chosen[i] = options[np.lexsort((extra[options, i], menu.miss[options, i]))[0]]
            left -= extra[chosen[i], i]


def benefit_cost(menu: Menu, chosen: Ints, left: float) -> None:
    """Buy upgrades in order of added benefit per added cost, passing over those that do not fit."""
    section, now, ceiling = np.arange(len(chosen)), chosen.copy(), np.full(len(chosen), np.inf)
    upgrades = []
    for _ in menu.cost:  # climb each section's efficient frontier, a step a round
        extra = menu.cost - menu.cost[now, section]
        benefit = menu.outlook[now, section] - menu.outlook
        helps = menu.admissible & (benefit > LEAST_BENEFIT) & (extra >= 0)
        ratio = np.where(helps, benefit / np.maximum(extra, 1e-100), 0.0)
        i = np.flatnonzero(helps.any(axis=0))
        to = ratio[:, i].argmax(axis=0)
        ceiling[i] = np.minimum(ceiling[i], ratio[to, i])  # rounding must not reorder the steps
        upgrades.append((ceiling[i], i, now[i], to, extra[to, i]))
        if not len(i):
            break
        now[i] = to
    ratios, *columns = map(np.concatenate, zip(*upgrades, strict=True))
    order = np.argsort(-ratios, kind="stable")
    for i, before, after, extra in zip(*(c[order].tolist() for c in columns), strict=True):
        if extra <= left and chosen[i] == before:
            chosen[i] = after
            left -= extra


def follow(study: Study, rule: Rule, poll: Callable[[], None] = lambda: None) -> Policy:
    """Return the policy of an agency that makes the forced repairs, then applies `rule`."""
    policy = tuple(np.array(year) for year in do_nothing(study))

    def below(t: int, past: int, start: Condition) -> None:
        year = study.years[t]
        for view, budget in enumerate(year.view_budget):
            poll()
            menu = _menu(study, t, view, start)
            chosen, left = _forced(menu, budget)
            rule(menu, chosen, left)
            policy[t][past * year.views + view] = chosen
            for o in np.flatnonzero(year.view == view).tolist() if t + 1 < study.horizon else ():
                below(t + 1, past * year.outcomes + o, advance(study, start, chosen, year.rate[o]))

    below(0, 0, today(study))
    return policy


def _menu(study: Study, t: int, view: int, start: Condition) -> Menu:
    year, shape = study.years[t].given(view), (len(study.treatments), study.sections)
    every = np.broadcast_to(np.arange(shape[0])[:, None], shape)
    later = np.cumsum([0.0, *(each.probability @ each.rate for each in study.years[t + 1 :])])
    miss, outlook = np.zeros(shape), np.zeros(shape)
    permitted, within = np.ones(shape, bool), np.ones(shape, bool)
    for rate in np.unique(year.rate):
        chance, end = year.probability[year.rate == rate].sum(), advance(study, start, every, rate)
        for name, broken in breaches(study, t, start, every, end).items():
            (within if name in ("iri_min", "iri_max") else permitted)[broken] = False
        over = end.iri - study.target
        miss += chance * (np.maximum(over, 0) if study.excess_only else np.abs(over))
        for u, worn in enumerate(later, t):
            if study.year_weight[u] or study.penalty is not None:
                outlook += chance * loss(study, u, end.iri * np.exp(worn * study.wear))
    cost = spending(study, t, every)
    return Menu(start.iri, cost, miss, outlook, permitted, permitted & within)


def _forced(menu: Menu, budget: float) -> tuple[Ints, float]:
    """Return the cheapest work that obeys the rules, and the money left.

    Committed work is always done. If the repairs then cost too much, the roughest come first.
    """
    section = np.arange(len(menu.iri))
    chosen = np.where(menu.permitted, menu.cost, np.inf).argmin(axis=0)
    repair = np.where(menu.admissible, menu.cost, np.inf).argmin(axis=0)
    left = budget - menu.cost[chosen, section].sum()
    needy = np.flatnonzero(menu.admissible.any(axis=0) & (repair != chosen))
    for i in needy[np.argsort(-menu.iri[needy], kind="stable")]:
        if (extra := menu.cost[repair[i], i] - menu.cost[chosen[i], i]) <= left:
            chosen[i] = repair[i]
            left -= extra
    return chosen, float(left)
