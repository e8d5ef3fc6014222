"""A tiny synthetic study in format 2, and ways to write it with changes."""

import copy

from phmpi.tables.messages import toml_key, toml_value

TABLE = """\
section,class,surface,length_km,width_m,PCI,rut_mm,traffic,price,work,when
A,main,AC,1,10,80,4,1000,4,,
B,main,AC,2,10,60,12,3000,6,Overlay,2025
C,local,PC,1,5,40,,0,5,,
D,local,AC,0.5,10,70,6,200,5,chip,2026-07-01
"""
KEYS = {
    "format": 2,
    "years": 3,
    "branch_years": 1,
    "first_year": 2027,
    "objective": "excess",
    "objective_years": "all",
    "network": {"file": "net.csv"},
    "indices": {
        "pci": {"column": "PCI", "best": 100, "worst": 0, "good": 70, "poor": 50},
        "rut": {"column": "rut_mm", "best": 0, "worst": 30, "families": ["asphalt"]},
    },
    "families": [
        {"name": "concrete", "where": {"surface": "PC"}, "curves": {"pci": [100, 98]}},
        {"name": "asphalt", "curves": {"pci": [100, 96, 90], "rut": {"growth": 0.1}}},
    ],
    "budget": {"values": [600e3, 300e3]},
    "deterioration": {"values": [0.5, 1.5]},
    "treatments": [
        {"name": "do nothing"},
        {
            "name": "seal",
            "kind": "preservation",
            "cost": 5,
            "gap_years": 2,
            "effects": {"pci": {"years": 2}},
        },
        {
            "name": "overlay",
            "kind": "capital",
            "cost": 20,
            "gap_years": 4,
            "effects": {"pci": {"reset": 95}, "rut": {"reset": 1}},
            "becomes": "asphalt",
        },
    ],
}
LAST_WORK = {
    "network.columns": {"last_treatment": "work", "last_year": "when"},
    "seal.recorded_as": "chip",
}


def write_county(folder, changes=(), table=TABLE):
    """Write the study with changes such as {"seal.effects.pci": ...}; None takes a key out.

    A path starts at the top of the file, or at an index, a family or a treatment.
    """
    keys = copy.deepcopy(KEYS)
    named = keys["indices"] | {each["name"]: each for each in keys["families"] + keys["treatments"]}
    for path, value in dict(changes).items():
        *above, last = path.split(".")
        home = named[above.pop(0)] if above and above[0] in named else keys
        for part in above:
            home = home.setdefault(part, {})
        home[last] = copy.deepcopy(value)
        if value is None:
            del home[last]
    (folder / "net.csv").write_text(table, encoding="utf-8")
    lines = (f"{toml_key(key)} = {toml_value(value)}\n" for key, value in keys.items())
    (folder / "study.toml").write_text("".join(lines), encoding="utf-8")
    return folder / "study.toml"
