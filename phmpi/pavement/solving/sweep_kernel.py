"""Dynamic programming on the lattices. Values are per m² of the section.

The choice among treatments uses a smoothed minimum, min(a, b) − max(τ − |a − b|, 0)² / 4τ. It is
concave and never above the true minimum, and it has a gradient where thousands of sections tie.
"""

import numba
import numpy as np

from phmpi.arrays import Array, Floats, Ints
from phmpi.pavement.compiled import kernel
from phmpi.pavement.solving.lattice_kernel import NEVER

unsigned = np.uint64  # an unsigned index has no wrap-around test, so its loop is vectorised


@numba.njit
def _smooth_min(a: float, b: float, tau: float, bend: float) -> float:
    near = tau - abs(a - b)
    near = near if near > 0 else 0.0
    return (a if a < b else b) - near * near * bend


@kernel("(I1,F1,I2,F1,I2,F3,F1,F1,F1,I2,I2,F1,U1,b1,F1,F2,F1,I1,F1,F1,F2)")
def sweep(
    history_layer: Ints,  # see Shape
    history_chance: Floats,
    nodes: Ints,
    node_chance: Floats,
    origin: Ints,  # see lattice_kernel.build
    cost: Floats,
    price: Floats,  # [node], per unit of money, given that the node is reached
    area: Floats,  # [class]
    smoothing: Floats,  # [class], τ
    count: Ints,
    offset: Ints,
    loss: Floats,
    successor: Array,
    follow: bool,  # whether to fill in `spend`
    value: Floats,  # out [class]
    ahead: Floats,  # out [class, treatment]: the value of each choice at node 0, its price left out
    spend: Floats,  # out [node], added to: expected spending, times the node's probability
    at: Ints,  # scratch [history]: where its states start in `to_go` and `mass`
    to_go: Floats,  # scratch
    mass: Floats,  # scratch
    rows: Floats,  # scratch [3, at least as many as states and treatments]
) -> None:
    """Find every class's least priced cost over the tree, and what that policy spends."""
    treatments, last_year = cost.shape[2], nodes[-1, 0]
    choice, best, share = rows[0], rows[1], rows[2]
    for c in range(len(area)):
        kind, tau, total = origin[c, 0], smoothing[c], 0
        bend = 0.25 / tau if tau > 0 else 0.0
        for h in range(len(history_layer)):  # a last-year history has no states, and reads a zero
            states = count[c, history_layer[h]]
            at[h] = total if states else len(to_go) - 1
            total += states
        to_go[-1] = 0.0
        for i in range(total):
            to_go[i] = mass[i] = 0.0

        for n in range(len(nodes) - 1, -1, -1):
            year, before = nodes[n, 0], nodes[n, 1]
            sources = count[c, history_layer[before]]
            first, end = nodes[n, 2], nodes[n, 3]
            for s in range(sources):
                best[s] = NEVER
            for k in range(treatments):
                charge = price[n] * cost[kind, year, k]
                if end - first == 1 and n > 0:  # the usual case, in a single pass
                    arc = unsigned(offset[c, history_layer[first]] + k * sources)
                    into = unsigned(at[first])
                    if year == last_year:
                        for s in range(sources):
                            own = charge + loss[arc + unsigned(s)]
                            best[s] = _smooth_min(best[s], own, tau, bend)
                        continue
                    for s in range(sources):
                        choice[s] = to_go[into + successor[arc + unsigned(s)]]
                    for s in range(sources):
                        own = charge + loss[arc + unsigned(s)] + choice[s]
                        best[s] = _smooth_min(best[s], own, tau, bend)
                    continue
                for s in range(sources):
                    choice[s] = 0.0
                for h in range(first, end):
                    arc = unsigned(offset[c, history_layer[h]] + k * sources)
                    chance, into = history_chance[h], unsigned(at[h])
                    for s in range(sources):
                        a = arc + unsigned(s)
                        choice[s] += chance * (loss[a] + to_go[into + successor[a]])
                if n == 0:
                    ahead[c, k] = choice[0]
                for s in range(sources):
                    best[s] = _smooth_min(best[s], charge + choice[s], tau, bend)
            chance, into = node_chance[n], unsigned(at[before])
            for s in range(sources):
                to_go[into + unsigned(s)] += chance * best[s]
        value[c] = to_go[0]
        if not follow or value[c] > NEVER**0.5:
            continue

        mass[0] = area[c]
        for n in range(len(nodes)):
            year, before = nodes[n, 0], nodes[n, 1]
            sources, into = count[c, history_layer[before]], unsigned(at[before])
            for s in range(sources):
                if mass[into + unsigned(s)] == 0:
                    continue
                least = 0.0
                for k in range(treatments):  # share[k]: how much k takes from those before it
                    own = price[n] * cost[kind, year, k]
                    for h in range(nodes[n, 2], nodes[n, 3]):
                        a = unsigned(offset[c, history_layer[h]] + k * sources + s)
                        own += history_chance[h] * (loss[a] + to_go[unsigned(at[h]) + successor[a]])
                    near = max(tau - abs(least - own), 0.0)
                    if k == 0:
                        share[k], least = 1.0, own
                    else:
                        share[k] = 1 - 2 * near * bend if own < least else 2 * near * bend
                        least = min(least, own) - near * near * bend
                rest = mass[into + unsigned(s)] * node_chance[n]
                for k in range(treatments - 1, -1, -1):
                    taken = rest * share[k]
                    if taken > 0:
                        rest -= taken
                        spend[n] += taken * cost[kind, year, k]
                        if year < last_year:
                            for h in range(nodes[n, 2], nodes[n, 3]):
                                a = unsigned(offset[c, history_layer[h]] + k * sources + s)
                                mass[unsigned(at[h]) + successor[a]] += taken * history_chance[h]


@kernel("(I1,F3,I2,I2,F1,U1,B3,F2,F3,I3)")
def best_sequences(
    member: Ints,  # [section], its class
    charge: Floats,  # [section, year, treatment]: price and PH terms, per m²
    count: Ints,  # of lattices on one scenario, where layer t + 1 ends year t
    offset: Ints,
    loss: Floats,
    successor: Array,
    sequences: Array,  # out [rank, section, year]; ranks beyond those that exist repeat rank 0
    to_go: Floats,  # scratch [layer, state]
    paid: Floats,  # scratch [layer, rank, 2]: the cost so far, and with the best way on
    trail: Ints,  # scratch [layer, rank, 3]: state, rank in the layer before, treatment
) -> None:
    """Find each section's cheapest treatment sequences, without listing the others."""
    ranks, years, treatments = len(sequences), charge.shape[1], charge.shape[2]
    for i in range(len(member)):
        c = member[i]
        to_go[years, 0] = 0.0
        for t in range(years - 1, -1, -1):
            sources = count[c, t]
            to_go[t, 0] = NEVER
            for s in range(sources):
                to_go[t, s] = NEVER
            for k in range(treatments):
                for s in range(sources):
                    a = unsigned(offset[c, t + 1] + k * sources + s)
                    own = charge[i, t, k] + loss[a] + to_go[t + 1, successor[a]]
                    to_go[t, s] = min(to_go[t, s], own)

        kept, paid[0, 0, 0], trail[0, 0, 0] = 1, 0.0, 0
        for t in range(years):  # a beam, which is exact because `to_go` is
            found = 0
            for r in range(kept):
                for k in range(treatments):
                    a = unsigned(offset[c, t + 1] + k * count[c, t] + trail[t, r, 0])
                    so_far = paid[t, r, 0] + charge[i, t, k] + loss[a]
                    whole = so_far + to_go[t + 1, successor[a]]
                    if whole > NEVER**0.5 or (found == ranks and whole >= paid[t + 1, -1, 1]):
                        continue
                    found = min(found + 1, ranks)
                    j = found - 1
                    while j > 0 and paid[t + 1, j - 1, 1] > whole:
                        for part in range(2):
                            paid[t + 1, j, part] = paid[t + 1, j - 1, part]
                        for part in range(3):
                            trail[t + 1, j, part] = trail[t + 1, j - 1, part]
                        j -= 1
                    paid[t + 1, j, 0], paid[t + 1, j, 1] = so_far, whole
                    trail[t + 1, j, 0], trail[t + 1, j, 1], trail[t + 1, j, 2] = successor[a], r, k
            kept = found

        for rank in range(ranks):
            r = rank if rank < kept else 0
            for t in range(years, 0, -1):
                sequences[rank, i, t - 1] = trail[t, r, 2] if kept else 0
                r = trail[t, r, 1] if kept else 0
