"""Build every file that is made for people from a result folder."""

from pathlib import Path

from phmpi.errors import InputError
from phmpi.pavement.records.results import read_results
from phmpi.report.geometry import write_geojson
from phmpi.report.page.render import write_page
from phmpi.report.review import review
from phmpi.report.workbook import write_workbook
from phmpi.report.worklist import write_work_list


def build(folder: Path) -> None:
    results = read_results(folder)
    study, policy = results.study, results.policy
    if policy is None:
        if results.sweep is None:
            infeasible = results.summary.get("status") == "infeasible"
            cause = "the study is infeasible" if infeasible else "its run ended before finding one"
            raise InputError(f"{folder} has no plan to report: {cause}")
        write_page(results, None)
        return
    plan = review(results, policy)
    write_page(results, plan)
    write_work_list(study, plan.work, folder)
    if any(study.network.geometry or ()):
        write_geojson(study, plan.work, plan.final, folder)
    write_workbook(results, plan)
