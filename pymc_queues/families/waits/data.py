"""The tables of a log's six parts, and the simulation's parameters from their effects."""

from collections.abc import Mapping
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pymc_queues.arrays import Floats, Integers
from pymc_queues.families.waits.customers import customers_of
from pymc_queues.families.waits.history import ObservedQueue, hours_of
from pymc_queues.families.waits.rounding import spread
from pymc_queues.families.waits.tables import CYCLIC, Covariate, FactorTable
from pymc_queues.kernels.unseen.likelihood import CHOICE, POISSON, YES_OR_NO
from pymc_queues.kernels.unseen.replay import Rows, record
from pymc_queues.kernels.unseen.simulation import Parameters
from pymc_queues.kernels.unseen.state import AT_ONCE, NEXT, START_RATE
from pymc_queues.logs.clock import in_seconds
from pymc_queues.logs.queue_log import QueueLog

PARTS = ("start_rate", "at_once", "next_served", "patience", "arrivals", "services")
_PARTS_OF_DAY, _BLOCKS = 6, 10
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


class WaitData:
    """Each of PARTS is a `FactorTable`, which is made on first use."""

    def __init__(self, log: QueueLog) -> None:
        self.log, self.queue = log, ObservedQueue.of(log)
        self.recorded, setting = customers_of(log, self.queue.classes), self.queue.setting
        self.customers = spread(self.recorded, setting.ring, setting.rank)
        self.hours = hours_of(log.origin, log.time_unit is not None, self.customers.until.max())

    def _rows(self) -> Rows:
        events = self.queue.events(self.log, self.customers)
        at_once, counts = np.zeros((len(self.log), len(AT_ONCE)), np.float32), (0, 0)
        for _ in range(2):  # the first pass counts the rows
            rates, choices = (
                np.zeros((n, len(x)), np.float32)
                for n, x in zip(counts, (START_RATE, NEXT), strict=True)
            )
            rows = Rows(
                rates, np.zeros((len(rates), 3)), at_once, choices, np.zeros((len(choices), 3))
            )
            known = self.queue.empty_state(events), events, self.queue.setting, self.hours
            counts = record(
                np.random.default_rng(0),
                *known,
                np.c_[self.recorded.arrival, self.recorded.leaves],
                rows,
            )
        return rows

    def _covariate(
        self, name: str, values: NDArray[np.number], weights: Floats | None = None
    ) -> Covariate:
        if name == "hour":
            return Covariate.of_codes(name, range(24 if self.log.time_unit else 1), CYCLIC)
        if name == "weekday":
            return Covariate.of_codes(name, _WEEKDAYS if self.log.origin else ["any"])
        if name in ("class", "first class"):
            return Covariate.of_codes(name, list(self.queue.classes))
        is_time = name.startswith("since") or name in ("waited", "shortest wait")
        return Covariate.of_numbers(name, values, weights, self.queue.scale if is_time else 1)

    def _covariates(
        self, names: tuple[str, ...], values: NDArray[np.floating], weights: Floats | None = None
    ) -> list[Covariate]:
        return [
            self._covariate(name, own, weights) for name, own in zip(names, values.T, strict=True)
        ]

    @cached_property
    def _replayed(self) -> tuple[FactorTable, FactorTable, FactorTable]:
        """The three tables from one replay. Its rows are large, so each is dropped once binned."""
        rows = self._rows()._asdict()
        next_served = self._next_served(rows.pop("next"), rows.pop("choices"))
        at_once = self._at_once(rows.pop("at_once"))
        return self._start_rate(rows.pop("start_rate"), rows.pop("spells")), at_once, next_served

    @property
    def start_rate(self) -> FactorTable:
        return self._replayed[0]

    @property
    def at_once(self) -> FactorTable:
        return self._replayed[1]

    @property
    def next_served(self) -> FactorTable:
        return self._replayed[2]

    def _start_rate(self, values: NDArray[np.float32], spells: Floats) -> FactorTable:
        time, length, starts = spells.T
        covariates = self._covariates(START_RATE, values, length)
        return FactorTable.of(covariates, values, POISSON, starts, time, length)

    def _at_once(self, values: NDArray[np.float32]) -> FactorTable:
        """One who left within a ring's time shows nothing."""
        customers, is_short = self.customers, self.customers.wait <= self.queue.setting.ring
        own = (customers.served | ~is_short) & self.log.arrived_in_window
        covariates = self._covariates(AT_ONCE, values := values[own])
        return FactorTable.of(covariates, values, YES_OR_NO, is_short[own], customers.arrival[own])

    def _next_served(self, values: NDArray[np.float32], choices: Floats) -> FactorTable:
        time, opens, chosen = choices.T
        covariates = self._covariates(NEXT, values)
        return FactorTable.of(covariates, values, CHOICE, chosen, time, opens_set=opens > 0)

    def _block_of(self, times: Floats) -> Integers:
        """Which of a few spans, with as many times each, these are in."""
        firsts = np.quantile(times, np.arange(_BLOCKS) / _BLOCKS, method="lower")
        return np.searchsorted(firsts, times, "right") - 1

    @cached_property
    def patience(self) -> FactorTable:
        customers = self.customers
        waits = ~customers.served | (self.customers.wait > self.queue.setting.ring)
        wait, abandoned = customers.wait[waits], (customers.ended & ~customers.served)[waits]
        covariates = [self._covariate("class", wait), self._covariate("waited", wait)]
        edges = np.r_[0, covariates[1].edges, np.inf]
        shape = _BLOCKS, len(self.queue.classes), len(edges) - 1
        cell = (self._block_of(customers.arrival) * shape[1] + customers.group)[waits]
        step, cells = np.searchsorted(edges[1:], wait, "right"), shape[0] * shape[1]
        exposure = [np.bincount(cell, wait.clip(a, b) - a, cells) for a, b in pairwise(edges)]
        events = np.bincount(cell * shape[2] + step, abandoned, cells * shape[2])
        block, group, step = np.indices(shape).reshape(3, -1)
        return FactorTable.of(
            covariates,
            np.c_[group, edges[step]],
            POISSON,
            events,
            block,
            np.transpose(exposure).ravel(),
        )

    def _arrival_values(self, hour: Integers, group: Integers) -> Integers:
        part = hour % 24 * _PARTS_OF_DAY // 24
        return np.c_[
            group,
            hour % 24,
            hour // 24,
            group * _PARTS_OF_DAY + part,
            hour // 24 * _PARTS_OF_DAY + part,
        ]

    @cached_property
    def arrivals(self) -> FactorTable:
        """There is one block, as any more would make this the slowest part."""
        customers, (length, of_week), classes = self.customers, self.hours, self.queue.classes
        windows, own = in_seconds(self.log.windows, self.log.time_unit), self.log.arrived_in_window
        open_time = np.r_[0, np.diff(windows)[:, 0].cumsum()].repeat(2)[1:-1]
        ticks = np.r_[-np.inf, length * np.arange(1, len(of_week)), np.inf]
        exposure = np.bincount(of_week, np.diff(np.interp(ticks, windows.ravel(), open_time)), 168)
        hour = of_week[(customers.arrival[own] / length).astype(int).clip(0)]
        events = np.bincount(
            hour * len(classes) + customers.group[own], minlength=168 * len(classes)
        )
        hour, group = np.indices((168, len(classes))).reshape(2, -1)
        covariates = [self._covariate(name, hour) for name in ("class", "hour", "weekday")]
        for each in covariates[::2]:
            parts = [
                f"{x} from {24 // _PARTS_OF_DAY * n}"
                for x in each.labels
                for n in range(_PARTS_OF_DAY)
            ]
            varies = len(each.edges) and self.log.time_unit
            covariates.append(
                Covariate.of_codes(f"{each.name} by time", parts if varies else ["any"])
            )
        kept = exposure[hour] + events > 0
        return FactorTable.of(
            covariates,
            self._arrival_values(hour, group)[kept],
            POISSON,
            events[kept],
            0 * hour[kept],
            exposure[hour][kept],
        )

    @cached_property
    def services(self) -> FactorTable:
        customers, own = self.customers, self.customers.served
        lengths = (customers.until - customers.start)[own].clip(1e-6 * self.queue.mean_service)
        group = customers.group[own, None]
        return FactorTable.of(
            [self._covariate("class", group)],
            group,
            POISSON,
            customers.ended[own],
            customers.arrival[own],
            lengths,
        )

    def parameters(self, effects: Mapping[str, Floats]) -> Parameters:
        """From each part's effects, by draw and term."""
        tables = {name: getattr(self, name).factors(effects[name]) for name in PARTS}
        classes, patience = len(self.queue.classes), tables["patience"]
        steps = len(self.patience.covariates[1].labels)
        abandon = patience.factors[:, 0, :classes, None] * patience.factors[:, 1, None, :steps]
        values = self._arrival_values(*np.indices((168, classes)).reshape(2, -1))
        edges, factors = tables["arrivals"]
        each = (factors[:, x, np.searchsorted(edges[x], values[:, x])] for x in range(len(edges)))
        arrival = np.prod(list(each), axis=0).reshape(-1, 168, classes).cumsum(axis=2)
        service = tables["services"].factors[:, 0, :classes]
        arrays = patience.edges[1, :steps], abandon, arrival, service, np.ones(168)
        return Parameters(
            *(tables[name] for name in PARTS[:3]), *(np.array(x, order="C") for x in arrays)
        )
