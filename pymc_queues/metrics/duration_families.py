"""The families of distribution that a duration may have, and how each becomes a kernel's table.

A new family is a row of `FAMILIES`, and a case in the kernels. The Erlang calculator reads this
module and must start without PyTensor, so a function that needs it imports it itself.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.optimize import brentq

from pymc_queues.arguments import checks
from pymc_queues.arrays import Floats
from pymc_queues.kernels.ggc import durations as kernels

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable

type HazardSteps = tuple[tuple[float, float], ...]


class Duration[Table](NamedTuple):
    """A duration as the G/G/c kernels take it, and its `phases` as in `DurationPhases`."""

    family: int
    table: Table
    phases: float = math.inf


class ServiceTime(NamedTuple):
    """A duration as the M/G/1 kernels take it, with its first two raw moments."""

    family: int
    table: TensorVariable
    mean: TensorVariable
    mean_square: TensorVariable
    valid: TensorVariable


def _rows(*rows: TensorVariable | Floats) -> TensorVariable:
    import pytensor.tensor as pt

    return pt.stack(pt.broadcast_arrays(*rows), axis=-2)


def _exponential(scale: TensorVariable) -> ServiceTime:
    import pytensor.tensor as pt

    return _gamma(pt.ones((), dtype="float64"), scale)


def _exponential_table(scale: TensorVariable) -> tuple[int, TensorVariable]:
    return kernels.EXPONENTIAL, 1 / scale[..., None, None]


def exponential_with_mean(mean: float) -> Duration[Floats]:
    """An exponential duration. With an infinite mean it never ends, and has no phases."""
    return Duration(kernels.EXPONENTIAL, np.array([[1 / mean]]), 1 if mean < math.inf else 0)


def _gamma(shape: TensorVariable, scale: TensorVariable) -> ServiceTime:
    mean = shape * scale
    table = _rows(np.ones(1), mean[..., None], shape[..., None])
    valid = (shape > 0) & (scale > 0)
    return ServiceTime(kernels.GAMMAS, table, mean, mean * (mean + scale), valid)


def _gamma_phases(shape: TensorVariable, _scale: TensorVariable) -> float:
    shapes = _fixed(shape)
    return math.inf if shapes is None else _erlang_phases(shapes[..., None])


def _match_gamma(mean: float, variation: float) -> Duration[Floats]:
    if variation == 1:
        return exponential_with_mean(mean)
    shape = variation**-2
    phases = round(shape) if abs(shape - round(shape)) < 1e-9 else math.inf
    return Duration(kernels.GAMMAS, np.array([[1], [mean], [shape]]), phases)


def _lognormal(mu: TensorVariable, sigma: TensorVariable) -> ServiceTime:
    mean, mean_square = (mu + sigma**2 / 2).exp(), (2 * mu + 2 * sigma**2).exp()
    table = _rows(mu[..., None], sigma[..., None])
    return ServiceTime(kernels.LOGNORMAL, table, mean, mean_square, (sigma > 0) & (mean > 0))


def _match_lognormal(mean: float, variation: float) -> Duration[Floats]:
    variance = math.log1p(variation**2)
    return Duration(kernels.LOGNORMAL, np.array([[math.log(mean) - variance / 2], [variance**0.5]]))


def _weibull(shape: TensorVariable, scale: TensorVariable) -> ServiceTime:
    import pytensor.tensor as pt

    mean, mean_square = scale * pt.gamma(1 + 1 / shape), scale**2 * pt.gamma(1 + 2 / shape)
    table = _rows(shape[..., None], scale[..., None])
    return ServiceTime(kernels.WEIBULL, table, mean, mean_square, (shape > 0) & (scale > 0))


def _weibull_phases(shape: TensorVariable, _scale: TensorVariable) -> float:
    shapes = _fixed(shape)
    return 1 if shapes is not None and (shapes == 1).all() else math.inf


def _match_weibull(mean: float, variation: float) -> Duration[Floats]:
    def excess(shape: float) -> float:
        ratio = math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape)
        return ratio - math.log1p(variation**2)

    if variation == 1:
        return exponential_with_mean(mean)
    shape = brentq(excess, 0.05, 1000)
    return Duration(kernels.WEIBULL, np.array([[shape], [mean / math.gamma(1 + 1 / shape)]]))


def _constant(time: TensorVariable) -> ServiceTime:
    return ServiceTime(kernels.CONSTANT, time[..., None, None], time, time**2, time > 0)


def _match_constant(mean: float) -> Duration[Floats]:
    return Duration(kernels.CONSTANT, np.array([[float(mean)]]))


def _phase_type(initial: TensorVariable, generator: TensorVariable) -> ServiceTime:
    import pytensor.tensor as pt

    from pymc_queues.ops.phase_type import phase_type_moments

    moments = phase_type_moments(initial, generator, 2)
    initial, generator = pt.broadcast_arrays(initial[..., None, :], generator)
    table = pt.concatenate([initial[..., :1, :], generator], axis=-2)
    mean, mean_square = moments[..., 0], moments[..., 1]
    return ServiceTime(kernels.PHASE_TYPE, table, mean, mean_square, mean > 0)


def _mixture(
    weights: TensorVariable, means: TensorVariable, shapes: TensorVariable, _: TensorVariable
) -> ServiceTime:
    import pytensor.tensor as pt

    from pymc_queues.ops.erlang_mixture import mixture_moments

    valid = pt.all(pt.eq(weights, 0) | ((weights > 0) & (means > 0) & (shapes > 0)), axis=-1)
    total = weights.sum(axis=-1, keepdims=True)
    valid &= abs(total[..., 0] - 1) <= checks.PROBABILITY_TOLERANCE
    mean, mean_square = mixture_moments(weights / total, means, shapes, 2)
    table = _rows(weights / total, means, shapes)
    return ServiceTime(kernels.GAMMAS, table, mean, mean_square, valid)


def _mixture_phases(
    weights: TensorVariable, _means: TensorVariable, shapes: TensorVariable, _: TensorVariable
) -> float:
    if (counts := _fixed(shapes)) is None:
        return math.inf
    used = _fixed(weights)
    return _erlang_phases(counts if used is None else np.where(used == 0, 0, counts))


def _match_hyperexponential(mean: float, variation: float) -> Duration[Floats]:
    """Two exponential branches with balanced means: each contributes half of `mean`."""
    if variation == 1:
        return exponential_with_mean(mean)
    weights = (1 + np.array([1, -1]) * math.sqrt(1 - 2 / (variation**2 + 1))) / 2
    return Duration(kernels.GAMMAS, np.array([weights, mean / 2 / weights, [1, 1]]), 2)


def _piecewise_table(edges: TensorVariable, rates: TensorVariable) -> tuple[int, TensorVariable]:
    import pytensor.tensor as pt

    starts = pt.concatenate([pt.zeros((*tuple(edges.shape)[:-1], 1)), edges], axis=-1)
    return kernels.PIECEWISE, _rows(starts, rates)


def _match_steps(mean: float, steps: HazardSteps) -> Duration[Floats]:
    def table(log_rate: float) -> Floats:
        ends, hazards = zip(*steps, strict=True)
        return np.array([[0, *ends], np.array([*hazards, 1]) * math.exp(log_rate) / mean])

    def excess(log_rate: float) -> float:
        return kernels.mean_of(kernels.PIECEWISE, table(log_rate)) - mean

    if excess(30) > 0:
        raise ValueError(f"With those steps nobody leaves early enough for a mean of {mean:g} s.")
    return Duration(kernels.PIECEWISE, table(brentq(excess, -30, 30)))


def _fixed(parameter: TensorVariable) -> Floats | None:
    from pymc_queues.ops.arguments import fixed_value

    return fixed_value(parameter)


def _length(parameter: TensorVariable) -> float:
    from pymc_queues.ops.arguments import current_length

    return current_length(parameter) or math.inf


def _erlang_phases(shapes: Floats) -> float:
    """The most phases of any mixture of gammas in a batch; inf unless every shape is whole."""
    whole = np.allclose(shapes, np.round(shapes), rtol=1e-12, atol=0)
    return float(np.round(shapes).sum(axis=-1).max()) if whole else math.inf


class TypedShape(NamedTuple):
    """How a family is named on the command line, and its member with a given mean.

    `match` takes the mean, then whatever follows the name: with `least_variation`, that is the
    coefficient of variation.
    """

    name: str
    match: Callable[..., Duration[Floats]]
    least_variation: float | None = None


class DurationFamily(NamedTuple):
    """A family of distributions. Its functions take the parameters of its random variable."""

    dist: str  # as a user writes it
    service_time: Callable[..., ServiceTime] | None  # None if MG1 does not take it
    shape: TypedShape | None = None
    phases: Callable[..., float] = lambda *_: math.inf
    # The code and table for the G/G/c kernels, if they are not those of `service_time`.
    ggc_table: Callable[..., tuple[int, TensorVariable]] | None = None


# By the name of the random variable's op.
FAMILIES = {
    "exponential": DurationFamily(
        "pm.Exponential", _exponential, None, lambda _: 1.0, _exponential_table
    ),
    "gamma": DurationFamily(
        "pm.Gamma", _gamma, TypedShape("gamma", _match_gamma, 0.01), _gamma_phases
    ),
    "lognormal": DurationFamily(
        "pm.LogNormal", _lognormal, TypedShape("lognormal", _match_lognormal, 0.01)
    ),
    "weibull": DurationFamily(
        "pm.Weibull", _weibull, TypedShape("weibull", _match_weibull, 0.01), _weibull_phases
    ),
    "diracdelta": DurationFamily(
        "pm.DiracDelta", _constant, TypedShape("constant", _match_constant)
    ),
    "phase_type": DurationFamily(
        "pq.PhaseType", _phase_type, None, lambda initial, _: _length(initial)
    ),
    "erlang_mixture": DurationFamily(
        "pq.ErlangMixture",
        _mixture,
        TypedShape("hyperexponential", _match_hyperexponential, 1),
        _mixture_phases,
    ),
    "piecewise_exponential": DurationFamily(
        "pq.PiecewiseExponential",
        None,
        TypedShape("steps", _match_steps),
        lambda _, rates: 1 if _length(rates) == 1 else math.inf,
        _piecewise_table,
    ),
}
SHAPES = {family.shape.name: family.shape for family in FAMILIES.values() if family.shape}
