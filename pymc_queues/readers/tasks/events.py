"""The native task layout, with a row for each arrival, recorded service and departure."""

from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_queues.logs.task_log import TaskLog
from pymc_queues.logs.tasks import rows
from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.times import read_times
from pymc_queues.readers.tables.table import Found, Table
from pymc_queues.readers.tasks.labels import task_labels, with_default_label

RUNS = ("realization", "realisation", "run", "replication")
ROLES = {
    "realization": (*RUNS, "shift"),
    "time": ("time", "timestamp", "datetime"),
    "task": ("task", "taskid", "job", "jobid", "case", "caseid", "id"),
    "class": ("class", "taskclass", "type", "group"),
    "event": ("event", "eventtype"),
    "station": ("station", "node", "server"),
    "date": ("date",),
}


def has_events(table: Table, found: Found) -> bool:
    """Whether the event column holds the native keywords, and not the names of activities."""
    if not found.keys() >= {"time", "task", "event"}:
        return False
    words, codes = values.words(table, found["event"])
    return not len(codes) or bool(np.isin(words, rows.EVENT_NAMES)[codes].mean() >= 0.5)


def read_events(
    table: Table, found: Found, time_unit: str | None, horizon: ArrayLike | None
) -> TaskLog:
    table.require(found, "time", "task", "event")
    table.require_rows()
    columns = {
        role: task_labels(table, found.get(role), join=role in ("class", "station"))
        for role in ("realization", "task", "class", "station")
    }
    columns |= {role: with_default_label(columns[role]) for role in ("realization", "class")}
    words, codes = values.words(table, found["event"])
    word_codes, distinct = pd.factorize(np.array(words, dtype=object))
    columns["event"] = rows.from_codes(word_codes[codes], distinct)
    valid = table.used.copy()
    timeline = read_times(table, [found["time"]], [found.get("date")]).in_unit(time_unit)
    time = timeline.times[0]
    if not timeline.plain:
        run = columns["realization"].codes.astype(np.int64)
        time = time - rows.least(time, run, table.used, run.max() + 2)[run]
    frame = pd.DataFrame(columns | {"time": time, "line": table.lines}, copy=False)

    def reason(rule: str, row: int) -> str:
        return f"{rows.task_name(frame.iloc[row])}: {rule}"

    for broken, rule in rows.faults(frame if valid.all() else frame[valid]):
        if broken.any():
            faulty = table.mask(np.flatnonzero(valid)[np.asarray(broken)])
            table.reject(faulty, partial(reason, rule))
    if (rejected := valid & ~table.used).any():
        task = rows.task_numbers(frame)
        table.skip(np.isin(task, task[rejected]), "its task has a faulty row")
    table.require_rows()
    kept = frame if table.used.all() else frame[table.used]
    return TaskLog._from_valid_rows(kept, horizon, timeline.unit)
