"""Small synthetic studies and solved result folders for the tests of the output."""

import json

from phmpi.parallel.team import Team
from phmpi.pavement.model.replay import replay
from phmpi.pavement.records.policy import write_policy
from phmpi.pavement.solving.job import make_job
from phmpi.pavement.study import load_study
from phmpi.report import build_reports, save_study
from phmpi.run.loop import run
from phmpi.run.method import Options

NAMES = (
    "<script>document.title='run'</script>",
    "=1+1",
    "'=1+1",
    '@say "hi", twice',
    "007",
    "{=A1}",
    "http://example.invalid/ <!--",
    "بزرگراه ۲",
)
TREATMENTS = ("do nothing", "+seal <b>coat</b>", "</script><img src=x>")
AWKWARD = f"""
name = "<i>Q&A</i>"
currency = "$"
years = 3
branch_years = 2
observe = ["budget"]
inflation = 0.1

[network]
file = "roads.geojson"
columns = {{ id = "name", iri = "iri", length = "miles" }}
units = {{ iri = "in/mi", length = "mi" }}
default_width_m = 7

[iri]
target = 1.5
min = 0
max = 5

[budget]
values = [1.3e6, 0.8e6]
probabilities = [0.75, 0.25]

[deterioration]
values = [0.03, 0.09]

[[treatments]]
name = "{TREATMENTS[0]}"

[[treatments]]
name = "{TREATMENTS[1]}"
cost = 8
improvement = 0.5

[[treatments]]
name = "{TREATMENTS[2]}"
cost = 40
reset = 1.2
"""


LABEL, TARGET, FUND = "=rating<b>", "=HYPERLINK(1) <img src=x>", "@seal <script>fund</script>"
CITY = f"""
format = 2
currency = "$"
first_year = 2031
years = 3
branch_years = 2
observe = ["budget"]
objective = "cost"

[network]
file = "roads.geojson"
columns = {{ id = "name", length = "miles" }}
units = {{ length = "mi" }}
default_width_m = 7

[indices.rating]
column = "rating"
label = "{LABEL}"
best = 10
worst = 1
good = 7.5
poor = 5.5

[indices.rut]
column = "rut"
unit = "<i>mm</i>"
families = ["<u>asphalt</u>"]
best = 0
worst = 40
good = 6
poor = 15

[[families]]
name = "brick"
where = {{ surface = "brick" }}
poor = {{ rating = 4.5 }}
curves = {{ rating = [10, 9.8] }}

[[families]]
name = "<u>asphalt</u>"
curves = {{ rating = [10, 9.5], rut = [0, 1] }}

[budget]
values = [0.6e6, 0.3e6]
probabilities = [0.75, 0.25]

[deterioration]
values = [0.5, 1.5]

[[treatments]]
name = "{TREATMENTS[0]}"

[[treatments]]
name = "{TREATMENTS[1]}"
kind = "preservation"
cost = 8
effects = {{ rating = {{ years = 2 }} }}

[[treatments]]
name = "{TREATMENTS[2]}"
cost = 25
effects = {{ rating = {{ reset = 10 }}, rut = {{ reset = 0 }} }}

[[funds]]
name = "{FUND}"
kind = "preservation"
max_share = 0.4

[[targets]]
name = "{TARGET}"
year = [2031, 2033]
good_share = 0.9
penalty = 1e5
"""


def awkward_study(folder, text=AWKWARD):
    """Write a study in US units, with geometry, whose names look like markup and formulas."""
    features = [
        {
            "type": "Feature",
            "geometry": {
                "type": "LineString",
                "coordinates": [[10 + i / 50, 50 + i % 2 / 50], [10.02 + i / 50, 50.01]],
            },
            "properties": {"name": name, "iri": 150 + 11 * i, "miles": 0.6 + 0.13 * i}
            | {"rating": 4 + i / 2, "rut": 14 - i, "surface": "brick" if i % 4 == 1 else "other"},
        }
        for i, name in enumerate(NAMES)
    ]
    collection = {"type": "FeatureCollection", "features": features}
    (folder / "roads.geojson").write_text(json.dumps(collection))
    (folder / "roads.toml").write_text(text, encoding="utf-8")
    return folder / "roads.toml"


def report_into(folder, study, policy, **more):
    """Write a result folder for a policy that no solver found, with reports."""
    save_study(study, folder)
    write_policy(study, policy, folder)
    summary = {"format": 1, "status": "time_limit", "objective": replay(study, policy)}
    summary |= {"bound": None, "method": "prices", "iterations": 0, "seconds": 1}
    (folder / "summary.json").write_text(json.dumps(summary | more))
    build_reports(folder)


def solve_into(folder, path, method="prices", **limits):
    """Solve a study file into a folder, with reports. Return the study and the plan."""
    study, team = load_study(path), Team()
    options = Options(folder, **({"gap": 0.5} | limits))
    job = make_job(study, method, team)
    outcome = run(job, options, team, prepare=lambda out: save_study(study, out))
    build_reports(folder)
    return study, outcome.best.plan
