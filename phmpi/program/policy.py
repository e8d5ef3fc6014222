"""Write a plan's decisions, node by node."""

import csv
from pathlib import Path

from phmpi.problem import Plan
from phmpi.program.source import Source
from phmpi.run.cells import as_text


def write_policy(source: Source, plan: Plan, folder: Path) -> None:
    """Write policy.csv, with every decision at every node, zero or not."""
    with (folder / "policy.csv").open("w", encoding="utf-8", newline="") as file:
        table = csv.writer(file)
        table.writerow(["stage", "node", "variable", "value"])
        for stage, nodes in enumerate(source.tree.node_names):
            names = [as_text(name) for name in source.decisions[stage]]
            for node, values in zip(map(as_text, nodes), plan.decisions[stage], strict=True):
                cells = (repr(value + 0.0).removesuffix(".0") for value in values.tolist())
                table.writerows((stage + 1, node, *pair) for pair in zip(names, cells, strict=True))
