"""A user's own stochastic program: a scenario tree, and a function that builds one scenario."""

import itertools
import math
import traceback
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from phmpi.arrays import Floats
from phmpi.errors import InputError
from phmpi.parallel.team import Team
from phmpi.program.source import Source, refuse_large_tree
from phmpi.scip.extract import Model, Variable, extract, stand_ins
from phmpi.scip.mip import Mip
from phmpi.tree import ScenarioTree

Names = tuple[tuple[str, ...], ...]  # [stage][decision]
NEARLY_DROPPED = 1e-7


class Tree:
    """Scenarios with their probabilities.

    A scenario is a tuple of outcomes, one for each stage after the first; with two stages it may
    be the outcome alone. Scenarios that start with the same outcomes share those stages' decisions.
    """

    def __init__(self, scenarios: Mapping[Any, float]) -> None:
        probability = _probabilities(scenarios, "the tree")
        self._scenarios = tuple(scenarios)
        self._by_stage = False  # whether the stages were given one by one
        paths = [key if isinstance(key, tuple) else (key,) for key in scenarios]
        refuse_large_tree("the tree", len(paths), len(paths[0]) + 1)
        for path in paths:
            if len(path) != len(paths[0]) or not path:
                raise InputError(
                    "the tree: every scenario needs the same number of outcomes, at least one, "
                    f"but there are {paths[0]!r} and {path!r}"
                )
        node_of = [[0] * len(paths)]
        names: list[tuple[str, ...]] = [("root",)]
        for seen in range(1, len(paths[0]) + 1):
            nodes: dict[tuple[Hashable, ...], int] = {}
            node_of.append([nodes.setdefault(path[:seen], len(nodes)) for path in paths])
            names.append(tuple("/".join(map(str, node)) for node in nodes))
            if twice := _repeated(names[-1]):
                raise InputError(f"the tree: two different nodes are both called {twice[0]!r}")
        self._tree = ScenarioTree(probability, np.array(node_of).T.copy(), tuple(names))

    @classmethod
    def independent(cls, *stages: Mapping[Any, float]) -> "Tree":
        """Return every combination of outcomes, given those of each stage after the first."""
        chances = [_probabilities(each, f"stage {t}").tolist() for t, each in enumerate(stages, 2)]
        refuse_large_tree("the tree", math.prod(map(len, stages)), len(stages) + 1)
        products = map(math.prod, itertools.product(*chances))
        tree = cls(dict(zip(itertools.product(*stages), products, strict=True)))
        tree._by_stage = True
        return tree


@dataclass(frozen=True)
class Program:
    """A tree, and a function that builds one of its scenarios.

    `build(scenario)` returns a new, linear PySCIPOpt model and a list of its decisions by stage.
    The last stage may be left out. Variables that are not listed are the scenario's own.
    """

    tree: Tree
    build: Callable[[Any], tuple[Model, Sequence[Iterable[Any]]]]

    def __post_init__(self) -> None:
        if not isinstance(self.tree, Tree) or not callable(self.build):
            raise InputError("a Program takes a phmpi.Tree and then a function")


def as_source(program: Program, team: Team) -> Source:
    """Learn the decisions and the sense from the first scenario, on rank 0. Collective."""
    tree = program.tree._tree
    seen = (tree.node_names[-1], tree.probability.tobytes())
    same = team.broadcast(seen) == seen

    def check(_: None) -> None:
        if not same:
            raise InputError("the tree differs between ranks: seed any random numbers in it")

    team.work(check, [None])
    first, names, sign, listed = team.on_root(lambda: _build(program, 0, None))

    def build(scenario: int) -> Mip:
        return _build(program, scenario, (names, sign))[0] if scenario else first

    warnings = []
    unlisted = first.columns > sum(map(len, names))
    if 1 < listed < tree.stages and not (unlisted and program.tree._by_stage):
        warnings.append(_tuple_warning(program.tree._scenarios[0], listed))
    sizes = np.abs(np.append(first.matrix.data, first.cost[first.cost != 0]))
    if (least := sizes.min(initial=np.inf)) < NEARLY_DROPPED:
        warnings.append(
            f"scenario {tree.node_names[-1][0]} has a coefficient of {least:.3g}. A PySCIPOpt "
            "model drops those of 1e-9 or less as it is built, unless its numerics/epsilon is "
            "lowered first, so smaller ones may have been lost"
        )
    return Source("the program", tree, tree.node_names[-1], names, build, sign, tuple(warnings))


def _tuple_warning(scenario: tuple[Hashable, ...], listed: int) -> str:
    """The last stage may have been left out on purpose, and nothing in the model tells."""
    together = (*scenario[:-2], scenario[-2:])
    return (
        f"the scenario {scenario!r} is read as {listed} outcomes in turn, which makes "
        f"{listed + 1} stages, but the builder lists {listed}. So stage {listed} is decided "
        f"before the last outcome is known. If the last two are learnt together, write the "
        f"scenario as {together!r}; if not, list a last stage, which may be empty"
    )


def _build(
    program: Program, scenario: int, like: tuple[Names, float] | None
) -> tuple[Mip, Names, float, int]:
    """Return a scenario, the first one's decisions, the sign, and how many stages are listed."""
    tree = program.tree._tree
    place, first = f"scenario {tree.node_names[-1][scenario]}", tree.node_names[-1][0]
    try:
        built = program.build(program.tree._scenarios[scenario])
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)[1:]
        frames = [frame for frame in frames if frame.filename.endswith(".py")] or frames
        where = f" ({frames[-1].filename}, line {frames[-1].lineno})" if frames else ""
        raise InputError(f"{place}: the builder raised {error!r}{where}") from error
    try:
        model, stages = _unpack(built, tree.stages)
        names = tuple(tuple(stage) for stage in stages) if like is None else like[0]
        for number, (stage, wanted) in enumerate(zip(stages[:-1], names[:-1], strict=True), 1):
            if odd := sorted(stage.keys() ^ set(wanted)):
                raise InputError(
                    f"{odd[0]!r} is a stage {number} decision in only one of this scenario and "
                    f"scenario {first}; every scenario must name the same decisions "
                    "before the last stage"
                )
        last, own = stages[-1], tuple(stages[-1])
        usual = set(names[-1])
        others = [last[name] for name in own if name not in usual]
        if absent := [name for name in names[-1] if name not in last]:
            last |= stand_ins(model, absent)
        leading = [stages[t][name] for t, stage in enumerate(names) for name in stage]
        mip, sign = extract(model, leading + others)
        if absent or others:  # no other scenario shares the last stage, so it may differ
            mip = replace(mip, names=replace(mip.names, last_stage=own))
        if like is not None and sign != like[1]:
            raise InputError(f"of this scenario and scenario {first}, only one maximises")
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    return mip, names, sign, len(built[1])


def _unpack(built: Any, count: int) -> tuple[Model, list[dict[str, Variable]]]:
    pair = isinstance(built, tuple | list) and len(built) == 2
    if not (pair and isinstance(built[0], Model) and isinstance(built[1], tuple | list)):
        raise InputError("the builder must return a PySCIPOpt Model and a list of its stages")
    model, stages = built
    if len(stages) not in (count, count - 1):
        raise InputError(
            f"the tree has {count} stages, but the builder lists decisions for {len(stages)}"
        )
    named = []
    for number, stage in enumerate([*stages, ()][:count], 1):
        variables = _variables(stage, number)
        if twice := _repeated(variable.name for variable in variables):
            raise InputError(f"stage {number} has two decisions called {twice[0]!r}")
        named.append({variable.name: variable for variable in variables})
    return model, named


def _variables(stage: Any, number: int) -> list[Variable]:
    """Return the variables in any nest of lists, dicts and arrays."""
    if isinstance(stage, Variable):
        return [stage]
    if isinstance(stage, str) or not isinstance(stage, Iterable) or hasattr(stage, "terms"):
        raise InputError(f"stage {number} lists a {type(stage).__name__}, which is not a variable")
    parts = stage.values() if isinstance(stage, Mapping) else getattr(stage, "flat", stage)
    return [variable for part in parts for variable in _variables(part, number)]


def _repeated(names: Iterable[str]) -> list[str]:
    return [a for a, b in itertools.pairwise(sorted(names)) if a == b]


def _probabilities(chances: Mapping[Any, float], place: str) -> Floats:
    if not isinstance(chances, Mapping) or not chances:
        raise InputError(f"{place}: expected a dict with a probability for each outcome")
    for key, chance in chances.items():
        if not isinstance(chance, Real) or not 0 < chance <= 1:
            raise InputError(f"{place}: {key!r} has the probability {chance!r}, not one in (0, 1]")
    total = math.fsum(chances.values())
    if abs(total - 1) > 1e-6:
        raise InputError(f"{place}: the probabilities sum to {total:.9g}, not 1")
    return np.array(list(chances.values()), np.float64) / total
