"""A review's tables, for its CSV files and its workbook."""

from pathlib import Path

import pandas as pd

from pymc_queues.reports import sheets
from pymc_queues.reports.review import causes, text
from pymc_queues.reports.review.text import ReviewReport


def tables_of(report: ReviewReport) -> dict[str, pd.DataFrame]:
    """The tables by file name."""
    tables = dict(report.review.tables)
    if report.comparison is not None:
        tables |= {"against": report.comparison.days, "causes": report.comparison.causes}
    if len(report.whole.dropped):
        tables["dropped"] = report.whole.dropped
    return tables


def write_workbook(report: ReviewReport, path: Path) -> None:
    lines, tables = text.headline(report), tables_of(report)
    if report.comparison is not None:
        lines += causes.explanations(report.comparison)
        # Columns of those names are shown as percentages, and some rows are of seconds.
        tables["causes"] = tables["causes"].rename(columns={"target": "goal", "chance": "residual"})
    lines += [text.of_repeats(report)] if "repeats" in tables else []
    lines += [*report.warnings, *text.warnings_of(report), *text.notes_of(report), *report.inputs]
    sheets.write_workbook(lines, tables, path)
