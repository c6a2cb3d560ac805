"""The evidence of a model: the probability of its data, with the parameters integrated out."""

from typing import Literal, NamedTuple

import numpy as np
import pymc as pm
import xarray as xr
from pymc.distributions.shape_utils import change_dist_size
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from pymc_queues.arguments.aliases import Seed
from pymc_queues.arrays import Floats, Mask
from pymc_queues.distributions.network.distribution import networks_in, path_of
from pymc_queues.evidence.bridge import bridge_evidence
from pymc_queues.evidence.chib import chib_evidence
from pymc_queues.evidence.relabelling import find_relabelling
from pymc_queues.families.common.fit_validation import require_own_fit
from pymc_queues.fitting.transfer import APPLIED
from pymc_queues.messages import ConvergenceWarning, warn
from pymc_queues.posterior.convergence import Convergence, convergence_of
from pymc_queues.posterior.draws import flat_draws, model_of, posterior_of
from pymc_queues.step_methods.priors import is_ordered

_LARGEST_ERROR = 0.2
_PRIOR_DRAWS, _HIERARCHICAL_PRIOR_DRAWS = 500_000, 10_000


class Evidence(NamedTuple):
    """A log evidence, and its Monte Carlo standard error."""

    value: float
    error: float


def log_evidence(
    idata: xr.DataTree,
    model: pm.Model | None = None,
    method: Literal["bridge", "chib"] = "bridge",
    *,
    random_seed: Seed = None,
) -> Evidence:
    """The log of the marginal likelihood, from a fit by either sampler.

    It counts every labelling of the hidden states, and normalises an ordered prior, so a model
    has the same evidence with its states ordered or not. It warns if the chains have not
    converged or the error is above 0.2.

    Parameters
    ----------
    idata : xarray.DataTree
    model : pymc.Model, optional
        By default, that of the enclosing ``with`` block. Its priors must be proper.
    method : {"bridge", "chib"}
        Bridge sampling takes any model with continuous parameters. Chib's method takes those in
        which `FFBS` can draw every parameter.
    random_seed : int or numpy.random.Generator, optional
    """
    evidence, convergence = estimate_evidence(idata, model_of(model), method, random_seed)
    warn_if_unreliable("this fit", evidence, convergence)
    return evidence


def warn_if_unreliable(name: str, evidence: Evidence, convergence: Convergence) -> None:
    if convergence.problems:
        warn(
            f"The chains of {name} have not converged: {', and '.join(convergence.problems)}. "
            "Its evidence may be wrong; sample for longer.",
            ConvergenceWarning,
        )
    elif not evidence.error <= _LARGEST_ERROR:
        warn(
            f"The log evidence of {name} has a large error, {evidence.error:.2g}. Sample longer.",
            ConvergenceWarning,
        )


def estimate_evidence(
    idata: xr.DataTree, model: pm.Model, method: str, random_seed: Seed
) -> tuple[Evidence, Convergence]:
    """The evidence, and the convergence of the draws once their labels are aligned."""
    methods = {"bridge": bridge_evidence, "chib": chib_evidence}
    if method not in methods:
        raise ValueError(f'method is {method!r}, but must be "bridge" or "chib".')
    _require_a_proper_prior(model)
    require_own_fit(idata, model)
    if APPLIED in idata.attrs:
        raise ValueError(
            "These draws were fitted to another log. The evidence needs a fit to this."
        )
    posterior, rng = posterior_of(idata), np.random.default_rng(random_seed)
    chains = posterior.sizes["chain"]
    relabelling = find_relabelling(posterior, model)
    draws = {rv.name: flat_draws(posterior, rv.name) for rv in model.free_RVs}
    aligned = relabelling.aligned(posterior, model)
    value, error = methods[method](model, draws, aligned, chains, relabelling, rng)
    if method == "bridge":
        log_mass, mass_error = _log_prior_mass(model, rng)
        value, error = value - log_mass, np.hypot(error, mass_error)
    by_chain = [x.reshape(chains, len(x) // chains, *x.shape[1:]) for x in aligned.values()]
    return Evidence(float(value), float(error)), convergence_of(by_chain, idata)


def _require_a_proper_prior(model: pm.Model) -> None:
    if any(path_of(network) is not None for network in networks_in(model)):
        raise ValueError('The evidence of a QueueNetwork needs a fit with method="exact".')
    for rv in model.free_RVs:
        if isinstance(rv.owner.op, pm.Flat | pm.HalfFlat):
            raise ValueError(
                f"{rv.name} has an improper prior, whose arbitrary scale would be that of the "
                "evidence. Give it a proper prior, such as a Gamma."
            )
        if not rv.dtype.startswith("float"):
            raise ValueError(f"{rv.name} is discrete, and the evidence needs continuous variables.")
    if model.potentials:
        raise ValueError(
            f"The Potential {model.potentials[0].name} may leave the prior improper or not "
            "normalised, so the evidence is undefined. Write it as a distribution or a transform."
        )


def _log_prior_mass(model: pm.Model, rng: np.random.Generator) -> tuple[float, float]:
    """The log prior probability of the orderings, which truncate the prior, and its error."""

    def is_in_order(rv: TensorVariable, values: Floats) -> Mask:
        unconstrained = model.rvs_to_transforms[rv].forward(pm.math.as_tensor(values))
        with np.errstate(all="ignore"):
            finite = np.isfinite(unconstrained.eval(mode="FAST_COMPILE"))
        return finite.reshape(len(values), -1).all(axis=1)

    ordered = [rv for rv in model.free_RVs if is_ordered(model, rv)]
    linked = [rv for rv in ordered if set(ancestors(rv.owner.inputs)) & set(model.free_RVs)]
    if linked:  # parents may be shared or ordered themselves, so all are drawn together
        values = pm.draw(ordered, _HIERARCHICAL_PRIOR_DRAWS, rng, mode="FAST_COMPILE")
        trials = [np.all([is_in_order(rv, x) for rv, x in zip(ordered, values, strict=True)], 0)]
    else:
        trials = []
        for rv in ordered:
            many = change_dist_size(rv, (_PRIOR_DRAWS,), expand=True)
            trials.append(is_in_order(rv, pm.draw(many, random_seed=rng, mode="FAST_COMPILE")))
    if not all(hits.any() for hits in trials):
        raise ValueError("The prior is almost never in order. Give it means that are in order.")
    variance = sum((1 - hits.mean()) / hits.sum() for hits in trials)
    return sum(np.log(hits.mean()) for hits in trials), np.sqrt(variance)
