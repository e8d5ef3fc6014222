"""The study's rules in the kernels' terms, and the sections that can share a dynamic program."""

from dataclasses import dataclass

import numpy as np

from phmpi.arrays import Floats, Ints
from phmpi.errors import InputError
from phmpi.pavement.model.replay import Condition
from phmpi.pavement.model.study import Study

MOST_MEMORIES = 15_000


@dataclass(frozen=True, eq=False)
class Classes:
    """Groups of sections with equal rules, condition and weight per m²."""

    member: Ints  # [section], its class
    start: Floats  # [class, 4]: IRI, weight per m², wear, target
    origin: Ints  # [class, 2]: kind, memory
    area: Floats  # [class], in all
    scale: Floats  # [class]: the worth of 1 m/km on one m², which smoothing is measured in

    def __len__(self) -> int:
        return len(self.area)


class Sections:
    """The arrays are described at `lattice_kernel.build`. A *kind* is one set of parameters."""

    def __init__(self, study: Study) -> None:
        self.study, area = study, study.network.area_m2
        cost = np.where(study.allowed, study.unit_cost, -1.0)
        table = (cost.reshape(study.sections, -1), study.improvement, study.wear, study.target)
        one, self.kind = _distinct(np.column_stack(table))
        self.cost = np.ascontiguousarray(cost[one], np.float64)
        self.improvement = np.ascontiguousarray(study.improvement[one], np.float64)

        soft = np.zeros(study.horizon) if study.penalty is None else study.penalty
        under = study.year_weight * (not study.excess_only)
        self.yearly = np.column_stack((study.year_weight, under, soft)).astype(np.float64)
        self.treatment = np.column_stack((study.reset, study.eligible_iri)).astype(np.float64)
        hard = study.iri_max if study.penalty is None else np.inf
        self.limits = np.array([study.iri_min, hard, study.iri_max], np.float64)
        self._pack_memories()

        # Rounding down lets sections whose weight follows their area share a class.
        mantissa, exponent = np.frexp(study.weight / area)
        self.density = np.ldexp(np.floor(mantissa * 2**40) / 2**40, exponent)
        typical = float(study.weight.sum() / area.sum()) or 1.0
        stakes = float(study.year_weight.sum()) or 1.0
        self.scale = stakes * np.maximum(self.density, typical / 20)  # [section]
        worth = np.where(np.isnan(study.reset), study.improvement.mean(axis=0), 2.0)
        money = study.unit_cost.mean(axis=(0, 1))
        bought = (worth > 0) & (money > 0)
        yields = worth[bought] / money[bought] if bought.any() else 1 / max(money.max(), 1.0)
        self.typical_price = stakes * typical * float(np.median(yields))

    def _pack_memories(self) -> None:
        study = self.study
        gaps = np.minimum(study.gap_years, study.horizon)
        self.wait_radix = int(gaps[1:].max(initial=1))
        self._limited = study.max_uses < study.horizon  # [section, treatment]
        radix = np.where(self._limited, study.max_uses, -1).max(axis=0) + 2
        self.memories, stride, strides = self.wait_radix, self.wait_radix, []
        for size in radix.tolist():
            strides.append(stride if size > 1 else 0)
            stride, self.memories = stride * size, self.memories * max(size - 1, 1)
        self.memories = min(self.memories, len(gaps) ** study.horizon)
        if self.memories > MOST_MEMORIES or stride >= 2**62:
            raise InputError(
                f"{study.display.name}: max_uses and the gaps between treatments give a section "
                f"more than {MOST_MEMORIES:,} combinations to track; set max_uses on fewer "
                "treatments"
            )
        self.packing = np.column_stack((strides, radix, gaps)).astype(np.int64)

    def classes(self, now: Condition) -> Classes:
        """Group the sections as they stand."""
        study = self.study
        left = np.where(self._limited, study.max_uses - now.uses, self.packing[:, 1] - 1)
        memory = left @ self.packing[:, 0] + np.minimum(now.wait, self.wait_radix - 1)
        memory_number = np.unique(memory, return_inverse=True)[1]
        one, member = _distinct(np.column_stack((self.kind, memory_number, self.density, now.iri)))
        start = (now.iri, self.density, study.wear, study.target)
        return Classes(
            member,
            np.column_stack([part[one] for part in start]).astype(np.float64),
            np.column_stack((self.kind[one], memory[one])).astype(np.int64),
            np.bincount(member, study.network.area_m2).astype(np.float64),
            self.scale[one],
        )


def _distinct(table: Floats) -> tuple[Ints, Ints]:
    """Return one row for each distinct row of a table, and every row's place among those."""
    table = table[:, (table != table[0]).any(axis=0)]
    order = np.lexsort(table.T) if table.shape[1] else np.arange(len(table))
    fresh = np.ones(len(table), bool)
    fresh[1:] = (np.diff(table[order], axis=0) != 0).any(axis=1)
    member = np.empty(len(table), np.int64)
    member[order] = fresh.cumsum() - 1
    return order[fresh], member
