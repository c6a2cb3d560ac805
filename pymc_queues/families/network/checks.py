"""The posterior predictive checks of a network: waits, services, sojourns and arrivals."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.distributions.network.complete_records import CompleteRecords
from pymc_queues.distributions.network.distribution import draw_rows, log_of_rows
from pymc_queues.distributions.network.records import Records
from pymc_queues.families.common.checks import PredictiveCheck, check_table, rank_row
from pymc_queues.kernels.network import simulation as column
from pymc_queues.kernels.network.state import ARRIVAL, DEPARTURE
from pymc_queues.logs.clock import DAY, SECONDS
from pymc_queues.logs.labels import printable
from pymc_queues.logs.task_log import TaskLog
from pymc_queues.logs.tasks.visits import Visits
from pymc_queues.simulate.network_logs import visits_from_rows

_ARRIVALS_PER_BIN = 5
_MIN_SAMPLE = 20
_MOST_KEPT_ROWS = 2_000_000


def check(
    records: Records, draws: Iterable[list[Floats]], rng: np.random.Generator
) -> PredictiveCheck:
    """`draws` are the network's parameters at each posterior draw."""
    statistics, drawn, replicates = NetworkStatistics(records), [], list[TaskLog]()
    for parameters in draws:
        events, durations = draw_rows(records, parameters, rng)
        drawn.append(statistics.of_rows(events))
        if len(replicates) * len(records.kinds) < _MOST_KEPT_ROWS:
            replicates.append(log_of_rows(records, events, durations))
    rows = {
        seen.name: rank_row(np.append(seen.value, own), seen.if_high, seen.if_low)
        for seen, own in zip(statistics.observed, np.transpose(drawn), strict=True)
    }
    return PredictiveCheck(check_table(rows), records.given, replicates, {}, statistics.notes)


class Statistic(NamedTuple):
    name: str
    value: float
    if_high: str
    if_low: str | None


class Arrivals(NamedTuple):
    """The external arrivals, on one clock that runs through all windows, and their sojourns."""

    times: Floats
    stays: Floats  # of those that left
    hours: Floats  # since its own realization opened


def _arrivals(
    run: Integers, task: Integers, kind: Integers, time: Floats, lengths: Floats
) -> Arrivals:
    """`time` counts from the opening of each realization. Tasks already inside arrive at 0."""
    number = run * (task.max(initial=0) + 1) + task
    arrives, leaves = (kind == ARRIVAL) & (time > 0), kind == DEPARTURE
    _, came, left = np.intersect1d(number[arrives], number[leaves], True, return_indices=True)
    before = np.cumsum(lengths) - lengths
    stays = time[leaves][left] - time[arrives][came]
    return Arrivals((time + before[run])[arrives], stays, time[arrives])


def observed_arrivals(records: Records) -> Arrivals:
    time = np.where(records.inside, 0, records.times - records.log.starts[records.runs])
    return _arrivals(records.runs, records.tasks, records.kinds, time, records.durations)


def observed_visits(records: Records) -> Visits | None:
    """The visits that began in a window, timed from its opening. None if some are hidden."""
    if not isinstance(records, CompleteRecords):
        return None
    visits, opens, closes, _, entered, timed = records.seen
    opens, closes = opens[visits.run], closes[visits.run]
    began = (visits.arrive > opens) & (visits.arrive <= closes) & (entered | ~visits.first)
    times = {name: getattr(visits, name) for name in ("arrive", "start", "end")}
    times = {name: np.where(time > closes, np.inf, time - opens) for name, time in times.items()}
    return visits._replace(**times).take(timed & began)


def mean_waits(visits: Visits, stations: int) -> Floats:
    """Each station's mean of its uncensored waits, or NaN if it has none."""
    own = visits.take(visits.shown & np.isfinite(visits.start))
    counts = np.bincount(own.station, minlength=stations)
    totals = np.bincount(own.station, own.start - own.arrive, stations)
    return totals / np.where(counts, counts, np.nan)


def _gini(times: Floats) -> float:
    """The Gini coefficient: 1/2 for exponential times, and 0 for equal ones."""
    if len(times) < 2 or not times.any():
        return 0.0
    ranks = 2 * np.arange(len(times)) + 1 - len(times)
    return float(np.sort(times) @ ranks / ((len(times) - 1) * times.sum()))


def _dispersion(counts: Integers, expected: Floats) -> float:
    expected = expected * max(int(counts.sum()), 1) / expected.sum()
    return float(np.mean((counts - expected) ** 2 / expected))


class NetworkStatistics:
    """The statistics that the observed log supports, for it and for its replicates."""

    def __init__(self, records: Records) -> None:
        self._records, self._arrivals = records, observed_arrivals(records)
        self._visits, self._span = observed_visits(records), records.durations.sum()
        hidden = "The log hides some visits, so no station is checked by itself."
        self.notes = (hidden,) if self._visits is None else ()
        # Runs that each stop as the network empties have no steady arrivals to check.
        durations, _ = records.stopping_rule()
        self._stop_when_empty = len(durations) > 1 and np.isinf(durations).any()
        self.observed = list(self._of(self._arrivals, self._visits))

    def of_rows(self, rows: Floats) -> list[float]:
        """The same statistics of the simulation's rows."""
        records = self._records
        codes = rows[:, [column.ROW_REALIZATION, column.ROW_TASK, column.ROW_KIND]]
        run, task, kind = codes.astype(np.int64).T
        arrivals = _arrivals(run, task, kind, rows[:, column.ROW_TIME], records.durations)
        visits = None
        if self._visits is not None:
            visits = visits_from_rows(rows, records.layout.stations)
            visits = visits.take(visits.arrive > 0)
        return [statistic.value for statistic in self._of(arrivals, visits)]

    def _of(self, arrivals: Arrivals, visits: Visits | None) -> Iterator[Statistic]:
        yield from self._of_arrivals(arrivals)
        if visits is not None:
            yield from self._of_stations(visits)
        stays = arrivals.stays if len(arrivals.stays) else np.zeros(1)
        yield Statistic(
            "whole stay",
            stays.mean(),
            "Whole stays are longer than the model's. Time may pass between activities, or servers "
            "may not always be there.",
            "Whole stays are shorter than the model's. Services or arrivals may be more regular "
            "than it has them, or activities parallel.",
        )
        yield Statistic(
            "longest stays",
            float(np.quantile(stays, 0.9)),
            "The longest tenth of the stays are longer than the model's. Some tasks may be slow at "
            "every station: give them a class.",
            "The longest tenth of the stays are shorter than the model's. Service times may be "
            "more alike than exponential ones.",
        )

    def _of_arrivals(self, arrivals: Arrivals) -> Iterator[Statistic]:
        records, count = self._records, len(self._arrivals.times)
        if count < _MIN_SAMPLE or self._stop_when_empty:
            return
        bins = min(count // _ARRIVALS_PER_BIN, 2_000)
        span = min(self._span, arrivals.times.max(initial=self._span / 2) * (1 + 1 / count))
        counts = np.histogram(arrivals.times, bins, (0, span))[0]
        yield Statistic(
            "arrivals",
            _dispersion(counts, np.ones(bins)),
            "Arrivals are not steady: they come in bursts, or their rate changes. The model "
            "understates the waits at the peaks. Fit a steadier window.",
            "Arrivals are more even than Poisson, as if they were booked. The model overstates "
            "the waits.",
        )
        unit = records.log.time_unit
        if unit and len(records.horizons) == 1 and self._span > 3 * (day := DAY / SECONDS[unit]):
            edges = np.linspace(0, day, 9)
            exposure = span // day * day / 8 + np.diff(np.minimum(edges, span % day))
            yield Statistic(
                "arrivals by hour",
                _dispersion(np.histogram(arrivals.hours % day, edges)[0], exposure),
                "Arrivals are not steady: their rate follows the time of day. The model "
                "understates the waits at the peaks.",
                None,
            )

    def _of_stations(self, visits: Visits) -> Iterator[Statistic]:
        assert self._visits is not None
        seen, (servers, shared) = self._visits, self._records.layout.stations
        waits, waited = (mean_waits(one, len(servers)) for one in (visits, seen))
        for place, label in enumerate(map(printable, self._records.stations)):
            if shared[place] or (seen.station == place).sum() < _MIN_SAMPLE:
                continue
            queues = bool(servers[place] < np.inf)
            if not np.isnan(waited[place]) and (queues or waited[place]):
                yield Statistic(
                    f"{label} waits",
                    float(np.nan_to_num(waits[place])),
                    f"Waits at {label} are longer than the model's. It may have fewer servers at "
                    "times, or more varied services.",
                    f"Waits at {label} are shorter than the model's. Its services may be more "
                    "alike, or its staffing may follow the load.",
                )
            ended = (visits.station == place) & np.isfinite(visits.end)
            yield Statistic(
                f"{label} service times",
                _gini(visits.end[ended] - visits.start[ended]),
                f"Service at {label} is not exponential: its times vary more."
                + " The model understates the waits there." * queues,
                f"Service at {label} is not exponential: its times are more alike."
                + " The model overstates the waits there." * queues,
            )
