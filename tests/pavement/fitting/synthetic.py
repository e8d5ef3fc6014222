"""Synthetic surveys of roads that wear along known curves, made with none of phmpi's code."""

import csv
from dataclasses import dataclass, field

import numpy as np

AGES = np.arange(200.0)
FIRST = 2010
SEAL = 7

STUDY = """\
format = 2
years = 4
branch_years = 2
objective = "excess"

[network]
file = "today.csv"
default_width_m = 7

[indices.score]
column = "score"
best = {best}
worst = {worst}

[[families]]
name = "rigid"
where = {{ surface = "rigid" }}
curves = {{ score = {former} }}

[[families]]
name = "flexible"
curves = {{ score = {former} }}

[budget]
values = [1e6]

[deterioration]
values = [0.9, 1.1]

[[treatments]]
name = "do nothing"

[[treatments]]
name = "overlay"
cost = 20
effects = {{ score = {{ reset = {best} }} }}
"""


@dataclass
class Scale:
    best: float
    worst: float
    former: str  # the study's curve, which is wrong
    curves: dict  # by surface: the true value at each age
    due: float  # past this, a section may be treated
    error: float
    relative: bool = False  # whether the error is a share of the value
    places: int = 1

    def moved(self, surface, value, years):
        turn, curve = np.sign(self.worst - self.best), self.curves[surface]
        return np.interp(np.interp(turn * np.array(value), turn * curve, AGES) + years, AGES, curve)


SCALES = {
    "pci": Scale(
        best=100,
        worst=0,
        former="[97, 96, 94, 80]",
        curves={"flexible": 97 - 1.2 * AGES - 0.09 * AGES**2, "rigid": 97 - 1.4 * AGES},
        due=50,
        error=2.0,
    ),
    "iri": Scale(
        best=20,
        worst=700,
        former="{ growth = 0.1 }",
        curves={"flexible": 50 * np.exp(0.06 * AGES), "rigid": 50 * np.exp(0.025 * AGES)},
        due=150,
        error=0.04,
        relative=True,
    ),
    "paser": Scale(
        best=10,
        worst=1,
        former="[10, 9]",
        curves={"flexible": 9.6 - 0.4 * AGES, "rigid": 9.6 - 0.2 * AGES},
        due=4,
        error=0.3,
        places=0,
    ),
}


@dataclass
class Roads:
    scale: Scale
    sections: int = 800
    paces: tuple = (0.7, 1.3, 1.3, 0.7, 0.7, 1.3, 0.7, 1.3)
    lasting: float = 0.0
    yearly: float = 0.0
    blanks: float = 0.1  # the share of readings that are missing
    skipped: tuple = ()  # years with no survey
    rigid: float = 0.4
    sealed: float = 0.0  # the yearly chance of light work, which takes off `SEAL` years
    seed: int = 0
    treatments: int = field(init=False, default=0)

    def rows(self):
        random, scale, n = np.random.default_rng(self.seed), self.scale, self.sections
        turn = np.sign(scale.worst - scale.best)

        def multiplier(deviation):
            return random.gamma(deviation**-2, deviation**2, n) if deviation else np.ones(n)

        def values():
            each = (np.interp(age, AGES, scale.curves[name]) for name in ("rigid", "flexible"))
            return np.where(is_rigid, *each)

        is_rigid, own = np.arange(n) < self.rigid * n, multiplier(self.lasting)
        life = [np.argmax(turn * scale.curves[s] > turn * scale.due) for s in ("rigid", "flexible")]
        age, done, rows = random.uniform(0, np.where(is_rigid, *life)), np.zeros(n, int), []
        for year, pace in enumerate((0, *self.paces), FIRST):
            treated = (turn * values() > turn * scale.due) & (random.random(n) < 0.4) & (pace > 0)
            age = np.where(treated, 0, age + pace * own * multiplier(self.yearly))
            if self.sealed and pace:
                light = (age > SEAL) & (random.random(n) < self.sealed)
                age, treated = age - SEAL * light, treated | light
            done[treated] = year
            self.treatments += treated.sum()
            read = values() + random.normal(0, scale.error, n) * (values() if scale.relative else 1)
            read = np.clip(read, *sorted((scale.best, scale.worst))).round(scale.places)
            seen = (random.random(n) >= self.blanks) & (year not in self.skipped)
            rows += [
                {
                    "section": f"S{i}",
                    "year": year,
                    "surface": "rigid" if is_rigid[i] else "flexible",
                    "score": read[i],
                    "length_km": 1,
                    "last_paved": done[i] or "",
                }
                for i in np.flatnonzero(seen)
            ]
        return rows

    def write(self, folder):
        """Write a study, its inventory and the stacked surveys. Return the study and the rows."""
        rows = self.rows()
        write_rows(folder / "surveys.csv", rows)
        write_rows(folder / "today.csv", [row for row in rows if row["year"] == rows[-1]["year"]])
        (folder / "study.toml").write_text(STUDY.format(**vars(self.scale)))
        return folder / "study.toml", rows


def write_rows(path, rows, without=()):
    with path.open("w", newline="") as file:
        header = [name for name in rows[0] if name not in without]
        writer = csv.DictWriter(file, header, extrasaction="ignore")
        writer.writeheader()
        writer.writerows(rows)
    return path
