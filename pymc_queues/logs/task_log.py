"""The log of tasks that pass through a network."""

from collections.abc import Iterable, Iterator
from copy import copy

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from pymc_queues.arguments import checks
from pymc_queues.arguments.aliases import Label
from pymc_queues.logs.clock import unit_name
from pymc_queues.logs.customers import dropped_rows
from pymc_queues.logs.labels import printable

EVENTS = ("arrival", "service", "departure")
COLUMNS = ("realization", "time", "task", "class", "event", "station")


def sorted_labels(values: Iterable[Label]) -> list[Label]:
    """The distinct labels, numbers before text."""
    found = pd.unique(pd.Series(values, dtype=object).dropna())
    return sorted(found, key=lambda label: (isinstance(label, str), label))


def tidy_labels(values: Iterable[Label]) -> pd.Series:
    """Labels as objects: None where missing, and whole numbers as integers."""
    codes, found = pd.factorize(pd.Series(values, dtype=object))
    plain = [label.item() if isinstance(label, np.generic) else label for label in found]
    whole = [int(x) if isinstance(x, float) and x.is_integer() else x for x in plain]
    labels = np.fromiter((None if x == "" else x for x in [*whole, None]), dtype=object)
    return pd.Series(labels[codes], dtype=object)


def task_name(row: pd.Series) -> str:
    return f"realization {printable(row['realization'])}, task {printable(row['task'])}"


def faults(frame: pd.DataFrame) -> Iterator[tuple[NDArray[np.bool_], str]]:
    """The rows that break each rule of a task log, with the rule."""
    time, event = frame["time"], frame["event"]
    yield frame["realization"].isna().to_numpy(), "the realization is missing"
    yield frame["task"].isna().to_numpy(), "the task is missing"
    for word in event[~event.isin(EVENTS)].unique():
        rows = event.isna() if pd.isna(word) else event == word
        rule = f'the event must be arrival, service or departure, not "{printable(word)}"'
        yield rows.to_numpy(), rule
    yield ~np.isfinite(time.to_numpy()), "the time is missing"
    yield (time < 0).to_numpy(), "the time is negative, and a realization starts at 0"
    task = frame.groupby(["realization", "task"], sort=False, dropna=False).ngroup()
    arrives, serves, departs = (event == name for name in EVENTS)
    arrival = time.where(arrives).groupby(task).transform("min")
    departure = time.where(departs).groupby(task).transform("min")
    first_class = frame["class"].where(arrives).groupby(task).transform("first")
    rules = {
        "the service has no station": serves & frame["station"].isna(),
        "the arrival has no class": arrives & frame["class"].isna(),
        "the task arrives a second time": arrives & (arrives.groupby(task).cumsum() > 1),
        "the task departs a second time": departs & (departs.groupby(task).cumsum() > 1),
        "the task has no arrival, and a realization starts empty": arrival.isna(),
        "the departure is before the task's arrival": departs & (time < arrival),
        "the service is before the task's arrival": serves & (time < arrival),
        "the service is after the task's departure": serves & (time > departure),
        "the class differs from the task's class on arrival": frame["class"].notna()
        & (frame["class"] != first_class),
    }
    for rule, rows in rules.items():
        yield rows.to_numpy(), rule


class TaskLog:
    """When tasks entered and left a network, and some of the services in between.

    Each realization starts empty at time 0. A task with no departure is still inside at its end.
    ``len(log)`` is the number of tasks.

    Parameters
    ----------
    time, task, event : array_like
        For each row: when, which task (unique within its realization), and ``"arrival"``,
        ``"service"`` (it finished at a station and moved to another) or ``"departure"``.
    station : array_like, optional
        Where a service ended. An arrival or a departure may name its station too.
    task_class, realization : array_like, optional
        The task's class on arrival, and the independent run that the row belongs to.
    horizon : float or array_like, optional
        When each realization ends, in the order of their sorted labels. By default at its last row.
    time_unit : str, optional

    Attributes
    ----------
    realizations, classes, stations : list
        The sorted labels.
    horizons : ndarray
        The end of each realization.
    dropped : DataFrame
        The line of each row that a reader left out, and the reason.

    Examples
    --------
    >>> TaskLog([1, 2, 4], task=[1, 1, 1], event=["arrival", "service", "departure"],
    ...         station=[None, "desk", None])
    <TaskLog: 1 tasks in 1 realizations, 1 classes, 1 recorded services>
    """

    def __init__(
        self,
        time: ArrayLike,
        task: ArrayLike,
        event: ArrayLike,
        station: ArrayLike | None = None,
        task_class: ArrayLike | None = None,
        realization: ArrayLike | None = None,
        *,
        horizon: ArrayLike | None = None,
        time_unit: str | None = None,
    ) -> None:
        times = np.atleast_1d(checks.numbers("time", time))
        given = (1 if realization is None else realization, times, task)
        columns = (*given, 1 if task_class is None else task_class, event, station)
        frame = pd.DataFrame(index=range(len(times)))
        for name, values in zip(COLUMNS, columns, strict=True):
            cells = np.asarray(values, dtype=object)
            if cells.ndim and cells.shape != (len(times),):
                raise ValueError(f"{name} has shape {cells.shape}, but time has {len(times)} rows.")
            frame[name] = tidy_labels(np.broadcast_to(cells, times.shape))
        frame["time"] = times
        self._place = "row"
        frame["line"] = frame.index
        self._frame = frame
        for rows, rule in faults(frame):
            if rows.any():
                raise ValueError(f"{self.describe(int(rows.argmax()))}: {rule}. Correct the row.")
        self.realizations = sorted_labels(frame["realization"])
        self.classes, self.stations = (sorted_labels(frame[name]) for name in ("class", "station"))
        self.time_unit, self.dropped = unit_name(time_unit), dropped_rows()
        self._sort()
        self._set_horizons(horizon)

    def _sort(self) -> None:
        """By time. Ties keep their order, but a task arrives first and departs last."""
        frame = self._frame
        tied = frame.groupby(["realization", "task", "time"], sort=False).ngroup().to_numpy()
        rank = np.empty(len(frame), np.int64)
        rank[np.lexsort((self.kinds, tied))] = np.argsort(tied, kind="stable")
        frame = frame.iloc[np.lexsort((rank, frame["time"], self.codes("realization")))]
        frame = frame.reset_index(drop=True)
        classes = frame.groupby(["realization", "task"], sort=False)["class"].transform("first")
        self._frame = frame.assign(**{"class": classes.astype(object)})

    def _set_horizons(self, horizon: ArrayLike | None) -> None:
        self.horizons = np.zeros(len(self.realizations))
        np.maximum.at(self.horizons, self.codes("realization"), self.times)
        if horizon is not None:
            ends = checks.numbers("horizon", horizon)
            if ends.shape not in ((), self.horizons.shape):
                count = len(self.horizons)
                raise ValueError(f"horizon has shape {ends.shape}, for {count} realizations.")
            ends = np.broadcast_to(ends, self.horizons.shape).copy()
            valid = np.isfinite(ends) & (ends >= self.horizons)
            checks.require("horizon", ends, valid, "no earlier than the realization's last row")
            self.horizons = ends

    @property
    def times(self) -> NDArray[np.float64]:
        """Each row's time."""
        return self._frame["time"].to_numpy(float)

    @property
    def kinds(self) -> NDArray[np.int64]:
        """Each row's event: 0 for an arrival, 1 for a service and 2 for a departure."""
        return self.codes("event", list(EVENTS))

    def codes(self, column: str, labels: list[Label] | None = None) -> NDArray[np.int64]:
        """Each row's place in `labels`, or -1. Realizations and tasks need no `labels`."""
        if column == "task":
            return self._frame.groupby(["realization", "task"], sort=False).ngroup().to_numpy()
        index = pd.Index(self.realizations if labels is None else labels, dtype=object)
        return index.get_indexer(pd.Index(self._frame[column], dtype=object)).astype(np.int64)

    def describe(self, row: int) -> str:
        """Where a row of `to_frame` came from, for a message."""
        found = self._frame.iloc[row]
        return f"{self._place} {found['line']} ({task_name(found)})"

    def select(self, realization: Label | Iterable[Label]) -> "TaskLog":
        """The log of one realization, or of a list of them."""
        wanted = list(tidy_labels(np.atleast_1d(np.asarray(realization, dtype=object))))
        if missing := [label for label in wanted if label not in self.realizations]:
            raise ValueError(
                f"There is no realization {missing[0]!r}. The first are {self.realizations[:5]}."
            )
        part, chosen = copy(self), set(wanted)
        part._frame = self._frame[self._frame["realization"].isin(wanted)].reset_index(drop=True)
        part.realizations = [label for label in self.realizations if label in chosen]
        part.horizons = self.horizons[[label in chosen for label in self.realizations]]
        return part

    def to_frame(self) -> pd.DataFrame:
        """The rows in order, in the layout that `read_task_log` reads."""
        frame = self._frame[list(COLUMNS)].infer_objects()
        if all(isinstance(label, int) for label in self.stations):
            frame["station"] = frame["station"].astype("Int64")
        return frame

    def __len__(self) -> int:
        return int((self.kinds == 0).sum())

    def __repr__(self) -> str:
        return (
            f"<TaskLog: {len(self):,} tasks in {len(self.realizations):,} realizations, "
            f"{len(self.classes)} classes, {(self.kinds == 1).sum():,} recorded services>"
        )
