"""The prior of an Erlang mixture with an unknown number of components.

PyMC's variables have fixed shapes, so each has room for `max_components`. Unused components have
weight 0 and keep the prior's means and shapes, which leaves the others' posterior as it is.
"""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Distribution
from pytensor.graph import Variable
from pytensor.tensor import TensorVariable

from pymc_queues.arguments import checks, limits
from pymc_queues.distributions.step_only import NoGradient, StepOnlyRV
from pymc_queues.kernels.mixture.prior import draw_means, draw_shapes, draw_size, draw_weights
from pymc_queues.ops.arguments import TensorLike, as_tensor, is_symbolic
from pymc_queues.ops.kernel_rv import KernelRV


class SizeRV(KernelRV):
    name = "mixture_size"
    signature = "(k)->()"
    dtype = "int64"
    kernel = draw_size


class WeightsRV(StepOnlyRV):
    name = "mixture_weights"
    signature = "(k),(one)->(k)"
    kernel = draw_weights


class MeansRV(KernelRV):
    name = "mixture_means"
    signature = "(k),(one),(one)->(k)"
    kernel = draw_means


class ShapesRV(KernelRV):
    name = "mixture_shapes"
    signature = "(k),(one)->(k)"
    dtype = "int64"
    kernel = draw_shapes


class _Size(Distribution):
    rv_op = SizeRV()

    def support_point(rv: TensorVariable, size: Variable, sizes: TensorVariable) -> TensorVariable:
        return pt.constant(1, dtype="int64")

    def logp(value: TensorVariable, sizes: TensorVariable) -> TensorVariable:
        largest = sizes[..., -1]
        return pt.switch((value >= 1) & (value <= largest), -pt.log(largest), -np.inf)


class _Weights(Distribution):
    rv_op = WeightsRV()

    def support_point(
        rv: TensorVariable, size: Variable, used: TensorVariable, concentration: TensorVariable
    ) -> TensorVariable:
        WeightsRV.require_step()
        return used / used.sum()

    def logp(
        value: TensorVariable, used: TensorVariable, concentration: TensorVariable
    ) -> TensorVariable:
        logs = pt.log(pt.switch(used, value, 1.0))
        terms = (concentration - 1) * logs - pt.gammaln(concentration)
        terms = pt.switch(pt.eq(pt.sign(value), used), used * terms, -np.inf)
        result = terms.sum(axis=-1) + pt.gammaln((used * concentration).sum(axis=-1))
        guard = NoGradient("the number of its components can only be sampled. Use pm.sample")
        result += guard(value)
        whole = abs(value.sum(axis=-1) - 1) <= checks.PROBABILITY_TOLERANCE
        return check_parameters(
            pt.switch(whole, result, -np.inf), concentration > 0, msg="concentration > 0"
        )


class _Means(Distribution):
    rv_op = MeansRV()

    def support_point(rv: TensorVariable, size: Variable, *inputs: Variable) -> TensorVariable:
        used, alpha, beta = inputs
        return beta / alpha * pt.cumsum(used)

    def logp(
        value: TensorVariable, used: TensorVariable, alpha: TensorVariable, beta: TensorVariable
    ) -> TensorVariable:
        terms = alpha * pt.log(beta / value) - pt.gammaln(alpha) - pt.log(value) - beta / value
        orderings = pt.gammaln(used.sum(axis=-1) + 1)
        result = pt.switch(value > 0, terms, -np.inf).sum(axis=-1) + orderings
        ordered = pt.all(used[..., 1:] * (value[..., 1:] - value[..., :-1]) >= 0, axis=-1)
        return check_parameters(
            pt.switch(ordered, result, -np.inf),
            (alpha > 0) & (beta > 0),
            msg="mean_alpha > 0, mean_beta > 0",
        )


class _Shapes(Distribution):
    rv_op = ShapesRV()

    def support_point(
        rv: TensorVariable, size: Variable, used: TensorVariable, shape_p: TensorVariable
    ) -> TensorVariable:
        return pt.ones_like(used, dtype="int64")

    def logp(
        value: TensorVariable, used: TensorVariable, shape_p: TensorVariable
    ) -> TensorVariable:
        terms = pt.log(shape_p) + pt.switch(value > 1, (value - 1) * pt.log1p(-shape_p), 0.0)
        return check_parameters(
            pt.switch(value >= 1, terms, -np.inf).sum(axis=-1),
            (shape_p > 0) & (shape_p <= 1),
            msg="0 < shape_p <= 1",
        )


def _hyperparameter(name: str, value: TensorLike, most: float = np.inf) -> TensorVariable:
    tensor = as_tensor(name, value)
    if tensor.ndim:
        raise ValueError(f"{name} must be a single number. Give each mixture a prior of its own.")
    if not is_symbolic(tensor):
        valid = np.isfinite(tensor.data) & (tensor.data > 0) & (tensor.data <= most)
        limit = "finite" if most == np.inf else f"at most {most:g}"
        checks.require(name, tensor.data, valid, f"above 0 and {limit}")
    return tensor[None]


class ErlangMixturePrior:
    """A prior over Erlang mixtures with 1 to `max_components` components, all equally likely.

    It adds `name` + ``_k``, ``_weights``, ``_means`` and ``_shapes`` to the current model, and
    `ErlangMixtureRJ` samples them. The last three have the dimension `name` + ``_component``.
    The components in use come first, in the order of their means; the rest have weight 0.

    Parameters
    ----------
    name : str
        The prefix of the variables' names.
    max_components : int
        The most components that the mixture may have.
    concentration : float or scalar tensor
        The parameter of the weights' symmetric Dirichlet prior.
    mean_alpha, mean_beta : float or scalar tensor
        The parameters of each mean's inverse gamma prior. `mean_beta` is a time: set it to about a
        typical duration.
    shape_p : float or scalar tensor
        The parameter of each shape's geometric prior, whose mean is 1 / `shape_p`.

    Attributes
    ----------
    k, weights, means, shapes : TensorVariable

    Notes
    -----
    Only `pm.sample` can fit this prior. `pm.fit` raises an error. `pm.find_MAP` keeps the number
    of components at 1, and warns of that unless it is given a `method` that needs no gradient.

    Examples
    --------
    >>> import pymc as pm
    >>> import pymc_queues as pq
    >>> with pm.Model() as model:
    ...     mix = pq.ErlangMixturePrior("service")
    ...     _ = pq.ErlangMixture("durations", mix.weights, mix.means, mix.shapes,
    ...                          observed=[0.2, 0.5, 1.1])
    >>> model.free_RVs
    [service_k, service_weights, service_means, service_shapes]
    """

    def __init__(
        self,
        name: str,
        max_components: int = 10,
        concentration: TensorLike = 1.0,
        mean_alpha: TensorLike = 1.1,
        mean_beta: TensorLike = 1.0,
        shape_p: TensorLike = 0.01,
    ) -> None:
        largest = checks.counts("max_components", max_components, 1, limits.COMPONENTS)
        if largest.ndim:
            raise ValueError("max_components must be a single whole number.")
        concentration = _hyperparameter("concentration", concentration)
        mean_alpha = _hyperparameter("mean_alpha", mean_alpha)
        mean_beta = _hyperparameter("mean_beta", mean_beta)
        shape_p = _hyperparameter("shape_p", shape_p, most=1)

        model = pm.modelcontext(None)
        dims = model.name_for(f"{name}_component")
        model.add_coord(dims, range(largest))
        sizes = pt.constant(np.arange(1.0, int(largest) + 1))
        self.k = _Size(f"{name}_k", [sizes])
        used = (sizes <= self.k).astype("float64")
        self.weights = _Weights(f"{name}_weights", [used, concentration], dims=dims)
        self.means = _Means(f"{name}_means", [used, mean_alpha, mean_beta], dims=dims)
        self.shapes = _Shapes(f"{name}_shapes", [used, shape_p], dims=dims)
