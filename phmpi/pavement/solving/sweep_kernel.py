"""Each section's best policy at given charges, by dynamic programming on its lattice.

With some warmth the choice is soft: arcs share the section by their Boltzmann weights, which makes
the value smooth in the charges. All values are per m².
"""

import math
from typing import Annotated, NamedTuple

from phmpi.arrays import Array
from phmpi.pavement.compiled import F1, F2, F3, I1, Treatments, inlined, kernel, records
from phmpi.pavement.solving.lattice_kernel import Batch
from phmpi.pavement.solving.rows import Charges
from phmpi.pavement.solving.shape import Tree

NEVER = 1e40  # the value of a dead end
IMPOSSIBLE = 1e25  # a value above this means that no policy obeys the rules
FAINT = 14.0  # an arc this many units of warmth behind the best gets no share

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
    run, top = runs.run[r], 0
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
        arc, rate, flat = work.arc[: span.arcs], charges.spending[run.group, n], work.flat[n]
        treatment, spend = batch.treatment[span.arc :], batch.spend[span.arc :]
        for a in range(len(arc)):
            arc[a] = rate[treatment[a]] * spend[a] + flat[treatment[a]]
        for h in range(node.first, node.end):
            chance, value = tree.history[h].chance, work.to_go[work.at[h] :]
            successor = batch.successor[spans[tree.history[h].layer].link :]
            for a in range(len(arc)):
                arc[a] += chance * value[successor[a]]
        stop = batch.stop[span.state : span.state + span.states]
        value = work.to_go[work.at[node.before] :]
        for s in range(1, len(stop)):
            value[s] += node.chance * _soft_least(arc, stop[s - 1], stop[s], warmth)


@inlined
def _soft_least(arc: F1, first: int, end: int, warmth: float) -> float:
    least = second = NEVER
    for a in range(first, end):
        second, least = min(second, max(least, arc[a])), min(least, arc[a])
    if second - least >= FAINT * warmth or least > IMPOSSIBLE:
        return least
    weight = 0.0
    for a in range(first, end):
        if arc[a] == least:
            weight += 1.0
        elif arc[a] - least < FAINT * warmth:
            weight += math.exp((least - arc[a]) / warmth)
    return least - warmth * math.log(weight)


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
    spans = batch.span[run.lattice]
    for n in range(len(tree.node)):
        node = tree.node[n]
        span = spans[tree.history[node.before].layer]
        mass = work.mass[work.at[node.before] : work.at[node.before] + span.states]
        done = n + 1 == len(tree.node) or tree.node[n + 1].before != node.before
        for s in range(len(mass)):
            if mass[s] == 0:
                continue
            first, end, best = choices(tree, batch, runs, r, charges, n, s, work)
            least, weight = work.arc[best], 0.0
            for a in range(first, end):
                behind, work.arc[a] = work.arc[a] - least, 1.0 if a == best else 0.0
                if a != best and behind < FAINT * warmth:
                    work.arc[a] = math.exp(-behind / warmth)
                weight += work.arc[a]
            for a in range(first, end):
                if work.arc[a] == 0:
                    continue
                part = mass[s] * node.chance * work.arc[a] / weight
                k = batch.treatment[span.arc + a]
                amounts.spending[run.group, n, k] += part * batch.spend[span.arc + a]
                for h in range(node.first, node.end):
                    child, arrived = spans[tree.history[h].layer], part * tree.history[h].chance
                    state = batch.successor[child.link + a]
                    for g in range(batch.reading.shape[1]):
                        read = batch.reading[child.state + state, g]
                        amounts.reading[run.group, h, g] += arrived * read
                    if node.year < last_year:
                        work.mass[work.at[h] + state] += arrived
            mass[s] = 0.0 if done else mass[s]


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
