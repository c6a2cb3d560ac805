"""A correction that makes replicates of the fitted days match what was observed.

The likelihood conditions each step on the log so far. Simulating a whole day also needs the
feedback that shortens a growing queue, much of which no log shows: a supervisor calls people in,
breaks are put off, callers who hear the queue hang up before they join it. Without it, replicates
have longer waits than the log. So four parameters are fitted by simulation, to match abandonment,
service level and mean wait by day and by the number on duty. A misfit within sampling error is
left alone.
"""

from collections.abc import Callable

import numpy as np
import xarray as xr

from pymc_queues.arrays import Floats, Integers
from pymc_queues.families.common.what_ifs import as_fitted
from pymc_queues.families.workforce.data import WorkforceData
from pymc_queues.families.workforce.simulation.replication import Correction, Replicator, simulate
from pymc_queues.families.workforce.simulation.scenario import fitted_days
from pymc_queues.logs.measures import measures_by, usual_within
from pymc_queues.logs.spells import count_at
from pymc_queues.messages import MisfitWarning, logger, warn
from pymc_queues.posterior.draws import chosen_draws

_REPLICATIONS, _ITERATIONS = 12, 3
_MOST_DAYS, _MOST_CALLS = 28, 40_000
_PRIOR_SD = np.array([0.5, 1.2, 0.5, 0.15])  # of each parameter of the correction
_CRITICAL_VALUE = 13.3  # the 99% point of a chi-squared with a degree of freedom for each
_STAFFING_BINS, _LEAST_CALLS = (4, 6, 9), 50
_COUNTED_TWICE = np.sqrt(2)  # a call is in the row of its day and in that of its staffing
_LEAST_ERROR = np.array([1e-3, 1e-3, 1e-2])  # the last in units of the service level's threshold
_TOLERANCE = np.array([0.015, 0.04, 0.3])  # a smaller misfit is never warned of


class _RecentDays:
    """The last fitted days, to be simulated under any correction with common random numbers."""

    def __init__(self, data: WorkforceData, posterior: xr.Dataset, own_arrivals: bool) -> None:
        duty, rng = data.duty, np.random.default_rng(0)
        later = np.bincount(duty.day, minlength=len(duty.day_numbers))[::-1].cumsum()
        count = np.clip(np.searchsorted(later, _MOST_CALLS), 1, min(_MOST_DAYS, len(later)))
        first, draws = len(later) - int(count), chosen_draws(as_fitted(posterior), _REPLICATIONS)
        self._days = fitted_days(data, first, own_arrivals)
        replicator = Replicator(data, draws, self._days, rng)
        self._inputs = [replicator.inputs(draw, rng) for draw in range(_REPLICATIONS)]
        self._rows = [self._rows_of(inputs.arrival) for inputs in self._inputs]
        self._within, own = usual_within(data.log) * duty.scale, duty.counted & (duty.day >= first)
        self._unit = " s" * (data.log.time_unit is not None)
        rows, left = self._rows_of(duty.arrival[own]), np.where(duty.ended, duty.until, np.nan)
        self.calls = np.concatenate([np.bincount(row, minlength=size) for row, size in rows])
        self.observed = self._table(rows, duty.arrival[own], duty.start[own], left[own])

    def _rows_of(self, arrival: Floats) -> list[tuple[Integers, int]]:
        """Each call's row, and the number of rows: overall, by day, and by the number on duty."""
        days, (start, end, _) = self._days, self._days.spells
        staffing = np.digitize(count_at(start, end, arrival), _STAFFING_BINS)
        by_day = days.day_of(arrival), len(days.day_numbers)
        return [(0 * staffing, 1), by_day, (staffing, len(_STAFFING_BINS) + 1)]

    def _table(
        self, rows: list[tuple[Integers, int]], arrival: Floats, start: Floats, end: Floats
    ) -> Floats:
        tables = [measures_by(row, size, arrival, start, end, self._within) for row, size in rows]
        return np.nan_to_num(np.concatenate(tables)) / [1, 1, self._within]

    def simulated(self, parameters: Floats) -> Floats:
        """By replication, row and measure."""
        rngs, tables = np.random.default_rng(1).spawn(_REPLICATIONS), []
        for inputs, rows, rng in zip(self._inputs, self._rows, rngs, strict=True):
            start, end, _ = simulate(inputs, Correction(*parameters), rng)
            tables.append(self._table(rows, inputs.arrival, start, end))
        return np.array(tables)

    def describe(self, table: Floats) -> str:
        abandoned, level, wait = table[0]
        return (
            f"{abandoned:.1%} abandoned, a service level of {level:.1%} and a mean wait of "
            f"{wait * self._within:.3g}{self._unit}"
        )


def _whitener(tables: Floats, calls: Integers) -> Callable[[Floats], Floats]:
    """A function that turns a table of errors into independent ones of unit variance."""
    used = (calls >= _LEAST_CALLS) & (np.arange(len(calls)) > 0)  # the first row is the overall one
    if not used.any():
        return lambda errors: np.zeros(1)
    noise = (tables - tables.mean(axis=0))[:, used]
    variance, size = noise.var(axis=0, ddof=1), calls[used, None]
    # A few replications give a rough variance, so it is shrunk towards a multiple of 1 / calls.
    sd = np.sqrt((variance + (variance * size).mean(axis=0) / size) / 2 + _LEAST_ERROR**2)
    scaled = (noise / sd).reshape(-1, len(_LEAST_ERROR))
    root = np.linalg.cholesky(0.8 * scaled.T @ scaled / len(scaled) + 0.2 * np.eye(len(sd[0])))
    return lambda errors: np.linalg.solve(root, (errors[used] / sd).T).ravel() / _COUNTED_TWICE


def fit_correction(
    data: WorkforceData, posterior: xr.Dataset, own_arrivals: bool
) -> tuple[Correction, list[str]]:
    """The correction, and a note if it is not zero. It warns if a misfit remains.

    The days are simulated with the log's own arrivals, or with new ones at each half hour's rate.
    The seeds are fixed, so that one fit has one correction.
    """
    days, parameters = _RecentDays(data, posterior, own_arrivals), np.zeros(len(_PRIOR_SD))
    tables, observed = days.simulated(parameters), days.observed
    whiten = _whitener(tables, days.calls)
    mean = uncorrected = tables.mean(axis=0)
    for iteration in range(_ITERATIONS):  # Gauss-Newton with finite differences and a normal prior
        moved = (days.simulated(parameters + step).mean(axis=0) for step in np.diag(_PRIOR_SD / 2))
        slopes = np.array([2 * whiten(table - mean) for table in moved])
        gradient = slopes @ whiten(observed - mean) - parameters / _PRIOR_SD
        step = np.linalg.solve(slopes @ slopes.T + np.eye(len(gradient)), gradient)
        if not iteration and step @ gradient < _CRITICAL_VALUE:
            break
        parameters = parameters + _PRIOR_SD * step.clip(-2, 2)
        tables = days.simulated(parameters)
        mean = tables.mean(axis=0)
    had, corrected = f"The last fitted days had {days.describe(observed)}", days.describe(mean)
    note = (
        f"{had}. Simulated from the fit alone they have {days.describe(uncorrected)}. "
        f"Predictions are corrected, which brings them to {corrected}."
    )
    if any(abs(mean - observed)[0] > np.maximum(3 * tables[:, 0].std(axis=0, ddof=1), _TOLERANCE)):
        warn(
            f"The model misses its own log. {had}, but in simulation they have {corrected}. Do not "
            "rely on its waits. Check the roster, and see pq.check.",
            MisfitWarning,
        )
    elif parameters.any():
        logger.info(note)
    return Correction(*parameters), [note] if parameters.any() else []
