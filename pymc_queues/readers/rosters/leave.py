"""Cells of leave: dates and ranges of dates, as people type them."""

import re

import numpy as np
import pandas as pd
import pyarrow as pa

from pymc_queues.logs.clock import Clock
from pymc_queues.logs.labels import printable
from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.times import SERIAL_DAYS, SERIAL_EPOCH, read_times
from pymc_queues.readers.tables.table import Table

_DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}"
_BETWEEN_ITEMS = r"\s*(?:[;|\n]|\band\b|,(?! ?\d{4}\b(?![-/.]\d)))\s*"  # but not in "Apr 2, 2024"
_BETWEEN_ENDS = r"(?i)\s*(?:\.{2,}|[–—…~]|--|\b(?:to|until|till|through)\b|\s-\s)\s*"
_MIDNIGHT = r"[ T]00:00(:00(\.0+)?)?$"
_LONGEST = 3 * 366  # days; more is a mistyped year
_FORM = "write dates like 2024-04-02, and ranges like 2024-04-08..2024-04-12"


def _as_date(text: str) -> str:
    """A spreadsheet stores a lone date as a number, though the ranges around it stay text."""
    if text.isdecimal() and SERIAL_DAYS[0] < int(text) < SERIAL_DAYS[1]:
        return str(np.datetime64(int(text) - SERIAL_EPOCH, "D"))
    return re.sub(_MIDNIGHT, "", text)


def _ends(item: str) -> list[str]:
    joined = re.fullmatch(rf"({_DATE})\s*[-/:]\s*({_DATE})", item)
    ends = list(joined.groups()) if joined else re.split(_BETWEEN_ENDS, item)
    ends = list(map(_as_date, ends))
    return ends * 2 if len(ends) == 1 else ends


def leave_dates(table: Table, name: str) -> list[tuple[pd.Timestamp, ...]]:
    """The dates of each row."""
    cells = values.present(table, name).fill_null("").to_pylist()
    ranges = [list(map(_ends, filter(None, re.split(_BETWEEN_ITEMS, cell)))) for cell in cells]
    for row, own in enumerate(ranges):
        for ends in own:
            if len(ends) != 2 or not all(re.search(r"\d\D+\d+\D+\d|\d{4}", x) for x in ends):
                fault = f"{table.cell(name, row)} has {printable('..'.join(dict.fromkeys(ends)))!r}"
                table.reject(table.mask([row]), f"{fault}, which is no date or range", _FORM)
    rows = np.repeat(np.arange(len(table)), list(map(len, ranges)) * table.used)
    found: list[set[pd.Timestamp]] = [set() for _ in cells]
    if not len(rows):
        return [()] * len(cells)

    # All the dates are read together, so that one 25/04/2024 settles the order of day and month.
    texts = [end for row in np.unique(rows) for ends in ranges[row] for end in ends]
    columns = {name: pa.array(texts, pa.large_string()), "": pa.repeat("00:00", len(texts))}
    longer = table.reshaped(columns, rows.repeat(2))
    timeline = read_times(longer, [""], [name])
    longer.reject_cells(np.isnan(timeline.times[0]) | (timeline.origin is None), name, "is no date")
    table.used[rows.repeat(2)[~longer.used]] = False
    clock = Clock("s", timeline.origin)
    days = clock.day(np.nan_to_num(timeline.times[0])).reshape(-1, 2)
    for row, (first, last) in zip(rows.tolist(), days, strict=True):
        if not 0 <= last - first <= _LONGEST:
            fault = "ends before it begins" if last < first else "lasts over three years"
            table.reject_cells(table.mask([row]), name, f"has a range that {fault}")
        elif table.used[row]:
            found[row].update(clock.dates(np.arange(first, last + 1)))
    return [tuple(sorted(dates)) for dates in found]
