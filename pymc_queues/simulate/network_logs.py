"""Logs from the rows of the network's simulation kernel."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.arguments.aliases import Label
from pymc_queues.arguments.network import Stations
from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.network import simulation as column
from pymc_queues.kernels.network.state import ARRIVAL, SERVICE
from pymc_queues.logs.task_log import TaskLog
from pymc_queues.logs.tasks.activity_log import ActivityLog
from pymc_queues.logs.tasks.rows import EVENT_NAMES, PRESENT, coded, from_codes
from pymc_queues.logs.tasks.visits import Visits, earliest_starts


class Names(NamedTuple):
    """The labels and the time unit of a simulated log."""

    realizations: Sequence[Label]
    classes: Sequence[Label]
    stations: Sequence[Label]
    time_unit: str | None


def _integer_columns(rows: Floats, *columns: int) -> list[Integers]:
    return [rows[:, one].astype(np.int64) for one in columns]


def _lengths(rows: Floats, durations: Floats) -> Floats:
    """The length of each realization. One with no horizon ends at its last row."""
    last = np.zeros(len(durations))
    np.maximum.at(last, rows[:, column.ROW_REALIZATION].astype(int), rows[:, column.ROW_TIME])
    return np.where(np.isfinite(durations), durations, last)


def log_from_rows(rows: Floats, starts: Floats, durations: Floats, names: Names) -> TaskLog:
    run, task, kind, detail, node = _integer_columns(
        rows, 0, *range(column.ROW_TASK, column.ROW_NODE + 1)
    )
    inside = (kind == ARRIVAL) & (rows[:, column.ROW_TIME] == 0)
    station = np.select([inside, kind == SERVICE], [node % len(names.stations), detail], -1)
    frame = {
        "realization": from_codes(run, names.realizations),
        "task": coded("task", task, len(rows)),
        "class": from_codes(np.where(kind == ARRIVAL, detail, -1), names.classes),
        "event": from_codes(np.where(inside, PRESENT, kind), EVENT_NAMES),
        "station": from_codes(station, names.stations),
        "time": rows[:, column.ROW_TIME] + starts[run],
        "line": np.arange(len(rows)),
    }
    log = TaskLog._from_valid_rows(pd.DataFrame(frame), None, names.time_unit)
    # A realization, class or station with no row is still part of the experiment.
    log.realizations, log.classes, log.stations = map(list, names[:3])
    log.starts, log.horizons = starts.copy(), starts + _lengths(rows, durations)
    return log


def visits_from_rows(rows: Floats, stations: Stations) -> Visits:
    """The visits in fully observed rows. A task's `row` is its number in its realization."""
    run, task = _integer_columns(rows, column.ROW_REALIZATION, column.ROW_TASK)
    number = run * (task.max(initial=0) + 1) + task
    order = np.argsort(number, kind="stable")
    time, (node,) = rows[order, column.ROW_TIME], _integer_columns(rows[order], column.ROW_NODE)
    end = np.where(np.diff(number[order], append=-1) == 0, np.roll(time, -1), np.inf)
    first = np.diff(number[order], prepend=-1) != 0
    group, station = np.divmod(node, len(stations.servers))
    own = np.cumsum(first) - 1
    visits = Visits(
        run[order], own, group[first][own], station, time, time, end, node >= 0, task[order]
    ).take(node >= 0)
    starts = earliest_starts(visits, stations.at_once, order[node >= 0].astype(float))
    return visits._replace(start=starts)


def activities_from_rows(
    rows: Floats, starts: Floats, durations: Floats, names: Names, stations: Stations
) -> ActivityLog:
    visits = visits_from_rows(rows, stations)
    frame = {
        "realization": from_codes(visits.run, names.realizations),
        "task": coded("task", visits.row, len(visits.row)),
        "class": from_codes(visits.group, names.classes),
        "station": from_codes(visits.station, names.stations),
        "resource": coded("resource", None, len(visits.row)),
        "line": np.arange(len(visits.row)),
    }
    for name, time in {"enable": visits.arrive, "start": visits.start, "end": visits.end}.items():
        frame[name] = np.where(np.isinf(time), np.nan, time + starts[visits.run])
    window = np.column_stack([starts, starts + _lengths(rows, durations)])
    return ActivityLog._from_valid_activities(
        pd.DataFrame(frame), window, names.time_unit, True, list(map(list, names[:3]))
    )
