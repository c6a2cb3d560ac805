"""A Kalman filter with Student's t innovations, and draws from the series that it defines.

The state is a level that walks, its damped trend, and a drift that reverts to 0. A day far from its
prediction gets little weight. Each weekday also has an offset, which is smoothed exponentially, and
a volatility multiplies the predictive variance, as in a GARCH model.

`days` are rising day numbers. `variance` is each day's own, and `jumps` is added to the level's
variance just before each day. `dynamics` is indexed by the names below.
"""

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel

WALK, TREND, DRIFT, PERSISTENCE, DEGREES, WEEKDAY_GAIN, VOLATILITY_GAIN = range(7)
TREND_DAMPING, VOLATILITY_DECAY = 0.98, 0.97  # in a day
HALF_WEIGHT = 9.0  # the squared z-score at which a day counts half
FAST = {"contract", "arcp", "nsz"}

# The columns of the filter's record of each day that has a value. The first three are the
# covariances of the states with the prediction.
WITH_LEVEL, WITH_TREND, WITH_DRIFT, VARIANCE, VOLATILITY, ERROR, VALUE, LEVEL = range(8)


@kernel(fastmath=FAST)
def run_filter(
    values: Floats,
    variance: Floats,
    days: Integers,
    jumps: Floats,
    dynamics: Floats,
    known: int,
    robust: int,
) -> tuple[Floats, Floats]:
    """A record of each value, and of what the drift's persistence multiplies on each calendar day.

    After the first `known`, `values` are standardized errors, from which the series is drawn.
    After the first `robust`, each day has its full weight.
    """
    damping, persistence, degrees = TREND_DAMPING, dynamics[PERSISTENCE], dynamics[DEGREES]
    record, decaying = np.empty((len(days), 8)), np.zeros((days[-1] - days[0] + 1, 4))
    level = trend = drift = 0.0
    level_level = level_trend = level_drift = trend_drift = 0.0  # the states' covariances
    trend_trend, drift_drift = dynamics[TREND], dynamics[DRIFT]
    volatility, offsets, row = 1.0, np.zeros(7), 0
    for step in range(len(decaying)):
        if days[row] == days[0] + step:
            level_level += jumps[row]
            with_level, with_trend = level_level + level_drift, level_trend + trend_drift
            with_drift = level_drift + drift_drift
            total = with_level + with_drift + variance[row]
            predicted = level + drift + offsets[step % 7]
            error = values[row] - predicted
            if row >= known:
                error = values[row] * np.sqrt(total * volatility)
            squared, spread = error * error, total * volatility
            gain = HALF_WEIGHT * volatility / (HALF_WEIGHT * spread + squared * (row < robust))
            level += with_level * gain * error
            trend += with_trend * gain * error
            drift += with_drift * gain * error
            offsets[step % 7] += dynamics[WEEKDAY_GAIN] * gain * total * error
            level_level -= with_level * with_level * gain
            level_trend -= with_level * with_trend * gain
            level_drift -= with_level * with_drift * gain
            trend_trend -= with_trend * with_trend * gain
            trend_drift -= with_trend * with_drift * gain
            drift_drift -= with_drift * with_drift * gain
            record[row, WITH_LEVEL], record[row, WITH_TREND] = with_level, with_trend
            record[row, WITH_DRIFT], record[row, VARIANCE] = with_drift, total
            record[row, VOLATILITY], record[row, ERROR] = volatility, error
            record[row, VALUE], record[row, LEVEL] = predicted + error, level + drift
            surprise = (degrees + 1) * squared / (degrees * spread + squared) - 1  # its mean is 0
            volatility *= VOLATILITY_DECAY + dynamics[VOLATILITY_GAIN] * surprise
            volatility += 1 - VOLATILITY_DECAY
            row += 1
        decaying[step, 0], decaying[step, 1] = drift, level_drift + trend_drift
        decaying[step, 2], decaying[step, 3] = trend_drift, drift_drift
        level, trend, drift = level + trend, damping * trend, persistence * drift
        level_level += 2 * level_trend + trend_trend + dynamics[WALK]
        level_trend = damping * (level_trend + trend_trend)
        level_drift = persistence * (level_drift + trend_drift)
        trend_drift *= damping * persistence
        trend_trend = dynamics[TREND] + damping**2 * (trend_trend - dynamics[TREND])
        drift_drift = dynamics[DRIFT] + persistence**2 * (drift_drift - dynamics[DRIFT])
    return record, decaying


@kernel
def filtered(
    values: Floats, variance: Floats, days: Integers, jumps: Floats, dynamics: Floats
) -> tuple[Floats, Floats]:
    """The level at the end of each day, with its drift, and each day's standardized error."""
    record, _ = run_filter(values, variance, days, jumps, dynamics, len(days), len(days))
    level, errors = np.empty(len(days)), np.empty(len(days))
    for row in range(len(days)):
        level[row] = record[row, LEVEL]
        errors[row] = record[row, ERROR] / np.sqrt(record[row, VARIANCE] * record[row, VOLATILITY])
    return level, errors


@kernel
def draw_series(
    rng: np.random.Generator,
    mean: Floats,
    variance: Floats,
    days: Integers,
    jumps: Floats,
    dynamics: Floats,
    given: Floats,
) -> Floats:
    """A series whose first values are `given`."""
    values = np.empty(len(days))
    for row in range(len(days)):
        is_given = row < len(given)
        values[row] = given[row] - mean[row] if is_given else rng.standard_t(dynamics[DEGREES])
    record, _ = run_filter(values, variance, days, jumps, dynamics, len(given), len(days))
    for row in range(len(days)):
        values[row] = mean[row] + record[row, VALUE]
    return values


@kernel
def continue_series(
    values: Floats, variance: Floats, days: Integers, jumps: Floats, dynamics: Floats, known: int
) -> tuple[Floats, Floats]:
    """The values after the first `known`, for each row of `values`, `variance` and `dynamics`, and
    the scale of each given those before it.

    Later days have their full weight, since a surprise to come may begin a storm or a campaign.
    """
    later = np.empty((len(values), len(days) - known))
    scales = np.empty(later.shape)
    for draw in range(len(values)):
        record, _ = run_filter(
            values[draw], variance[draw], days, jumps, dynamics[draw], known, known
        )
        for row in range(known, len(days)):
            later[draw, row - known] = record[row, VALUE]
            scales[draw, row - known] = np.sqrt(record[row, VARIANCE] * record[row, VOLATILITY])
    return later, scales
