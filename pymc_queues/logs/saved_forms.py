"""The form in which a saved fit stores each kind of log, and a roster.

The keys belong to the file format, even those that start with an underscore. They stay as they
are when an attribute is renamed.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.logs.clock import unit_name
from pymc_queues.logs.customers import Customers
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.task_log import TaskLog
from pymc_queues.logs.tasks.activity_log import ActivityLog
from pymc_queues.logs.tasks.rows import as_objects, coded

type Parts = dict[str, Any]

# The keys of each table's columns, in the order of the fields that they fill.
_CUSTOMERS = ["arrival", "start", "end", "leaves", "arrived", "group", "server"]
_CUSTOMERS += ["real_start", "real_end", "real_server"]
_SPELLS = ["_start", "_end", "_agent", "_count"]
_INTERVALS = ["start", "length", "offered", "answered", "abandoned", "handling", "wait", "agents"]
_OF_A_REPORT = ["time_unit", "origin", "missing", "dropped", "notes"]
_EVENTS = ["time", "task", "event", "station", "class", "realization"]
_ACTIVITY_LABELS = ["realization", "task", "class", "station", "resource"]
_ACTIVITY_NUMBERS = ["enable", "start", "end", "line"]


def _columns(parts: Parts, keys: list[str]) -> list[Any]:
    """The columns of one table, which must have one length. An optional column is None."""
    for key in keys:
        if parts[key] is not None and np.shape(parts[key]) != (len(parts[keys[0]]),):
            raise ValueError(f"the columns {keys[0]} and {key} differ in shape")
    return [parts[key] for key in keys]


def _save_log(log: QueueLog) -> Parts:
    return dict(zip([*_CUSTOMERS, "wrap_up"], log._customers, strict=True)) | {
        "time_unit": log.time_unit,
        "layout": log.layout,
        "notes": log.notes,
        "_origin": log._origin,
        "_first_day": log._first_day,
        "_guess": log._inferred_window,
        "_covered": log._stated_windows,
        "_days": log._days,
        "_outside": log._outside,
        "_dropped": log._dropped,
        **({"arrivals_only": True} if log.arrivals_only else {}),
    }


def _load_log(parts: Parts) -> QueueLog:
    log = object.__new__(QueueLog)
    log.arrivals_only = parts.get("arrivals_only", False) is True
    log.time_unit, log.layout = unit_name(parts["time_unit"]), parts["layout"]
    log._origin, log._first_day, log._days = parts["_origin"], parts["_first_day"], parts["_days"]
    log._inferred_window, log._stated_windows = parts["_guess"], parts["_covered"]
    log._outside, log._dropped, log.notes = parts["_outside"], parts["_dropped"], parts["notes"]
    log._observe(Customers(*_columns({"wrap_up": None} | parts, [*_CUSTOMERS, "wrap_up"])))
    return log


def _save_roster(roster: Roster) -> Parts:
    columns = roster._start, roster._end, roster._agent, roster._count
    return dict(zip(_SPELLS, columns, strict=True)) | {
        "_unit": roster._unit,
        "gap": roster.gap,
        "dropped": roster.dropped,
        "notes": roster.notes,
    }


def _load_roster(parts: Parts) -> Roster:
    roster = object.__new__(Roster)
    start, end, roster._agent, roster._count = _columns(parts, _SPELLS)
    roster._start, roster._end = pd.Index(start), pd.Index(end)
    roster._unit, roster.gap = unit_name(parts["_unit"]), parts["gap"]
    roster.dropped, roster.notes = parts["dropped"], parts["notes"]
    return roster


def _save_report(report: IntervalReport) -> Parts:
    keys = [*_INTERVALS, *_OF_A_REPORT, "service_level", *["within"] * (report.within is not None)]
    return {key: getattr(report, key) for key in keys}  # all are public


def _load_report(parts: Parts) -> IntervalReport:
    *columns, level = _columns({"service_level": None} | parts, [*_INTERVALS, "service_level"])
    others: list[Any] = [*(parts[key] for key in _OF_A_REPORT), level, parts.get("within")]
    return IntervalReport(*columns, *others)


def _save_tasks(log: TaskLog) -> Parts:
    labels = {key: as_objects(log._frame[key].array) for key in _EVENTS[1:]}
    others = {"horizon": log.horizons, "time_unit": log.time_unit, "dropped": log.dropped}
    return {"time": log.times} | labels | others


def _load_tasks(parts: Parts) -> TaskLog:
    log = TaskLog(*_columns(parts, _EVENTS), horizon=parts["horizon"], time_unit=parts["time_unit"])
    log.dropped = parts["dropped"]
    return log


def _save_activities(log: ActivityLog) -> Parts:
    return {
        **{key: as_objects(log._activities[key].array) for key in _ACTIVITY_LABELS},
        **{key: log._activities[key].to_numpy() for key in _ACTIVITY_NUMBERS},
        **{key: log._activities[key].to_numpy() for key in ["suspended"] if key in log._activities},
        "starts": log.starts,
        "horizons": log.horizons,
        "time_unit": log.time_unit,
        "dropped": log.dropped,
        "notes": log.notes,
        "_judged": log._window_inferred,
        "_place": log._place,
        "_last_arrivals": log._last_arrivals,
        "realizations": log.realizations,
        "classes": log.classes,
        "stations": log.stations,
        **({} if log.origin is None else {"origin": log.origin}),
        **({} if np.isnan(log._cut) else {"cut": log._cut}),
        **({"work_is_known": True} if log._work_is_known else {}),
    }


def _load_activities(parts: Parts) -> ActivityLog:
    columns = {key: coded(key, parts[key], len(parts["line"])) for key in _ACTIVITY_LABELS}
    frame = pd.DataFrame(columns | {key: parts[key] for key in _ACTIVITY_NUMBERS})
    frame = frame.assign(**{key: parts[key] for key in ["suspended"] if key in parts})
    *window, last_arrivals = _columns(parts, ["starts", "horizons", "_last_arrivals"])
    labels = [parts["realizations"], parts["classes"], parts["stations"]]
    log = ActivityLog._from_valid_activities(
        frame, np.column_stack(window), parts["time_unit"], True, labels
    )
    log.dropped, log.notes, log._place = parts["dropped"], parts["notes"], parts["_place"]
    log._window_inferred, log._last_arrivals = parts["_judged"], last_arrivals
    log.origin, log._work_is_known = parts.get("origin"), parts.get("work_is_known") is True
    log._cut = float(parts.get("cut", np.nan))
    return log


class SavedForm(NamedTuple):
    """A class, and the functions that take an instance apart and rebuild it."""

    cls: type
    save: Callable[[Any], Parts]
    load: Callable[[Parts], object]


# By the name that a file gives each. A subclass comes before its base.
SAVED_FORMS = {
    "log": SavedForm(QueueLog, _save_log, _load_log),
    "roster": SavedForm(Roster, _save_roster, _load_roster),
    "report": SavedForm(IntervalReport, _save_report, _load_report),
    "activities": SavedForm(ActivityLog, _save_activities, _load_activities),
    "tasks": SavedForm(TaskLog, _save_tasks, _load_tasks),
}
