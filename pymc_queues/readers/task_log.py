"""Reads the log of a network's tasks from a file or a DataFrame."""

import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_queues.arguments.aliases import TimeZone
from pymc_queues.logs.clock import unit_name
from pymc_queues.logs.task_log import TaskLog, faults, task_name, tidy_labels
from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.labels import labels as read_labels
from pymc_queues.readers.cells.times import read_times
from pymc_queues.readers.tables.opening import read_table
from pymc_queues.readers.tables.sources import Source
from pymc_queues.readers.tables.table import Mask, Table

_ROLES = {
    "realization": ("realization", "realisation", "run", "replication", "shift"),
    "time": ("time", "timestamp", "datetime"),
    "task": ("task", "taskid", "job", "jobid", "case", "caseid", "id"),
    "class": ("class", "taskclass", "type", "group"),
    "event": ("event", "eventtype"),
    "station": ("station", "node", "server"),
    "date": ("date",),
}


def read_task_log(
    source: Source,
    time_unit: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    *,
    horizon: ArrayLike | None = None,
    invalid: str = "raise",
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    time_zone: TimeZone | None = None,
) -> TaskLog:
    """Read a log with one row for each arrival, recorded service and departure.

    Parameters
    ----------
    source : path, buffer or DataFrame
        It has the columns ``time``, ``task`` and ``event``, and may have ``realization``,
        ``class`` and ``station``. Plain times count from the start of their realization. With
        dates or times of day, a realization starts at its first row.
    time_unit : str, optional
        By default minutes, or for plain numbers their own unit.
    columns : dict, optional
        Other names for the columns, such as ``{"task": "Ticket"}``.
    horizon : float or array_like, optional
        When each realization ends. By default at its last row.
    invalid : {"raise", "drop"}
        With ``"drop"``, a task with a faulty row is left out whole and listed in ``dropped``.
    encoding, decimal, dayfirst, time_zone : optional
        As for `read_log`.

    Examples
    --------
    >>> import io
    >>> read_task_log(io.StringIO("time,task,event\\n0.5,a,arrival\\n2.5,a,departure"))
    <TaskLog: 1 tasks in 1 realizations, 1 classes, 0 recorded services>
    """
    options = {"encoding": encoding, "decimal": decimal, "dayfirst": dayfirst}
    table = read_table(source, _ROLES, columns, invalid=invalid, time_zone=time_zone, **options)  # type: ignore[arg-type]
    found = table.assign(_ROLES, columns)
    table.require(found, "time", "task", "event")
    table.require_rows()
    frame = pd.DataFrame(
        {
            role: _labels(table, found.get(role), join=role in ("class", "station"))
            for role in ("realization", "task", "class", "station")
        }
    )
    for role in ("realization", "class"):
        if frame[role][table.used].isna().all():
            frame[role] = 1
    words, codes = values.words(table, found["event"])
    frame["event"] = np.array(words, dtype=object)[codes]
    sound = table.used.copy()
    timeline = read_times(table, [found["time"]], [found.get("date")]).in_unit(unit_name(time_unit))
    frame["time"] = timeline.times[0]
    if not timeline.plain:
        frame["time"] -= frame[table.used].groupby("realization")["time"].transform("min")
    _reject_faults(table, frame, sound)
    table.require_rows()
    kept = frame[table.used]
    log = TaskLog(
        *(kept[name] for name in ("time", "task", "event", "station", "class", "realization")),
        horizon=horizon,
        time_unit=timeline.unit,
    )
    log._frame["line"] = table.lines[table.used][log._frame["line"]]
    log._place, log.dropped = f"{table.name}, {table.place}", table.dropped
    for note in table.notes:
        warnings.warn(f"{table.name}: {note}", stacklevel=2)
    return log


def _labels(table: Table, name: str | None, join: bool) -> pd.Series:
    if name is None:
        return tidy_labels([None] * len(table))
    labels = tidy_labels(read_labels(table, name, join))
    # Programs fill the many empty cells of the station column with NA, NaN or a dash.
    labels[labels.isin(values.MISSING) | ~table.used] = None
    numbers = labels.dropna().astype(str).str.extract(r"^(0|-?[1-9]\d{0,14})(?:[.,]0+)?$")[0]
    return (
        labels if numbers.isna().any() else tidy_labels(numbers.astype(int).reindex(labels.index))
    )


def _reject_faults(table: Table, frame: pd.DataFrame, sound: Mask) -> None:
    for rows, rule in faults(frame[sound]):
        faulty = np.zeros(len(table), bool)
        faulty[sound] = rows
        table.reject(faulty, lambda row, rule=rule: f"{task_name(frame.iloc[row])}: {rule}")  # type: ignore[misc]
    task = frame.groupby(["realization", "task"], sort=False, dropna=False).ngroup()
    table.skip(task.isin(task[sound & ~table.used]).to_numpy(), "its task has a faulty row")
