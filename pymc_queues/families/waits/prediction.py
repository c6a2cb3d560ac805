"""Whole logs from a fit: its own windows again, or later dates."""

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats
from pymc_queues.families.common.memory import require_room
from pymc_queues.families.waits.fitted import FittedQueue
from pymc_queues.families.waits.history import hours_of
from pymc_queues.kernels.unseen import logs, replay
from pymc_queues.kernels.unseen.replay import Events
from pymc_queues.kernels.unseen.state import WAITING, empty_state
from pymc_queues.logs import windows as spans
from pymc_queues.logs.clock import Clock, in_seconds
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.workforce.duty import ANY_TYPE
from pymc_queues.messages import Argument, Message

_LONGEST_QUEUE = 2000


def _simulate(
    fitted: FittedQueue,
    windows: Floats,
    kept: Floats,
    agents: Events,
    draws: int,
    rng: np.random.Generator,
) -> list[QueueLog]:
    """Over the `windows`, of which the logs show those that are `kept`. Times are in seconds."""
    (log, queue), parameters = (fitted.data.log, fitted.data.queue), fitted.parameters
    hours = hours_of(log.origin, log.time_unit is not None, windows[-1, 1])
    model, found = (fitted.setting, hours, parameters), []
    longest = np.diff(windows).sum() * parameters.arrival[..., -1].max(axis=1)
    usual = np.diff(windows).sum() * np.median(parameters.arrival[..., -1].mean(axis=1))
    require_room(draws, usual)
    for draw, own in enumerate(rng.spawn(draws)):
        draw %= len(parameters.service)
        state = empty_state(len(queue.classes), _LONGEST_QUEUE + len(log) // 10, windows[0, 0])
        room = int(min(2 * longest[draw], 100 * usual)) + 1000
        rows = logs.simulate_log(own, state, model, draw, windows, agents, room)
        if state.totals[WAITING] + 2 >= len(state.queue) or len(rows) == room:
            raise ValueError(
                "The simulated queue grows without limit, far beyond any that the log shows. Ask "
                "for less demand, or more capacity."
            )
        arrival, start, end, group, at_once = rows.T
        start = start + at_once * own.choice(queue.rings, len(rows))
        came, began, left = (
            x / queue.scale for x in (arrival, start, np.maximum(end, np.fmax(start, arrival)))
        )
        groups = None if queue.classes[0] == ANY_TYPE else queue.classes[group.astype(int)]
        found.append(
            QueueLog(
                came, began, left, groups, None, kept, time_unit=log.time_unit, origin=log.origin
            )
        )
    return found


def _agents(fitted: FittedQueue) -> Events:
    data = fitted.data
    events = data.queue.events(data.log, data.customers)
    own = events.kind >= replay.AGENT_COMES
    return events._replace(time=events.time[own], kind=events.kind[own], who=events.who[own])


def replicate(fitted: FittedQueue, draws: int, rng: np.random.Generator) -> list[QueueLog]:
    """Any agents are present when they were in the log."""
    log = fitted.data.log
    return _simulate(
        fitted, in_seconds(log.windows, log.time_unit), log.windows, _agents(fitted), draws, rng
    )


def _like_day(log: QueueLog, date: pd.Timestamp) -> int | None:
    """The log's last whole day with that weekday. Its first and last days may be cut short."""
    clock = Clock(log.time_unit or "s", log.origin)
    days = np.unique(clock.day(log.arrival[log.arrived_in_window]))
    same = days[clock.dates(days).day_of_week == date.day_of_week]
    whole = same[(same > days[0]) & (same < days[-1])]
    return int((whole if len(whole) else same)[-1]) if len(same) else None


def forecast(
    fitted: FittedQueue, dates: pd.DatetimeIndex, draws: int, rng: np.random.Generator
) -> list[QueueLog]:
    """Each date has the hours and the agents of the last such weekday, and follows a day."""
    log, agents = fitted.data.log, _agents(fitted)
    if log.origin is None:
        fix = Message("Use pq.replicate, or give the log origin= and ", Argument("time_unit"), ".")
        raise ValueError("The fitted log has no dates, so it has no later ones. " + fix)
    clock, fitted_windows = Clock("s", log.origin), in_seconds(log.windows, log.time_unit)
    first = clock.dates([0])[0]
    if dates[0] < first:
        raise ValueError(f"dates has {dates[0]:%Y-%m-%d}, before the log begins. Give later dates.")
    windows, parts, wanted = [], [], []
    for date in dates.union(dates[dates > first] - pd.Timedelta(days=1)):
        if (like := _like_day(log, date)) is None:
            continue
        day, new = clock.at([like, like + 1]), clock.at((date - first).days + np.arange(2))
        own = (spans.intersect(fitted_windows, day[None]) - day[0] + new[0]).clip(max=new[1])
        own[own >= np.diff(day) + new[0] - 1e-3] = new[1]  # the clocks may change on either day
        windows.append(own)
        wanted += [own] * (date in dates)
        # Moving each event to within the day leaves just those who were present on it.
        parts.append((agents.time.clip(*day) - day[0]).clip(max=np.diff(new)) + new[0])
    if not wanted:
        raise ValueError("The log has no customers on those weekdays. Choose other dates.")
    edges = np.concatenate(windows)
    apart = np.r_[True, edges[1:, 0] > edges[:-1, 1]]
    joined = np.c_[edges[apart, 0], edges[np.roll(apart, -1), 1]]
    kind, who = np.tile(agents.kind, len(parts)), np.tile(agents.who, len(parts))
    agents = agents._replace(time=np.concatenate(parts), kind=kind, who=who)
    drawn = _simulate(
        fitted, joined, np.concatenate(wanted) / fitted.data.queue.scale, agents, draws, rng
    )
    return [x._keep_windows(np.ones(len(x.windows), bool)) for x in drawn]
