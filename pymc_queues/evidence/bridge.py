"""The evidence by bridge sampling (Meng and Wong, 1996), summed over the states' labellings."""

from collections.abc import Callable, Sequence

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph.replace import vectorize_graph
from pytensor.tensor import TensorVariable
from scipy import optimize, special, stats

from pymc_queues.arrays import Floats
from pymc_queues.evidence.relabelling import Draws, Relabelling
from pymc_queues.posterior.draws import weighted_mean


def _batched(
    inputs: Sequence[TensorVariable], outputs: Sequence[TensorVariable]
) -> Callable[..., list[Floats]]:
    """`outputs` as a NumPy function of `inputs`, each with a new first axis."""
    batches = [pt.tensor(dtype=x.dtype, shape=(None, *x.type.shape)) for x in inputs]
    results = vectorize_graph(list(outputs), dict(zip(inputs, batches, strict=True)))
    return pytensor.function(batches, results, mode="FAST_COMPILE", on_unused_input="ignore")


class _UnconstrainedSpace:
    """The model's unconstrained space, with a draw in each row."""

    def __init__(self, model: pm.Model, draws: Draws) -> None:
        self._names = [rv.name for rv in model.free_RVs]
        values = [model.rvs_to_values[rv] for rv in model.free_RVs]
        transformed = [
            rv if (transform := model.rvs_to_transforms[rv]) is None
            else transform.forward(rv, *rv.owner.inputs)
            for rv in model.free_RVs
        ]  # fmt: skip
        self._forward = _batched(model.free_RVs, transformed)
        self._backward = _batched(values, model.replace_rvs_by_values(model.free_RVs))
        self._logp = pm.compile(values, model.logp(), on_unused_input="ignore")
        self._shapes = [x.shape[1:] for x in self._forward(*(draws[n] for n in self._names))]

    def rows(self, draws: Draws) -> Floats:
        parts = self._forward(*(draws[name] for name in self._names))
        return np.hstack([part.reshape(len(part), part[0].size) for part in parts])

    def _parts(self, rows: Floats) -> list[Floats]:
        parts = np.split(rows, np.cumsum([np.prod(s, dtype=int) for s in self._shapes])[:-1], 1)
        return [x.reshape(len(rows), *s) for x, s in zip(parts, self._shapes, strict=True)]

    def draws(self, rows: Floats) -> Draws:
        return dict(zip(self._names, self._backward(*self._parts(rows)), strict=True))

    def logp(self, rows: Floats) -> Floats:
        values = [self._logp(*map(np.asarray, row)) for row in zip(*self._parts(rows), strict=True)]
        return np.nan_to_num(values, nan=-np.inf, neginf=-np.inf)


def bridge_evidence(
    model: pm.Model,
    draws: Draws,
    aligned: Draws,
    chains: int,
    relabelling: Relabelling,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """The log of the integral of the model's density, and its standard error.

    Density and proposal are both averaged over the labellings. That keeps their integrals, and
    makes the draws of one labelling as good as those of all.
    """
    space = _UnconstrainedSpace(model, draws)

    def half(rows: Floats, which: int) -> Floats:
        by_chain = rows.reshape(chains, -1, rows.shape[1])
        return np.array_split(by_chain, 2, axis=1)[which].reshape(-1, rows.shape[1])

    # A proposal fitted to the draws that it is bridged with would bias the estimate.
    training, kept = half(space.rows(aligned), 0), half(space.rows(draws), 1)
    if len(training) <= 2 * training.shape[1]:
        raise ValueError(
            f"Bridge sampling needs over {4 * training.shape[1]} draws for this model's "
            f"{training.shape[1]} parameters. Sample for longer."
        )
    centre, scale = training.mean(axis=0), training.std(axis=0)
    if not scale.all():
        raise ValueError("A parameter never moved in this fit, so the chains have not converged.")
    normal = stats.multivariate_normal(cov=np.atleast_2d(np.corrcoef(training.T)))
    proposed = centre + scale * normal.rvs(len(kept), rng).reshape(kept.shape)

    def log_ratios(rows: Floats) -> tuple[Floats, Floats]:
        """The log ratios of the averaged density to the averaged proposal, and to the density."""
        images = [rows] + [
            space.rows(relabelling.apply(space.draws(rows), order))
            for order in relabelling.orders[1:]
        ]
        densities = np.array([space.logp(image) for image in images])
        proposals = [normal.logpdf((image - centre) / scale) for image in images]
        total = special.logsumexp(densities, axis=0)
        with np.errstate(invalid="ignore"):  # a proposal outside the support
            weights = total - densities[0]
        return total - special.logsumexp(proposals, axis=0) + np.log(scale).sum(), weights

    at_draws, log_weights = (x.reshape(chains, -1) for x in log_ratios(kept))
    at_proposals = log_ratios(proposed)[0]
    weights = special.softmax(log_weights, axis=1)

    def imbalance(value: float) -> float:
        posterior_side = (weights * special.expit(value - at_draws)).sum() / chains
        return posterior_side - special.expit(at_proposals - value).mean()

    value = optimize.brentq(imbalance, at_draws.min() - 700, at_draws.max() + 700)
    mean, error = weighted_mean(special.expit(value - at_draws), weights)
    proposal_side = special.expit(at_proposals - value)
    return value, float(np.hypot(error, stats.sem(proposal_side)) / mean)
