"""The phase-type distribution."""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.distributions.continuous import PositiveContinuous
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.shape_utils import rv_size_is_none
from pytensor.graph import Variable
from pytensor.tensor import TensorVariable

from pymc_queues.arguments import checks
from pymc_queues.arrays import Floats
from pymc_queues.kernels.phase_type.density import DENSITY, DISTRIBUTION, SURVIVAL, draw_phase_type
from pymc_queues.kernels.phase_type.moment_matching import match_coxian, two_scales
from pymc_queues.ops import matrices
from pymc_queues.ops.arguments import TensorLike, as_tensor, known_value, require_broadcastable
from pymc_queues.ops.kernel_rv import KernelRV
from pymc_queues.ops.phase_type import PhaseTypeQuantile, phase_type_logs, phase_type_moments
from pymc_queues.ops.quantiles import differentiable_quantile

type Representation = tuple[Floats, Floats]


class PhaseTypeRV(KernelRV):
    name = "phase_type"
    signature = "(m),(m,m)->()"
    kernel = draw_phase_type


class PhaseType(PositiveContinuous):
    """The phase-type distribution: the time to absorption of a continuous-time Markov chain.

    The density is ``initial @ expm(generator * x) @ exits``, where `exits` is minus the row sums
    of `generator`.

    Parameters
    ----------
    initial : tensor_like, shape (..., m)
        The probability of starting in each phase.
    generator : tensor_like, shape (..., m, m)
        The sub-generator: rates from row to column. The diagonal is minus the total rate of
        leaving a phase, for another or for absorption.

    Examples
    --------
    >>> import pymc as pm
    >>> with pm.Model():
    ...     rate = pm.Gamma("rate", 2, 1)
    ...     time = PhaseType("time", [1, 0], [[-rate, rate], [0, -3]], observed=[0.4, 1.3])
    """

    rv_op = PhaseTypeRV()

    @classmethod
    def dist(cls, initial: TensorLike, generator: TensorLike, **kwargs: Any) -> TensorVariable:
        return super().dist(_parameters(initial, generator), **kwargs)

    @staticmethod
    def moments(initial: TensorLike, generator: TensorLike, order: int = 3) -> TensorVariable:
        """The raw moments from the first to `order`, on a last axis."""
        order = int(checks.counts("order", order, minimum=1))
        initial, generator = _parameters(initial, generator)
        return phase_type_moments(initial, generator, order)

    @staticmethod
    def match_moments(moments: ArrayLike, max_phases: int = 200) -> Representation:
        """`initial` and `generator` of a distribution with the first three raw `moments`.

        It is a two-phase Coxian where that can match them, and otherwise a mixture of two Erlangs
        of the least common order that can. Either way, all three moments match.

        Parameters
        ----------
        moments : array_like, shape (..., 3)
            Numbers, not tensors: the number of phases depends on them. A batch is padded with
            phases that are never entered.
        max_phases : int
            Moments that need more, as those of a nearly constant time do, are refused.

        Examples
        --------
        >>> initial, generator = PhaseType.match_moments([1, 3, 18])
        >>> generator.round(3)
        array([[-1.577,  0.244],
               [ 0.   , -0.423]])
        >>> service = PhaseType.dist(initial, generator)
        """
        values = _possible_moments(moments)
        fits = [_match(a, b, c, max_phases) for a, b, c in values.reshape(-1, 3)]
        size = max(len(initial) for initial, _ in fits)
        initials = np.zeros((len(fits), size))
        generators = np.tile(-np.eye(size), (len(fits), 1, 1))
        for n, (initial, generator) in enumerate(fits):
            m = len(initial)
            initials[n, :m], generators[n, :m, :m] = initial, generator
        shape = (*values.shape[:-1], size)
        return initials.reshape(shape), generators.reshape(*shape, size)

    def support_point(
        rv: TensorVariable, size: Variable, initial: TensorVariable, generator: TensorVariable
    ) -> TensorVariable:
        mean = phase_type_moments(initial, generator, 1)[..., 0]
        return mean if rv_size_is_none(size) else pt.full(size, mean)

    def logp(
        value: TensorVariable, initial: TensorVariable, generator: TensorVariable
    ) -> TensorVariable:
        return _checked(phase_type_logs(initial, generator, value, DENSITY), initial, generator)

    def logcdf(
        value: TensorVariable, initial: TensorVariable, generator: TensorVariable
    ) -> TensorVariable:
        logs = phase_type_logs(initial, generator, value, DISTRIBUTION)
        beyond = pt.isinf(logs) & (value * abs(generator).max(axis=(-2, -1)) > 1e18)
        return _checked(pt.switch(beyond | (logs > 0), 0.0, logs), initial, generator)

    def logccdf(
        value: TensorVariable, initial: TensorVariable, generator: TensorVariable
    ) -> TensorVariable:
        logs = phase_type_logs(initial, generator, value, SURVIVAL)
        return _checked(pt.switch((value < 0) | (logs > 0), 0.0, logs), initial, generator)

    def icdf(
        value: TensorVariable, initial: TensorVariable, generator: TensorVariable
    ) -> TensorVariable:
        times = differentiable_quantile(
            value,
            lambda share: PhaseTypeQuantile.apply(initial, generator, share[..., None])[..., 0],
            logcdf=lambda time: phase_type_logs(initial, generator, time, DISTRIBUTION),
            logp=lambda time: phase_type_logs(initial, generator, time, DENSITY),
        )
        return _checked(times, initial, generator, is_log=False)


def _parameters(initial: TensorLike, generator: TensorLike) -> list[TensorVariable]:
    initial = as_tensor("initial", initial, checks.simplex)
    generator = matrices.as_matrix("generator", generator)
    if initial.ndim == 0 or matrices.lengths_differ(
        initial.type.shape[-1], *generator.type.shape[-2:]
    ):
        raise ValueError(
            f"initial has shape {initial.type.shape} and generator {generator.type.shape}. "
            "Give initial one probability for each row of generator."
        )
    require_broadcastable(initial=initial.type.shape, generator=generator.type.shape[:-1])
    matrices.require_rates("generator", generator, diagonal=False)
    matrices.require_generator("generator", generator, exits=True)
    if (rates := known_value(generator)) is not None:
        exits = -rates.sum(axis=-1) > 1e-15 * abs(rates).sum(axis=-1)
        if not (matrices.reachable(rates) & exits[..., None, :]).any(axis=-1).all():
            raise ValueError(
                "generator has phases that lead to no exit. Make a row sum to less than 0, "
                "and leave out the absorbing state."
            )
    return [initial, generator]


def _checked(
    result: TensorVariable, initial: TensorVariable, generator: TensorVariable, is_log: bool = True
) -> TensorVariable:
    diagonal = pt.eye(generator.shape[-1], dtype="bool")
    return check_parameters(
        result,
        initial >= 0,
        abs(initial.sum(axis=-1) - 1) <= checks.PROBABILITY_TOLERANCE,
        pt.switch(diagonal, generator < 0, generator >= 0),
        generator.sum(axis=-1) <= matrices.ROW_SUM_TOLERANCE * abs(generator).sum(axis=-1),
        msg="initial is a distribution, and generator has rates whose rows sum to 0 or less",
        can_be_replaced_by_ninf=is_log,
    )


def _possible_moments(moments: ArrayLike) -> Floats:
    values = checks.numbers("moments", moments)
    if values.shape[-1:] != (3,) or values.size == 0:
        raise ValueError(f"moments has shape {values.shape}, but must end in an axis of three.")
    checks.require("moments", values, np.isfinite(values) & (values > 0), "finite and above 0")
    mean, second, third = np.moveaxis(values, -1, 0)
    for name, moment, least, rule in (
        ("second", second, mean**2, "the square of the first"),
        ("third", third, second**2 / mean, "the square of the second over the first"),
    ):
        expected = f"more than {rule}: pass raw moments, E[X], E[X²] and E[X³]"
        checks.require(f"The {name} of moments", moment, moment > least, expected)
    return values


def _match(mean: float, second: float, third: float, max_phases: int) -> Representation:
    first_rate, second_rate, onward, matched = match_coxian(mean, second, third)
    if matched and max_phases >= 2:
        generator = [[-first_rate, onward * first_rate], [0, -second_rate]]
        return np.array([1.0, 0.0]), np.array(generator)
    second, third = second / mean**2, third / mean**3
    for order in range(1, max_phases + 1):
        stages = np.eye(order, k=1) - np.eye(order)
        erlang = [(order + 1) / order, (order + 1) * (order + 2) / order**2]
        if np.allclose([second, third], erlang, rtol=1e-10, atol=0):
            return np.eye(order)[0], stages * order / mean
        smaller, larger = two_scales(second, third, order)
        if 2 * order <= max_phases and 1e-9 < smaller < 1 / order < larger:
            # As 1 / order − smaller, the second weight would cancel when the long Erlang is rare.
            variance, above = (second / (order + 1) - 1 / order) / order, larger - 1 / order
            weights = np.array([above**2, variance]) / (above**2 + variance)
            rates = np.diag([1 / smaller, 1 / larger]) / mean
            return np.kron(weights, np.eye(order)[0]), np.kron(rates, stages)
    raise ValueError(
        f"moments need more than {max_phases} phases. Raise max_phases or, for a nearly "
        "constant time, use ErlangMixture."
    )
