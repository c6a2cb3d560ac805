"""The likelihood of a series under `filter.run_filter`, and its adjoint."""

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.volumes.filter import (
    DEGREES,
    DRIFT,
    ERROR,
    FAST,
    HALF_WEIGHT,
    PERSISTENCE,
    TREND,
    TREND_DAMPING,
    VARIANCE,
    VOLATILITY,
    VOLATILITY_DECAY,
    VOLATILITY_GAIN,
    WALK,
    WEEKDAY_GAIN,
    WITH_DRIFT,
    WITH_LEVEL,
    WITH_TREND,
    run_filter,
)


@kernel(fastmath=FAST)
def _log_sums(record: Floats, degrees: float) -> tuple[float, float]:
    """The sums of log(variance) and of log(1 + z²/degrees), with one logarithm for four days."""
    of_variances = of_tails = 0.0
    for first in range(0, len(record), 4):
        variances = tails = 1.0
        for row in range(first, min(first + 4, len(record))):
            variance = record[row, VARIANCE] * record[row, VOLATILITY]
            variances *= variance
            tails *= 1 + record[row, ERROR] ** 2 / (variance * degrees)
        of_variances += np.log(variances)
        of_tails += np.log(tails)
    return of_variances, of_tails


@kernel(fastmath=FAST)
def series_logp(
    values: Floats, variance: Floats, days: Integers, jumps: Floats, dynamics: Floats
) -> tuple[float, Floats, Floats, Floats]:
    """The log likelihood less Student's constant, and its gradient in the three smooth inputs.

    Each state's name here is its cotangent.
    """
    record, decaying = run_filter(values, variance, days, jumps, dynamics, len(days), len(days))
    damping, persistence, degrees = TREND_DAMPING, dynamics[PERSISTENCE], dynamics[DEGREES]
    of_variances, of_tails = _log_sums(record, degrees)
    by_value, by_variance, by_dynamics = np.empty(len(days)), np.empty(len(days)), np.zeros(7)
    by_dynamics[DEGREES] = -of_tails / 2
    level = trend = drift = volatility = 0.0
    level_level = level_trend = level_drift = trend_trend = trend_drift = drift_drift = 0.0
    offsets, row = np.zeros(7), len(days) - 1
    for step in range(len(decaying) - 1, -1, -1):
        by_dynamics[WALK] += level_level
        by_dynamics[TREND] += trend_trend * (1 - damping**2)
        by_dynamics[DRIFT] += drift_drift * (1 - persistence**2)
        by_dynamics[PERSISTENCE] += (
            drift * decaying[step, 0]
            + level_drift * decaying[step, 1]
            + trend_drift * damping * decaying[step, 2]
            + drift_drift * 2 * persistence * (decaying[step, 3] - dynamics[DRIFT])
        )
        trend, drift = level + damping * trend, persistence * drift
        trend_trend = level_level + damping * level_trend + damping**2 * trend_trend
        level_trend = 2 * level_level + damping * level_trend
        trend_drift = persistence * (level_drift + damping * trend_drift)
        level_drift *= persistence
        drift_drift *= persistence**2
        if days[row] != days[0] + step:
            continue
        with_level, with_trend = record[row, WITH_LEVEL], record[row, WITH_TREND]
        with_drift, total = record[row, WITH_DRIFT], record[row, VARIANCE]
        factor, error = record[row, VOLATILITY], record[row, ERROR]
        precision = 1 / (total * factor)
        squared = error * error * precision
        weight, tail = HALF_WEIGHT / (HALF_WEIGHT + squared), 1 / (degrees + squared)
        gain, surprise = weight * precision * factor, (degrees + 1) * squared * tail - 1

        by_surprise = volatility * dynamics[VOLATILITY_GAIN] * factor
        by_dynamics[VOLATILITY_GAIN] += volatility * factor * surprise
        by_dynamics[DEGREES] += by_surprise * squared * (squared - 1) * tail * tail
        by_dynamics[DEGREES] += (surprise + 1) / (2 * degrees)
        by_dynamics[WEEKDAY_GAIN] += offsets[step % 7] * weight * error

        of_level = level_level * with_level + level_trend * with_trend + level_drift * with_drift
        of_trend = trend_trend * with_trend + trend_drift * with_drift
        of_drift = drift_drift * with_drift
        by_step = level * with_level + trend * with_trend + drift * with_drift
        by_gain = by_step * error - of_level * with_level
        by_gain -= of_trend * with_trend + of_drift * with_drift
        by_offset = offsets[step % 7] * dynamics[WEEKDAY_GAIN]
        by_weight = by_gain * precision * factor + by_offset * error
        by_squared = (degrees + 1) * tail * (by_surprise * degrees * tail - 0.5)
        by_squared -= by_weight * weight * weight / HALF_WEIGHT
        by_error = by_step * gain + by_offset * weight + 2 * by_squared * error * precision
        by_log_variance = -by_squared * squared - 0.5
        by_total = (by_log_variance - by_gain * gain) * precision * factor
        by_with_level = by_total + gain * (level * error - of_level - level_level * with_level)
        by_with_trend = trend * error - of_trend - level_trend * with_level
        by_with_trend = gain * (by_with_trend - trend_trend * with_trend)
        by_with_drift = drift * error - level_drift * with_level - trend_drift * with_trend
        by_with_drift = by_total + gain * (by_with_drift - 2 * of_drift)

        volatility *= VOLATILITY_DECAY + dynamics[VOLATILITY_GAIN] * surprise
        volatility += by_log_variance * precision * total
        level, drift = level - by_error, drift - by_error
        offsets[step % 7] -= by_error
        level_level += by_with_level
        level_trend += by_with_trend
        level_drift += by_with_level + by_with_drift
        trend_drift += by_with_trend
        drift_drift += by_with_drift
        by_value[row], by_variance[row] = by_error, by_total
        row -= 1
    by_dynamics[TREND] += trend_trend
    by_dynamics[DRIFT] += drift_drift
    return -(of_variances + (degrees + 1) * of_tails) / 2, by_value, by_variance, by_dynamics
