"""Reads the log of one queue from a file or a DataFrame."""

from typing import Any

import numpy as np
import pandas as pd

from pymc_queues.data.clock import DAY, SECONDS, unit_name
from pymc_queues.data.customers import dropped_rows
from pymc_queues.data.queue_log import QueueLog


def read_log(
    source: Any, time_unit: str | None = None, columns: dict[str, str] | None = None
) -> QueueLog:
    """Read the bank's layout, or three timestamps for each customer."""
    frame = source
    if not isinstance(source, pd.DataFrame):
        frame = pd.read_csv(source, sep=None, engine="python")
    frame = frame.rename(columns={name: role for role, name in (columns or {}).items()})
    unit, origin, used = unit_name(time_unit), None, np.ones(len(frame), bool)
    if "vru_entry" in frame:
        dates = pd.to_datetime(frame["date"].astype(str), format="%y%m%d")
        origin, unit = dates.min(), unit or "min"
        entry, queued, start = (
            pd.to_timedelta(frame[name]).dt.total_seconds()
            for name in ("vru_entry", "q_start", "ser_start")
        )
        midnight = (dates - origin).dt.total_seconds()
        queued, start = (midnight + t + DAY * (t < entry - DAY / 2) for t in (queued, start))
        wait, service = frame["q_time"], frame["ser_time"]
        served = (frame["outcome"] != "PHANTOM") & (service > 0)
        used = (served | ((frame["outcome"] == "HANG") & (service == 0) & (wait > 0))).to_numpy()
        start = start.where(served)
        times = [(start - wait).fillna(queued), start, (start + service).fillna(queued + wait)]
        times = [time / SECONDS[unit] for time in times]
        server = frame["server"].where(served & (frame["server"] != "NO_SERVER"))
        frame = frame.assign(group=frame["type"], server=server)
    else:
        times = [frame[name] for name in ("arrival", "start", "end")]
        if not pd.api.types.is_numeric_dtype(times[0]):
            times = [pd.to_datetime(time) for time in times]
            origin, unit = times[0].min().normalize(), unit or "min"
            times = [(time - origin).dt.total_seconds() / SECONDS[unit] for time in times]
    labels = [frame[name][used] if name in frame else None for name in ("group", "server")]
    log = QueueLog(*(time[used] for time in times), *labels, time_unit=unit, origin=origin)
    log._dropped = dropped_rows(np.flatnonzero(~used) + 2, "never joined the queue, or a phantom")
    log.layout = "bank" if "vru_entry" in frame else "timestamps"
    return log
