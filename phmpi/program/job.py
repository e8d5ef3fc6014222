"""Set a general program up for the run loop."""

import hashlib
import json
from functools import partial

from phmpi.errors import InputError
from phmpi.parallel.team import Team
from phmpi.program.bundles import Bundles
from phmpi.program.extensive import Extensive
from phmpi.program.method import GeneralHedging
from phmpi.program.policy import write_policy
from phmpi.program.source import Source, refuse_large_program
from phmpi.program.survey import survey
from phmpi.run.method import Job, Method
from phmpi.scip.mip import Mip


def make_job(source: Source, method: str, team: Team, rho: float | None = None) -> Job:
    """Collective."""
    return job_for(build_bundles(source, method, team), method, rho)


def build_bundles(source: Source, method: str, team: Team) -> Bundles:
    """Build this rank's scenarios, once the first shows that the size is in reach. Collective."""

    def first_scenario() -> Mip:
        if method not in ("ph", "ef"):
            raise InputError(
                f"{source.name}: the method {method} is for pavement studies; use ph or ef"
            )
        sample = source.build(0)
        refuse_large_program(source, sample, method, team.size)
        return sample

    return Bundles(source, team.on_root(first_scenario), team)


def job_for(bundles: Bundles, method: str, rho: float | None = None) -> Job:
    """Collective."""
    source, numbers = bundles.source, survey(bundles)
    solver: Method = Extensive(bundles) if method == "ef" else GeneralHedging(bundles, rho)
    tree = source.tree
    fingerprint = {
        "method": method,
        "rho": "adaptive" if rho is None else repr(rho),
        "sense": "minimise" if source.sign > 0 else "maximise",
        "scenarios": str(tree.scenarios),
        "tree": _digest(tree.node_of.tolist(), tree.node_names),
        "probabilities": _digest(tree.probability.tolist()),
        "decisions": _digest(source.decisions),
        "scenario data": bundles.digest,
        "bundles": str(bundles.tree.scenarios),
    }
    doubts = [f"{numbers.doubt}, so no bound or optimum will be claimed"] if numbers.doubt else []
    return Job(
        solver,
        _describe(bundles, method),
        fingerprint,
        partial(write_policy, bundles),
        source.sign,
        numbers.yardstick,
        (*source.warnings, *(doubts or numbers.warnings)),
        numbers.doubt,
        lambda plan: bundles.replay(bundles.point(plan), plan.source) is not None,
    )


def _describe(bundles: Bundles, method: str) -> tuple[str, ...]:
    source, count = bundles.source, bundles.tree.scenarios
    tree = source.tree
    nodes = sum(tree.nodes(stage) for stage in range(tree.stages))
    bundled = f" in {count:,} bundles" if method == "ph" and count < tree.scenarios else ""
    return (
        f"{source.name}: {tree.stages} stages, {nodes:,} nodes, "
        f"{tree.scenarios:,} scenarios{bundled}.",
        f"{'Minimising' if source.sign > 0 else 'Maximising'} over {bundles.columns:,} variables "
        f"in all, {int(bundles.integer.sum()):,} of them integer.",
    )


def _digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()[:16]
