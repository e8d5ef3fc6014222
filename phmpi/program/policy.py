"""Write a plan's decisions, node by node."""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

from phmpi.problem import Plan
from phmpi.program.bundles import Bundles
from phmpi.run.cells import as_text
from phmpi.run.files import write_text


def named(bundles: Bundles, plan: Plan, stage: int) -> Iterator[tuple[str, dict[str, float]]]:
    """Yield each node of a stage with its decisions' values."""
    tree, names = bundles.source.tree, bundles.source.decisions[stage]
    odd = bundles.last_stages if stage == tree.stages - 1 else {}
    scenario_at = {int(tree.node_of[scenario, stage]): scenario for scenario in odd}
    for node, row in enumerate(plan.decisions[stage]):
        values = dict(zip(names, row.tolist(), strict=True))
        if (scenario := scenario_at.get(node)) is not None:  # the others lead its private columns
            others = [name for name in odd[scenario] if name not in values]
            start = bundles.private_start[scenario] - bundles.private_start[0]
            own = plan.decisions[-1][start : start + len(others)]
            values |= zip(others, own.tolist(), strict=True)
            values = {name: values[name] for name in odd[scenario]}
        yield tree.node_names[stage][node], values


def write_policy(bundles: Bundles, plan: Plan, folder: Path) -> None:
    """Write policy.csv, with every decision at every node, zero or not."""
    parts, cell = ["stage,node,variable,value\n"], cache(_cell)
    for stage in range(bundles.source.tree.stages):
        for node, values in named(bundles, plan, stage):
            place = f"{stage + 1},{_cell(node)}"
            texts = ((cell(name), repr(v + 0.0).removesuffix(".0")) for name, v in values.items())
            parts.append("".join(f"{place},{name},{text}\n" for name, text in texts))
    write_text(folder / "policy.csv", "".join(parts))


def _cell(name: str) -> str:
    """Also quote what a spreadsheet set to semicolons or tabs would split."""
    cell = as_text(name)
    return '"' + cell.replace('"', '""') + '"' if set(cell) & set(',;\t"\r\n') else cell
