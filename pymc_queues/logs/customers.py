"""The arrays behind a `QueueLog`, and their validation."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from pymc_queues.arguments import checks
from pymc_queues.arguments.aliases import Label
from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.logs import windows
from pymc_queues.logs.labels import as_list
from pymc_queues.messages import Argument, Message


class Customers(NamedTuple):
    """One entry for each customer. `leaves` is the end, or the time at which it is censored.

    The fields named `real_` are never censored, as they show how long an agent stayed on duty.
    """

    arrival: Floats
    start: Floats
    end: Floats
    leaves: Floats
    arrived: Mask
    group: NDArray[Any] | None
    server: NDArray[Any] | None
    real_start: Floats
    real_end: Floats
    real_server: NDArray[Any] | None
    wrap_up: Floats | None = None

    def take(self, rows: Mask | Integers) -> "Customers":
        return Customers._make(None if column is None else column[rows] for column in self)

    def within(self, spans: Floats) -> tuple["Customers", Mask]:
        """The customers present in `spans`, censored at their last window, and a mask of them."""
        arrived = self.arrived & windows.contain(spans, self.arrival, closed=True)
        observed, until = windows.last_observed(spans, self.arrival, self.leaves, arrived)
        censored = self._replace(
            start=np.where(self.start <= until, self.start, np.nan),
            end=np.where(self.end <= until, self.end, np.nan),
            leaves=np.where(np.isinf(self.leaves), np.inf, until),
            arrived=arrived,
        )
        if self.server is not None and (late := self.start > until).any():
            censored = censored._replace(server=np.where(late, np.array(None), self.server))
        return (censored if observed.all() else censored.take(observed)), observed


def count_found(arrival: Floats, since: Floats, until: Floats, who: Mask) -> Integers:
    """How many of `who` each arrival finds between their times `since` and `until`."""
    who = who & (since < until)
    # Among those who arrive together, only the ones listed earlier are there already.
    on_arrival = who & (since == arrival)
    later, left = (
        np.searchsorted(np.sort(times), arrival, side="right")
        for times in (since[who & ~on_arrival], until[who])
    )
    return np.cumsum(on_arrival) - on_arrival + later - left


def as_times(arrival: ArrayLike, start: ArrayLike, end: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """The three times of each customer as floats, checked to be in order."""
    given = {"arrival": arrival, "start": start, "end": end}
    for name, value in given.items():
        if getattr(getattr(value, "dtype", None), "kind", "") in ("M", "m"):
            raise ValueError(f"{name} must hold numbers. For dates, pass a DataFrame to read_log.")
    times = {name: checks.numbers(name, value) for name, value in given.items()}
    shapes = {name: value.shape for name, value in times.items()}
    if len(set(shapes.values())) > 1 or times["arrival"].ndim != 1:
        raise ValueError(
            f"arrival, start and end need one value for each customer, but their shapes are "
            f"{', '.join(map(str, shapes.values()))}. Use NaN for a time that did not happen."
        )
    checks.require("arrival", times["arrival"], np.isfinite(times["arrival"]), "a finite time")
    for name in ("start", "end"):
        checks.require(name, times[name], ~np.isinf(times[name]), "a finite time or NaN")
    for earlier, later in (("arrival", "start"), ("start", "end"), ("arrival", "end")):
        if (wrong := times[later] < times[earlier]).any():
            row = np.argmax(wrong)
            raise ValueError(
                f"{later}[{row}] ({times[later][row]:.12g}) is before {earlier}[{row}] "
                f"({times[earlier][row]:.12g}). Correct that customer's times, or leave them out."
            )
    return times["arrival"], times["start"], times["end"]


def as_wrap_ups(wrap_up: ArrayLike, start: Floats) -> Floats:
    """A length for each customer. It is 0 where none was recorded, or nobody served them."""
    lengths = checks.numbers("wrap_up", wrap_up)
    if lengths.ndim and lengths.shape != start.shape:
        raise ValueError(f"wrap_up has shape {lengths.shape}, but needs {len(start)} lengths.")
    checks.require("wrap_up", lengths, ~(lengths < 0) & ~np.isinf(lengths), "0 or more")
    return np.where(np.isnan(start), 0, np.nan_to_num(lengths))


def as_labels(name: str, value: ArrayLike | None, size: int) -> NDArray[Any] | None:
    """One label for each customer: numbers as they are, anything else as objects or None."""
    if value is None:
        return None
    if isinstance(value, pd.Categorical) and len(value) == size:
        names = value.categories.to_numpy()
        if names.dtype.kind not in "iub" or value.isna().any():
            names = np.append(names.astype(object), np.array(None))
        return names[value.codes]
    labels = np.array(value)
    if labels.dtype.kind not in "iubO":
        labels = np.array(value, dtype=object)
    if labels.ndim == 0:
        labels = np.full(size, labels)
    if labels.shape != (size,):
        raise ValueError(
            f"{name} has shape {labels.shape}, but needs one label for each of {size}."
        )
    if labels.dtype == object:
        labels[pd.isna(labels)] = None
    return labels


def dropped_rows(lines: ArrayLike = (), reasons: str | Sequence[str] = ()) -> pd.DataFrame:
    """The table of unused rows that every log carries."""
    lines = np.asarray(lines, dtype=np.int64)
    frame = pd.DataFrame({"line": lines, "reason": pd.Series(reasons, range(len(lines)), "str")})
    return frame.sort_values("line", kind="stable", ignore_index=True)


def members(labels: NDArray[np.generic] | None, group: Label | Iterable[Label]) -> Mask:
    """A mask of the customers in `group`. Labels also match as text, for the command line."""
    if labels is None:
        columns = Argument("columns", {"group": "..."}, spelling='columns={"group": ...}')
        raise ValueError(Message("This log has no groups. Name their column: ", columns, "."))
    codes, names = pd.factorize(labels)
    chosen: list[int] = []
    for wanted in as_list(group):
        found = [i for i, name in enumerate(names) if name == wanted or str(name) == str(wanted)]
        if not found:
            known = sorted(map(str, names))
            raise ValueError(f"The log has no group {wanted!r}. Choose from {known!r:.300}.")
        chosen += found
    return np.isin(codes, chosen)
