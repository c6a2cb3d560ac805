"""A day's staffing by interval, checked with the queue that each interval leaves to the next."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike

from pymc_queues.arguments import checks
from pymc_queues.arguments.counting import Counting, CountingRule
from pymc_queues.arguments.service_levels import abandon_horizon, as_arguments, recounted
from pymc_queues.arrays import Floats, Integers
from pymc_queues.display import html_table
from pymc_queues.kernels.decisions.staffing import ABANDONED, WAIT
from pymc_queues.kernels.decisions.staffing_day import (
    ABANDONED_SOON,
    WAITED_IN_VAIN,
    interval_measures,
)
from pymc_queues.kernels.waits import ANSWERED
from pymc_queues.logs.clock import SECONDS
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.planning import interval_rates
from pymc_queues.planning.server_counts import Staffing
from pymc_queues.planning.targets import Targets, are_met, draws_to_meet, medians, with_shrinkage
from pymc_queues.planning.uncertain_queue import UncertainQueue, broadcast_draws, checked_draws
from pymc_queues.posterior.uncertain_arguments import Uncertain

# The number present at an interval's end: its least value, and the probabilities from there on.
type _Backlog = tuple[int, Floats]

_EMPTY = (0, np.ones((1, 1)))
_NODES, _LATE_NODES = 8, 3


@dataclass(frozen=True, eq=False)
class DayPlan:
    """The result of `day_plan`.

    Attributes
    ----------
    scheduled
        The people to schedule in each interval, `shrinkage` included.
    serving
        How many of them must be serving at any time: the queue's number of servers.
    servers, on_duty
        Other names for `scheduled` and `serving`, in that order.
    confidence
        The confidence that was asked for, in each interval.
    """

    servers: Integers
    on_duty: Integers
    confidence: float
    _table: pd.DataFrame = field(repr=False)

    @property
    def scheduled(self) -> Integers:
        return self.servers

    @property
    def serving(self) -> Integers:
        return self.on_duty

    def table(self) -> pd.DataFrame:
        """A row for each interval, with the chance of meeting the targets and median measures.

        `steady_scheduled` is what `staffing` schedules for the interval alone. It, `scheduled` and
        `serving` are also there as `steady_servers`, `servers` and `on_duty`. `asa` is there if it
        has a target, and `counting` unless that is ``"offered"``.
        """
        return self._table.copy()

    def _repr_html_(self) -> str:
        table = self._table.drop(columns=["servers", "on_duty", "steady_servers"])
        return html_table(f"DayPlan at {self.confidence:.0%} confidence", table.set_index("start"))


class _Day:
    """A day's transient queue, empty at each opening. `rates` are shaped (draw, interval, 3)."""

    def __init__(self, rates: Floats, starts: Floats, ends: Floats, queue: UncertainQueue) -> None:
        self.rates, self.lengths, self.queue = rates, ends - starts, queue
        self.open = rates[..., 0].any(axis=0)
        joined = np.isclose(starts[1:], ends[:-1], rtol=1e-14, atol=0)
        self.continues = np.append(joined & self.open[1:], False)

    def _quadrature(self, i: int) -> tuple[Floats, Floats]:
        """Times and weights. Late arrivals meet the next interval's servers, so have their own."""
        length = self.lengths[i]
        edges = [0, length - np.clip(self.queue.within[i], 0.01 * length, length / 2), length]
        times, weights = [np.zeros(1)], [np.zeros(1)]
        for low, high, count in zip(edges[:-1], edges[1:], (_NODES, _LATE_NODES), strict=True):
            nodes, shares = leggauss(count)
            times.append(low + (high - low) * (nodes + 1) / 2)
            weights.append(shares * (high - low) / length / 2)
        return np.concatenate([*times, [length, 2 * length]]), np.concatenate([*weights, [0]])

    def _evaluate(
        self, i: int, staff: Integers, backlogs: list[_Backlog], means: bool
    ) -> tuple[Floats, list[_Backlog]]:
        times, weights = self._quadrature(i)
        gaps = [i] * (len(weights) - 1) + [i + self.continues[i]]
        rest = (staff[gaps], times, weights, self.queue.within[i])
        rule, with_speed = self.queue.counting.rule, self.queue.with_speed
        horizon = float(abandon_horizon(self.queue.counting, self.queue.within[i]))
        wanted = means or with_speed or rule == ANSWERED, horizon, with_speed
        results = [
            interval_measures(np.ascontiguousarray(rates), *rest, *start, *wanted)
            for rates, start in zip(self.rates[:, gaps], backlogs, strict=True)
        ]
        measures = np.array([result[0] for result in results])
        if np.isnan(measures).any():
            raise ValueError(
                f"Interval {i} has too many events to follow. Check that the rates and "
                "`interval` share one time unit."
            )
        measures[self.rates[:, i, 0] == 0] = (1, 0, 0, 0, 0, 0)
        abandoned, speed = measures[:, ABANDONED if rule == ANSWERED else ABANDONED_SOON], None
        if with_speed:
            waited = np.maximum(measures[:, WAIT] - measures[:, WAITED_IN_VAIN], 0)
            speed = waited / (1 - measures[:, ABANDONED])
        measures = recounted(measures[:, :ABANDONED_SOON], abandoned, speed, rule)
        return measures, [result[1:] for result in results]

    def solve(self, staff: Integers, required: int) -> Floats:
        """The measures by draw and interval. Adds to `staff` until `required` draws meet all."""
        measures = np.tile([1.0, 0, 0, 0] + [0] * self.queue.with_speed, (*self.rates.shape[:2], 1))
        backlogs = empty = [_EMPTY] * len(self.rates)
        for i in np.flatnonzero(self.open).tolist():
            bounds = self.queue.bounds[i]
            mean_wait, p_abandon = bounds[[WAIT, ABANDONED]]
            means = bool(required == 0 or mean_wait < np.inf or p_abandon < 1)
            while True:
                measures[:, i], left = self._evaluate(i, staff, backlogs, means)
                if are_met(measures[:, i], bounds).sum() >= required:
                    break
                staff[i] += 1
            backlogs = left if self.continues[i] else empty
        return measures


def day_plan(
    arrival: Uncertain | QueueLog | Sequence[QueueLog],
    service: Uncertain | None = None,
    abandon: Uncertain | None = None,
    service_level: ArrayLike | None = 0.8,
    within: ArrayLike = 20 / 60,
    confidence: float = 0.9,
    *,
    interval: float,
    mean_wait: ArrayLike | None = None,
    p_abandon: ArrayLike | None = None,
    occupancy: ArrayLike | None = None,
    shrinkage: ArrayLike = 0,
    start: float = 0,
    draws: int = 200,
    asa: ArrayLike | None = None,
    counting: CountingRule = "offered",
    short_abandon: float | None = None,
) -> DayPlan:
    """Staff each interval, counting the queue that the one before leaves.

    Each interval starts from what `staffing` gives it. The day is then followed as by
    `metrics.TimeVarying`, and an interval that misses its targets gets more servers.

    Parameters
    ----------
    arrival
        The rate in each interval: an array, or a posterior array. Or a list of logs from
        `forecast`, each of them one draw, whose windows are cut into intervals.
    service, abandon
        Rates, for each interval or for all. By default they come from the logs; without logs,
        `service` is needed and nobody abandons.
    service_level, within, confidence, mean_wait, p_abandon, occupancy, shrinkage
        As for `staffing`. They hold for the arrivals of each interval.
    interval
        The length of an interval, in the rates' time unit.
    start
        When the first interval begins, without logs.
    draws
        The most draws to use. They are spread evenly over those given.
    asa, counting, short_abandon
        As for `staffing`. If the logs have a unit, `short_abandon` is 5 seconds in it by default.

    Examples
    --------
    >>> day_plan([0, 10 / 3], service=1 / 3, interval=30).scheduled
    array([ 0, 14])
    """
    logs: Any = [arrival] if isinstance(arrival, QueueLog) else arrival
    from_logs = isinstance(logs, list | tuple) and logs and isinstance(logs[0], QueueLog)
    bounds = {"mean_wait": mean_wait, "p_abandon": p_abandon, "occupancy": occupancy, "asa": asa}
    rule = Counting.checked(
        counting, short_abandon, SECONDS[(from_logs and logs[0].time_unit) or "min"]
    )
    targets = Targets.checked(
        within, confidence, shrinkage, rule, service_level=service_level, **bounds
    )
    length = checks.numbers("interval", interval)
    checks.require("interval", length, np.isfinite(length) & (length > 0), "a time above 0")
    most = int(checks.counts("draws", draws, minimum=1))
    if from_logs:
        starts, ends = interval_rates.tile_windows(logs, float(length))
        arriving = interval_rates.arrival_rates(logs, starts, ends)
        observed = arriving, *interval_rates.service_and_abandon_rates(logs)
        arrival, *defaults = (xr.DataArray(rate, dims=["draw", "interval"]) for rate in observed)
        if service is None and not defaults[0].all():
            raise ValueError("The logs show no finished service, so give `service`.")
    elif service is None:
        raise ValueError("`service` is needed, unless `arrival` is a list of logs.")
    else:
        defaults = [service, 0]
    given = (service, abandon)
    service, abandon = (d if x is None else x for x, d in zip(given, defaults, strict=True))
    values = checked_draws(arrival=arrival, service=service, abandon=abandon)
    shape = targets.shape_with(**{name: value.shape[1:] for name, value in values.items()})
    if len(shape) != 1:
        raise ValueError(f"The rates have shape {shape}, but need one axis: the intervals.")
    if not from_logs:
        edges = float(start) + float(length) * np.arange(shape[0] + 1)
        starts, ends = edges[:-1], edges[1:]

    count = len(values["arrival"])
    kept = np.arange(min(most, count)) * count // min(most, count)
    rates = {name: broadcast_draws(value[kept], shape) for name, value in values.items()}
    labelled = {name: xr.DataArray(rate, dims=["draw", "interval"]) for name, rate in rates.items()}
    queue = UncertainQueue(targets, **labelled)
    steady = Staffing(queue, targets)
    day = _Day(np.stack([*rates.values()], -1), starts, ends, queue)
    serving = np.maximum(steady.serving, day.open)
    day.solve(serving, draws_to_meet(targets.confidence, len(kept)))
    measures = day.solve(serving, required=0)  # again, now that each next interval is settled
    scheduled = with_shrinkage(serving, targets.shrinkage)
    columns = {
        "start": starts,
        "end": ends,
        "arrivals": rates["arrival"].mean(axis=0) * (ends - starts),
        "steady_servers": steady.scheduled,
        "servers": scheduled,
        "on_duty": serving,
        "chance": are_met(measures, queue.bounds).mean(axis=0),
        **medians(measures, axis=0),
        "steady_scheduled": steady.scheduled,
        "scheduled": scheduled,
        "serving": serving,
    }
    table = pd.DataFrame(columns | as_arguments(rule)).rename_axis("interval")
    if from_logs and logs[0].origin is not None and logs[0].time_unit is not None:
        unit = logs[0].time_unit.replace("d", "D")
        for name in ("start", "end"):
            table[name] = logs[0].origin + pd.to_timedelta(table[name], unit=unit).dt.round("ms")
    return DayPlan(scheduled, serving, targets.confidence, table)
