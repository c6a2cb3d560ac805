"""Normal priors in coordinates in which the posterior is nearly standard normal.

A log fixes some parameters closely, and ties them to others. NUTS adapts only to each one's scale,
so it would need hundreds of steps for a draw. These changes of variables leave the priors as they
are and take the correlations out, by a quadratic approximation of the likelihood. A poor
approximation costs time and nothing else.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable
from scipy.optimize import minimize

from pymc_queues.arrays import Floats

type Tensor = TensorVariable | Floats | float
type Likelihood = Callable[[Floats], tuple[float, Floats]]  # its log, and the gradient

_STEP = 1e-4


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
    name: str, scale: TensorVariable, degrees: float, rough: Floats, information: Floats
) -> TensorVariable:
    """A walk from 0 with Student's t steps, whose values the log puts near `rough`, up to a shift.

    In its own values, a walk that turns out flat would make a funnel with its `scale`.
    """
    summing = np.tri(len(rough), len(rough) - 1, -1)
    curvature = np.diag(information) - np.outer(information, information) / information.sum()
    precision, axes = np.linalg.eigh(summing.T @ curvature @ summing)
    score = precision * (np.diff(rough) @ axes)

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

        def cost(noise: Floats) -> tuple[float, Floats]:
            with np.errstate(over="ignore", invalid="ignore"):
                value, gradient = likelihood(mean + root @ noise)
            if not np.isfinite(value + gradient.sum()):
                return 1e300, noise
            return float(noise @ noise) / 2 - value, noise - root.T @ gradient

        options = {"maxcor": 40, "ftol": 1e-11, "maxiter": 300}
        mode = minimize(cost, np.zeros(len(mean)), jac=True, method="L-BFGS-B", options=options).x
        slope = cost(mode)[1]
        curvature = np.array([cost(mode + _STEP * axis)[1] - slope for axis in np.eye(len(mode))])
        precision, turn = np.linalg.eigh((curvature + curvature.T) / (2 * _STEP))
        precision = precision.clip(1)
        return cls(mean, root @ turn, precision - 1, precision * (mode @ turn))

    @property
    def mode(self) -> Floats:
        return self.mean + self.axes @ (self.score / (1 + self.information))

    @property
    def curvature(self) -> Floats:
        """The information on each parameter, were the others known."""
        return np.linalg.inv(self.axes).T ** 2 @ self.information

    def add(self, name: str, explained: Tensor | None = None) -> TensorVariable:
        """The parameters. `explained` is what other variables take from their gradient."""
        pm.modelcontext(None).add_coord(f"{name}_axis", range(len(self.mean)))
        score = self.score if explained is None else self.score - explained @ self.axes
        unit = 1 / np.sqrt(1 + self.information)
        noise = pm.Normal(f"{name}_noise", -unit * score, 1 / unit, dims=f"{name}_axis")
        return self.mean + (unit * (unit * score + noise)) @ self.axes.T


def poisson_likelihood(design: Floats, events: Floats, exposure: Floats) -> Likelihood:
    """Of events whose log rate in each cell is `design` times the parameters."""

    def likelihood(parameters: Floats) -> tuple[float, Floats]:
        log_rates = design @ parameters
        expected = exposure * np.exp(log_rates)
        return float(events @ log_rates - expected.sum()), (events - expected) @ design

    return likelihood
