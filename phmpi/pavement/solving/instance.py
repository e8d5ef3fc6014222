"""A study made ready for the solvers: its laws, its rows, and its sections sorted into classes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np

from phmpi.arrays import Floats, Ints
from phmpi.pavement.model import physics
from phmpi.pavement.model.laws import Sections, State, distinct
from phmpi.pavement.model.study import Policy, Study
from phmpi.pavement.solving import shape
from phmpi.pavement.solving.options import Options
from phmpi.pavement.solving.rows import Ledger, Rows

DEAREST = 1e4  # the highest price of a hard row, and
TIE_BREAK = 1e-7  # the charge that makes the cheaper of two equals win, in typical prices
PATHS_KEPT = 4096


@dataclass(frozen=True, eq=False)
class Classes:
    """Sets of sections that no rule, weight or condition tells apart."""

    member: Ints  # [section], its class
    state: State  # [class]
    kind: Ints
    group: Ints
    density: Floats
    mass: Floats  # m² in all

    def __len__(self) -> int:
        return len(self.mass)

    @cached_property
    def start(self) -> Ints:
        """Each class's number among those with distinct kinds and states, in their order."""
        return distinct(self.kind, self.state.memory, self.state.value)[1]

    @cached_property
    def stake(self) -> Ints:
        """Each class's number among those with distinct kinds, groups and densities."""
        return distinct(self.kind, self.group, self.density)[1]


@dataclass(frozen=True, eq=False)
class Journey:
    """Some cases taken through some years of given treatments."""

    end: State
    loss: Floats  # [case], per unit of stake; inf if a rule on sections is broken
    spend: Floats  # [case, year], per m²
    reading: Floats  # [case, year, gauge]


class Instance:
    def __init__(self, study: Study) -> None:
        self.study, self.sections = study, Sections(study)
        self.laws, self.area = self.sections.laws, np.array(study.network.area_m2, np.float64)
        self.largest_first = np.argsort(-self.area, kind="stable")
        costs = study.unit_cost.mean(axis=(0, 1))
        self.unit_cost = float(np.median(costs[costs > 0])) if costs.any() else 1.0  # typical
        budget = float(np.mean([year.probability @ year.budget for year in study.years]))
        renewal = float(self.area.sum()) * self.unit_cost
        self.money = min(max(budget, 1e-3 * renewal), renewal)  # the size of a typical row
        self.ledger = Ledger(study, self.sections, self.unit_cost)
        self.typical_price = 1.0  # of money, until `dual.typical_price` has measured it
        self.nodes_in: list[int] = np.diff(shape.first_places(study.years)).tolist()  # [year]
        self.below, self.path = cache(self._below), lru_cache(PATHS_KEPT)(self._path)

    @cached_property
    def whole(self) -> Rows:
        return self.ledger.rows(shape.whole(self.study.years))

    def _below(self, year: int, view: int) -> Rows:
        return self.ledger.rows(shape.below(self.study.years, year, view))

    def _path(self, outcomes: tuple[int, ...]) -> Rows:
        return self.ledger.rows(shape.path(self.study.years, outcomes))

    @property
    def worth(self) -> float:
        """What a typical treatment of a m² is worth, in which smoothing is measured."""
        return self.typical_price * self.unit_cost

    def highest_prices(self, fine: Floats) -> Floats:
        return np.where(np.isinf(fine), DEAREST * self.typical_price, fine)

    @cached_property
    def today(self) -> Classes:
        return self.classes(self.sections.today)

    def classes(self, now: State, apart: bool = False) -> Classes:
        """Group the sections as they stand, or keep each `apart`."""
        kind, group, density = self.sections.kind, self.ledger.group, self.sections.density
        one = member = np.arange(len(kind))
        if not apart:
            one, member = distinct(kind, now.memory, now.value, group, density)
        state, mass = State(now.value[one], now.memory[one]), np.bincount(member, self.area)
        return Classes(member, state, kind[one], group[one], density[one], mass.astype(np.float64))

    def options(
        self, classes: Classes, slots: Ints, cost: Floats, use: Floats, limit: Floats, fine: Floats
    ) -> Options:
        sections = classes.mass, classes.member, self.area, self.largest_first
        return Options(slots, cost, use, *sections, limit, fine, self.money, self.typical_price)

    def follow(
        self, kind: Ints, start: State, year: int, paces: Sequence[float], chosen: Ints
    ) -> Journey:
        """Take cases through the treatments `chosen` [case, year], from a year on."""
        end, pace = State(start.value.copy(), start.memory.copy()), np.array(paces, np.float64)
        loss, spend = np.empty(len(kind)), np.zeros(chosen.shape)
        reading = np.zeros((*chosen.shape, len(self.laws.gauge)))
        boxes, chosen = np.empty((3, end.value.shape[1], 2)), np.ascontiguousarray(chosen, np.int8)
        physics.follow(self.laws, year, pace, chosen, kind, *end, loss, spend, reading, boxes)
        return Journey(end, loss, spend, reading)

    def reach(self, policy: Policy, year: int, past: int) -> Journey:
        """Take every section through the history `past`, which ends as `year` starts."""
        chosen, paces = np.empty((len(self.area), year), np.int8), [0.0] * year
        for t in reversed(range(year)):
            own = self.study.years[t]
            past, outcome = divmod(past, own.outcomes)
            chosen[:, t] = policy[t][past * own.views + own.view[outcome]]
            paces[t] = own.rate[outcome]
        return self.follow(self.sections.kind, self.sections.today, 0, paces, chosen)

    def start_of(self, path: Rows, chosen: Ints) -> tuple[State, float]:
        """Follow `chosen` [year, section] from today. Return the state and the loss, less fines."""
        paces, today = path.shape.tree.layer["pace"][1 : 1 + len(chosen)], self.sections.today
        gone = self.follow(self.sections.kind, today, 0, paces.tolist(), chosen.T)
        spent = (gone.spend * self.study.money_weight[: len(chosen)]).sum(axis=1)
        return gone.end, float((self.area * (self.sections.density * gone.loss + spent)).sum())
