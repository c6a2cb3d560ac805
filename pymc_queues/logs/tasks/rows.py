"""A task log's rows as a frame of categorical columns: their rules, and their order."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from pymc_queues.arguments.aliases import Label
from pymc_queues.arrays import Floats, Integers, Labels, Mask
from pymc_queues.logs.labels import printable

EVENTS = ("arrival", "service", "departure")
EVENT_NAMES = (*EVENTS, "present")  # a task that is present was inside when the log began
ARRIVES, SERVED, DEPARTS, PRESENT = range(4)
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


def from_codes(codes: ArrayLike, labels: Iterable[Label] | pd.Index) -> pd.Categorical:
    index = labels if isinstance(labels, pd.Index) else pd.Index(list(labels), dtype=object)
    return pd.Categorical.from_codes(codes, dtype=pd.CategoricalDtype(index), validate=False)


def coded(name: str, values: ArrayLike | None, rows: int) -> pd.Categorical:
    """`tidy_labels` as codes, for each of `rows`. A single label applies to every row."""
    if isinstance(values, pd.Categorical) and len(values) == rows:
        return values
    whole = getattr(getattr(values, "dtype", None), "kind", "O") in "iu"
    cells = np.asarray(values, dtype=None if whole and isinstance(values, np.ndarray) else object)
    if cells.ndim and cells.shape != (rows,):
        raise ValueError(f"{name} has shape {cells.shape}, but time has {rows} rows.")
    codes, found = pd.factorize(cells.ravel())
    if found.dtype == object:
        again, found = pd.factorize(tidy_labels(found))
        codes = np.append(again, -1)[codes]
    return from_codes(np.broadcast_to(codes, rows), pd.Index(found, dtype=found.dtype))


def used_labels(column: pd.Categorical) -> list[Label]:
    if len(column.categories) == 1:
        return sorted_labels(column.categories.tolist() if (column.codes == 0).any() else [])
    used = np.bincount(column.codes.astype(np.int64) + 1, minlength=len(column.categories) + 1)[1:]
    return sorted_labels(column.categories[used > 0].tolist())


def places(column: pd.Categorical, labels: Iterable[Label]) -> Integers:
    """Each cell's index in `labels`, or -1."""
    own = pd.Index(list(labels), dtype=object).get_indexer(column.categories.astype(object))
    if np.array_equal(own, np.arange(len(own))):
        return column.codes.astype(np.int64)
    return np.append(own, -1).astype(np.int64).take(column.codes)


def _kinds(frame: pd.DataFrame) -> NDArray[np.int8]:
    """Each event's index in EVENT_NAMES, or -1. It is int8, as copying dominates in a long log."""
    event, kind = frame["event"].array, np.full(len(frame), -1, np.int8)
    for place, code in enumerate(event.categories.astype(object).get_indexer(list(EVENT_NAMES))):
        if code >= 0:
            kind += (event.codes == code) * np.int8(place + 1)
    return kind


def as_objects(column: pd.Categorical) -> Labels:
    return np.append(column.categories.to_numpy(object), np.array(None))[column.codes]


def task_numbers(frame: pd.DataFrame) -> Integers:
    """Each row's task, numbered from 0 in order of first appearance."""
    run, task = (frame[name].array.codes for name in ("realization", "task"))
    if (
        len(task)
        and task[0] == task.min() == np.ptp(run) == 0
        and np.diff(np.maximum.accumulate(task, dtype=task.dtype)).max(initial=0) < 2
    ):
        return task.astype(np.int64)  # a reader's codes are in this order already
    run, task = run.astype(np.int64) + 1, task.astype(np.int64) + 1
    return pd.factorize(run * (task.max(initial=0) + 1) + task)[0]


def task_name(row: pd.Series) -> str:
    run, task = (None if pd.isna(row[name]) else row[name] for name in ("realization", "task"))
    return f"realization {printable(run)}, task {printable(task)}"


def least(
    values: NDArray[np.number], groups: Integers, rows: Mask, count: int | np.integer
) -> Floats:
    """The minimum of `values` over `rows` in each of `count` groups; inf for an empty group."""
    result = np.full(count, np.inf)
    kept = np.flatnonzero(rows & ~np.isnan(values))  # twice as fast as a mask for each array
    np.minimum.at(result, groups.take(kept), values.take(kept))
    return result


def _repeated(rows: Mask, task: Integers) -> Mask:
    again = np.zeros(len(rows), bool)
    if rows.any() and np.bincount(task.compress(rows)).max() > 1:
        again[rows] = pd.Series(task[rows]).duplicated()
    return again


@np.errstate(invalid="ignore")  # an infinite time is a fault of its own
def _too_late(time: Floats, run: Integers, task: Integers, came: Floats, left: Floats) -> Mask:
    """The rows of tasks with no arrival that appear too late to have been inside at the start."""
    no_arrival = came == np.inf
    if not no_arrival.any():
        return np.zeros(len(task), bool)
    stays, known = left[~no_arrival] - came[~no_arrival], np.isfinite(time)
    stays = stays[np.isfinite(stays)]
    factor = 1.5 if no_arrival.sum() == 1 else 3 if len(stays) >= 20 else np.nan
    began = least(time, run, known, int(run.max()) + 2)[run]
    first = least(time, task, known, len(came))[task]
    return no_arrival[task] & (first - began > factor * stays.max(initial=0))


def faults(frame: pd.DataFrame) -> Iterator[tuple[Mask, str]]:
    """The rows that break each rule of a task log, with the rule."""
    time, event = frame["time"].to_numpy(), frame["event"].array
    run, group = (frame[name].array.codes for name in ("realization", "class"))
    kind, task = _kinds(frame), task_numbers(frame)
    yield run < 0, "the realization is missing"
    yield frame["task"].array.codes < 0, "the task is missing"
    for code in pd.unique(event.codes[kind < 0]):
        word = printable(event.categories[code] if code >= 0 else None)
        yield event.codes == code, f'the event must be arrival, service or departure, not "{word}"'
    yield ~np.isfinite(time), "the time is missing"
    yield time < 0, "the time is negative, and a realization starts at 0"
    opens, serves, departs = (kind == ARRIVES) | (kind == PRESENT), kind == SERVED, kind == DEPARTS
    count = task.max(initial=-1) + 1
    came, left = (least(time, task, rows, count) for rows in (opens, departs))
    arrival = came.take(task)
    no_arrival = arrival == np.inf
    early = (time < arrival) & ~no_arrival
    yield serves & (frame["station"].array.codes < 0), "the service has no station"
    yield opens & (group < 0), "the arrival has no class"
    yield _repeated(opens, task), "the task arrives a second time"
    yield _repeated(departs, task), "the task departs a second time"
    yield (
        _too_late(time, run, task, came, left),
        'the task has no arrival. If it was inside from the start, give it a row "present"',
    )
    yield departs & early, "the departure is before the task's arrival"
    yield serves & early, "the service is before the task's arrival"
    yield serves & (time > left.take(task)), "the service is after the task's departure"
    if group.any():  # or all rows name the same class
        stated = (group >= 0) & (opens | no_arrival)
        first_class = least(group * 1.0, task, stated, count).take(task)
        yield no_arrival & (first_class == np.inf), "the task has no class"
        differs = (group >= 0) & (group != first_class)
        yield differs, "the class differs from the task's class on arrival"
    if (kind == PRESENT).any():
        began = least(time, run, np.isfinite(time), int(run.max()) + 2)
        yield (kind == PRESENT) & (time > began[run]), '"present" is after the first row\'s time'


def in_order(frame: pd.DataFrame, runs: Integers) -> pd.DataFrame:
    """The rows sorted by time. Ties keep their order, but a task arrives first and departs last."""
    time = frame["time"].to_numpy()
    if not ((runs[1:] > runs[:-1]) | ((runs[1:] == runs[:-1]) & (time[1:] >= time[:-1]))).all():
        order = np.argsort(time, kind="stable")
        order = order[np.argsort(runs[order], kind="stable")] if np.ptp(runs) else order
        frame, runs, time = frame.take(order), runs[order], time[order]
    same = (time[1:] == time[:-1]) & (runs[1:] == runs[:-1])
    if same.any():
        tied = np.flatnonzero(np.append(same, False) | np.append(False, same))
        tie = np.cumsum(np.append(False, ~same))[tied]
        own = pd.factorize(tie * (len(frame) + 1) + task_numbers(frame.take(tied)))[0]
        kind, order = _kinds(frame)[tied] % PRESENT, np.arange(len(frame))
        order[tied[np.argsort(own, kind="stable")]] = tied[np.lexsort((kind, own))]
        frame = frame.take(order)
    return frame.reset_index(drop=True)


def with_present_first(frame: pd.DataFrame, runs: Integers) -> pd.DataFrame:
    """Give each task with no arrival a row "present", and put all such rows first.

    Those that name a station keep their order. The others follow in the order of their next rows,
    which is taken as their order in any queue.
    """
    kind, task = _kinds(frame), task_numbers(frame)
    opens = (kind == ARRIVES) | (kind == PRESENT)
    no_arrival = np.bincount(task.compress(opens), minlength=task.max(initial=-1) + 1) == 0
    if not no_arrival.any() and not (kind == PRESENT).any():
        return frame
    time, row = frame["time"].to_numpy(), np.arange(len(frame))
    next_row = least(row.astype(float), task, ~opens, len(no_arrival))
    began = least(time, runs, row >= 0, runs.max() + 1)
    # A log cut from a longer one often keeps that one's clock.
    span = -least(-time, runs, row >= 0, len(began)) - began
    mean_gap = span / np.maximum(np.bincount(runs), 1)
    given = np.bincount(runs, kind == PRESENT) > 0
    began = np.where((began > 10 * mean_gap) & (mean_gap > 0) | given, began, 0.0)
    copied = np.append(row, next_row[no_arrival].astype(np.int64))
    frame, added = frame.take(copied), np.arange(len(copied)) >= len(row)
    kind, runs = np.where(added, PRESENT, kind[copied]), runs[copied]
    station = frame["station"].array
    station = from_codes(np.where(added, -1, station.codes), station.categories)
    times = np.where(added, began[runs], time[copied])
    frame = frame.assign(event=from_codes(kind, EVENT_NAMES), station=station, time=times)
    unplaced = (kind == PRESENT) & (station.codes < 0)
    rank = np.where(unplaced, next_row[task[copied]], copied)
    return frame.take(np.lexsort((rank, unplaced, kind != PRESENT, runs))).reset_index(drop=True)
