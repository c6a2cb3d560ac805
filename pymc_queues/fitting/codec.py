"""A model's arguments as JSON and plain arrays, from which nothing but our own types is built."""

import dataclasses
import datetime
import zoneinfo
from collections.abc import Callable, Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from pytensor.graph import Constant

from pymc_queues.logs.customers import Customers
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.task_log import TaskLog
from pymc_queues.logs.tasks.activity_log import LABELS, TIMES, ActivityLog
from pymc_queues.logs.tasks.rows import as_objects, coded

type Json = Any

_LOG = ("time_unit", "layout", "notes", "_origin", "_first_day", "_guess", "_covered", "_days")
_LOG += ("_outside", "_dropped")  # type: ignore[assignment]
_ROSTER = ("_start", "_end", "_agent", "_count", "_unit", "gap", "dropped", "notes")
_TASKS = ("time", "task", "event", "station", "class", "realization")
_ACTIVITIES = ("starts", "horizons", "time_unit", "dropped", "notes", "_judged", "_place")
_ACTIVITIES += ("_last_arrivals",)  # type: ignore[assignment]
_NAMES = ("realizations", "classes", "stations")


class UnstorableError(TypeError):
    """A value is of no kind that a file can hold."""


class Writer:
    """`write` gives the JSON of a value, and leaves its arrays in `arrays` under its name."""

    def __init__(self) -> None:
        self.arrays: dict[str, xr.Variable] = {}

    def write(self, value: object, name: str) -> Json:
        value = value.data if isinstance(value, Constant) else value
        if isinstance(value, np.datetime64 | datetime.date):
            moment = pd.Timestamp(value)
            return {"kind": "moment", "time": moment.isoformat(), "zone": _zone_name(moment.tz)}
        if isinstance(value, np.timedelta64 | datetime.timedelta):
            return {"kind": "duration", "nanoseconds": pd.Timedelta(value).value}
        if isinstance(value, np.generic):
            return self.write(value.item(), name)
        if value is None or isinstance(value, str | int | float):
            return value
        kind, parts = self._parts(value, name)
        if isinstance(parts, Mapping):
            parts = {
                key: self.write(one, f"{name}.{key.lstrip('_')}") for key, one in parts.items()
            }
        return {"kind": kind, "parts": parts}

    def _parts(self, value: object, name: str) -> tuple[str, Json]:
        if isinstance(value, QueueLog):
            return "log", value._customers._asdict() | {key: getattr(value, key) for key in _LOG}
        if isinstance(value, Roster):
            return "roster", {key: getattr(value, key) for key in _ROSTER}
        if isinstance(value, IntervalReport):
            return "report", {f.name: getattr(value, f.name) for f in dataclasses.fields(value)}
        if isinstance(value, ActivityLog):
            columns: dict[str, object]
            columns = {key: as_objects(value._activities[key].array) for key in LABELS}
            columns |= {key: value._activities[key].to_numpy() for key in (*TIMES, "line")}
            return "activities", columns | {
                key: getattr(value, key) for key in _ACTIVITIES + _NAMES
            }
        if isinstance(value, TaskLog):
            columns = {key: as_objects(value._frame[key].array) for key in _TASKS[1:]}
            columns = {"time": value.times, **columns}
            about = {"horizon": value.horizons, "time_unit": value.time_unit}
            return "tasks", columns | about | {"dropped": value.dropped}
        if isinstance(value, pd.DataFrame):
            columns = {str(i): value.iloc[:, i] for i in range(value.shape[1])}
            return "frame", {"index": value.index, "names": list(value.columns)} | columns
        if isinstance(value, pd.Series | pd.Index) and value.dtype.kind == "M":
            times = pd.DatetimeIndex(value).as_unit("ns")
            return "moments", {"nanoseconds": times.asi8, "zone": _zone_name(times.tz)}
        if isinstance(value, pd.Series | pd.Index | xr.DataArray | np.ndarray):
            return self._array(np.asarray(value), name)
        if isinstance(value, list | tuple | range | set):
            items = [self.write(one, f"{name}.{i}") for i, one in enumerate(value)]
            return "tuple" if isinstance(value, tuple) else "list", items
        if isinstance(value, Mapping) and all(isinstance(key, str) for key in value):
            return "dict", value
        if isinstance(value, Mapping) and all(isinstance(key, Integral | str) for key in value):
            return "pairs", {"keys": list(value), "values": list(value.values())}
        raise UnstorableError(f"{name} is a {type(value).__name__}")

    def _array(self, values: NDArray[Any], name: str) -> tuple[str, Json]:
        if values.dtype.kind in "biuf":
            dims = [f"{name}.axis_{axis}" for axis in range(values.ndim)]
            self.arrays[name] = xr.Variable(dims, values)
            return "array", name
        if values.dtype.kind == "M":
            return self._parts(pd.DatetimeIndex(values.ravel()), name)
        codes, labels = pd.factorize(values.ravel())
        text = values.dtype.kind != "O"
        return "labels", {
            "codes": codes.reshape(values.shape),
            "labels": list(labels),
            "text": text,
        }


def _zone_name(zone: datetime.tzinfo | None) -> str | float | None:
    """Its name, or its seconds ahead of UTC if those never change."""
    if zone is None:
        return None
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    if (offset := zone.utcoffset(None)) is None:
        raise UnstorableError(f"the time zone {zone!r:.60} has no name")
    return offset.total_seconds()


def _zone(name: str | float) -> datetime.tzinfo:
    if isinstance(name, str):
        return zoneinfo.ZoneInfo(name)
    return datetime.timezone(datetime.timedelta(seconds=name))


def read(stored: Json, arrays: Mapping[str, NDArray[Any]]) -> Any:
    """The value that `Writer.write` described."""
    if not isinstance(stored, dict):
        return stored
    kind, parts = stored["kind"], stored.get("parts", {})
    if kind == "moment":
        moment = pd.Timestamp(stored["time"])
        return moment if stored["zone"] is None else moment.tz_convert(_zone(stored["zone"]))
    if kind == "duration":
        return pd.Timedelta(stored["nanoseconds"])
    if kind == "array":
        return np.array(arrays[parts])
    if kind in ("list", "tuple"):
        items = [read(one, arrays) for one in parts]
        return items if kind == "list" else tuple(items)
    return _BUILDERS[kind]({key: read(one, arrays) for key, one in parts.items()})


def _log(parts: dict[str, Any]) -> QueueLog:
    log = object.__new__(QueueLog)
    vars(log).update({key: parts[key] for key in _LOG})
    log._show(Customers(**{key: parts[key] for key in Customers._fields}))
    return log


def _roster(parts: dict[str, Any]) -> Roster:
    roster = object.__new__(Roster)
    vars(roster).update({key: parts[key] for key in _ROSTER})
    roster._start, roster._end = pd.Index(roster._start), pd.Index(roster._end)
    return roster


def _tasks(parts: dict[str, Any]) -> TaskLog:
    options = {key: parts[key] for key in ("horizon", "time_unit")}
    tasks = TaskLog(*(parts[key] for key in _TASKS), **options)
    tasks.dropped = parts["dropped"]
    return tasks


def _activities(parts: dict[str, Any]) -> ActivityLog:
    columns = {key: coded(key, parts[key], len(parts["line"])) for key in LABELS}
    frame = pd.DataFrame(columns | {key: parts[key] for key in (*TIMES, "line")})
    window = np.column_stack([parts["starts"], parts["horizons"]])
    labels = [parts[key] for key in _NAMES]
    log = ActivityLog._of_sound_activities(frame, window, parts["time_unit"], True, labels)
    vars(log).update({key: parts[key] for key in _ACTIVITIES})
    return log


def _frame(parts: dict[str, Any]) -> pd.DataFrame:
    columns = {name: parts[str(i)] for i, name in enumerate(parts["names"])}
    return pd.DataFrame(columns, parts["index"])


def _moments(parts: dict[str, Any]) -> pd.DatetimeIndex:
    times = pd.DatetimeIndex(parts["nanoseconds"].astype("datetime64[ns]"))
    return (
        times
        if parts["zone"] is None
        else times.tz_localize("UTC").tz_convert(_zone(parts["zone"]))
    )


def _labels(parts: dict[str, Any]) -> NDArray[Any]:
    labels = np.array([*parts["labels"], None], object)[parts["codes"]]
    return labels.astype(str) if parts["text"] else labels


_BUILDERS: dict[str, Callable[[dict[str, Any]], Any]] = {
    "dict": dict,
    "log": _log,
    "roster": _roster,
    "report": lambda parts: IntervalReport(**parts),
    "tasks": _tasks,
    "activities": _activities,
    "pairs": lambda parts: dict(zip(parts["keys"], parts["values"], strict=True)),
    "frame": _frame,
    "moments": _moments,
    "labels": _labels,
}
