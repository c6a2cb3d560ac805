"""Erlang mixtures for the durations of a log."""

from typing import NamedTuple

import numpy as np
import pymc as pm
from pytensor.tensor import TensorVariable
from scipy import special

from pymc_queues.arrays import Floats
from pymc_queues.distributions.erlang_mixture import ErlangMixture
from pymc_queues.families.common.duration_samples import Sample
from pymc_queues.families.common.priors import given_prior
from pymc_queues.step_methods import ErlangMixturePrior

# What a check says if the residuals of a mixture fail.
MIXTURE_MISFITS = {
    kind: f"The mixture misses the log's {kind} times. Raise max_components, or sample longer."
    for kind in ("arrival", "service")
}


def _scale(durations: Floats, resolution: float) -> float:
    """About the paper's scale on its examples, but lower if many durations are far shorter.

    The inverse gamma all but rules out means far below its scale.
    """
    short, typical = np.quantile(np.maximum(durations, resolution / 2), [0.1, 0.5])
    return float(min(2 * typical, 10 * short))


def observe_mixture(
    name: str, data_names: tuple[str, str], sample: Sample, max_components: int | None
) -> tuple[ErlangMixturePrior, TensorVariable]:
    """Add a mixture's prior and likelihood to the model, and return the prior and distribution.

    The prior is scaled to the sample. `data_names` name its complete and its censored durations.
    """
    durations, censored, resolution = sample
    if max_components is None:
        max_components = 10 if len(durations) <= 2000 else 20
    settings = {"mean_beta": _scale(durations, resolution)}
    for setting in ("concentration", "mean_alpha", "mean_beta", "shape_p"):
        if (given := given_prior(f"{name}_{setting}")) is not None:
            settings[setting] = given
    mixture = ErlangMixturePrior(name, max_components, **settings)
    components = mixture.weights, mixture.means, mixture.shapes
    ErlangMixture(data_names[0], *components, resolution=resolution, observed=durations)
    distribution = ErlangMixture.dist(*components)
    if len(censored):
        pm.Censored(data_names[1], distribution, lower=None, upper=censored, observed=censored)
    return mixture, distribution


class MixtureDraw(NamedTuple):
    """One draw's mixture. Drawing from a `.dist` would compile for each."""

    weights: Floats
    means: Floats
    shapes: Floats

    def rvs(self, *, size: int, random_state: np.random.Generator) -> Floats:
        i = random_state.choice(len(self.weights), size, p=self.weights / self.weights.sum())
        return random_state.standard_gamma(self.shapes[i]) * (self.means / self.shapes)[i]

    def residuals(self, sample: Sample, rng: np.random.Generator) -> Floats:
        """Randomized residuals, which are standard exponential if this mixture is right."""
        times, inverse = np.unique(sample.ended, return_inverse=True)
        used, half = self.weights > 0, sample.resolution / 2
        scaled = np.maximum(times + np.array([[-half], [half]]), 0)[..., None] / self.means[used]
        survival = special.gammaincc(self.shapes[used], scaled * self.shapes[used])
        before, after = (survival @ self.weights[used])[:, inverse]
        return -np.log(np.maximum(after + rng.random(len(after)) * (before - after), 1e-300))


def mixture_variables(model: pm.Model, name: str) -> list[TensorVariable]:
    """The variables of the mixture called `name`, in the order of `MixtureDraw`."""
    return [model[f"{name}_{part}"] for part in MixtureDraw._fields]
