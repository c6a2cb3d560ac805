"""Tables as CSV files and as a workbook."""

from pathlib import Path

import pandas as pd
from openpyxl import Workbook
from openpyxl.styles import Alignment, Font
from openpyxl.worksheet.worksheet import Worksheet

from pymc_queues.logs.labels import printable, spreadsheet_text, write_for_excel

_MOST_DROPPED = 20_000
_TIMES = ["start", "end", "break_start", "break_end"]
_WIDEST_TEXT = 30
_SHARES = "service_level|chance|p_abandon|occupancy|effect|target"


def write_csv(table: pd.DataFrame, path: Path) -> None:
    texts = table.select_dtypes(["object", "str", "category"])
    safe = table.assign(**{name: texts[name].map(spreadsheet_text) for name in texts})
    # Or all midnights would be dates.
    times = {name: safe[name].dt for name in safe.columns.intersection(_TIMES)}
    offsets = {x for own in times.values() if own.tz for x in own.strftime("%z").dropna()}
    form = "%Y-%m-%d %H:%M:%S" + "%:z" * (len(offsets) > 1)
    safe = safe.assign(**{name: own.strftime(form) for name, own in times.items()})
    write_for_excel(_on_the_local_clock(safe), path, index=False, float_format="%.6g")


def _on_the_local_clock(table: pd.DataFrame) -> pd.DataFrame:
    zoned = table.select_dtypes("datetimetz")
    return table.assign(**{name: zoned[name].dt.tz_localize(None) for name in zoned})


def _append(sheet: Worksheet, row: int, values: list[object], formats: list[str]) -> None:
    for column, (value, form) in enumerate(zip(values, formats, strict=True), start=1):
        if isinstance(value, str):
            sheet.cell(row, column, printable(value, 30_000)).data_type = "s"  # never a formula
        elif not pd.isna(value):
            sheet.cell(row, column, value).number_format = form


def _number_format(table: pd.DataFrame, name: str) -> str:
    if table[name].dtype.kind == "M":
        return "ddd yyyy-mm-dd" if name in ("date", "week") else "yyyy-mm-dd hh:mm"
    if name in table.filter(regex=_SHARES):
        return "0.0%"
    return "General" if table[name].dtype.kind != "f" or "measure" in table else "0.0"


def write_workbook(lines: list[str], tables: dict[str, pd.DataFrame], path: Path) -> None:
    """A summary of the `lines`, and a sheet for each table."""
    workbook, tables = Workbook(), {name: _on_the_local_clock(x) for name, x in tables.items()}
    summary = workbook.worksheets[0]
    summary.title, summary.column_dimensions["A"].width = "Summary", 120
    for row, line in enumerate(lines, start=1):
        _append(summary, row, [line], [""])
        summary.cell(row, 1).alignment = Alignment(wrap_text=True)
    summary.cell(1, 1).font = Font(bold=True)
    if len(tables.get("dropped", ())) > _MOST_DROPPED:
        _append(summary, len(lines) + 1, ["The dropped rows are in dropped.csv alone."], [""])
        del tables["dropped"]
    for name, table in tables.items():
        sheet = workbook.create_sheet(name.replace("_", " ").capitalize())
        formats = [_number_format(table, column) for column in table]
        for row, values in enumerate([list(table), *table.to_numpy(object).tolist()], start=1):
            _append(sheet, row, values, formats)
        for cell, form, (_, column) in zip(sheet[1], formats, table.items(), strict=True):
            cell.font = Font(bold=True)
            texts = (len(x) for x in column.head(500) if isinstance(x, str))
            width = 3 + max(
                len(form), len(str(cell.value)), min(max(texts, default=0), _WIDEST_TEXT)
            )
            sheet.column_dimensions[cell.column_letter].width = width
        sheet.freeze_panes = "A2"
    workbook.save(path)
