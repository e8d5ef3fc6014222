"""The lattices of many classes over one part of the tree, and sweeps across them."""

import math
from dataclasses import dataclass

import numpy as np

from phmpi.arrays import Array, Floats, Ints
from phmpi.parallel.team import Team
from phmpi.pavement.solving import lattice_kernel, sweep_kernel
from phmpi.pavement.solving.sections import Classes, Sections
from phmpi.pavement.solving.shape import Shape

IMPOSSIBLE = lattice_kernel.NEVER**0.5  # a value above this means that no policy obeys the rules
NARROWEST, WIDEST = 128, 60_000  # states in a layer
FEW_CLASSES = 200  # fewer than this get no wider lattices, and so finish sooner
MOST_STATES = 2e7  # over the histories of one class
BATCH_ARCS = 4e6
KEPT_ARCS = 6e7  # a rank keeps this many between sweeps (10 bytes each), and rebuilds the rest


@dataclass(frozen=True, eq=False)
class Batch:
    """The lattices of a run of classes; see `lattice_kernel.build`."""

    count: Ints
    offset: Ints
    loss: Floats
    successor: Array


@dataclass(frozen=True, eq=False)
class Sweep:
    """The priced optimum of one batch."""

    value: Floats  # [class], per m²
    ahead: Floats  # [class, treatment], per m²: each choice at the first node, before its own cost
    spend: Floats  # [node], expected, times the node's probability


class Lattices:
    """As wide as `effort` allows: the number of arcs that one sweep may visit.

    The batches depend only on the problem and `parts`, never on the number of ranks.
    """

    def __init__(
        self,
        sections: Sections,
        classes: Classes,
        shape: Shape,
        effort: float,
        relaxed: bool = False,
        parts: int = 1,
    ) -> None:
        self.sections, self.classes, self.shape, self.relaxed = sections, classes, shape, relaxed
        self.treatments = len(sections.treatment)
        depth = shape.layers[:, 1] - shape.first_year + 1
        reachable = np.exp(np.minimum(depth * math.log(self.treatments), 20)).round()
        reachable[shape.layers[:, 1] == shape.last_year] = 0
        self.room = self._widths(reachable, effort).astype(np.int64)  # [layer]
        self.exact = bool((self.room == reachable).all())
        self._arcs = self.treatments * int(self.room[shape.layers[1:, 0]].sum())  # of one class
        size = max(1, min(math.ceil(len(classes) / parts), int(BATCH_ARCS / self._arcs)))
        self.batches = [slice(i, i + size) for i in range(0, len(classes), size)]
        self._kept: dict[int, Batch] = {}
        self._kept_arcs = 0
        states = int(self.room[shape.history_layer].sum()) + 1
        self._scratch = (
            np.empty(len(shape.history_layer), np.int64),
            np.empty(states),
            np.empty(states),
            np.empty((3, max(int(self.room.max()), self.treatments))),
        )

    def _widths(self, reachable: Floats, effort: float) -> Floats:
        shape, memories = self.shape, self.sections.memories
        histories = np.bincount(shape.history_layer, minlength=len(reachable))
        floor = min(max(NARROWEST * min(memories, 4), 4 * memories), WIDEST)
        width, classes = float(WIDEST), max(len(self.classes), FEW_CLASSES)
        while True:
            room = np.minimum(reachable, max(int(width), floor))
            visits = self.treatments * (histories * room[shape.layers[:, 0]]).sum()
            fits = visits * classes <= effort and (histories * room).sum() <= MOST_STATES
            if fits or width <= floor:
                return room
            width = min(width, room.max()) / 1.3

    def batch(self, index: int, keep: bool = True) -> Batch:
        """Return one batch's lattices, building them unless they were kept."""
        if index in self._kept:
            return self._kept[index]
        part, sections, room = self.batches[index], self.sections, self.room
        start = self.classes.start[part]
        count, offset = np.zeros((2, len(start), len(room)), np.int64)
        loss = np.empty(len(start) * self._arcs)
        successor = np.empty(len(loss), np.uint16)
        widest, states = int(room.max()), int(room.sum())
        arcs = lattice_kernel.build(
            self.shape.layers, self.shape.rate, start, self.classes.origin[part],
            sections.cost, sections.improvement, sections.yearly, sections.treatment,
            sections.packing, sections.limits, sections.wait_radix,
            room, room.cumsum() - room, self.relaxed,
            count, offset, loss, successor,
            np.empty((states, 2)), np.empty(states, np.int64),
            np.empty((widest * self.treatments, 2)),
            np.empty(widest * (self.treatments + 1), np.int64),
            np.empty(4 * widest + 4, np.int64),
        )  # fmt: skip
        if keep and self._kept_arcs + arcs <= KEPT_ARCS:
            self._kept[index] = Batch(count, offset, loss[:arcs].copy(), successor[:arcs].copy())
            self._kept_arcs += arcs
        return Batch(count, offset, loss, successor)

    def sweep(self, index: int, price: Floats, smoothing: float, follow: bool) -> Sweep:
        """Solve one batch at the given node prices. Batches that are followed are kept."""
        part, shape, classes = self.batches[index], self.shape, self.classes
        batch, area = self.batch(index, keep=follow), classes.area[part]
        value, ahead = np.empty(len(area)), np.empty((len(area), self.treatments))
        spend = np.zeros(len(price))
        sweep_kernel.sweep(
            shape.history_layer, shape.history_chance, shape.nodes, shape.node_chance,
            classes.origin[part], self.sections.cost, price, area, smoothing * classes.scale[part],
            batch.count, batch.offset, batch.loss, batch.successor, follow,
            value, ahead, spend, *self._scratch,
        )  # fmt: skip
        return Sweep(value, ahead, spend)

    def total(self, team: Team, price: Floats, smoothing: float, follow: bool) -> Floats:
        """Return the network's spending per node, and then its priced value. Collective."""

        def row(index: int) -> Floats:
            found = self.sweep(index, price, smoothing, follow)
            area = self.classes.area[self.batches[index]]
            return np.append(found.spend, (area * np.minimum(found.value, IMPOSSIBLE)).sum())

        rows = team.work(row, team.block(len(self.batches)))
        return team.sum(np.reshape(rows, (len(rows), len(price) + 1)))

    def sweep_all(self, team: Team, price: Floats, smoothing: float) -> Sweep:
        """Solve every batch on this rank alone, and join the answers."""
        found = team.work(
            lambda index: self.sweep(index, price, smoothing, False), range(len(self.batches))
        )
        value, ahead = zip(*((each.value, each.ahead) for each in found), strict=True)
        return Sweep(np.concatenate(value), np.concatenate(ahead), found[0].spend)

    def best_sequences(self, charge: Floats, ranks: int) -> Array:
        """Return each section's cheapest sequences, [rank, section, year], on one scenario."""
        member, years = self.classes.member, charge.shape[1]
        sequences = np.empty((ranks, len(member), years), np.int8)
        scratch = (
            np.zeros((years + 1, int(self.room.max()))),
            np.empty((years + 1, ranks, 2)),
            np.empty((years + 1, ranks, 3), np.int64),
        )
        for index, part in enumerate(self.batches):
            batch, inside = self.batch(index), (member >= part.start) & (member < part.stop)
            found = np.empty((ranks, int(inside.sum()), years), np.int8)
            sweep_kernel.best_sequences(
                member[inside] - part.start, charge[inside],
                batch.count, batch.offset, batch.loss, batch.successor, found, *scratch,
            )  # fmt: skip
            sequences[:, inside] = found
        return sequences
