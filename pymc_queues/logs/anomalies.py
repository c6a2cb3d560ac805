"""Signs that a log was misread or is corrupt, although each of its rows is valid."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pymc_queues.arrays import Floats, Mask
from pymc_queues.logs.clock import DAY, SECONDS

_MIN_CUSTOMERS = 8
_MAX_ABANDONED_SHARE = 0.9
_MAX_OVERLAPPING_SHARE = 0.1
_LONGEST_USUAL_TALK = 900  # seconds; with a longer median, the services are not calls
_LONG_TALK = 3300


class Doubt(NamedTuple):
    """An anomaly. `text` has a placeholder, {}, for the number of `rows` and the first of them."""

    name: str
    rows: Mask
    text: str


def overlapping(start: Floats, end: Floats, agent: NDArray[np.integer], tolerance: float) -> Mask:
    """Whether each call began more than `tolerance` before its agent's earlier calls ended."""
    order = np.argsort(start, kind="stable")
    small = np.int16 if agent.max(initial=0) < 2**15 else np.int64  # which sorts in one pass
    order = order[np.argsort(agent[order].astype(small), kind="stable")]
    agents = agent[order]
    latest_end = pd.Series(end[order]).groupby(agents, sort=False).cummax().to_numpy()
    found = np.zeros(len(start), bool)
    early = start[order][1:] < latest_end[:-1] - tolerance
    found[order[1:]] = (agents[1:] == agents[:-1]) & early
    return found


def doubts(
    arrival: Floats, start: Floats, end: Floats, agent: NDArray[np.integer], time_unit: str | None
) -> list[Doubt]:
    """The anomalies of a log. `agent` has a code for each customer's server, or -1."""
    if len(arrival) < _MIN_CUSTOMERS:
        return []
    second = 1 / SECONDS[time_unit] if time_unit else np.nan
    talk, wait = end - start, np.fmin(start, end) - arrival
    known = talk[talk > 0]
    thinned = known[:: len(known) // 20_000 + 1]
    median, high = np.quantile(thinned, [0.5, 0.95]) if len(known) else (0, 0)
    named = (agent >= 0) & ~np.isnan(talk)
    # Times that are rounded to the minute make calls overlap that did not.
    rounded = np.allclose((arrival[:1000] / second + 30) % 60, 30)
    tolerance = max(0.05 * median, np.nan_to_num((62 if rounded else 2) * second))
    overlaps = np.zeros(len(arrival), bool)
    # In a long log, a sample of blocks shows whether all rows need the test.
    sample = np.arange(len(arrival)) // 2000 % (len(arrival) // 100_000 + 1) == 0
    for rows in (named & sample, named):
        overlaps[rows] = overlapping(start[rows], end[rows], agent[rows], tolerance)
        if sample.all() or overlaps.sum() <= _MAX_OVERLAPPING_SHARE / 2 * rows.sum():
            break
    found = [
        _abandoned(start, end),
        _long_waits(wait, median, second),
        _instant_answers(start, wait, second),
        _long_talks(talk, median, high, second, bool(overlaps.any())),
        _overlapping_calls(overlaps, named),
    ]
    return [anomaly for anomaly in found if anomaly is not None]


def _abandoned(start: Floats, end: Floats) -> Doubt | None:
    left = np.isnan(start) & ~np.isnan(end)
    if left.sum() < max(_MIN_CUSTOMERS, _MAX_ABANDONED_SHARE * np.sum(~np.isnan(end))):
        return None
    return Doubt(
        "abandoned",
        left,
        "Nearly everyone abandoned: {}. Check that the file has the time of answer, or of talk.",
    )


def _long_waits(wait: Floats, median_talk: float, second: float) -> Doubt | None:
    if not median_talk < _LONGEST_USUAL_TALK * second:
        return None
    hours = wait > 3 * 3600 * second
    rows = hours if hours.mean() > 0.5 else wait > DAY * second
    if not rows.any():
        return None
    length = "hours" if rows is hours else "over a day"
    return Doubt(
        "long waits",
        rows,
        f"Services take minutes, but {{}} waited {length}. Check which column is the arrival, its "
        "date and time zone, and the unit of the waits.",
    )


def _instant_answers(start: Floats, wait: Floats, second: float) -> Doubt | None:
    if np.isnan(start).any() or not (wait.max() <= 2.01 * second and np.mean(wait > 0) > 0.5):
        return None
    return Doubt(
        "instant answers",
        wait > 0,
        "Nobody abandoned, and {} waited only a second or two. The time of answer may be the "
        "switch's own. Export when the agent answered, and name that column.",
    )


def _long_talks(
    talk: Floats, median: float, high: float, second: float, any_overlap: bool
) -> Doubt | None:
    if np.isnan(second):
        rows = talk > max(4 * high, 30 * median)
    elif median < _LONGEST_USUAL_TALK * second:
        rows = talk > max(_LONG_TALK * second, min(4 * high, 20 * median))
    else:
        return None
    if not rows.any() or talk[rows].sum() < (0.01 if any_overlap else 0.025) * np.nansum(talk):
        return None
    return Doubt(
        "long talks",
        rows,
        f"The talks of {{}} are {np.median(talk[rows]) / median:,.0f} times as long as the usual "
        f"one, and make {talk[rows].sum() / np.nansum(talk):.0%} of all talk time. A transfer or "
        "hang-up may not have been logged: correct or remove them.",
    )


def _overlapping_calls(overlaps: Mask, named: Mask) -> Doubt | None:
    if overlaps.sum() < max(3, _MAX_OVERLAPPING_SHARE * named.sum()):
        return None
    return Doubt(
        "overlapping calls",
        overlaps,
        "One agent is on several calls at once: {} began before the agent's last one ended. Check "
        "the unit of the talk times, that they leave out the wait, and that the server is one "
        "person and the rows are not chats.",
    )
