"""A tiny synthetic study, and ways to write it with changes."""

from phmpi.tables.messages import toml_key, toml_value

TABLE = """\
section,length_km,width_m,iri,surface,traffic,price
007,1.5,10,3.2,AC,1000,4
B,2.25,8,2.5,PC,3000,6
C,0.5,7,3.9,AC,0,
"""
IDS = ("007", "B", "C")
KEYS = {
    "years": 3,
    "network": {"file": "net.csv"},
    "iri": {"target": 2.0, "min": 0.0, "max": 4.0},
    "budget": {"values": [400e3, 250e3]},
    "deterioration": {"values": [0.04, 0.08]},
    "treatments": [
        {"name": "do nothing", "cost": 0},
        {"name": "seal", "cost": 5, "improvement": 0.4},
        {"name": "rebuild", "cost": 20, "reset": 1.5},
    ],
}


def write_study(folder, table=TABLE, **changes):
    """Write the study. A dictionary is merged in, and `seal` is that treatment's keys."""
    keys = KEYS | {"treatments": [t | changes.pop(t["name"], {}) for t in KEYS["treatments"]]}
    for key, value in changes.items():
        mergeable = isinstance(keys.get(key), dict) and isinstance(value, dict)
        keys[key] = keys[key] | value if mergeable else value
    if table is not None:
        (folder / "net.csv").write_bytes(table.encode() if isinstance(table, str) else table)
    lines = (f"{toml_key(key)} = {toml_value(value)}\n" for key, value in keys.items())
    (folder / "study.toml").write_text("".join(lines), encoding="utf-8")
    return folder / "study.toml"
