"""Sets of observation windows, as (W, 2) arrays of sorted, disjoint (open, close) pairs."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from pymc_queues.arguments import checks
from pymc_queues.arrays import Floats, Mask
from pymc_queues.messages import Message

ALL_TIME = np.array([[-np.inf, np.inf]])
WINDOW = Message.about("window")


def as_windows(window: ArrayLike | Sequence[ArrayLike]) -> Floats:
    """One pair or several, checked and sorted."""
    windows = np.atleast_2d(checks.numbers(WINDOW, window))
    if windows.ndim != 2 or windows.shape[1] != 2 or not len(windows):
        raise ValueError(
            WINDOW + f" must be a pair (open, close) or a list of pairs: {window!r:.60}."
        )
    windows = windows[np.argsort(windows[:, 0], kind="stable")]
    valid = np.isfinite(windows).all(axis=1) & (windows[:, 0] < windows[:, 1])
    if not valid.all():
        pair = tuple(windows[np.argmin(valid)].tolist())
        raise ValueError(WINDOW + f" {pair} must be finite, and close after it opens.")
    if (overlap := windows[1:, 0] < windows[:-1, 1]).any():
        first, second = map(tuple, windows[np.argmax(overlap) :][:2].tolist())
        raise ValueError(WINDOW + f" {first} overlaps {second}. Join them, or shorten one.")
    return windows


def intersect(first: Floats, second: Floats) -> Floats:
    """The intersection of two sets of windows, split at the edges of both."""
    begin = np.searchsorted(second[:, 1], first[:, 0], side="right")
    count = np.maximum(np.searchsorted(second[:, 0], first[:, 1], side="left") - begin, 0)
    left = np.repeat(first, count, axis=0)
    right = second[np.repeat(begin - np.cumsum(count) + count, count) + np.arange(count.sum())]
    return np.column_stack([np.maximum(left, right)[:, 0], np.minimum(left, right)[:, 1]])


def _latest(windows: Floats, times: Floats, side: Literal["left", "right"]) -> Floats:
    """The opens and closes of the last window to open before each time, or of the first."""
    if len(windows) == 1:
        return windows[0]
    return windows.T[:, np.searchsorted(windows[1:, 0], times, side=side)]


def contain(windows: Floats, times: Floats, closed: bool) -> Mask:
    """Whether each time lies in a window; the close itself does only if `closed`."""
    opens, closes = _latest(windows, times, "right")
    return (opens <= times) & (times <= closes if closed else times < closes)


def overlap(windows: Floats, start: Floats, end: Floats) -> Mask:
    """Whether each interval from `start` to `end` overlaps a window."""
    first = np.searchsorted(windows[:, 1], start, side="right").clip(max=len(windows) - 1)
    return (start < windows[first, 1]) & (end > windows[first, 0])


def censoring_time(windows: Floats, arrival: Floats, start: Floats) -> Floats:
    """The close of the window in which a customer with no end last had an event."""
    if len(windows) == 1:
        return windows[0, 1:]
    index = np.searchsorted(windows[:, 0], arrival, side="right") - 1
    reach = np.searchsorted(windows[:, 1], np.fmax(arrival, start), side="left")
    return windows[np.minimum(np.maximum(index, reach), len(windows) - 1), 1]


def last_observed(
    windows: Floats, arrival: Floats, leaves: Floats, arrived: Mask
) -> tuple[Mask, Floats]:
    """Whether each customer is present in some window, and the last time at which they are."""
    opens, close = _latest(windows, leaves, "left")
    observed = arrived | ((opens < leaves) & (arrival < close))
    # Someone who arrives and leaves just as a window opens belongs to that window.
    return observed, np.maximum(np.minimum(leaves, close), arrival)
