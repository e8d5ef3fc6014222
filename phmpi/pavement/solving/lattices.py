"""The lattices of many classes over one part of the tree, and sweeps across them.

Classes share work in one of two ways. Where many have the same stake, they are *pooled* as the
sources of one lattice, and one run serves them all. Otherwise those with the same start share a
lattice, and each has its own run.
"""

import copy
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np

from phmpi.arrays import Array, Floats, Ints
from phmpi.parallel.team import Team
from phmpi.pavement.model.laws import Laws
from phmpi.pavement.solving import lattice_kernel, sweep_kernel
from phmpi.pavement.solving.instance import Classes, Instance
from phmpi.pavement.solving.lattice_kernel import LATTICE, SPAN, Batch, Room, Sources, Workshop
from phmpi.pavement.solving.pruning_kernel import prune
from phmpi.pavement.solving.rows import Charges, Rows
from phmpi.pavement.solving.shape import Shape, Tree, path
from phmpi.pavement.solving.sweep_kernel import ENTRY, IMPOSSIBLE, NEVER, RUN, Runs, Scratch

NARROWEST, PER_MEMORY, WIDEST = 24, 5, 60_000  # states in a layer
WORTH_MERGING = 2.5  # the factor by which it must cut the work
PROBED = 2_000  # states in a layer, when the growth of lattices is measured
POOL = 64  # sources in a lattice
FEW_CLASSES = 200  # fewer than this get no wider lattices, and so finish sooner
FEW_SAMPLED = 80  # classes
MOST_VISITS = 3e7  # in one run
BATCH_LINKS = 1e6
KEPT_BYTES = 3e8  # a rank keeps this much between sweeps, and builds the rest again


@dataclass(frozen=True, eq=False)
class Growth:
    """How a lattice with one source grows. Each array is [years from the start]."""

    states: Floats
    memories: Floats
    fan: float  # arcs for each state


@dataclass(frozen=True, eq=False)
class Sweep:
    """The priced optimum of one batch."""

    value: Floats  # [entry], per m²
    ahead: Floats  # [entry, treatment], per m²: the value of each choice at the first node
    amounts: Charges  # expected, times the probability of the node or history


class Lattices:
    """As wide as `effort` allows: the number of arcs that one sweep may visit.

    If `sampled`, runs are then left out until the effort is kept, and the rest stand for them.
    The batches depend only on the problem and `parts`, never on the number of ranks.
    """

    def __init__(
        self,
        instance: Instance,
        classes: Classes,
        shape: Shape,
        effort: float,
        *,
        relaxed: bool = False,
        sampled: bool = False,
        pooled: bool = True,
        parts: int = 1,
    ) -> None:
        self.instance, self.classes, self.tree = instance, classes, shape.tree
        stakes, starts = classes.stake.max() + 1, classes.start.max() + 1
        pooled = pooled and 3 * stakes <= len(classes) and stakes <= 4 * starts
        order = np.lexsort((classes.start, classes.stake) if pooled else (classes.start,))
        key = (classes.stake if pooled else classes.start)[order]
        runs = np.count_nonzero(_sources(key, pooled) == 0)
        shared = (FEW_SAMPLED if sampled else max(len(key), FEW_CLASSES)) * runs / len(key)
        self.room, visits, links = self._measure(shape, len(key) / runs, effort / shared)
        self.room, self.visits = self.room._replace(relaxed=relaxed), visits * runs
        mass, wanted = classes.mass[order], max(len(key) * effort / self.visits, FEW_SAMPLED)
        self.sampled = sampled and len(key) > 2 * wanted
        if self.sampled:
            weight, self.visits = _sample(mass, wanted), self.visits * wanted / len(key)
            order, key, mass = order[weight > 0], key[weight > 0], (mass * weight)[weight > 0]

        source = _sources(key, pooled)
        self.entries = _records(ENTRY, number=order, source=source + 1, mass=mass)
        self._opens = source == 0 if pooled else np.diff(key, prepend=-1) > 0  # a lattice: [entry]
        self._pooled, firsts = pooled, np.flatnonzero(self._opens)
        size = max(1, min(math.ceil(len(firsts) / parts), int(BATCH_LINKS / links)))
        self.batches = [slice(*ends) for ends in pairwise([*firsts[::size].tolist(), len(order)])]
        self._kept: dict[int, tuple[Batch, Runs]] = {}
        self.bytes, self.merged = 0, False  # of the batches that this rank has built

    def _measure(self, shape: Shape, sources: float, effort: float) -> tuple[Room, float, float]:
        """Return the room that a run's effort affords, a run's visits, and a lattice's links."""
        growth, layer = _growth(self.instance), self.tree.layer
        depth, children = layer["year"] - layer["year"][0], layer["end"] - layer["first"]
        before = self.tree.history["layer"][self.tree.node["before"]]
        uses = np.bincount(before, self.tree.node["end"] - self.tree.node["first"], len(layer))
        least = np.maximum(PER_MEMORY * growth.memories[depth], NARROWEST)
        least[depth <= 1] = 2**31
        each = min(effort, MOST_VISITS)

        def arcs(width: float) -> Floats:
            most = np.maximum(least, width * sources)
            return growth.fan * np.minimum(growth.states[depth] * sources, most)

        width = float(WIDEST)
        while uses @ arcs(width) > each and width * sources > NARROWEST:
            width = min(width, growth.states[depth].max()) / 1.3
        if uses @ arcs(WIDEST) < WORTH_MERGING * (uses @ arcs(width)):
            width = float(WIDEST)
        room = Room(least.astype(np.int64), width, False)
        return room, float(uses @ arcs(width)), float(children @ arcs(width))

    def batch(self, index: int, keep: bool = True) -> tuple[Batch, Runs]:
        """Return one batch's lattices, which last until the next are built unless they are kept."""
        if index in self._kept:
            return self._kept[index]
        classes, entry = self.classes, self.entries[self.batches[index]]
        opens, number = self._opens[self.batches[index]], entry["number"]
        lattice, first = opens.cumsum() - 1, np.flatnonzero(entry["source"] == 1)
        own = number if self._pooled else number[opens]
        edges = np.append(first, len(own)) if self._pooled else np.arange(len(own) + 1)
        table = _records(LATTICE, kind=classes.kind[number[opens]], first=edges[:-1], end=edges[1:])
        sources = Sources(table, classes.state.value[own], classes.state.memory[own])
        batch, merged = _built(self.instance.laws, self.tree, sources, self.room)
        run = _records(
            RUN,
            lattice=lattice[first],
            group=classes.group[number[first]],
            density=classes.density[number[first]],
            first=first,
            end=np.append(first[1:], len(entry)),
        )
        self.merged |= merged
        size = sum(array.nbytes for array in batch)
        if keep and self.bytes + size <= KEPT_BYTES:
            batch = Batch(*(array.copy() for array in batch))
            self._kept[index], self.bytes = (batch, Runs(run, entry)), self.bytes + size
        return batch, Runs(run, entry)

    def scratch(self, batch: Batch) -> Scratch:
        tree, span = self.tree, batch.span
        states = int(span["states"].max(axis=0)[tree.history["layer"]].sum())
        return Scratch(
            at=np.empty(len(tree.history), np.int64),
            to_go=np.empty(states),
            mass=np.zeros(states),
            arc=np.empty(span["arcs"].max() + 1),
            flat=np.zeros((len(tree.node), len(self.instance.laws.treatment))),
        )

    def each(self, keep: bool = True) -> Iterator[tuple[Batch, Runs, Scratch]]:
        for index in range(len(self.batches)):
            batch, runs = self.batch(index, keep)
            yield batch, runs, self.scratch(batch)

    def pruned(self, team: Team, charges: Charges, width: float) -> "Lattices":
        """Return the lattices of the policies within `width` typical worths of the best.

        Collective. Each rank holds its own batches.
        """

        def cut(index: int) -> tuple[Batch, Runs]:
            batch, runs = self.batch(index)
            span = batch.span[runs.run["lattice"]]
            states, arcs = span["states"].sum(), span["arcs"].sum()
            links = (span["arcs"] * (self.tree.layer["end"] - self.tree.layer["first"])).sum()
            sizes = (len(span), states, states, states, arcs, arcs, links)
            out = Batch(
                *(np.zeros((n, *a.shape[1:]), a.dtype) for a, n in zip(batch, sizes, strict=True))
            )
            used = np.zeros(3, np.int64)
            marks = np.zeros(len(batch.spend), np.int64), np.zeros(len(batch.loss), np.int64)
            prune(
                self.tree,
                batch,
                runs,
                charges,
                width * self.instance.worth,
                out,
                used,
                *marks,
                self.scratch(batch),
            )
            run = runs.run.copy()
            run["lattice"] = np.arange(len(run))
            states, arcs, links = used.tolist()
            sizes = (len(span), states, states, states, arcs, arcs, links)
            return Batch(*(a[:n].copy() for a, n in zip(out, sizes, strict=True))), Runs(
                run, runs.entry
            )

        narrow, own = copy.copy(self), team.block(len(self.batches))
        narrow._kept = dict(zip(own, team.work(cut, own), strict=True))
        return narrow

    def sweep(self, index: int, charges: Charges, smoothing: float, follow: bool) -> Sweep:
        """Solve one batch. Batches that are followed are kept."""
        batch, runs = self.batch(index, keep=follow)
        value = np.empty(len(runs.entry))
        ahead = np.full((len(value), charges.spending.shape[2]), NEVER)
        amounts, warmth = (
            Charges(*map(np.zeros_like, charges)),
            2.5 * smoothing * self.instance.worth,
        )
        sweep_kernel.sweep(
            self.tree, batch, runs, charges, warmth, follow, value, ahead, amounts,
            self.scratch(batch),
        )  # fmt: skip
        return Sweep(value, ahead, amounts)

    def total(
        self, team: Team, rows: Rows, price: Floats, smoothing: float, follow: bool = True
    ) -> Floats:
        """Return the network's expected use of each row, and then its priced value. Collective."""
        charges = self.instance.ledger.charges(rows, price)

        def sums(index: int) -> Floats:
            found = self.sweep(index, charges, smoothing, follow)
            value = self.entries["mass"][self.batches[index]] * np.minimum(found.value, IMPOSSIBLE)
            return np.append(self.instance.ledger.usage(rows, found.amounts), value.sum())

        own = team.work(sums, team.block(len(self.batches)))
        return team.sum(np.reshape(own, (len(own), len(price) + 1)))

    def values(self, team: Team, charges: Charges, smoothing: float) -> tuple[Floats, Floats]:
        """Return each class's `Sweep.value` and `Sweep.ahead`. Collective."""

        def solve(index: int) -> tuple[Floats, Floats]:
            found = self.sweep(index, charges, smoothing, False)
            return found.value, found.ahead

        value, ahead = zip(*team.map(solve, len(self.batches)), strict=True)
        place = np.argsort(self.entries["number"])
        return np.concatenate(value)[place], np.concatenate(ahead)[place]


def _records(dtype: np.dtype[np.void], **columns: Array) -> Array:
    table = np.empty(len(next(iter(columns.values()))), dtype)
    for name, column in columns.items():
        table[name] = column
    return table


def _sources(key: Ints, pooled: bool) -> Ints:
    """Return each entry's place among its lattice's sources, given the sorted keys."""
    return (np.arange(len(key)) - np.searchsorted(key, key)) % (POOL if pooled else 1)


def _sample(mass: Floats, wanted: float) -> Floats:
    """Return a weight for each item, zero for most, by systematic sampling in proportion to mass."""
    chance = np.minimum(mass * wanted / mass.sum(), 1.0)
    return np.diff(np.floor(chance.cumsum() + 0.5), prepend=0.0).clip(max=1) / chance


@cache
def _store(indices: int, gauges: int) -> dict[str, Array]:
    """Return this process's arrays to build in, which grow as they are found too short."""
    return {
        "loss": np.zeros(4096), "reading": np.zeros((4096, gauges)), "spend": np.zeros(4096),
        "stop": np.zeros(4096, np.uint32), "successor": np.zeros(4096, np.uint32),
        "treatment": np.zeros(4096, np.uint8), "boxes": np.zeros((4096, indices, 2)),
        "memory": np.zeros(4096, np.int64), "after": np.zeros(2048, np.int64),
        "key": np.zeros(2048, np.int64), "table": np.zeros(8192, np.int64),
    }  # fmt: skip


def _built(laws: Laws, tree: Tree, sources: Sources, room: Room) -> tuple[Batch, bool]:
    """Return the lattices, as views of the store, and whether any states were merged."""
    store, layers = _store(len(laws.indices), len(laws.gauge)), len(tree.layer)
    span, used = np.zeros((len(sources.lattice), layers), SPAN), np.zeros(3, np.int64)
    small = np.empty(layers, np.int64), np.empty(layers), np.empty(len(laws.indices)), used
    while True:
        out = Batch(span, *(store[name] for name in Batch._fields[1:]))
        shop = Workshop(*(store[name] for name in Workshop._fields[:5]), *small)
        verdict = lattice_kernel.build(laws, tree, sources, room, out, shop)
        if verdict != lattice_kernel.FULL:
            break
        for name, array in store.items():
            store[name] = np.zeros((4 * len(array), *array.shape[1:]), array.dtype)
    states, arcs, links = used.tolist()
    sizes = (len(span), states, states, states, arcs, arcs, links)
    batch = Batch(*(array[:size] for array, size in zip(out, sizes, strict=True)))
    return batch, verdict == lattice_kernel.MERGED


_GROWTH: WeakKeyDictionary[Instance, Growth] = WeakKeyDictionary()


def _growth(instance: Instance) -> Growth:
    """Measure a few lattices on one scenario. Past the probe's width, growth is extrapolated."""
    if instance not in _GROWTH:
        classes, years = instance.today, instance.study.years
        tree = path(years, [int(year.rate.argmax()) for year in years]).tree
        few = np.unique(np.linspace(0, len(classes) - 1, 8).astype(np.int64))
        place = np.arange(len(few))
        table = _records(LATTICE, kind=classes.kind[few], first=place, end=place + 1)
        sources = Sources(table, classes.state.value[few], classes.state.memory[few])
        counts = []
        for width in (0, PROBED):
            room = Room(np.ones(len(tree.layer), np.int64), float(width), False)
            span = _built(instance.laws, tree, sources, room)[0].span
            counts.append(np.maximum(span["states"].mean(axis=0) - 1, 1))
        fan = max(float(span["arcs"].mean(axis=0).sum() / counts[1][:-1].sum()), 1.0)
        memories, states = counts
        for t in range(1, len(states)):
            if states[t - 1] > PROBED / 3:
                states[t] = min(states[t - 1] * fan, 1e12)
        _GROWTH[instance] = Growth(np.maximum.accumulate(states), memories, fan)
    return _GROWTH[instance]
