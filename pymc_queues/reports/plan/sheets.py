"""A plan's tables, for its CSV files and its workbook."""

from pathlib import Path

import pandas as pd

from pymc_queues.reports import sheets
from pymc_queues.reports.plan.text import PlanReport, headline, notes_of


def tables_of(report: PlanReport) -> dict[str, pd.DataFrame]:
    """The tables by file name. With a roster, `days` is its, and `plan_days` the plan's."""
    plan = report.plan
    tables = {"requirements": plan.requirements, "shifts": plan.shifts, "days": plan.days}
    if plan.judged is not None:
        tables |= {"days": plan.judged, "plan_days": plan.days}
    tables |= {name: getattr(plan, name) for name in ("types", "skills", "weeks", "bridge")}
    if rota := report.rota:
        tables |= {"rota": rota.rota, "people": rota.people}
        tables |= {"to_fill": rota.to_fill} if len(rota.to_fill) else {}
    for name, table in tables.items():
        times = {
            column: f"{column}_s" for column in ("mean_wait", "asa", "within") if column in table
        }
        tables[name] = table.assign(**{x: table[x] * report.unit for x in times}).rename(
            columns=times
        )
    if len(report.dropped):
        tables["dropped"] = report.dropped
    return tables


def write_workbook(report: PlanReport, path: Path) -> None:
    tables = tables_of(report)
    if rota := report.rota:
        del tables["rota"]
        tables = {"rota": rota.grid} | tables
    if not isinstance(report.last_week, str):
        tables["last_week"] = report.last_week.round(dict.fromkeys(report.last_week.columns[2:], 3))
    lines = [*headline(report), *report.warnings, *notes_of(report), *report.inputs]
    sheets.write_workbook(lines, tables, path)
