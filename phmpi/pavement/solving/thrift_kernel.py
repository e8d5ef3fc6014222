"""Each section's best policy over the tree, within the money that the others leave it."""

from phmpi.arrays import Array, Floats, Ints
from phmpi.pavement.compiled import kernel
from phmpi.pavement.solving.lattice_kernel import NEVER


@kernel("(I1,F1,I2,F1,I2,F3,I1,F2,f8,I2,I2,F1,U1,B2,I1,F1,B2,I1)")
def respond(
    history_layer: Ints,  # see Shape
    history_chance: Floats,
    nodes: Ints,
    node_chance: Floats,
    origin: Ints,  # see lattice_kernel.build
    cost: Floats,
    member: Ints,  # [section], its class
    most: Floats,  # [section, node]: what it may spend per m²
    price: float,  # of money, so low that it only breaks ties
    count: Ints,
    offset: Ints,
    loss: Floats,
    successor: Array,
    chosen: Array,  # [section, node], changed in place where there is a policy
    at: Ints,  # scratch [history]: where its states start in `to_go`
    to_go: Floats,  # scratch
    best: Array,  # scratch [view, as `to_go`]
    state: Ints,  # scratch [history]
) -> None:
    """Find each section's least loss and, among equals, its least spending."""
    for i in range(len(member)):
        c, total = member[i], 0
        for h in range(len(history_layer)):
            at[h] = total
            total += max(count[c, history_layer[h]], 1)
        for s in range(total):
            to_go[s] = 0.0
        for n in range(len(nodes) - 1, -1, -1):
            year, before = nodes[n, 0], nodes[n, 1]
            sources = count[c, history_layer[before]]
            for s in range(sources):
                least, pick = NEVER, 0
                for k in range(cost.shape[2]):
                    if cost[origin[c, 0], year, k] > most[i, n]:
                        continue
                    own = price * cost[origin[c, 0], year, k]
                    for h in range(nodes[n, 2], nodes[n, 3]):
                        a = offset[c, history_layer[h]] + k * sources + s
                        own += history_chance[h] * (loss[a] + to_go[at[h] + successor[a]])
                    if own < least:
                        least, pick = own, k
                to_go[at[before] + s] += node_chance[n] * least
                best[n % len(best), at[before] + s] = pick
        if to_go[0] > NEVER**0.5:
            continue
        state[0] = 0
        for n in range(len(nodes)):
            before = nodes[n, 1]
            sources, s = count[c, history_layer[before]], state[before]
            k = chosen[i, n] = best[n % len(best), at[before] + s]
            for h in range(nodes[n, 2], nodes[n, 3]):
                state[h] = successor[offset[c, history_layer[h]] + k * sources + s]
