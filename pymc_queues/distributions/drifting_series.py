"""A daily series around a level that moves, with heavy-tailed noise."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Continuous
from pytensor.graph import Variable
from pytensor.tensor import TensorVariable

from pymc_queues.arguments import checks
from pymc_queues.arrays import Floats
from pymc_queues.kernels.volumes import filter as kernels
from pymc_queues.ops.arguments import TensorLike, as_tensor, known_value
from pymc_queues.ops.kernel_rv import KernelRV
from pymc_queues.ops.likelihoods.series import Filtered, SeriesLogp

START_SD = 0.2  # of the level on the first day
_LONGEST_SPAN = 10**6  # days; the filter steps through each


class DriftingSeriesRV(KernelRV):
    name = "drifting_series"
    signature = "(n),(n),(n),(n),(k),(m)->(n)"
    kernel = kernels.draw_series


def dynamics_of[T](
    exp: Any,
    walk_sd: Any,
    trend_sd: Any,
    drift_sd: Any,
    drift_days: Any,
    degrees: T,
    weekday_gain: T,
    volatility_gain: T,
) -> list[T]:
    """The parameters as the filter takes them. `exp` is NumPy's or PyTensor's."""
    variances = [walk_sd**2, trend_sd**2, drift_sd**2]
    return [*variances, exp(-1 / drift_days), degrees, weekday_gain, volatility_gain]


class DriftingSeries(Continuous):
    """A daily series, such as the log of each day's calls, around `mu` plus a level that moves.

    The level is a random walk with a damped trend, plus a drift that reverts to 0. Given the
    earlier days, a value has Student's t distribution around the prediction of a Kalman filter. A
    day far from its prediction gets little weight in that filter, so it moves no later one. The
    likelihood is exact, and takes time in proportion to the days.

    Parameters
    ----------
    mu : tensor_like
        What is known of each day, such as a constant plus `calendar_effects`.
    days : array_like
        Rising dates, or whole numbers of days. They may have gaps.
    day_sd : tensor_like
        The scale of each day's own noise.
    walk_sd : tensor_like
        Of the lasting change in a day.
    trend_sd : tensor_like
        Of the growth in a day. A trend fades by 2% a day.
    drift_sd, drift_days : tensor_like
        The size of the passing changes, and the time in which one falls by a factor of e.
    degrees : tensor_like
        Of freedom.
    weekday_gain : tensor_like
        The share of a day's error that stays with its weekday.
    volatility_gain : tensor_like
        Below 0.97. How far a surprising day widens the next days' distributions.
    jump_sd : array_like, optional
        Of a further lasting change just before each day. By default 0.2 before the first alone.
    given : array_like, optional
        The values of the first days. They are conditioned on, so the later ones are a forecast.

    Examples
    --------
    >>> import pandas as pd
    >>> import pymc as pm
    >>> dates, calls = pd.bdate_range("2024-03-04", periods=6), [510, 480, 495, 2000, 505, 530]
    >>> with pm.Model():
    ...     day_sd, walk_sd = pm.HalfNormal("day_sd", 0.1), pm.HalfNormal("walk_sd", 0.02)
    ...     past = DriftingSeries("past", 6.2, dates, day_sd, walk_sd, observed=np.log(calls))
    """

    rv_type = DriftingSeriesRV
    rv_op = DriftingSeriesRV()

    @classmethod
    def dist(
        cls,
        mu: TensorLike,
        days: ArrayLike,
        day_sd: TensorLike,
        walk_sd: TensorLike = 0.0,
        trend_sd: TensorLike = 0.0,
        drift_sd: TensorLike = 0.0,
        drift_days: TensorLike = 7.0,
        degrees: TensorLike = 4.0,
        weekday_gain: TensorLike = 0.0,
        volatility_gain: TensorLike = 0.0,
        *,
        jump_sd: ArrayLike | None = None,
        given: ArrayLike = (),
        **kwargs: Any,
    ) -> TensorVariable:
        numbers = _day_numbers(days)
        jumps = START_SD * (numbers == numbers[0]) if jump_sd is None else np.asarray(jump_sd)
        if (first := checks.numbers("given", np.array(given, float))).size >= len(numbers):
            raise ValueError(f"given has {first.size} values. Give days for later ones too.")
        scales = {"walk_sd": walk_sd, "trend_sd": trend_sd, "drift_sd": drift_sd}
        gains = {"weekday_gain": weekday_gain, "volatility_gain": volatility_gain}
        scalars = scales | {"drift_days": drift_days, "degrees": degrees} | gains
        for name, value in (scalars | {"day_sd": day_sd, "jump_sd": jumps}).items():
            if (known := known_value(as_tensor(name, value))) is not None:
                checks.require(name, known, known >= 0, "0 or more")
        tensors = [as_tensor(*pair) for pair in scalars.items()]
        tensors = pt.broadcast_arrays(*tensors) if any(x.ndim for x in tensors) else tensors
        dynamics = pt.stack(dynamics_of(pt.exp, *tensors), axis=-1)
        by_day = {"mu": mu, "day_sd": day_sd, "jump_sd": jumps}
        mean, own, jump = (_for_each_day(*pair, len(numbers)) for pair in by_day.items())
        return super().dist([mean, own**2, numbers, jump**2, dynamics, first], **kwargs)

    def support_point(
        rv: TensorVariable, size: Variable, mean: TensorVariable, *_: TensorVariable
    ) -> TensorVariable:
        return rv.zeros_like() + mean

    def logp(value: TensorVariable, mean: TensorVariable, *rest: TensorVariable) -> TensorVariable:
        *by_day, dynamics, given = rest
        by_day, known = [value - mean, *by_day], given.type.shape[-1]
        half, count = dynamics[..., kernels.DEGREES] / 2, value.shape[-1] - known
        constant = pt.gammaln(half + 0.5) - pt.gammaln(half) - pt.log(2 * np.pi * half) / 2
        logp = SeriesLogp.apply(*by_day, dynamics)[0] + count * constant
        if known:
            logp -= SeriesLogp.apply(*(x[..., :known] for x in by_day), dynamics)[0]
        return check_parameters(
            logp,
            half > 0,
            dynamics[..., kernels.PERSISTENCE] <= 1,
            dynamics[..., kernels.VOLATILITY_GAIN] < kernels.VOLATILITY_DECAY,
            msg="degrees > 0, drift_days > 0, volatility_gain < 0.97",
        )


def level_and_errors(series: TensorVariable, values: Floats) -> list[TensorVariable]:
    """The filter's level after each of a `DriftingSeries`' values, and their z-scores."""
    mean, *parameters, _ = series.owner.op.dist_params(series.owner)
    return Filtered.apply(values - mean, *parameters)


def _day_numbers(days: ArrayLike) -> np.ndarray:
    numbers = np.asarray(days)
    if numbers.dtype.kind not in "iuf":
        numbers = numbers.astype("datetime64[D]").astype(np.int64)
    steps = np.diff(numbers) if numbers.ndim == 1 and len(numbers) else np.zeros(1)
    if not ((steps >= 1) & (steps % 1 == 0)).all() or steps.sum() > _LONGEST_SPAN:
        raise ValueError("days must be a list of dates, or of whole days, in rising order.")
    return (numbers - numbers[0]).astype(np.int64)


def _for_each_day(name: str, value: TensorLike, days: int) -> TensorVariable:
    tensor = pt.atleast_1d(as_tensor(name, value))
    if tensor.type.shape[-1] not in (1, days, None):
        raise ValueError(f"{name} has {tensor.type.shape[-1]} values. Give one, or {days}.")
    return tensor + np.zeros(days) if tensor.type.shape[-1] == 1 else tensor
