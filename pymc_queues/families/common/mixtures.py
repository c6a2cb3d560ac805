"""Erlang mixtures for the durations of a log."""

from typing import NamedTuple

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable
from scipy import special

from pymc_queues.arrays import Floats
from pymc_queues.families.common.duration_samples import Sample
from pymc_queues.families.common.priors import given_prior
from pymc_queues.step_methods import ErlangMixturePrior


def _scale(durations: Floats, resolution: float) -> float:
    """About the paper's scale on its examples, but lower if many durations are far shorter.

    The inverse gamma all but rules out means far below its scale.
    """
    short, typical = np.quantile(np.maximum(durations, resolution / 2), [0.1, 0.5])
    return float(min(2 * typical, 10 * short))


def mixture_prior(
    name: str, durations: Floats, resolution: float, max_components: int | None
) -> ErlangMixturePrior:
    """A prior on the scale of `durations`, with any of the user's own priors for its settings."""
    if max_components is None:
        max_components = 10 if len(durations) <= 2000 else 20
    settings = {"mean_beta": _scale(durations, resolution)}
    for setting in ("concentration", "mean_alpha", "mean_beta", "shape_p"):
        if (given := given_prior(f"{name}_{setting}")) is not None:
            settings[setting] = given
    return ErlangMixturePrior(name, max_components, **settings)


class MixtureDraw(NamedTuple):
    """One draw's mixture. Drawing from a `.dist` would compile for each."""

    weights: Floats
    means: Floats
    shapes: Floats

    def rvs(self, *, size: int, random_state: np.random.Generator) -> Floats:
        own = random_state.choice(len(self.weights), size, p=self.weights / self.weights.sum())
        return random_state.standard_gamma(self.shapes[own]) * (self.means / self.shapes)[own]

    def residuals(self, sample: Sample, rng: np.random.Generator) -> Floats:
        """Standard exponentials, if the sample is of this mixture."""
        times, inverse = np.unique(sample.ended, return_inverse=True)
        used, half = self.weights > 0, sample.resolution / 2
        scaled = np.maximum(times + np.array([[-half], [half]]), 0)[..., None] / self.means[used]
        lasting = special.gammaincc(self.shapes[used], scaled * self.shapes[used])
        before, after = (lasting @ self.weights[used])[:, inverse]
        return -np.log(np.maximum(after + rng.random(len(after)) * (before - after), 1e-300))


def mixture_variables(model: pm.Model, name: str) -> list[TensorVariable]:
    """The variables of the `mixture_prior` called `name`, in the order of `MixtureDraw`."""
    return [model[f"{name}_{part}"] for part in MixtureDraw._fields]


def mixture_misfit(kind: str) -> str:
    """What a check says if a mixture's residuals fail."""
    return f"The mixture misses the log's {kind} times. Raise max_components, or sample longer."
