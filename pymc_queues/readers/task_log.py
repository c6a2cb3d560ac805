"""Reads the log of a network's tasks from a file or a DataFrame."""

from collections.abc import Mapping
from typing import Any

import pyarrow as pa
from numpy.typing import ArrayLike

from pymc_queues.arguments.aliases import TimeZone
from pymc_queues.logs.clock import unit_name
from pymc_queues.logs.task_log import TaskLog
from pymc_queues.messages import Argument, DataWarning, warn
from pymc_queues.readers.tables.opening import read_table
from pymc_queues.readers.tables.sources import Source
from pymc_queues.readers.tables.table import Found, Table
from pymc_queues.readers.tasks import events, layouts
from pymc_queues.readers.tasks.activities import Window, read_activities

_LAYOUTS = layouts.VIDIGI, layouts.CIW, layouts.PROCESS
_ALL_ROLES = events.ROLES | {
    f"{role} {place}": names
    for place, one in enumerate(_LAYOUTS)
    for role, names in one.roles.items()
}


def read_task_log(
    source: Source,
    time_unit: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    *,
    horizon: ArrayLike | None = None,
    window: Window | None = None,
    invalid: str = "raise",
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    time_zone: TimeZone | None = None,
) -> TaskLog:
    """Read the log of a network. Its layout is detected.

    Parameters
    ----------
    source : path, buffer or DataFrame
        A process log, with a row for each activity: ``case``, ``activity`` and ``end``, and perhaps
        ``enable``, ``start`` and ``resource``. XES and the records of Ciw and vidigi are such logs.
        Or a row for each arrival, recorded service and departure: ``time``, ``task`` and
        ``event``, and perhaps ``station``. Both may have ``realization`` and ``class``. With dates
        or times of day, times count from a realization's first.
    time_unit : str, optional
        By default minutes, or for plain numbers their own unit.
    columns : dict, optional
        Other names for the columns, such as ``{"task": "Ticket"}``.
    horizon : float or array_like, optional
        When each realization ends. By default at its last row, or for a process log as `window`.
    window : pair, optional
        For a process log: from when to when it shows everything, as timestamps or in the log's own
        time. By default it is inferred from the rows.
    invalid : {"raise", "drop"}
        With ``"drop"``, a task with a faulty row is left out whole and listed in ``dropped``.
    encoding, decimal, dayfirst, time_zone : optional
        As for `read_log`.

    Returns
    -------
    TaskLog
        For a process log, an `ActivityLog`.

    Examples
    --------
    >>> import io
    >>> read_task_log(io.StringIO("time,task,event\\n0.5,a,arrival\\n2.5,a,departure"))
    <TaskLog: 1 tasks in 1 realizations, 1 classes, 0 recorded services>
    """
    options = {"encoding": encoding, "decimal": decimal, "dayfirst": dayfirst}
    span = {"horizon": horizon, "window": window, "time_zone": time_zone}
    log, table = read_tasks(source, time_unit, columns, invalid=invalid, **span, **options)  # type: ignore[arg-type]
    for note in table.notes:
        warn(f"{table.name}: " + note, DataWarning)
    del table
    pa.default_memory_pool().release_unused()  # or a large file's text stays in memory
    return log


def read_tasks(
    source: Source,
    time_unit: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    *,
    horizon: ArrayLike | None = None,
    window: Window | None = None,
    **options: Any,
) -> tuple[TaskLog, Table]:
    """`read_task_log`, with no warning. The `options` are those of `read_table`."""
    table = read_table(source, _ALL_ROLES, columns, **options)
    layout, found = _layout_of(table, columns or {})
    table.roles = dict(found)
    if layout is not None:
        log: TaskLog = read_activities(table, layout, found, unit_name(time_unit), window, horizon)
    elif window is None:
        log = events.read_events(table, found, unit_name(time_unit), horizon)
    else:
        raise table.error(
            Argument("window"), " is for a process log. This has rows of events: give horizon=."
        )
    log._place, log.dropped = f"{table.name}, {table.place}", table.dropped
    log.notes = (*table.notes, *log.notes)
    return log, table


def _layout_of(
    table: Table, columns: Mapping[str, str | None]
) -> tuple[layouts.TaskLayout | None, Found]:
    """The file's layout and its columns. The layout is None for the native one of events."""
    native = table.assign(events.ROLES, columns) if columns.keys() <= events.ROLES.keys() else None
    if native is not None and events.has_events(table, native):
        return None, native
    others = {{"task": "case", "station": "activity"}.get(k, k): v for k, v in columns.items()}
    for layout in _LAYOUTS:
        fits = others.keys() <= layout.roles.keys()
        if fits and layout.detect(table, found := table.assign(layout.roles, others)):
            # A file with only the native names has a misspelt or missing event column.
            same = native and found.get("activity") == native.get("station")
            same = same and native and found.get("end") == native.get("time")
            if not (same and layout is layouts.PROCESS):
                return layout, found
    has_events = native is not None and "event" in native
    process = {} if has_events else table.assign(layouts.PROCESS_ROLES, others)
    if (
        native is None
        or ("end" in process and process["end"] != native.get("time"))
        or ("activity" in process and process["activity"] not in native.values())
    ):
        table.require(process, "case", "activity", "end")
    return None, native or {}
