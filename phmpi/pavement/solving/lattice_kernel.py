"""Build each section's lattice: the states that it can reach, layer by layer.

A state is an IRI interval and a *memory*, which packs the uses left of each limited treatment and
the years to wait. While a layer fits its width, every interval is a point and nothing is lost.
Beyond that, neighbours with equal memory merge. A relaxed lattice keeps the merged interval and
gives it the benefit of every doubt, so its values are lower bounds. Otherwise the midpoint stands
in, which guides a search better and proves nothing.

An arc is a treatment applied to a state of the parent layer. A layer's arcs start at
`offset[class, layer]` and run [treatment, parent state].
"""

import math

from phmpi.arrays import Array, Floats, Ints
from phmpi.pavement.compiled import kernel
from phmpi.pavement.model.replay import IRI_SLACK

NEVER = 1e200  # the loss of an arc that breaks a rule
SAME = 1e-11  # m/km within which states count as equal
HASH = 2654435761


@kernel("(I2,F1,F2,I2,F3,F2,F2,F2,I2,F1,i8,I1,I1,b1,I2,I2,F1,U1,F2,I1,F2,I1,I1)")
def build(
    layers: Ints,  # see Shape
    rate: Floats,
    start: Floats,  # [class, 4]: IRI, weight per m², wear, target
    origin: Ints,  # [class, 2]: kind, memory
    cost: Floats,  # [kind, year, treatment]; negative where the treatment is not allowed
    improvement: Floats,  # [kind, treatment]
    yearly: Floats,  # [year, 3]: weight of a miss above and below target, penalty over the maximum
    treatment: Floats,  # [treatment, 3]: reset or NaN, least and most eligible IRI
    packing: Ints,  # [treatment, 3]: stride and radix of its counter (stride 0 if none), gap
    limits: Floats,  # least IRI, hard maximum or inf, soft maximum
    wait_radix: int,
    room: Ints,  # [layer], the most states
    first: Ints,  # [layer], where its states start in `states`
    relaxed: bool,
    count: Ints,  # out [class, layer], states
    offset: Ints,  # out [class, layer]
    loss: Floats,  # out [arc]
    successor: Array,  # out [arc]
    states: Floats,  # scratch [state, 2]
    memories: Ints,  # scratch [state]
    ends: Floats,  # scratch [arc of one layer, 2]
    keys: Ints,  # scratch: an arc's memory, and then a state's cell
    table: Ints,  # scratch, a power of two long
) -> int:
    """Fill in the lattices, and return the number of arcs."""
    treatments, last_year, used = len(treatment), layers[-1, 1], 0
    cells = len(ends)
    for c in range(len(start)):
        kind, density, target = origin[c, 0], start[c, 1], start[c, 3]
        states[0, 0] = states[0, 1] = start[c, 0]
        memories[0], count[c, 0] = origin[c, 1], 1
        for layer in range(1, len(layers)):
            parent, year = layers[layer, 0], layers[layer, 1]
            sources, source = count[c, parent], first[parent]
            growth = math.exp(rate[layer] * start[c, 2])
            offset[c, layer] = used
            above, under, penalty = yearly[year, 0], yearly[year, 1], yearly[year, 2]
            alive, lowest, highest = 0, math.inf, -math.inf
            for k in range(treatments):
                reset, gain, barred = treatment[k, 0], improvement[kind, k], cost[kind, year, k] < 0
                least, most = treatment[k, 1] - IRI_SLACK, treatment[k, 2] + IRI_SLACK
                stride, radix = packing[k, 0], packing[k, 1]
                for s in range(sources):
                    arc = k * sources + s
                    low, high = max(states[source + s, 0], least), min(states[source + s, 1], most)
                    ok = not barred and low <= high
                    memory = memories[source + s]
                    if wait_radix > 1:
                        if memory % wait_radix > 0:
                            ok, memory = ok and k == 0, memory - 1
                        elif k > 0:
                            memory += packing[k, 2] - 1
                    if stride > 0:
                        left = memory // stride % radix  # radix − 1 stands for "no limit"
                        ok = ok and left > 0
                        memory -= stride * (left < radix - 1)
                    if math.isnan(reset):
                        low, high = low * growth - gain, high * growth - gain
                    else:
                        low = high = reset
                    low, high = max(low, limits[0] - IRI_SLACK), min(high, limits[1] + IRI_SLACK)
                    successor[used + arc] = 0
                    if not ok or low > high:
                        loss[used + arc] = NEVER
                        continue
                    miss = above * max(low - target, 0.0) + under * max(target - high, 0.0)
                    loss[used + arc] = density * (miss + penalty * max(low - limits[2], 0.0))
                    ends[arc, 0], ends[arc, 1], keys[arc] = low, high, memory
                    alive += 1
                    lowest, highest = min(lowest, low), max(highest, high)

            arcs, into, made = treatments * sources, first[layer], 0
            if year < last_year and alive > 0:
                cell_size = SAME
                if alive > room[layer]:
                    cell_size = max(SAME, (highest - lowest) / (room[layer] - 1))
                size = 4
                while size < 2 * min(alive, room[layer]):
                    size *= 2
                made = -1
                while made < 0:  # until the cells are coarse enough for the states to fit
                    made = 0
                    for slot in range(size):
                        table[slot] = -1
                    for arc in range(arcs):
                        if loss[used + arc] == NEVER:
                            continue
                        low, high, memory = ends[arc, 0], ends[arc, 1], keys[arc]
                        cell = int(min(((low + high) / 2 - lowest) / cell_size, 1e18))
                        slot = ((cell + memory * 40503) * HASH >> 13) & (size - 1)
                        s = table[slot]
                        while s >= 0 and (keys[cells + s] != cell or memories[into + s] != memory):
                            slot = (slot + 1) & (size - 1)
                            s = table[slot]
                        if s >= 0:
                            low, high = (
                                min(low, states[into + s, 0]),
                                max(high, states[into + s, 1]),
                            )
                        elif made == room[layer]:
                            made, cell_size = -1, cell_size * 1.6
                            break
                        else:
                            s = table[slot] = made
                            keys[cells + s], memories[into + s] = cell, memory
                            made += 1
                        states[into + s, 0], states[into + s, 1] = low, high
                        successor[used + arc] = s
                if not relaxed:
                    for s in range(into, into + made):
                        states[s, 0] = states[s, 1] = (states[s, 0] + states[s, 1]) / 2
            count[c, layer] = made
            used += arcs
    return used
