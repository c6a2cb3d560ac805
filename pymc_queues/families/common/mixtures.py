"""Erlang mixtures for the durations of a log."""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.distributions.erlang_mixture_prior import ErlangMixturePrior
from pymc_queues.families.common.priors import given_prior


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
