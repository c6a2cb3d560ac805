"""Normal priors in coordinates in which the posterior is nearly standard normal.

Some parameters have narrow, correlated posteriors. NUTS adapts only to each one's scale, so it
would need hundreds of steps for a draw. These changes of variables keep the priors and remove the
correlations, by a quadratic approximation of the likelihood. A poor approximation only costs time.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy.optimize import minimize

from pymc_queues.arrays import Floats, Integers

type Tensor = TensorVariable | Floats | float
type Likelihood = Callable[[Floats], tuple[float, Floats]]  # its log, and the gradient

_STEP = 1e-4
_NOT_SPECIAL = 1e-6  # keeps a flat likelihood off exactly 0 and 1: see `opaque`


def opaque(values: Floats | Integers) -> TensorVariable:
    """A constant that PyMC leaves alone. PyMC would simplify one with special values.

    A log that happens to have those would then need a compiled graph of its own.
    """
    return pytensor.shared(values)


def whitened(
    name: str, mean: Tensor, sd: Tensor, information: Tensor, score: Tensor, dims: tuple[str, ...]
) -> TensorVariable:
    """Values with the prior Normal(`mean`, `sd`), through a free variable called `name`.

    The log likelihood is taken to be about ``score * x - information * x**2 / 2``.
    """
    unit = sd / pt.sqrt(1 + information * sd**2)
    shift = unit * (score - information * mean)
    return mean + unit * (shift + pm.Normal(name, -shift, sd / unit, dims=dims))


def whitened_walk(
    name: str, scale: TensorVariable, degrees: float, estimate: Floats, information: Floats
) -> TensorVariable:
    """A random walk from 0 with Student's t steps, which is near `estimate` up to a shift.

    In the centred parameterization, a flat walk would make a funnel with its `scale`.
    """
    summing = np.tri(len(estimate), len(estimate) - 1, -1)
    curvature = np.diag(information) - np.outer(information, information) / information.sum()
    precision, axes = np.linalg.eigh(summing.T @ curvature @ summing)
    score = precision * (np.diff(estimate) @ axes)

    def unit(scale: TensorVariable) -> TensorVariable:
        return 1 / pt.sqrt(precision + (degrees - 2) / degrees / scale**2)

    def steps(noise: TensorVariable, scale: TensorVariable) -> TensorVariable:
        return axes @ (unit(scale) * (unit(scale) * score + noise))

    def draw(scale: TensorVariable, size: TensorVariable) -> TensorVariable:
        along = pm.StudentT.dist(degrees, sigma=scale, size=len(score)) @ axes
        return along / unit(scale) - unit(scale) * score

    def logp(noise: TensorVariable, scale: TensorVariable) -> TensorVariable:
        prior = pm.StudentT.dist(degrees, sigma=scale)
        return (pm.logp(prior, steps(noise, scale)) + pt.log(unit(scale))).sum()

    pm.modelcontext(None).add_coord(f"{name}_axis", range(len(score)))
    start = pt.zeros(len(score))
    noise = pm.CustomDist(
        name,
        scale,
        dist=draw,
        logp=logp,
        support_point=lambda *_: start,
        signature="()->(n)",
        dims=f"{name}_axis",
    )
    return summing @ steps(noise, scale)


class Block(NamedTuple):
    """Parameters with a fixed normal prior, along axes in which it and the likelihood separate."""

    mean: Floats
    axes: Floats
    information: Floats
    score: Floats

    @classmethod
    def fit(cls, likelihood: Likelihood, mean: Floats, root: Floats) -> "Block":
        """The prior is `mean` plus `root` times standard normal noise."""
        return cls.fit_parts(likelihood, mean, root, [])[0]

    @classmethod
    def fit_parts(
        cls, likelihood: Likelihood, mean: Floats, root: Floats, cuts: list[int]
    ) -> list["Block"]:
        """A block for the parameters between `cuts`, which have independent priors."""

        def loss(noise: Floats) -> tuple[float, Floats]:
            with np.errstate(over="ignore", invalid="ignore"):
                value, gradient = likelihood(mean + root @ noise)
            if not np.isfinite(value + gradient.sum()):
                return 1e300, noise
            return float(noise @ noise) / 2 - value, noise - root.T @ gradient

        options = {"maxcor": 40, "ftol": 1e-11, "maxiter": 300}
        mode = minimize(loss, np.zeros(len(mean)), jac=True, method="L-BFGS-B", options=options).x
        slope = loss(mode)[1]
        curvature = np.array([loss(mode + _STEP * axis)[1] - slope for axis in np.eye(len(mode))])
        curvature, blocks = (curvature + curvature.T) / (2 * _STEP), []
        for part in map(slice, [0, *cuts], [*cuts, None]):
            precision, rotation = np.linalg.eigh(curvature[part, part])
            precision = precision.clip(1) + _NOT_SPECIAL
            score = precision * (mode[part] @ rotation) + _NOT_SPECIAL
            blocks.append(cls(mean[part], root[part, part] @ rotation, precision - 1, score))
        return blocks

    @property
    def mode(self) -> Floats:
        return self.mean + self.axes @ (self.score / (1 + self.information))

    @property
    def curvature(self) -> Floats:
        """The Fisher information on each parameter, given the others."""
        return np.linalg.inv(self.axes).T ** 2 @ self.information

    def add(self, name: str, explained: Tensor | None = None) -> TensorVariable:
        """Add the parameters to the model. Other variables explain `explained` of their score."""
        pm.modelcontext(None).add_coord(f"{name}_axis", range(len(self.mean)))
        score = self.score if explained is None else self.score - explained @ self.axes
        unit = 1 / np.sqrt(1 + self.information)
        noise = pm.Normal(f"{name}_noise", -unit * score, 1 / unit, dims=f"{name}_axis")
        return self.mean + (unit * (unit * score + noise)) @ self.axes.T


def poisson_likelihood(design: Floats, events: Floats, exposure: Floats) -> Likelihood:
    """The likelihood of counts whose log rate in each cell is `design` times the parameters."""

    def likelihood(parameters: Floats) -> tuple[float, Floats]:
        log_rates = design @ parameters
        expected = exposure * np.exp(log_rates)
        return float(events @ log_rates - expected.sum()), (events - expected) @ design

    return likelihood
