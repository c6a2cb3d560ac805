"""The call records of the Technion's anonymous bank."""

import numpy as np
import pandas as pd

from pymc_queues.logs.clock import DAY
from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.outliers import reject_outliers
from pymc_queues.readers.cells.times import Timeline
from pymc_queues.readers.layouts.visits import Request, System, Visits, visits
from pymc_queues.readers.tables.table import Found, Table

_NEEDS = ("date", "vruentry", "qstart", "qtime", "outcome", "serstart", "sertime")
_ROLES = {name: (name,) for name in _NEEDS} | {"group": ("type",), "server": ("server",)}


def _detect(table: Table, found: Found) -> bool:
    return found.keys() >= set(_NEEDS)


def _read(table: Table, found: Found, request: Request) -> Visits:
    """Read the layout of Guedj and Mandelbaum's call-centre data."""
    wait, service = (values.numbers(table, found[name]) for name in ("qtime", "sertime"))
    table.reject(np.isnan(wait + service), "the time in the queue or in service is missing")
    table.skip(values.is_among(table, found["outcome"], {"phantom"}), "a phantom call")
    served = service > 0
    hung_up = values.is_among(table, found["outcome"], {"hang"})
    table.skip(~served & ~hung_up, "reached an agent, but has no service time")
    table.skip(~served & ~((service == 0) & (wait > 0)), "hung up before joining the queue")
    table.reject_cells(wait < 0, found["qtime"], "is negative")
    day = _bank_days(table, found["date"])
    entry, queued, start = (
        values.durations(table, found[name], short="h:mm")[0]
        for name in ("vruentry", "qstart", "serstart")
    )
    clock = np.where(served, start, queued)
    table.reject(np.isnan(clock + entry), "a clock time is missing")
    table.reject(np.fmax(clock, entry) > 2 * DAY, "a clock time is no time of day")
    table.reject_cells(wait > 365 * DAY, found["qtime"], "is over a year")
    clock += DAY * (day + (clock < entry - DAY / 2))
    arrival = np.where(served, clock - wait, clock)
    reject_outliers(table, [found["date"]], [clock])
    table.require_rows()
    first = arrival[table.used].min() // DAY * DAY
    times = [arrival, np.where(served, clock, np.nan), clock + np.where(served, service, wait)]
    timeline = Timeline([time - first for time in times], "s", pd.Timestamp(int(first), unit="s"))
    read = visits("bank", table, found, timeline)
    if read.server is not None:
        read.server[values.is_among(table, found["server"], {"noserver"})] = None
    return read


def _bank_days(table: Table, name: str) -> np.ndarray:
    """Days since 1970 from YYMMDD, whose leading zeros a spreadsheet may have dropped."""
    cells, codes = table.distinct(name)
    written = pd.Series(cells.to_pylist(), dtype="str").str.removesuffix(".0").str.zfill(6)
    dates = pd.to_datetime(written, format="%y%m%d", errors="coerce")
    dates = dates.fillna(pd.to_datetime(written.str[:10], format="%Y-%m-%d", errors="coerce"))
    day = (dates - pd.Timestamp(0)).dt.days.to_numpy(float)[codes]
    table.reject_cells(np.isnan(day), name, "is not a date like 990104")
    return day


BANK = System(_ROLES, _detect, _read)
