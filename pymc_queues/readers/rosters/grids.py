"""Rotas with names down and dates across, or the other way, as a row for each cell."""

import re

import numpy as np
import pyarrow as pa

from pymc_queues.readers.cells import values
from pymc_queues.readers.tables.headers import DATE_HEADING, normalize
from pymc_queues.readers.tables.table import Table

_WEEKDAY = re.compile(r"(mon|tues?|wed(nes)?|thu(rs?)?|fri|sat(ur)?|sun)(day)?")
_WEEKDAY_IN_DATE = r"(?i)^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]? *|[ T]00:00(:00)?$"
_SERIAL = re.compile(r"[45]\d{4}")  # a spreadsheet's number for a date
_RANGE = r"\d[ .apmAPMh]*(-|–|—|to) ?\d"


def _has_shifts(table: Table, name: str) -> bool:
    cells = pa.array(table.sample(name, 200), pa.string())
    return bool(values.matches(cells, _RANGE).any()) and not _has_dates(table, name)


def _has_dates(table: Table, name: str) -> bool:
    cells = table.sample(name, 200)
    return sum(bool(DATE_HEADING.fullmatch(cell)) for cell in cells) > len(cells) / 2


def as_rows(table: Table, agent: str | None, has_times: bool) -> Table | None:
    """The grid as the columns Name, Date and Shift. None if the table is no grid."""
    names = table.names
    dates = [x for x in names if DATE_HEADING.fullmatch(x) or _SERIAL.fullmatch(x)]
    if len(dates) >= 2 or (dates and agent and not has_times):
        side, across = agent or next((x for x in names if x not in dates), ""), dates
        if not side or not any(_has_shifts(table, name) for name in dates):
            return None
        headings, keys = [re.sub(_WEEKDAY_IN_DATE, "", x) for x in dates], ("Name", "Date")
    elif sum(bool(_WEEKDAY.fullmatch(normalize(name))) for name in names) >= 3:
        raise table.error(
            "this rota has weekdays across, but no dates. Head each column with its date, like "
            "2024-03-04."
        )
    elif agent is None and not has_times and _has_dates(table, side := names[0]):
        headings = across = [name for name in names[1:] if _has_shifts(table, name)]
        keys = "Date", "Name"
        if not across:
            return None
    else:
        return None
    rows = np.flatnonzero(table.used)
    columns = {
        keys[0]: table.text(side).take(np.tile(rows, len(across))),
        keys[1]: pa.array(np.repeat(headings, len(rows)), pa.large_string()),
        "Shift": pa.concat_arrays([table.text(name).take(rows) for name in across]),
    }
    return table.reshaped(columns, np.tile(rows, len(across)))
