"""Each section's best policy at given charges, by dynamic programming on its lattice.

With some warmth the choice is soft: arcs within that much of each other share the section, which
makes the value smooth in the charges. All values are per m².
"""

import math
from typing import Annotated, NamedTuple

from phmpi.arrays import Array
from phmpi.pavement.compiled import F1, F2, F3, I1, Places, Treatments, inlined, kernel, records
from phmpi.pavement.solving.lattice_kernel import Batch
from phmpi.pavement.solving.rows import Charges
from phmpi.pavement.solving.shape import Tree

NEVER = 1e40  # the value of a dead end
IMPOSSIBLE = 1e25  # a value above this means that no policy obeys the rules

# One dynamic program, with the range of the entries that it serves.
RUN = records(lattice="i8", group="i8", density="f8", first="i8", end="i8")
ENTRY = records(number="i8", source="i8", mass="f8")  # a class, its first state, and its m²


class Runs(NamedTuple):
    run: Annotated[Array, RUN, 1]
    entry: Annotated[Array, ENTRY, 1]


class Scratch(NamedTuple):
    at: I1  # [history]: where its states start in the next two
    to_go: F1  # the value of being in a state, with what ending the year there costs
    mass: F1
    arc: F1  # [arc of one layer]: its value
    flat: F2  # [node, treatment]: a charge on the treatment itself


@inlined
def solve(
    tree: Tree, batch: Batch, runs: Runs, r: int, charges: Charges, warmth: float, work: Scratch
) -> None:
    """Fill `work.to_go` for one run, leaving the first node's arcs in `work.arc`."""
    run, top, bend = runs.run[r], 0, 0.25 / warmth if warmth else 0.0
    spans, gauges = batch.span[run.lattice], batch.reading.shape[1]
    for h in range(len(tree.history)):
        if gauges == 0 and tree.history[h].twin < h:
            work.at[h] = work.at[tree.history[h].twin]
            continue
        span = spans[tree.history[h].layer]
        value, loss = work.to_go[top : top + span.states], batch.loss[span.state :]
        work.at[h], top = top, top + span.states
        for s in range(len(value)):
            value[s] = run.density * loss[s]
        for g in range(gauges):
            charge = charges.reading[run.group, h, g]
            if charge:
                reading = batch.reading[span.state :]
                for s in range(len(value)):
                    value[s] += charge * reading[s, g]
        value[0] = NEVER
    for n in range(len(tree.node) - 1, -1, -1):
        node = tree.node[n]
        span = spans[tree.history[node.before].layer]
        _value_arcs(tree, batch, runs, r, charges, n, work)
        arc = work.arc
        stop = batch.stop[span.state : span.state + span.states]
        value = work.to_go[work.at[node.before] :]
        for s in range(1, len(stop)):
            first, end = stop[s - 1], stop[s]
            least = arc[first] if first < end else NEVER
            for a in range(first + 1, end):
                least = _soft_least(least, arc[a], warmth, bend)
            value[s] += node.chance * least


@inlined
def _value_arcs(
    tree: Tree, batch: Batch, runs: Runs, r: int, charges: Charges, n: int, work: Scratch
) -> None:
    """Put the value of every arc at node n in `work.arc`."""
    run, node = runs.run[r], tree.node[n]
    span = batch.span[run.lattice, tree.history[node.before].layer]
    arc, rate, flat = work.arc[: span.arcs], charges.spending[run.group, n], work.flat[n]
    treatment, spend = batch.treatment[span.arc :], batch.spend[span.arc :]
    for h in range(node.first, node.end):
        chance, value = tree.history[h].chance, work.to_go[work.at[h] :]
        successor = batch.successor[batch.span[run.lattice, tree.history[h].layer].link :]
        if h == node.first:
            for a in range(len(arc)):
                k = treatment[a]
                arc[a] = rate[k] * spend[a] + flat[k] + chance * value[successor[a]]
        else:
            for a in range(len(arc)):
                arc[a] += chance * value[successor[a]]


@inlined
def _soft_least(one: float, other: float, warmth: float, bend: float) -> float:
    """Return the lesser of two, with the corner rounded by a parabola."""
    overlap = max(warmth - abs(one - other), 0.0)
    return min(one, other) - bend * overlap * overlap


@inlined
def choices(
    tree: Tree, batch: Batch, runs: Runs, r: int, charges: Charges, n: int, s: int, work: Scratch
) -> tuple[int, int, int]:
    """Value the arcs of state s at node n again, in `work.arc`. Return their range and the best."""
    run, node = runs.run[r], tree.node[n]
    span = batch.span[run.lattice, tree.history[node.before].layer]
    first, end = batch.stop[span.state + s - 1] + 0, batch.stop[span.state + s] + 0  # signed
    best = first
    for a in range(first, end):
        k = batch.treatment[span.arc + a]
        value = charges.spending[run.group, n, k] * batch.spend[span.arc + a] + work.flat[n, k]
        for h in range(node.first, node.end):
            link = batch.span[run.lattice, tree.history[h].layer].link
            value += tree.history[h].chance * work.to_go[work.at[h] + batch.successor[link + a]]
        work.arc[a] = value
        best = a if value < work.arc[best] else best
    return first, end, best


@kernel
def sweep(
    tree: Tree,
    batch: Batch,
    runs: Runs,
    charges: Charges,
    warmth: float,
    follow: bool,
    value: F1,  # out [entry]
    ahead: F2,  # [entry, treatment]: lowered to the value of taking it at the first node
    amounts: Charges,  # if `follow`, each expected amount is added
    work: Scratch,
) -> None:
    for r in range(len(runs.run)):
        solve(tree, batch, runs, r, charges, warmth, work)
        run = runs.run[r]
        span = batch.span[run.lattice, 0]
        for e in range(run.first, run.end):
            s = runs.entry[e].source
            value[e] = work.to_go[s]
            for a in range(batch.stop[span.state + s - 1], batch.stop[span.state + s]):
                k = batch.treatment[span.arc + a]
                ahead[e, k] = min(ahead[e, k], work.arc[a])
            if follow and value[e] < IMPOSSIBLE:
                work.mass[s] += runs.entry[e].mass
        if follow:
            _spread(tree, batch, runs, r, charges, warmth, amounts, work)


@inlined
def _spread(
    tree: Tree,
    batch: Batch,
    runs: Runs,
    r: int,
    charges: Charges,
    warmth: float,
    amounts: Charges,
    work: Scratch,
) -> None:
    """Send the sources' mass down the tree, and leave `work.mass` all zero."""
    run, last_year = runs.run[r], tree.node[len(tree.node) - 1].year
    spans, gauges = batch.span[run.lattice], batch.reading.shape[1]
    for n in range(len(tree.node)):
        node = tree.node[n]
        span = spans[tree.history[node.before].layer]
        mass = work.mass[work.at[node.before] : work.at[node.before] + span.states]
        _value_arcs(tree, batch, runs, r, charges, n, work)
        flow = work.arc[: span.arcs]
        _share(batch.stop[span.state :], mass, node.chance, warmth, flow)
        if n + 1 == len(tree.node) or tree.node[n + 1].before != node.before:
            _clear(mass)
        treatment, spend = batch.treatment[span.arc :], batch.spend[span.arc :]
        spent = amounts.spending[run.group, n]
        for a in range(len(flow)):
            spent[treatment[a]] += flow[a] * spend[a]
        for h in range(node.first, node.end if gauges or node.year < last_year else 0):
            child, chance = spans[tree.history[h].layer], tree.history[h].chance
            arrived = work.mass[work.at[h] : work.at[h] + child.states]
            successor, reading = batch.successor[child.link :], batch.reading[child.state :]
            for a in range(len(flow)):
                arrived[successor[a]] += chance * flow[a]
            for g in range(gauges):
                read = 0.0
                for s in range(1, len(arrived)):
                    read += arrived[s] * reading[s, g]
                amounts.reading[run.group, h, g] += read
            if node.year == last_year:
                _clear(arrived)


@inlined
def _share(stop: Places, mass: F1, chance: float, warmth: float, arc: F1) -> None:
    """Replace each arc's value by the part of its state's mass that takes it."""
    bend = 0.25 / warmth if warmth else 0.0
    for s in range(1, len(mass)):
        first, end, least, left = stop[s - 1] + 0, stop[s] + 0, math.inf, mass[s] * chance
        for a in range(first, end if left else 0):  # its share against the arcs before it
            lead, least = least - arc[a], _soft_least(least, arc[a], warmth, bend)
            arc[a] = min(max(0.5 + 2 * bend * lead, 0.0), 1.0) if warmth else 1.0 * (lead > 0)
        for a in range(end - 1, first - 1, -1):
            arc[a] *= left
            left -= arc[a]


@inlined
def _clear(values: F1) -> None:
    for i in range(len(values)):
        values[i] = 0.0


@kernel
def respond(
    tree: Tree,
    batch: Batch,
    runs: Runs,  # one for each section
    charges: Charges,
    kind: I1,  # [section]
    cost: F3,  # `Laws.cost`
    most: F2,  # [section, node]: what it may spend per m²
    chosen: Treatments,  # [section, node], changed in place where there is a policy
    state: I1,  # scratch [history]
    work: Scratch,
) -> None:
    """Find each section's best policy within its own spending limits."""
    for r in range(len(runs.run)):
        entry, spans = runs.entry[runs.run[r].first], batch.span[runs.run[r].lattice]
        i, state[0] = entry.number, entry.source
        for n in range(len(tree.node)):
            for k in range(cost.shape[2]):
                work.flat[n, k] = NEVER * (cost[kind[i], tree.node[n].year, k] > most[i, n])
        solve(tree, batch, runs, r, charges, 0.0, work)
        for n in range(len(tree.node) if work.to_go[entry.source] < IMPOSSIBLE else 0):
            node = tree.node[n]
            best = choices(tree, batch, runs, r, charges, n, state[node.before], work)[2]
            chosen[i, n] = batch.treatment[spans[tree.history[node.before].layer].arc + best]
            for h in range(node.first, node.end):
                state[h] = batch.successor[spans[tree.history[h].layer].link + best]
