"""Studies derived from others, for benchmarks."""

import csv
import re
from pathlib import Path

import numpy as np

from phmpi.pavement.study import load_study

NETWORK_TABLE = re.compile(r"^\[network\]\n(?:[^\[\n].*\n|\n)*", re.MULTILINE)


def jittered(source: Path, folder: Path, copies: int = 1) -> Path:
    """Write a synthetic study like `source` in which no two sections are alike.

    Every IRI is lowered by up to 0.01 m/km and every width is scaled by 0.7 to 1.3, so weights
    stop following areas. The network is repeated `copies` times, and the budgets grow with it.
    """
    network, random = load_study(source).network, np.random.default_rng(0)
    length = np.tile(network.length_km, copies)
    iri = np.tile(network.value[:, 0], copies) - random.uniform(0, 0.01, len(length))
    width = np.tile(network.area_m2, copies) / length / 1000 * random.uniform(0.7, 1.3, len(length))
    name = f"{source.stem}_distinct" + (f"_x{copies}" if copies > 1 else "")
    with (folder / f"{name}.csv").open("w", newline="") as table:
        rows = zip(range(len(iri)), length.tolist(), width.tolist(), iri.tolist(), strict=True)
        csv.writer(table).writerows([("section", "length_km", "width_m", "iri"), *rows])
    text = NETWORK_TABLE.sub(f'[network]\nfile = "{name}.csv"\n\n', source.read_text())

    def scale(found: re.Match[str]) -> str:
        return f"{found[1]}{[float(value) * copies * 1.05 for value in found[2].split(',')]}"

    text = re.sub(r"(\[budget\]\nvalues = )\[(.*)\]", scale, text)
    (folder / f"{name}.toml").write_text(text)
    return folder / f"{name}.toml"


def with_key(source: Path, folder: Path, key: str, value: int) -> Path:
    """Write a copy of a study with another `years` or `branch_years`."""
    text = re.sub(
        r'^file = "(.*)"',
        lambda found: f"file = '{(source.parent / found[1]).resolve()}'",
        source.read_text(),
        flags=re.MULTILINE,
    )
    text = re.sub(rf"^{key} = \d+.*\n", "", text, count=1, flags=re.MULTILINE)
    path = folder / f"{source.stem}_{key.partition('_')[0]}{value}.toml"
    path.write_text(f"{key} = {value}\n{text}")
    return path
