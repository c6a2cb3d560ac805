"""Builds a validated `ActivityLog` from the activities of any layout."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_queues.arguments import checks
from pymc_queues.arguments.aliases import Date
from pymc_queues.arrays import Floats
from pymc_queues.logs.clock import SECONDS
from pymc_queues.logs.labels import printable
from pymc_queues.logs.tasks import rows
from pymc_queues.logs.tasks.activity_log import TIMES, ActivityLog, case_order, faults, visit_name
from pymc_queues.messages import Argument, Message
from pymc_queues.readers.cells.times import Timeline
from pymc_queues.readers.tables.table import Found, Table
from pymc_queues.readers.tasks.labels import task_labels, with_default_label
from pymc_queues.readers.tasks.layouts import TaskLayout

type Window = Sequence[float | Date | None]

_MAX_NAMED = 5


def _window(window: Window | None, timeline: Timeline, zero: Floats) -> Floats:
    """The (open, close) of each realization, counted from its `zero`; NaN where not given."""
    ends = np.full((len(zero), 2), np.nan)
    if window is not None and (isinstance(window, str) or len(window) != 2):
        raise ValueError("window must be (open, close); either may be None.")
    for side, given in enumerate(window or ()):
        if isinstance(given, int | float | np.number):
            ends[:, side] = given
        elif given is not None:
            if timeline.origin is None or timeline.unit is None:
                fault = f" has {given!r}, but the log has no dates. Give numbers."
                raise ValueError(Message.about("window", fault))
            bound, zone = pd.Timestamp(given), timeline.origin.tz
            bound = bound.tz_localize(zone) if bound.tz is None else bound
            since = (bound.tz_localize(None) if zone is None else bound) - timeline.origin
            ends[:, side] = since.total_seconds() / SECONDS[timeline.unit] - zero
    return ends


def _reject_faults(table: Table, frame: pd.DataFrame) -> None:
    def reason(rule: str, row: int) -> str:
        return f"{visit_name(frame.iloc[row])}: {rule}"

    for broken, rule in faults(frame):
        table.reject(broken, partial(reason, rule))
    if table.rejected.any():
        task = rows.task_numbers(frame)
        table.skip(np.isin(task, task[table.rejected]), "its case has a faulty row")


def _skip_unended(table: Table, frame: pd.DataFrame) -> None:
    """Skip each activity that never ended, though its case went on to begin another."""
    unended = table.used & frame["end"].isna().to_numpy()
    if not unended.any():
        return
    task, began = rows.task_numbers(frame), np.fmax(frame["enable"], frame["start"]).to_numpy()
    began = np.where(np.isnan(began), frame["end"], began)
    latest = -rows.least(-began, task, table.used, task.max() + 1)
    order = case_order(frame, task)
    order = order[unended[order]]
    stale = unended & (began < latest[task])
    stale[order[1:]] |= (task[order[1:]] == task[order[:-1]]) & ~stale[order[:-1]]
    if stale.any():
        table.doubt(f"{table.count(stale, 'activity row')} has no end, though its case went on.")
    table.skip(stale, "never ended, though its case went on")


def read_activities(
    table: Table,
    layout: TaskLayout,
    found: Found,
    time_unit: str | None,
    window: Window | None,
    horizon: ArrayLike | None,
) -> ActivityLog:
    table.require_rows()
    columns = {
        name: task_labels(table, found.get("case" if name == "task" else name), name == "class")
        for name in ("realization", "task", "class", "resource")
    }
    columns |= {role: with_default_label(columns[role]) for role in ("realization", "class")}
    if "False" in (resource := columns["resource"]).categories:  # Ciw's id for infinite servers
        columns["resource"] = resource.remove_categories("False")
    timeline, columns["station"], lists_unfinished, suspended = layout.read(table, found)
    if suspended is not None and suspended.any():
        (columns["suspended"],) = timeline._replace(times=[suspended]).in_unit(time_unit).times
    timeline, run = timeline.in_unit(time_unit), columns["realization"].codes.astype(np.int64)
    zero = np.zeros(run.max() + 2)
    if not timeline.plain:
        zero = rows.least(np.fmin.reduce(timeline.times), run, table.used, len(zero))
    times = {name: x - zero[run] for name, x in zip(TIMES, timeline.times, strict=True)}
    frame = pd.DataFrame(columns | times | {"line": table.lines}, copy=False)
    _reject_faults(table, frame)
    _skip_unended(table, frame)
    table.require_rows()
    kept = frame if table.used.all() else frame[table.used].reset_index(drop=True)
    runs = kept["realization"].array
    ends = _window(window, timeline, zero[runs.categories.get_indexer(rows.used_labels(runs))])
    if horizon is not None:
        ends[:, 1] = checks.numbers("horizon", horizon)
    log = ActivityLog._from_valid_activities(kept, ends, timeline.unit, lists_unfinished)
    if timeline.origin is not None and timeline.unit is not None and len(log.realizations) == 1:
        seconds = zero[runs.codes[0]] * SECONDS[timeline.unit]
        log.origin = timeline.origin + pd.Timedelta(microseconds=round(seconds * 1e6))
    _add_notes(table, log)
    return log


def _add_notes(table: Table, log: ActivityLog) -> None:
    if count := len(log.parallel):
        named = ", ".join(map(printable, log.parallel[:_MAX_NAMED]))
        table.doubt(
            f"{count:,} case{'s have' if count > 1 else ' has'} parallel activities: {named}"
            f"{', ...' * (count > _MAX_NAMED)}. A queueing network has a case in one place at a "
            "time, so they are taken in the order of their starts, and whole stays come out too "
            "long. The log's .parallel lists them."
        )
    visits, notes = log._visits, list[str]()
    outside = (visits.end <= log.starts[visits.run]) | (visits.arrive > log.horizons[visits.run])
    if log._window_inferred and outside.any():
        notes.append(
            f"{outside.sum():,} of the {len(outside):,} activities lie outside the window, at the "
            "log's ends, where the export may have cut cases short, so a network leaves them out. "
            + Message(Argument("window"), " sets another.")
        )
    if (log._last_arrivals < log.horizons).any():
        notes.append(
            "So short a log does not show how it was cut. Its cases are taken as whole, and the "
            "arrival rate is that up to the last one's arrival."
        )
    log._window_notes = tuple(notes)
    if not visits.shown.all():
        notes.append(
            f"The log does not show when {(~visits.shown).sum():,} cases joined their first "
            "activity. They count as arriving at its start, or with no start at its end."
        )
    log.notes = tuple(notes)
