"""A plan as CSV files and as a workbook."""

from pathlib import Path

import pandas as pd
from openpyxl import Workbook
from openpyxl.styles import Alignment, Font
from openpyxl.worksheet.worksheet import Worksheet

from pymc_queues.logs.labels import printable, spreadsheet_text
from pymc_queues.reports.plan.text import PlanReport, headline, notes_of

_MOST_DROPPED = 20_000
_SHARES = "service_level|chance|p_abandon|occupancy"


def _on_the_local_clock(table: pd.DataFrame) -> pd.DataFrame:
    zoned = table.select_dtypes("datetimetz")
    return table.assign(**{name: zoned[name].dt.tz_localize(None) for name in zoned})


def tables_of(report: PlanReport) -> dict[str, pd.DataFrame]:
    """The tables by file name. With a roster, `days` is its, and `plan_days` the plan's."""
    plan = report.plan
    tables = {"requirements": plan.requirements, "shifts": plan.shifts, "days": plan.days}
    if plan.judged is not None:
        tables |= {"days": plan.judged, "plan_days": plan.days}
    for name in tables.keys() & {"days", "plan_days"}:
        waits = tables[name]["mean_wait"] * report.unit
        renamed = tables[name].rename(columns={"mean_wait": "mean_wait_s"})
        tables[name] = renamed.assign(mean_wait_s=waits)
    if len(report.dropped):
        tables["dropped"] = report.dropped
    return {name: _on_the_local_clock(table) for name, table in tables.items()}


def write_csv(table: pd.DataFrame, path: Path) -> None:
    texts = table.select_dtypes(["object", "str", "category"])
    safe = table.assign(**{name: texts[name].map(spreadsheet_text) for name in texts})
    for name in safe.columns.intersection(["start", "end"]):  # or all midnights would be dates
        safe[name] = safe[name].dt.strftime("%Y-%m-%d %H:%M:%S")
    safe.to_csv(path, index=False, float_format="%.6g", errors="replace")


def _append(sheet: Worksheet, row: int, values: list[object], formats: list[str]) -> None:
    for column, (value, form) in enumerate(zip(values, formats, strict=True), start=1):
        if isinstance(value, str):
            sheet.cell(row, column, printable(value, 30_000)).data_type = "s"  # never a formula
        elif not pd.isna(value):
            sheet.cell(row, column, value).number_format = form


def _number_format(table: pd.DataFrame, name: str) -> str:
    if table[name].dtype.kind == "M":
        return "ddd yyyy-mm-dd" if name == "date" else "yyyy-mm-dd hh:mm"
    if name in table.filter(regex=_SHARES):
        return "0.0%"
    return "General" if table[name].dtype.kind != "f" or "measure" in table else "0.0"


def write_workbook(report: PlanReport, path: Path) -> None:
    workbook, tables = Workbook(), tables_of(report)
    summary = workbook.worksheets[0]
    summary.title, summary.column_dimensions["A"].width = "Summary", 120
    lines = [*headline(report), *report.warnings, *notes_of(report), *report.inputs]
    for row, line in enumerate(lines, start=1):
        _append(summary, row, [line], [""])
        summary.cell(row, 1).alignment = Alignment(wrap_text=True)
    summary.cell(1, 1).font = Font(bold=True)
    if not isinstance(report.last_week, str):
        tables["last_week"] = report.last_week.round(dict.fromkeys(report.last_week.columns[2:], 3))
    if len(report.dropped) > _MOST_DROPPED:
        _append(summary, len(lines) + 1, ["The dropped rows are in dropped.csv alone."], [""])
        del tables["dropped"]
    for name, table in tables.items():
        sheet = workbook.create_sheet(name.replace("_", " ").capitalize())
        formats = [_number_format(table, column) for column in table]
        for row, values in enumerate([list(table), *table.to_numpy(object).tolist()], start=1):
            _append(sheet, row, values, formats)
        for cell, form in zip(sheet[1], formats, strict=True):
            cell.font = Font(bold=True)
            width = 3 + max(len(form), len(str(cell.value)))
            sheet.column_dimensions[cell.column_letter].width = width
        sheet.freeze_panes = "A2"
    workbook.save(path)
