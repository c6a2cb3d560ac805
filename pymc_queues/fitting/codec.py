"""Encoding of a model's arguments as JSON and arrays. Decoding builds only a fixed set of types."""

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

from pymc_queues.logs.saved_forms import SAVED_FORMS, Parts

type Json = Any


class UnstorableError(TypeError):
    """A value has a type that a saved fit cannot hold."""


class Writer:
    """An encoder: `write` returns a value's JSON, and collects its arrays by name in `arrays`."""

    def __init__(self) -> None:
        self.arrays: dict[str, xr.Variable] = {}

    def write(self, value: object, name: str) -> Json:
        value = value.data if isinstance(value, Constant) else value
        if isinstance(value, np.datetime64 | datetime.date):
            time = pd.Timestamp(value)
            return {"kind": "moment", "time": time.isoformat(), "zone": _zone_name(time.tz)}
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
        for kind, form in SAVED_FORMS.items():
            if isinstance(value, form.cls):
                return kind, form.save(value)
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
        codes, text = codes.reshape(values.shape), values.dtype.kind != "O"
        return "labels", {"codes": codes, "labels": list(labels), "text": text}


def _zone_name(zone: datetime.tzinfo | None) -> str | float | None:
    """A time zone's name or, if it has a fixed offset, its seconds ahead of UTC."""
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


def read(stored: Json, arrays: dict[str, NDArray[Any]]) -> Any:
    """The value that `Writer.write` encoded. The arrays that it uses are removed from `arrays`."""
    if not isinstance(stored, dict):
        return stored
    kind, parts = stored["kind"], stored.get("parts", {})
    if kind == "moment":
        timestamp = pd.Timestamp(stored["time"])
        return timestamp if stored["zone"] is None else timestamp.tz_convert(_zone(stored["zone"]))
    if kind == "duration":
        return pd.Timedelta(stored["nanoseconds"])
    if kind == "array":
        return np.array(arrays.pop(parts))
    if kind in ("list", "tuple"):
        items = [read(one, arrays) for one in parts]
        return items if kind == "list" else tuple(items)
    return _READERS[kind]({key: read(one, arrays) for key, one in parts.items()})


def _frame(parts: Parts) -> pd.DataFrame:
    columns = {name: parts[str(i)] for i, name in enumerate(parts["names"])}
    return pd.DataFrame(columns, parts["index"])


def _timestamps(parts: Parts) -> pd.DatetimeIndex:
    times, zone = pd.DatetimeIndex(parts["nanoseconds"].astype("datetime64[ns]")), parts["zone"]
    return times if zone is None else times.tz_localize("UTC").tz_convert(_zone(zone))


def _labels(parts: Parts) -> NDArray[Any]:
    labels = np.array([*parts["labels"], None], object)[parts["codes"]]
    return labels.astype(str) if parts["text"] else labels


_READERS: dict[str, Callable[[Parts], Any]] = {
    "dict": dict,
    "pairs": lambda parts: dict(zip(parts["keys"], parts["values"], strict=True)),
    "frame": _frame,
    "moments": _timestamps,
    "labels": _labels,
    **{kind: form.load for kind, form in SAVED_FORMS.items()},
}
