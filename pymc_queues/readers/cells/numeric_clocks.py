"""Times of day written as numbers beside a date: 9.05, 0905, 90500 or a spreadsheet's 0.3785."""

import re
from collections.abc import Mapping

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.logs.clock import DAY
from pymc_queues.logs.labels import printable
from pymc_queues.readers.cells.dates import Timestamps
from pymc_queues.readers.tables.headers import split_unit
from pymc_queues.readers.tables.table import Table

_A_DATE = re.compile(r"\d\D+\w+\W+\d|^\d{8}$|^[3-5]\d{4}(\.0)?$")
_MIN_SAMPLE = 12  # fewer distinct numbers may all look like clock times by coincidence


def numeric_clocks(table: Table, columns: Mapping[str, Floats], date: str) -> dict[str, Timestamps]:
    """The numeric `columns` as times of day if they clearly are, else an empty dict."""
    columns = {
        n: c for n, c in columns.items() if not split_unit(n)[1] and np.nansum(c[table.used])
    }
    if not columns or not _A_DATE.search("".join(table.sample(date, 20)[:1])):
        return {}
    numbers = np.where(table.used, list(columns.values()), np.nan)
    known = numbers[~np.isnan(numbers)]
    cells = [cell for name in columns for cell in table.sample(name)]
    conclusive = len(np.unique(known)) >= _MIN_SAMPLE or any(re.match(r"0\d", c) for c in cells)
    if known.min() < 0 or known.max() >= 240_000:
        return {}
    if known.max() <= 1 and any(len(cell) > 6 for cell in cells):
        seconds = np.round(numbers * DAY)
    elif conclusive and (scale := _scale_to_hhmmss(known)):
        digits = np.round(numbers * scale)
        seconds = digits // 10_000 * 3600 + digits // 100 % 100 * 60 + digits % 100
    else:
        name = next(iter(columns))
        table.doubt(
            f'"{printable(name)}" has plain numbers, so the dates in "{printable(date)}" were not '
            "used. If the numbers are times of day, write them like 09:05."
        )
        return {}
    nothing = np.full(len(table), np.nan)
    return {n: Timestamps(nothing, row, nothing) for n, row in zip(columns, seconds, strict=True)}


def _scale_to_hhmmss(known: Floats) -> int | None:
    scale = 10_000 if known.max() < 24 else 100 if known.max() <= 2400 else 1
    digits = np.round(known * scale, 4)
    whole = not (digits % min(scale, 100)).any() and digits.max() >= 10_000
    return scale if whole and (digits % 100 < 60).all() and (digits % 10_000 < 6000).all() else None
