"""The result of reading any layout of a queue's log, and the checks that all layouts share."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats, Mask
from pymc_queues.messages import Argument, Message
from pymc_queues.readers.cells.labels import categories
from pymc_queues.readers.cells.times import Timeline
from pymc_queues.readers.tables.table import Found, Table

ARRIVALS = "arrivals"  # the layout that has nothing else


class Visits(NamedTuple):
    """Times and labels for each row of the table. The rows in `rows` each stand for a customer."""

    layout: str
    timeline: Timeline  # arrival, start and end
    group: pd.Categorical | None
    server: pd.Categorical | None
    rows: Mask
    wrap_up: Floats | None = None  # in the timeline's unit


class Request(NamedTuple):
    """The caller's options that a layout needs, other than the columns."""

    time_unit: str | None
    servers: int | None
    choices: dict[str, set[str]]  # the labels to keep, for each column of `where=`


class System(NamedTuple):
    """A program whose export has its own column names and conventions."""

    roles: Mapping[str, Sequence[str]]
    detect: Callable[[Table, Found], bool]
    read: Callable[[Table, Found, Request], Visits]
    own_filter: str | None = None  # a role whose `where=` filter `read` applies by itself


def labels(table: Table, found: Found, role: str) -> pd.Categorical | None:
    return categories(table, found[role]) if role in found else None


def visits(layout: str, table: Table, found: Found, timeline: Timeline) -> Visits:
    """The visits of a table that has one row for each customer."""
    group, server = (labels(table, found, role) for role in ("group", "server"))
    return Visits(layout, timeline, group, server, table.used)


def check_order(table: Table, timeline: Timeline, names: list[str]) -> None:
    """Reject rows with no first time, or whose times run backwards."""
    table.reject_cells(np.isnan(timeline.times[0]), names[0], "is missing")
    for later in range(1, len(names)):
        for earlier in reversed(range(later)):
            _check_pair(table, timeline, names, earlier, later)


def _check_pair(
    table: Table, timeline: Timeline, names: list[str], earlier: int, later: int
) -> None:
    first, second = timeline.times[earlier], timeline.times[later]
    naive = timeline.origin is not None and timeline.origin.tz is None

    def reason(row: int) -> str:
        return f"{table.cell(names[later], row)} is before {table.cell(names[earlier], row)}"

    def advice(row: int) -> str:
        at_night = naive and first[row] % 86_400 < 4 * 3600 and first[row] - second[row] < 3600
        text = Message("if the clocks went back that night, pass ", Argument("time_zone"))
        return text if at_night else ""

    table.reject(second < first, reason, advice)
