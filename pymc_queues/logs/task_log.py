"""The log of tasks that pass through a network."""

from collections.abc import Iterable
from copy import copy
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_queues.arguments import checks
from pymc_queues.arguments.aliases import Label
from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.display import html_table
from pymc_queues.logs.clock import unit_name
from pymc_queues.logs.customers import dropped_rows
from pymc_queues.logs.tasks import rows as table
from pymc_queues.logs.tasks.rows import COLUMNS, EVENT_NAMES, PRESENT, coded, from_codes


class TaskLog:
    """When tasks entered and left a network, and some of the services in between.

    A task with no arrival was inside at the start of its realization, and one with no departure is
    still inside at its end. ``len(log)`` is the number of tasks.

    Parameters
    ----------
    time, task, event : array_like
        For each row: when, which task (unique within its realization), and ``"arrival"``,
        ``"service"`` (it finished at a station and moved to another), ``"departure"`` or
        ``"present"`` (it was inside at the start).
    station : array_like, optional
        Where a service ended. The other events may name their station too.
    task_class, realization : array_like, optional
        The task's class on arrival, and the independent run that the row belongs to.
    horizon : float or array_like, optional
        When each realization ends, in the order of their sorted labels. By default at its last row.
    time_unit : str, optional

    Attributes
    ----------
    realizations, classes, stations : list
        The sorted labels.
    starts, horizons : ndarray
        When each realization starts and ends. One that is empty at first starts at 0.
    dropped : DataFrame
        The line of each row that a reader left out, and the reason.
    notes : tuple of str
        What a reader had to assume.

    Examples
    --------
    >>> TaskLog([1, 2, 4], task=[1, 1, 1], event=["arrival", "service", "departure"],
    ...         station=[None, "desk", None])
    <TaskLog: 1 tasks in 1 realizations, 1 classes, 1 recorded services>
    """

    notes: tuple[str, ...] = ()
    starts: Floats
    horizons: Floats
    _place = "row"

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
        given = {"realization": 1 if realization is None else realization, "task": task}
        given |= {"class": 1 if task_class is None else task_class, "event": event}
        given |= {"station": station}  # type: ignore[dict-item]
        columns = {name: coded(name, values, len(times)) for name, values in given.items()}
        self._frame = pd.DataFrame(columns | {"time": times, "line": np.arange(len(times))})
        for rows, rule in table.faults(self._frame):
            if rows.any():
                raise ValueError(f"{self.describe(int(rows.argmax()))}: {rule}. Correct the row.")
        self._set_rows(self._frame, horizon, time_unit)

    @classmethod
    def _from_valid_rows(
        cls, frame: pd.DataFrame, horizon: ArrayLike | None, time_unit: str | None
    ) -> "TaskLog":
        log = object.__new__(TaskLog)
        log._set_rows(frame, horizon, time_unit)
        return log

    def _set_rows(
        self, frame: pd.DataFrame, horizon: ArrayLike | None, time_unit: str | None
    ) -> None:
        self.realizations, self.classes, self.stations = (
            table.used_labels(frame[name].array) for name in ("realization", "class", "station")
        )
        self.time_unit, self.dropped = unit_name(time_unit), dropped_rows()
        self._frame = frame
        self._frame = table.in_order(frame, self.codes("realization"))
        if ((group := self._frame["class"].array).codes < 0).any():
            task = self.codes("task")
            own = table.least(group.codes * 1.0, task, group.codes >= 0, task.max() + 1)
            self._frame["class"] = from_codes(own.astype(np.int64)[task], group.categories)
        self._frame = table.with_present_first(self._frame, self.codes("realization"))
        self._set_horizons(horizon)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Release 0.1 pickled its labels as objects, and had no `starts`."""
        vars(self).update(state)
        if "starts" not in state:
            labels = set(COLUMNS) - {"time"}
            rows = len(self._frame)
            self._frame = self._frame.assign(**{n: coded(n, self._frame[n], rows) for n in labels})
            self.starts = np.zeros(len(self.horizons))

    def _set_horizons(self, horizon: ArrayLike | None) -> None:
        runs, inside = self.codes("realization"), self._inside
        self.starts, self.horizons = np.zeros((2, len(self.realizations)))
        self.starts[runs[inside]] = self.times[inside]
        np.maximum.at(self.horizons, runs, self.times)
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
    def _in_window(self) -> "TaskLog":
        """The log within its windows, with a "present" row for each task inside at the start."""
        return self

    def _with_initial_tasks(self) -> "TaskLog":
        """The log with simultaneous arrivals at time 0 taken as tasks that were already inside."""
        runs, kind = self.codes("realization"), self.codes("event", list(EVENT_NAMES))
        at_once = (self.times == 0) & (kind == table.ARRIVES)
        at_once &= np.bincount(runs, at_once)[runs] > 1
        if not at_once.any():
            return self
        log = copy(self)
        frame = self._frame.assign(event=from_codes(np.where(at_once, PRESENT, kind), EVENT_NAMES))
        log._frame = table.with_present_first(frame, runs)
        return log

    @property
    def times(self) -> Floats:
        """Each row's time."""
        return self._frame["time"].to_numpy(float)

    @property
    def kinds(self) -> Integers:
        """Each row's event: 0 for "arrival" or "present", 1 for "service", 2 for "departure"."""
        return self.codes("event", list(EVENT_NAMES)) % PRESENT

    @property
    def _inside(self) -> Mask:
        return self.codes("event", list(EVENT_NAMES)) == PRESENT

    def codes(self, column: str, labels: list[Label] | None = None) -> Integers:
        """Each row's index in `labels`, or -1. Realizations and tasks need no `labels`."""
        if column == "task":
            return table.task_numbers(self._frame)
        wanted = self.realizations if labels is None else labels
        return table.places(self._frame[column].array, wanted)

    def describe(self, row: int) -> str:
        """Where a row of `to_frame` came from, for a message."""
        found = self._frame.iloc[row]
        return f"{self._place} {found['line']} ({table.task_name(found)})"

    def select(self, realization: Label | Iterable[Label]) -> Self:
        """The log of one realization, or of a list of them."""
        wanted = list(table.tidy_labels(np.atleast_1d(np.asarray(realization, dtype=object))))
        if missing := [label for label in wanted if label not in self.realizations]:
            raise ValueError(
                f"There is no realization {missing[0]!r}. The first are {self.realizations[:5]}."
            )
        part, chosen = copy(self), set(wanted)
        kept = np.array([label in chosen for label in self.realizations])
        part.realizations = [label for label in self.realizations if label in chosen]
        part.starts, part.horizons = self.starts[kept], self.horizons[kept]
        part._keep(self, kept)
        return part

    def _keep(self, whole: Self, runs: Mask) -> None:
        self._frame = whole._frame[runs[whole.codes("realization")]].reset_index(drop=True)

    def to_frame(self) -> pd.DataFrame:
        """The rows in order, in the layout that `read_task_log` reads."""
        columns = {
            name: self.times if name == "time" else table.as_objects(self._frame[name].array)
            for name in COLUMNS
        }
        frame = pd.DataFrame({name: pd.Series(x, dtype=x.dtype) for name, x in columns.items()})
        frame = frame.infer_objects()
        if all(isinstance(label, int) for label in self.stations):
            frame["station"] = frame["station"].astype("Int64")
        return frame

    def __len__(self) -> int:
        return int((self.kinds == 0).sum())

    def _repr_html_(self) -> str:
        rows = self.to_frame()
        return html_table(repr(self), pd.crosstab(rows["class"].astype(str), rows["event"]))

    def __repr__(self) -> str:
        inside = int(self._inside.sum())
        return (
            f"<TaskLog: {len(self):,} tasks in {len(self.realizations):,} realizations, "
            f"{len(self.classes)} classes, {(self.kinds == 1).sum():,} recorded services"
            f"{f', {inside:,} inside at the start' * bool(inside)}>"
        )
