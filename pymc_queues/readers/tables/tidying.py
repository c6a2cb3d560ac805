"""Drops the rows that are not data: empty rows, units, repeated headers, totals and broken rows."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pymc_queues.arrays import Mask
from pymc_queues.logs.clock import UNIT_NAMES
from pymc_queues.readers.tables.grid import Column, Grid
from pymc_queues.readers.tables.headers import normalize
from pymc_queues.readers.tables.table import Table, as_text
from pymc_queues.readers.tables.threads import by_parts

TOTALS = ("total", "totals", "total:", "totals:", "grand total", "subtotal", "summe", "gesamt")
_FORMATS = re.compile(r"|[ymdhs]{4,}|utc|text|date|time|datetime|count|calls|number")


def tidy(table: Table, grid: Grid) -> None:
    names, columns = table.names, [table.column(name) for name in table.names]
    rows = empty = np.flatnonzero(~_begins_with_digit(columns[0]))  # rules out most rows
    for column in sorted(columns, key=_is_text):
        if len(empty):
            empty = empty[_is_blank(column.take(empty))]
    table.used[empty] = False
    if not _is_text(columns[0]) or len(columns) < 2:
        return

    def among(found: pa.BooleanArray) -> Mask:
        return table.mask(rows[np.asarray(found)])

    taken = (column.take(rows) if len(rows) else column[:0] for column in columns[:2])
    first, second = map(as_text, taken)
    table.skip(among(pc.is_in(pc.ascii_lower(first), pa.array(TOTALS))), "a row of totals")
    again = pc.and_(pc.equal(first, names[0]), pc.equal(second, names[1]))
    table.skip(among(again), "repeats the header")
    table.used[among(pc.starts_with(first, "```"))] = False
    _read_row_of_units(table)
    _report_ragged_rows(table, grid)


def _report_ragged_rows(table: Table, grid: Grid) -> None:
    overlong, shifted, short, repaired = (
        np.isin(table.lines, list(lines)) & table.used if lines else np.zeros(len(table), bool)
        for lines in (grid.overlong, grid.shifted, grid.short, grid.repaired)
    )
    table.reject(overlong, "there are more cells than column names")
    table.reject(shifted, "a cell is missing or extra, so the next ones are in the wrong columns")
    if repaired.any():
        table.note(f"Spaces were read as a tab in {table.count(repaired, 'row')}.")
    if short.any():
        table.note(
            f"The last cells are missing from {table.count(short, 'row')}, and were read as "
            "empty. Check that no earlier one is missing instead."
        )


def _read_row_of_units(table: Table) -> None:
    cells = [normalize("".join(table.sample(name, 1))) for name in table.names]
    if any(cells) and all(cell in UNIT_NAMES or _FORMATS.fullmatch(cell) for cell in cells):
        table.skip(np.arange(len(table)) == 0, "a row of units")
        pairs = zip(table.names, cells, strict=True)
        names = [f"{name} ({cell})" if cell in UNIT_NAMES else name for name, cell in pairs]
        if len(set(names)) == len(names):
            table.rename(names)


def _is_text(column: Column) -> bool:
    return not isinstance(column, pd.Series) or column.dtype.kind not in "iufMm"


def _begins_with_digit(column: Column) -> Mask:
    if isinstance(column, pd.Series):
        return np.zeros(len(column), bool) if _is_text(column) else column.notna().to_numpy()
    return np.concatenate(by_parts(_first_is_digit, column))


def _first_is_digit(text: Column) -> Mask:
    return np.asarray(pc.and_(pc.greater_equal(text, "0"), pc.less(text, ":")).fill_null(False))


def _is_blank(column: Column) -> Mask:
    if not _is_text(column):
        return np.asarray(column.isna())
    return np.asarray(pc.equal(pc.ascii_trim(as_text(column), "-="), ""))  # or only dashes
