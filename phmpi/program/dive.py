"""Make a plan from bundles that disagree: fix a stage, solve them again, and go on down."""

import hashlib
from collections.abc import Collection, Sequence

import numpy as np

from phmpi.arrays import Bools, Floats
from phmpi.problem import Plan, Settled
from phmpi.program.bundles import Bundles

RETRIES = 3  # at one stage, each time following a bundle that the last choice made infeasible


def choose(bundles: Bundles, x: Sequence[Floats], stage: int, rank: int = 0) -> Floats:
    """Return a stage's values [node, variable], from every bundle's hedged vector.

    At each node the integers are those of the bundle that is nearest the mean (or `rank` places
    further off), and the rest is the mean over the bundles that have them. Unlike a rounded
    mean, this keeps the node's own rows.
    """
    tree, part = bundles.tree, bundles.averager.parts[stage]
    rows = np.array([each[part] for each in x])
    chosen = np.zeros((tree.nodes(stage), rows.shape[1]))
    order = np.argsort(tree.node_of[:, stage], kind="stable")
    ends = np.bincount(tree.node_of[:, stage]).cumsum()
    for node, members in enumerate(np.split(order, ends[:-1])):
        here, chance = rows[members], tree.probability[members]
        integer = bundles.integer[bundles.at_node(stage, node)]
        if integer.any():
            patterns, which = np.unique(here[:, integer], axis=0, return_inverse=True)
            mean = np.average(here[:, integer], axis=0, weights=chance)
            nearest = np.argsort(((patterns - mean) ** 2).sum(axis=1), kind="stable")
            alike = which.ravel() == nearest[rank % len(patterns)]
            here, chance = here[alike], chance[alike]
        chosen[node] = here[0] + np.average(here - here[0], axis=0, weights=chance)
    return chosen


def untried(bundles: Bundles, x: Floats, tried: Collection[str]) -> tuple[int, str] | None:
    """Return the nearest choice that is not among `tried`, and its digest. Collective."""
    everyone = bundles.gather(list(x))
    for rank in range(min(len(everyone), 20) if bundles.has_integers else 1):
        stages = (choose(bundles, everyone, t, rank) for t in range(bundles.tree.stages))
        digest = hashlib.sha256(b"".join(each.tobytes() for each in stages)).hexdigest()[:12]
        if digest not in tried:
            return rank, digest
    return None


def dive(
    bundles: Bundles,
    x: Floats,
    source: str,
    multipliers: Floats | None = None,
    settled: Settled | None = None,
    rank: int = 0,
) -> Plan | None:
    """Return a plan near the hedged vectors `x` that keeps the settled stages. Collective."""
    values, first = np.zeros(bundles.columns), 0
    if settled is not None and settled.plan is not None:
        values, first = bundles.point(settled.plan), settled.stages
    last = bundles.tree.stages - 1
    prices = np.zeros_like(x) if multipliers is None else multipliers
    current = list(x)
    for stage in range(min(first, last), last + 1):
        everyone = bundles.gather([each[: bundles.hedged] for each in current])
        columns = slice(*bundles.stage_start[stage : stage + 2])
        if stage >= first:
            values[columns] = choose(bundles, everyone, stage, rank).ravel()
        for _ in range(RETRIES + 1):
            found = _solve_below(bundles, values, stage, current, prices)
            failed = np.flatnonzero(bundles.gather([np.array(f is None) for f in found]))
            if not len(failed) or stage < first:
                break
            for bundle in failed:
                node = bundles.at_node(stage, bundles.tree.node_of[bundle, stage])
                values[node] = everyone[bundle][bundles.averager.parts[stage]]
        if len(failed):
            return None
        current = [each for each in found if each is not None]
    return bundles.replay(bundles.assemble(current), source)


def _solve_below(
    bundles: Bundles, values: Floats, stage: int, current: list[Floats], prices: Floats
) -> list[Floats | None]:
    """Solve this rank's bundles with the stages down to `stage` fixed."""
    end = bundles.averager.parts[stage].stop
    which: Bools = np.ones(end, bool)

    def solve(row: int) -> Floats | None:
        piece = bundles.pieces[row]
        wanted = values[piece.columns[:end]]
        if stage < bundles.tree.stages - 1 and np.array_equal(wanted, current[row][:end]):
            return current[row]
        price = np.concatenate([np.zeros(end), prices[row, end:]])
        answer = bundles.solve(row, piece.mip.fixed(which, wanted).priced(price))
        if answer.x is None and price.any():  # the multipliers may have made it unbounded
            answer = bundles.solve(row, piece.mip.fixed(which, wanted))
        return answer.x

    return bundles.team.work(solve, range(len(bundles.own)))
