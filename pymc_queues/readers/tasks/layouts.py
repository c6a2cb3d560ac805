"""The task layouts with a row for each activity, or for each step of its lifecycle."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats
from pymc_queues.logs.clock import SECONDS
from pymc_queues.logs.tasks.rows import coded, from_codes
from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.times import Timeline, read_times
from pymc_queues.readers.layouts import lifecycles, processes
from pymc_queues.readers.systems import ciw, vidigi
from pymc_queues.readers.tables.table import Found, Table
from pymc_queues.readers.tasks.events import RUNS
from pymc_queues.readers.tasks.labels import task_labels


class Activities(NamedTuple):
    """Each row's station, and the times at which its activity was enabled, started and ended."""

    timeline: Timeline
    station: pd.Categorical
    lists_unfinished: bool = False
    suspended: Floats | None = None  # in the timeline's unit


class TaskLayout(NamedTuple):
    roles: Mapping[str, Sequence[str]]
    detect: Callable[[Table, Found], bool]
    read: Callable[[Table, Found], Activities]


def _skip_unserved(table: Table, rows: np.ndarray) -> None:
    if (rows := rows & table.used).any():
        table.doubt(
            f"{table.count(rows, 'visit')} ended with no service, and was left out: a network has "
            "no abandonment. Loads and waits will come out too low."
        )
    table.skip(rows, "left the queue unserved")


_ROLES = processes.PROCESS.roles
PROCESS_ROLES = {
    "case": (*_ROLES["id"], "caseno", "casenumber", "visit", "encounter", "encounterid"),
    "activity": (*_ROLES["activity"], "station", "node", "activitylabel", "taskname", "task"),
    "enable": _ROLES["arrival"],
    "start": _ROLES["start"],
    "end": (
        "timetimestamp",
        "endtimestamp",
        "completetimestamp",
        *_ROLES["end"],
        "time",
        "datetime",
    ),
    "lifecycle": _ROLES["lifecycle"],
    "work_time": ("worktime",),
    "instance": ("conceptinstance", "activityinstance", "activityinstanceid"),
    "resource": _ROLES["server"],
    "class": ("class", "caseclass", "taskclass", "customerclass"),
    "realization": (*RUNS, "runnumber"),
}


def _read_process(table: Table, found: Found) -> Activities:
    found = table.roles = lifecycles.with_lifecycle(table, found, "enable")
    station, suspended = task_labels(table, found["activity"], join=True), None
    roles = [role for role in ("enable", "start") if role in found] + ["end"]
    timeline = read_times(table, [found[role] for role in roles])
    given = dict(zip(roles, timeline.times, strict=True))
    times = [given.get(role, np.full(len(table), np.nan)) for role in ("enable", "start", "end")]
    if "lifecycle" in found and "start" not in found:
        keys = [
            table.distinct(found[r])[1] for r in ("realization", "case", "instance") if r in found
        ]
        group = pd.DataFrame(np.column_stack([*keys, station.codes]))
        codes = group.groupby(list(group)).ngroup().to_numpy()
        items = lifecycles.read_lifecycles(table, found["lifecycle"], codes, times[2])
        times = [np.where(np.isnan(items.enable), times[0], items.enable), items.start, items.end]
        _skip_unserved(table, items.withdrawn)
        suspended = items.suspended
    elif "lifecycle" in found:  # each completion's row has its start too
        ended = values.is_among(table, found["lifecycle"], {"complete", "completed", ""})
        table.skip(~ended & ended.any(), "no completion")
    if "work_time" in found and "start" in found:
        work, unit = values.durations(table, found["work_time"], timeline.unit)
        work = work * SECONDS[unit or "s"] / SECONDS[timeline.unit or unit or "s"]
        suspended = np.nan_to_num(np.round(times[2] - times[1] - work, 9)).clip(0)
    return Activities(timeline._replace(times=times), station, suspended=suspended)


_CIW_ROLES = {
    "case": ("idnumber",),
    "activity": ("node",),
    "enable": ("arrivaldate",),
    "start": ("servicestartdate",),
    "end": ("exitdate",),
    "served": ("serviceenddate",),
    "kind": ("recordtype",),
    "resource": ("serverid",),
    "class": ("originalcustomerclass", "customerclass"),
    "realization": RUNS,
}


def _is_ciw(table: Table, found: Found) -> bool:
    renamed = {{"enable": "arrival", "case": "id"}.get(role, role): x for role, x in found.items()}
    return found.keys() >= {"case", "activity"} and ciw.CIW.detect(table, renamed)


def _read_ciw(table: Table, found: Found) -> Activities:
    enable, start, end = (values.numbers(table, found[role]) for role in ("enable", "start", "end"))
    if "kind" in found:
        table.skip(ciw.skip_refused(table, found["kind"]), ciw.INTERRUPTED)
    _skip_unserved(table, np.isnan(start) & ~np.isnan(end))
    if "served" in found and (blocked := (values.numbers(table, found["served"]) < end)).any():
        table.doubt(f"{table.count(blocked, 'visit')} was blocked, which counts as service.")
    timeline = Timeline([enable, start, end], None, None, plain=True)
    return Activities(timeline, task_labels(table, found["activity"]))


_VIDIGI_ROLES = {
    {"id": "case", "run": "realization", "server": "resource"}.get(role, role): names
    for role, names in vidigi.VIDIGI.roles.items()
    if role != "group"
}


def _read_vidigi(table: Table, found: Found) -> Activities:
    table.require(found, "case", "time", "event")
    entity = table.distinct(found["case"])[1].astype(np.int64)
    if "realization" in found:
        entity += (entity.max() + 1) * table.distinct(found["realization"])[1].astype(np.int64)
    own = {"server": found["resource"]} if "resource" in found else {}
    timeline, stages = vidigi.uses_of_resources(table, {**found, **own}, entity)
    _skip_unserved(table, np.isnan(timeline.times[1]) & ~np.isnan(timeline.times[2]))
    labels = coded("event", np.asarray(stages.categories, dtype=object), len(stages.categories))
    return Activities(timeline, from_codes(stages.codes, labels.categories), lists_unfinished=True)


VIDIGI = TaskLayout(_VIDIGI_ROLES, vidigi.VIDIGI.detect, _read_vidigi)
CIW = TaskLayout(_CIW_ROLES, _is_ciw, _read_ciw)
PROCESS = TaskLayout(
    PROCESS_ROLES, lambda _, found: found.keys() >= {"case", "activity", "end"}, _read_process
)
