"""A good first answer to a knapsack, for SCIP to start from."""

import numpy as np

from phmpi.arrays import Floats, Ints
from phmpi.pavement.compiled import kernel

GOLDEN = (5**0.5 - 1) / 2


@kernel("(I1,F2,F3,F1,F1,I1)")
def draw(
    doubt: Ints,  # the sections to round, largest first
    share: Floats,  # [option, section]
    spend: Floats,  # [row, option, section]
    over: Floats,  # [row], spending beyond the aim; changed in place
    slack: Floats,  # [row], unspent money in a row whose price is zero
    chosen: Ints,  # [section], changed in place
) -> None:
    """Draw each section's option by its shares, so that tied sections keep their mix.

    A draw that would carry the overspend further than its own size is replaced by the plausible
    option that brings it back most. The draws are a fixed function of the section.
    """
    rows, count, _ = spend.shape
    for i in doubt:
        lot, drawn, closest, least, drawn_miss = (i + 1) * GOLDEN % 1, -1, -1, np.inf, 0.0
        for r in range(rows):
            for j in range(count):
                over[r] -= share[j, i] * spend[r, j, i]
        reach = 0.0
        for j in range(count):
            lot -= share[j, i]
            if share[j, i] < 0.01 / count:
                continue
            miss = step = 0.0
            for r in range(rows):
                after = over[r] + spend[r, j, i]
                after = max(after - slack[r], 0.0) if slack[r] else after
                change = spend[r, j, i] - spend[r, chosen[i], i]
                miss, step = miss + after * after, step + change * change
            reach = max(reach, step)
            if miss < least:
                closest, least = j, miss
            if drawn < 0 and lot < 0:
                drawn, drawn_miss = j, miss
        chosen[i] = drawn if drawn >= 0 and drawn_miss <= reach else closest
        for r in range(rows):
            over[r] += spend[r, chosen[i], i]


@kernel("(I1,F1,F2,F1,F1,F1,i8,I1,I1,F2)")
def best_move(
    section: Ints,  # [swap], in order of regret
    regret: Floats,  # [swap]: its change in priced cost
    use: Floats,  # [swap, row]: its change in spending
    room: Floats,  # [row], money left; negative if overspent
    price: Floats,  # [row]
    fine: Floats,  # [row], per unit overspent
    tries: int,
    best: Ints,  # out [most swaps at once]
    stack: Ints,  # scratch, as long
    sums: Floats,  # scratch [one longer, row + 1]: money left, and regret
) -> int:
    """Find a few swaps that together lower the regret plus the worth of money wasted or overspent.

    Sets of one swap are tried first, then of two, and so on, each among the least regretted
    swaps first. Return how many swaps are in `best`: zero if `tries` sets brought nothing.
    """
    swaps, rows = use.shape
    record = relief = 0.0
    for r in range(rows):
        sums[0, r] = room[r]
        record += max(price[r] * room[r], -fine[r] * room[r])
    for j in range(min(swaps, len(best))):
        relief += min(regret[j], 0.0)
    sums[0, rows], record, found = 0.0, record * (1 - 1e-6), 0
    for size in range(1, len(best) + 1):
        depth, stack[0], left = 0, size - 2, tries
        while depth >= 0 and left > 0:
            stack[depth] += 1
            j = stack[depth]
            end = stack[depth - 1] if depth else swaps
            if j >= end or sums[depth, rows] + regret[j] + relief >= record:
                depth -= 1
                continue
            left -= 1
            clash = False
            for above in range(depth):
                clash |= section[stack[above]] == section[j]
            if clash:
                continue
            total = sums[depth, rows] + regret[j]
            if depth + 1 < size:
                for r in range(rows):
                    sums[depth + 1, r] = sums[depth, r] - use[j, r]
                depth += 1
                sums[depth, rows], stack[depth] = total, size - depth - 2
                continue
            for r in range(rows):
                after = sums[depth, r] - use[j, r]
                total += max(price[r] * after, -fine[r] * after)
            if total < record:
                record, found = total, size
                for each in range(size):
                    best[each] = stack[each]
        if found and size > 1:
            break
    return found
