"""A duration whose hazard is constant between break points."""

from math import comb, factorial
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.distributions.continuous import PositiveContinuous
from pymc.distributions.dist_math import check_icdf_value, check_parameters
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.distributions.shape_utils import implicit_size_from_params, rv_size_is_none
from pymc.pytensorf import normalize_rng_param
from pytensor.graph import Variable
from pytensor.graph.utils import MissingInputError
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.utils import normalize_size_param

from pymc_queues.arguments import checks
from pymc_queues.arrays import Floats
from pymc_queues.ops.arguments import (
    TensorLike,
    as_tensor,
    current_shape,
    known_value,
    require_broadcastable,
)
from pymc_queues.ops.matrices import lengths_differ

type Shape = tuple[int | None, ...]


class PiecewiseExponentialRV(SymbolicRandomVariable):
    name = "piecewise_exponential"
    extended_signature = "[rng],[size],(k),(m)->[rng],()"
    _print_name = ("PiecewiseExponential", "\\operatorname{PiecewiseExponential}")

    @classmethod
    def rv_op(
        cls,
        edges: TensorVariable,
        rates: TensorVariable,
        *,
        size: TensorLike | None = None,
        rng: Variable | None = None,
    ) -> TensorVariable:
        rng, size = normalize_rng_param(rng), normalize_size_param(size)
        if rv_size_is_none(size):
            size = implicit_size_from_params(edges, rates, ndims_params=cls.ndims_params)
        next_rng, level = pt.random.exponential(size=size, rng=rng, return_next_rng=True)
        _require_batch_shape(level.type.shape, edges=edges.type.shape, rates=rates.type.shape)
        # A size too small would broadcast, and a batch would share its randomness.
        draws = pt.specify_shape(_time_to_reach(level, edges, rates), tuple(level.shape))
        inputs = [rng, size, edges, rates]
        outputs = [next_rng, _checked(draws, edges, rates, is_log=False)]
        return cls(inputs=inputs, outputs=outputs)(*inputs)


class PiecewiseExponential(PositiveContinuous):
    """A duration with a piecewise-constant hazard, such as a caller's patience.

    The hazard is ``rates[0]`` before ``edges[0]``, ``rates[1]`` from there until ``edges[1]``,
    and so on; the last holds for ever. A value on an edge belongs to the step that begins there.

    Parameters
    ----------
    edges : tensor_like, shape (..., m - 1)
        The inner break points, above 0 and rising. With none, the duration is exponential.
    rates : tensor_like, shape (..., m)
        The hazard in each step. Any but the last may be 0.

    Notes
    -----
    The density of a value jumps as an edge passes it, and no gradient shows that. To learn
    `edges`, give them a step method that needs none, such as ``pm.Slice``.

    Examples
    --------
    Two callers hung up. The other two were answered, so their patience is censored.

    >>> import pymc as pm
    >>> waits, hung_up = np.array([0.2, 3.0, 0.7, 1.5]), np.array([True, True, False, False])
    >>> with pm.Model():
    ...     rates = pm.Gamma("rates", 2, 4, shape=3)
    ...     patience = PiecewiseExponential.dist([0.5, 2], rates)
    ...     wait = pm.Censored("wait", patience, upper=np.where(hung_up, np.inf, waits),
    ...                        observed=waits)
    >>> patience = PiecewiseExponential.dist([0.5, 2], [1, 0, 0.25])
    >>> pm.logccdf(patience, waits).eval(mode="FAST_COMPILE")
    array([-0.2 , -0.75, -0.5 , -0.5 ])
    """

    rv_type = PiecewiseExponentialRV
    rv_op = PiecewiseExponentialRV.rv_op

    @classmethod
    def dist(cls, edges: TensorLike, rates: TensorLike, **kwargs: Any) -> TensorVariable:
        return super().dist(_parameters(edges, rates), **kwargs)

    @staticmethod
    def moments(edges: TensorLike, rates: TensorLike, order: int = 3) -> TensorVariable:
        """The raw moments from the first to `order`, on a last axis."""
        order = int(checks.counts("order", order, minimum=1))
        edges, rates = _parameters(edges, rates)
        starts, hazards, cumulative = _steps(edges, rates)
        parts = [_step_integrals(j, edges - starts[..., :-1], hazards) for j in range(order)]
        # E[Xⁿ] = n ∫ xⁿ⁻¹ S(x) dx. Expanded about the start of each step, no term is negative.
        terms = [
            n * sum(comb(n - 1, j) * starts ** (n - 1 - j) * parts[j] for j in range(n))
            for n in range(1, order + 1)
        ]
        moments = pt.stack([(pt.exp(-cumulative) * term).sum(axis=-1) for term in terms], axis=-1)
        return _checked(moments, edges, rates, is_log=False)

    def support_point(
        rv: TensorVariable, size: Variable, edges: TensorVariable, rates: TensorVariable
    ) -> TensorVariable:
        # Just past the median: it, like the mean, can lie in a step with no hazard.
        point = _time_to_reach(pt.constant(np.log(2) + 1e-9), edges, rates)
        return point if rv_size_is_none(size) else pt.full(size, point)

    def logp(value: TensorVariable, edges: TensorVariable, rates: TensorVariable) -> TensorVariable:
        hazard, level = _hazards(value, edges, rates)
        impossible = (value < 0) | pt.isinf(value) | pt.eq(hazard, 0)
        logs = pt.log(pt.switch(impossible, 1.0, hazard)) - level
        return _checked(pt.switch(impossible, -np.inf, logs), edges, rates)

    def logcdf(
        value: TensorVariable, edges: TensorVariable, rates: TensorVariable
    ) -> TensorVariable:
        _, level = _hazards(value, edges, rates)
        impossible = pt.eq(level, 0)
        logs = pt.switch(impossible, -np.inf, pt.log1mexp(-pt.switch(impossible, 1.0, level)))
        return _checked(pt.switch(pt.eq(value, np.inf), 0.0, logs), edges, rates)

    def logccdf(
        value: TensorVariable, edges: TensorVariable, rates: TensorVariable
    ) -> TensorVariable:
        _, level = _hazards(value, edges, rates)
        return _checked(pt.switch(pt.eq(value, np.inf), -np.inf, -level), edges, rates)

    def icdf(value: TensorVariable, edges: TensorVariable, rates: TensorVariable) -> TensorVariable:
        level = -pt.log1p(-pt.switch((value >= 0) & (value < 1), value, 0).astype("float64"))
        times = pt.switch(pt.eq(value, 1), np.inf, _time_to_reach(level, edges, rates))
        return _checked(check_icdf_value(times, value), edges, rates, is_log=False)


def _prepend_zero(values: TensorVariable) -> TensorVariable:
    return pt.concatenate([pt.zeros((*values.shape[:-1], 1), dtype=values.dtype), values], axis=-1)


class _Steps(NamedTuple):
    """Each step's start, its hazard, and the cumulative hazard at its start."""

    start: TensorVariable
    hazard: TensorVariable
    cumulative: TensorVariable


def _steps(edges: TensorVariable, rates: TensorVariable) -> _Steps:
    starts = _prepend_zero(edges)
    # Without this, a single edge would broadcast against any number of rates.
    rates = pt.specify_shape(rates, (*[None] * (rates.ndim - 1), starts.shape[-1]))
    gains = rates[..., :-1] * (edges - starts[..., :-1])
    return _Steps(starts, rates, _prepend_zero(gains).cumsum(axis=-1))


def _pick(steps: _Steps, passed: TensorVariable) -> _Steps:
    """The entries of `steps` for the step that follows the edges marked as `passed`."""
    index = passed.sum(axis=-1)
    picked = []
    for table in steps:
        batch = pt.ogrid[tuple(slice(n) for n in table.shape[:-1])] if table.ndim > 1 else []
        picked.append(table[(*batch, index)])
    return _Steps(*picked)


def _hazards(
    value: TensorVariable, edges: TensorVariable, rates: TensorVariable
) -> tuple[TensorVariable, TensorVariable]:
    """The hazard and its integral up to `value`, which counts as 0 if negative or infinite."""
    # Masking only the result would leave 0 × inf in the gradient.
    time = pt.switch((value < 0) | pt.isinf(value), 0, value)
    start, hazard, cumulative = _pick(_steps(edges, rates), time[..., None] >= edges)
    return hazard, cumulative + hazard * (time - start)


def _time_to_reach(
    level: TensorVariable, edges: TensorVariable, rates: TensorVariable
) -> TensorVariable:
    """The first time in the support at which the cumulative hazard is `level`."""
    steps = _steps(edges, rates)
    at_edges = steps.cumulative[..., 1:]
    start, hazard, cumulative = _pick(steps, (level[..., None] > at_edges) | pt.eq(at_edges, 0))
    return start + (level - cumulative) / hazard


def _step_integrals(power: int, widths: TensorVariable, rates: TensorVariable) -> TensorVariable:
    """The integral of ``u**power * exp(-rate * u)`` over each step, with `u` from its start."""
    gains, n, scale = rates[..., :-1] * widths, power + 1, float(factorial(power))
    small = gains < 1e-3  # the closed form is 0 / 0 at a hazard of 0, and its gradient cancels
    near, far = pt.switch(small, gains, 0.0), pt.switch(small, 1.0, gains)
    series = sum((-near) ** i / np.float64(factorial(i) * (n + i)) for i in range(5))
    inner = widths**n * pt.switch(small, series, scale * pt.gammainc(np.float64(n), far) / far**n)
    last = pt.broadcast_to(scale / rates[..., -1:] ** n, (*inner.shape[:-1], 1))
    return pt.concatenate([inner, last], axis=-1)


def _checked(
    result: TensorVariable, edges: TensorVariable, rates: TensorVariable, is_log: bool = True
) -> TensorVariable:
    return check_parameters(
        result,
        (edges > _prepend_zero(edges)[..., :-1]) & (edges < np.inf),
        (rates >= 0) & (rates < np.inf),
        rates[..., -1] > 0,
        msg="edges are finite and rise from above 0; rates are finite and >= 0, the last > 0",
        can_be_replaced_by_ninf=is_log,
    )


def _parameters(edges: TensorLike, rates: TensorLike) -> list[TensorVariable]:
    edges = as_tensor("edges", edges, _increasing_edges)
    rates = as_tensor("rates", rates, checks.rates)
    inner, steps = _shape(edges), _shape(rates)
    if not (inner and steps) or (inner[-1] is not None and steps[-1] not in (None, inner[-1] + 1)):
        raise ValueError(
            f"edges has shape {inner} and rates {steps}. Give each as a list, with one more rate "
            "than edges: these are the inner break points, without 0 and infinity."
        )
    require_broadcastable(edges=inner[:-1], rates=steps[:-1])
    if (values := known_value(rates)) is not None:
        valid = (values > 0) | (np.arange(values.shape[-1]) < values.shape[-1] - 1)
        checks.require("rates", values, valid, "above 0 in the last step, which has no end")
    return [edges, rates]


def _require_batch_shape(size: Shape, **shapes: Shape) -> None:
    for name, shape in shapes.items():
        pairs = zip(reversed(shape[:-1]), reversed(size), strict=False)
        if len(shape) > len(size) + 1 or any(n != 1 and lengths_differ(n, m) for n, m in pairs):
            raise ValueError(
                f"{name} has shape {shape}, but the draws {size}. Give a shape, size or dims "
                f"that ends with the leading axes of {name}."
            )


def _shape(tensor: TensorVariable) -> Shape:
    try:
        return current_shape(tensor)
    except MissingInputError:  # an input of a function has no shape until the call
        return tuple(tensor.type.shape)


def _increasing_edges(name: str, value: ArrayLike) -> Floats:
    values = checks.numbers(name, value)
    inner = np.isfinite(values) & (values > 0)
    checks.require(name, values, inner, "finite and above 0: give only the inner break points")
    if values.ndim:
        checks.require(name, values, np.diff(values, prepend=0) > 0, "above the edge before it")
    return values
