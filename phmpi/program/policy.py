"""Write a plan's decisions, node by node."""

from pathlib import Path

from phmpi.problem import Plan
from phmpi.program.source import Source
from phmpi.run.cells import as_text
from phmpi.run.files import write_text


def write_policy(source: Source, plan: Plan, folder: Path) -> None:
    """Write policy.csv, with every decision at every node, zero or not."""
    parts = ["stage,node,variable,value\n"]
    for stage, nodes in enumerate(source.tree.node_names):
        names = [_cell(name) for name in source.decisions[stage]]
        for node, row in zip(map(_cell, nodes), plan.decisions[stage], strict=True):
            values = (repr(value + 0.0).removesuffix(".0") for value in row.tolist())
            pairs = zip(names, values, strict=True)
            parts.append("".join(f"{stage + 1},{node},{name},{value}\n" for name, value in pairs))
    write_text(folder / "policy.csv", "".join(parts))


def _cell(name: str) -> str:
    """Also quote what a spreadsheet set to semicolons or tabs would split."""
    cell = as_text(name)
    return '"' + cell.replace('"', '""') + '"' if set(cell) & set(',;\t"\r\n') else cell
