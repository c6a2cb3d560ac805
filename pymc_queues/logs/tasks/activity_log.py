"""A process log, which has a row for each activity of each case."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_queues.arguments import checks
from pymc_queues.arguments.aliases import Label
from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.display import html_table
from pymc_queues.logs.clock import unit_name
from pymc_queues.logs.customers import dropped_rows
from pymc_queues.logs.labels import printable
from pymc_queues.logs.task_log import TaskLog
from pymc_queues.logs.tasks import rows as table
from pymc_queues.logs.tasks.office import Office
from pymc_queues.logs.tasks.rows import EVENT_NAMES, coded, from_codes
from pymc_queues.logs.tasks.visits import Visits, in_service
from pymc_queues.logs.tasks.windows import window_of
from pymc_queues.logs.windows import WINDOW

TIMES = ("enable", "start", "end")
LABELS = ("realization", "task", "class", "station", "resource")
_NAMES = {"task": "case_id", "station": "activity"} | {name: f"{name}_time" for name in TIMES}


def faults(frame: pd.DataFrame) -> Iterator[tuple[Mask, str]]:
    """The rows that break each rule of a process log, with the rule."""
    enable, start, end = (frame[name].to_numpy() for name in TIMES)
    for column, name in (("realization", "realization"), ("task", "case"), ("station", "activity")):
        yield frame[column].array.codes < 0, f"the {name} is missing"
    yield np.isnan(enable) & np.isnan(start) & np.isnan(end), "the activity has no time"
    yield np.isinf(enable) | np.isinf(start) | np.isinf(end), "a time is infinite"
    yield end < start, "the activity ends before it starts"
    yield end < enable, "the activity ends before it is enabled"
    yield start < enable, "the activity starts before it is enabled"


def visit_name(row: pd.Series) -> str:
    case, activity = ("?" if pd.isna(row[x]) else printable(row[x]) for x in ("task", "station"))
    return f"case {case}, {activity}"


def case_order(frame: pd.DataFrame, task: Integers) -> Integers:
    """The order that sorts the rows by case, and then by when each activity began."""
    enable, start, end = (frame[name].to_numpy() for name in TIMES)
    began = np.where(np.isnan(start), np.where(np.isnan(end), np.inf, end), start)
    ended = np.where(np.isnan(end), np.inf, end)
    order = np.argsort(task, kind="stable")
    earlier, later = order[:-1], order[1:]
    unordered = (task[earlier] == task[later]) & ~(began[earlier] < began[later])
    if unordered.any():
        own = np.flatnonzero(np.bincount(task[later[unordered]], minlength=len(task))[task[order]])
        rows = order[own]
        order[own] = rows[np.lexsort((enable[rows], ended[rows], began[rows], task[rows]))]
    return order


class ActivityLog(TaskLog):
    """A `TaskLog` that shows every visit: a row for each activity of each case.

    `read_task_log` gives one for a process log. Each activity is a station, and each case a task.

    Parameters
    ----------
    case, activity, end : array_like
        For each row. `end` is NaN for an activity that had not ended.
    enable, start : array_like, optional
        When the case joined the station, and when its service started. By default it joined at the
        end of its previous activity, and was served as soon as a server was free.
    resource, task_class, realization : array_like, optional
    window : pair, or a list with one for each realization, optional
        The span in which the log is complete. An end that is None is inferred from the rows.
    time_unit : str, optional

    Attributes
    ----------
    starts, horizons : ndarray
        Each realization's window. A fit uses what happens in it, given who is inside as it opens.
    parallel : list
        The cases with activities that overlap, which no queueing network describes.
    origin : pandas.Timestamp or None
        The moment of time 0, for a log of one realization that was read with dates.

    Examples
    --------
    >>> ActivityLog([1, 1, 2], ["triage", "bed", "triage"], start=[0, 2, 1], end=[2, 9, 3])
    <TaskLog: 2 cases with 3 activities at 2 stations, watched from 0 to 9>
    """

    origin: pd.Timestamp | None = None
    _cut = np.nan  # the window's close, if it was given
    _window_notes: tuple[str, ...] = ()  # those of the notes that concern only a network
    _work_is_known = False  # whether "suspended" has the closed hours too

    def __init__(
        self,
        case: ArrayLike,
        activity: ArrayLike,
        end: ArrayLike,
        enable: ArrayLike | None = None,
        start: ArrayLike | None = None,
        resource: ArrayLike | None = None,
        task_class: ArrayLike | None = None,
        realization: ArrayLike | None = None,
        *,
        window: ArrayLike | None = None,
        time_unit: str | None = None,
    ) -> None:
        rows = len(np.atleast_1d(checks.numbers("end", end)))
        labels = (1 if realization is None else realization, case)
        labels += (1 if task_class is None else task_class, activity, resource)  # type: ignore[assignment]
        columns = {name: coded(name, x, rows) for name, x in zip(LABELS, labels, strict=True)}
        for name, given in zip(TIMES, (enable, start, end), strict=True):
            times = checks.numbers(name, np.nan if given is None else given)
            if times.ndim and times.shape != (rows,):
                raise ValueError(f"{name} has shape {times.shape}, but end has {rows} rows.")
            columns[name] = np.broadcast_to(times, rows)
        self._activities = pd.DataFrame(columns | {"line": np.arange(rows)})
        for faulty, rule in faults(self._activities):
            if faulty.any():
                visit = self.describe_visit(int(faulty.argmax()))
                raise ValueError(f"{visit}: {rule}. Correct the row.")
        self._set_activities(self._activities, window, time_unit)

    @classmethod
    def _from_valid_activities(
        cls,
        frame: pd.DataFrame,
        window: ArrayLike | None,
        time_unit: str | None,
        lists_unfinished: bool,
        labels: Sequence[list[Label]] = (),
    ) -> Self:
        """A log from rows that are already validated.

        With `lists_unfinished`, the rows are known to include the visits that had not ended.
        `labels` are the realizations, classes and stations, if some have no row.
        """
        log = object.__new__(cls)
        log._set_activities(frame, window, time_unit, lists_unfinished, labels)
        return log

    def _set_activities(
        self,
        frame: pd.DataFrame,
        window: ArrayLike | None,
        unit: str | None,
        lists_unfinished: bool = False,
        labels: Sequence[list[Label]] = (),
    ) -> None:
        self.realizations, self.classes, self.stations = labels or (
            table.used_labels(frame[name].array) for name in ("realization", "class", "station")
        )
        self.time_unit, self.dropped, self._activities = unit_name(unit), dropped_rows(), frame
        self.classes = self.classes or [1]
        self._visits, overlapping = self._find_visits()
        cases = frame["task"].array[self._visits.row[overlapping]]
        self.parallel: list[Label] = list(pd.unique(table.as_objects(cases)))
        if np.isinf(self._visits.end).any() and frame["enable"].notna().any():
            lists_unfinished = True
        self._set_window(window, lists_unfinished)

    def _find_visits(self) -> tuple[Visits, Mask]:
        frame, task = self._activities, table.task_numbers(self._activities)
        row = case_order(frame, task)
        enable, start, end = (frame[name].to_numpy()[row] for name in TIMES)
        task, end = task[row], np.where(np.isnan(end), np.inf, end)
        follows = np.diff(task, prepend=-1) == 0
        before = np.where(follows, np.roll(end, 1), np.nan)
        overlapping = follows & ((start < before) | (enable < before))
        # Where only the waits overlap, the case joins this queue when it leaves the other.
        ready = np.where(before > np.fmin(start, end), enable, np.fmax(enable, before))
        shown = ~np.isnan(ready)
        arrive = np.where(shown, ready, np.fmin(start, end))
        if not np.isnan(start).all():
            start = np.where(np.isnan(start) & np.isinf(end), np.inf, start)
        run = table.places(frame["realization"].array, self.realizations)[row]
        station = table.places(frame["station"].array, self.stations)[row]
        group = table.places(frame["class"].array, self.classes)[row]
        group = np.maximum(group[~follows], 0)[np.cumsum(~follows) - 1]
        return Visits(run, task, group, station, arrive, start, end, shown, row), overlapping

    def _set_window(self, window: ArrayLike | None, lists_unfinished: bool) -> None:
        runs = len(self.realizations)
        given = checks.numbers(WINDOW, (None, None) if window is None else window)  # type: ignore[arg-type]
        if given.shape not in ((2,), (runs, 2)):
            raise ValueError(WINDOW + f" must be (open, close), or {runs} such pairs.")
        ends = np.broadcast_to(given, (runs, 2)).copy()
        self._window_inferred, exported = bool(np.isnan(ends).any()), ends[:, 1]
        self._cut = float(ends[:, 1].max(initial=-np.inf))
        if self._window_inferred:
            parts = [self._visits]
            if runs > 1:
                order = np.argsort(self._visits.run, kind="stable")
                cuts = np.bincount(self._visits.run).cumsum()[:-1]
                parts = [self._visits.take(own) for own in np.split(order, cuts)]
            inferred = np.array([window_of(part, lists_unfinished) for part in parts])
            exported = np.where(np.isnan(ends[:, 1]), inferred[:, 2], ends[:, 1])
            ends = np.where(np.isnan(ends), inferred[:, :2], ends)
        valid = np.isfinite(ends).all(axis=1) & (ends[:, 0] <= ends[:, 1])
        checks.require("The window's close", ends[:, 1], valid, "finite, and after its opening")
        self.starts, self.horizons = ends.T.copy()
        self._last_arrivals = np.maximum(exported, self.starts)

    def _events(self, opens: Floats, closes: Floats) -> TaskLog:
        """The visits within these windows, as a log of events."""
        visits = self._visits
        opens, closes = opens[visits.run], closes[visits.run]
        first, last = visits.first, visits.last
        joined = np.where(first, visits.arrive, np.roll(visits.end, 1))
        begins = first & (joined > opens) & (joined <= closes)
        inside = np.flatnonzero((joined <= opens) & (visits.end > opens))
        inside = inside[np.diff(visits.task[inside], prepend=-1) != 0]  # parallel ones count once
        ends = (visits.end > opens) & (visits.end <= closes) & np.isfinite(visits.end)
        inside = inside[np.lexsort((visits.arrive[inside], visits.start[inside]))]
        own = np.concatenate([inside, np.flatnonzero(begins), np.flatnonzero(ends)])
        kinds = np.repeat([table.PRESENT, table.ARRIVES], [len(inside), int(begins.sum())])
        kinds = np.append(kinds, np.where(last[ends], table.DEPARTS, table.SERVED))
        frame = self._activities[["realization", "task", "station", "line"]].take(visits.row[own])
        frame["time"] = np.concatenate([opens[inside], joined[begins], visits.end[ends]])
        frame["event"] = from_codes(kinds, EVENT_NAMES)
        frame["class"] = from_codes(visits.group[own], self.classes)
        log = TaskLog._from_valid_rows(frame.reset_index(drop=True), None, self.time_unit)
        log.realizations, log.classes, log.stations = self.realizations, self.classes, self.stations
        log.starts, log.horizons, log._place = self.starts, self.horizons, self._place
        return log

    @cached_property
    def _frame(self) -> pd.DataFrame:  # type: ignore[override]
        endless = np.full(len(self.starts), np.inf)
        return self._events(-endless, endless)._frame

    @cached_property
    def _in_window(self) -> TaskLog:
        return self._events(self.starts, self.horizons)

    def _keep(self, whole: Self, runs: Mask) -> None:
        for cached in ("_frame", "_in_window", "_closed_time"):
            vars(self).pop(cached, None)
        kept = runs[table.places(whole._activities["realization"].array, whole.realizations)]
        self._activities = whole._activities[kept].reset_index(drop=True)
        (self._visits, _), self._last_arrivals = self._find_visits(), whole._last_arrivals[runs]

    def describe_visit(self, row: int) -> str:
        """Where a row of `activities` came from, for a message."""
        found = self._activities.iloc[row]
        return f"{self._place} {found['line']} ({visit_name(found)})"

    def activities(self) -> pd.DataFrame:
        """The rows as they were given, in a layout that `read_task_log` reads.

        `work_time` is the time from start to end, less any for which the item was suspended. In a
        log with dates it also leaves out closed hours, which are inferred as by `models.process`.
        """
        labels = {name: table.as_objects(self._activities[name].array) for name in LABELS}
        frame = pd.DataFrame(labels | {name: self._activities[name].to_numpy() for name in TIMES})
        suspended = np.asarray(self._activities.get("suspended", 0))
        frame["work_time"] = frame["end"] - frame["start"] - suspended
        frame["work_time"] -= self._closed_time
        return frame.rename(columns=_NAMES).infer_objects()

    @property
    def _last_time(self) -> float:
        times = self._activities[list(TIMES)].to_numpy()
        return float(times.max(where=np.isfinite(times), initial=-np.inf))

    @cached_property
    def _closed_time(self) -> Floats:
        """By row, the closed hours between its start and end that no suspension covers."""
        closed = np.zeros(len(self._activities))
        if self.origin is None or self._work_is_known or self._activities["start"].isna().all():
            return closed
        office = Office(self)
        lasted = (office.end - office.start) * np.nan_to_num(self._work_share(office.visits), nan=1)
        closed[office.visits.row] = np.round(lasted - office.work, 7) / office.clock.unit
        return closed

    def _ended_before(self, time: float) -> Self:
        """The log as an export at that time would have it."""
        frame = self._activities[self._activities["end"] < time].reset_index(drop=True)
        opens = self.starts[0] if self.starts[0] < time else np.nan
        log = self._from_valid_activities(frame, (opens, time), self.time_unit, False)
        log.origin, log._place, log._work_is_known = self.origin, self._place, self._work_is_known
        return log

    def _work_share(self, visits: Visits) -> Floats:
        """Of the time from each visit's start to its end."""
        if "suspended" not in self._activities:
            return np.ones(len(visits.row))
        suspended = self._activities["suspended"].to_numpy()[visits.row]
        return 1 - suspended / np.where(suspended > 0, visits.end - visits.start, 1)

    def _in_service(self, visits: Visits) -> Integers:
        """A suspended item may have given up its server, so it is not counted."""
        whole = self._work_share(visits) == 1
        return in_service(visits._replace(end=np.where(whole, visits.end, visits.start)))

    def suggest_servers(self) -> dict[Label, float]:
        """For each station, the most that were in service at once.

        It is ``np.inf`` where no resource is named and nobody is observed to wait. A station whose
        starts are not in the log has as many servers as it has resources, or else 1.
        """
        visits, suggested = self._visits, {}
        busy = self._in_service(visits)
        named = self._activities["resource"].array.codes[visits.row]
        for place, label in enumerate(self.stations):
            own = visits.station == place
            resources = int(np.count_nonzero(np.bincount(named[own & (named >= 0)])))
            timed = own & visits.shown & np.isfinite(visits.start)
            at_once = timed.any() and not resources and (visits.start == visits.arrive)[timed].all()
            suggested[label] = np.inf if at_once else int(busy[own].max() or max(resources, 1))
        return suggested

    def __len__(self) -> int:
        return int(self._visits.first.sum())

    def _repr_html_(self) -> str:
        rows, unit = self.activities(), f" ({self.time_unit})" * bool(self.time_unit)
        times = {f"mean wait{unit}": rows["start_time"] - rows["enable_time"]}
        times[f"mean work{unit}"] = rows["work_time"]
        stations = pd.DataFrame(times).groupby(rows["activity"].astype(str))
        return html_table(repr(self), stations.mean().assign(visits=stations.size()), self.notes)

    def __repr__(self) -> str:
        unit = f" {self.time_unit}" if self.time_unit else ""
        watched = f"watched from {self.starts.min():.5g} to {self.horizons.max():.5g}{unit}"
        runs = len(self.realizations)
        watched = f"in {runs:,} realizations" if runs > 1 else watched
        return (
            f"<TaskLog: {len(self):,} cases with {len(self._activities):,} activities at "
            f"{len(self.stations)} stations, {watched}>"
        )
