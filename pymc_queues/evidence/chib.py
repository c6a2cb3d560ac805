"""The evidence by the method of Chib (1995), summed over the states' labellings.

The evidence is likelihood × prior / posterior at any one point. The likelihood there is the exact
marginal one, and the posterior is the average of the conjugate densities over drawn paths.
"""

import warnings

import numpy as np
import pymc as pm
from pytensor.graph.traversal import ancestors
from scipy import special

from pymc_queues.arrays import Floats
from pymc_queues.distributions.modulated import ModulatedRV
from pymc_queues.evidence.relabelling import Draws, Relabelling
from pymc_queues.messages import QueueWarning
from pymc_queues.posterior.draws import weighted_mean
from pymc_queues.step_methods.ffbs import FFBS
from pymc_queues.step_methods.priors import ConjugatePrior

_MOST_PATHS = 2000
_GRID = np.linspace(-7, 7, 57)


def _log_probability_of_order(shapes: Floats, rates: Floats) -> Floats:
    """The log probability that independent Gammas increase along the last axis, by quadrature."""
    if shapes.shape[-1] == 1:
        return np.zeros(shapes.shape[:-1])
    # Nodes lie near each variable's quantiles (Wilson and Hilferty's cube root).
    ninth = 1 / (9 * shapes[..., None])
    nodes = (shapes / rates)[..., None] * np.maximum(1 - ninth + _GRID * np.sqrt(ninth), 0) ** 3
    nodes = np.sort(nodes.reshape(*shapes.shape[:-1], -1), axis=-1)
    cdfs = special.gammainc(shapes[..., None], rates[..., None] * nodes[..., None, :])
    in_order = cdfs[..., 0, :]
    for i in range(1, shapes.shape[-1]):
        steps = np.diff(cdfs[..., i, :]) * (in_order[..., 1:] + in_order[..., :-1]) / 2
        in_order = np.cumulative_sum(steps, axis=-1, include_initial=True)
    return np.log(np.maximum(in_order[..., -1], 1e-300))


def _log_integral(prior: ConjugatePrior, first: Floats, second: Floats) -> Floats:
    """The log integral of the unnormalised conjugate density, for each row of hyperparameters."""
    terms = special.gammaln(first).reshape(len(first), -1).sum(axis=1)
    if prior.kind == "simplex":
        return terms - special.gammaln(first.sum(axis=-1)).reshape(len(first), -1).sum(axis=1)
    terms -= (first * np.log(second)).reshape(len(first), -1).sum(axis=1)
    if step := prior.direction:
        log_orders = _log_probability_of_order(first[..., ::step], second[..., ::step])
        terms += log_orders.reshape(len(first), -1).sum(axis=1)
    return terms


def _gibbs_sampler(model: pm.Model, rng: np.random.Generator) -> FFBS:
    advice = 'Use method="bridge".'
    if not any(isinstance(rv.owner.op, ModulatedRV) for rv in model.observed_RVs):
        raise ValueError(f"Chib's method needs a Markov-modulated likelihood. {advice}")
    with warnings.catch_warnings(action="ignore", category=QueueWarning):  # refused below
        step = FFBS(model=model, rng=rng, compile_kwargs={"mode": "FAST_COMPILE"})
    for rv in model.free_RVs:
        parents = set(ancestors(rv.owner.inputs)).intersection(model.free_RVs)
        if parents or model.rvs_to_values[rv] not in step.vars:
            raise ValueError(
                f"Chib's method needs fixed, conjugate priors, and that of {rv.name} is not. "
                + advice
            )
    return step


def chib_evidence(
    model: pm.Model,
    draws: Draws,
    aligned: Draws,
    chains: int,
    relabelling: Relabelling,
    rng: np.random.Generator,
) -> tuple[float, float]:
    """The log evidence under the normalised prior, and its standard error."""
    step = _gibbs_sampler(model, rng)
    priors = step._update.priors

    def point_of(values: Draws) -> dict[str, Floats]:
        return {p.value_var.name: p.to_value(np.array(values[p.variable.name])) for p in priors}

    positions = np.arange(len(draws[priors[0].variable.name])).reshape(chains, -1)
    positions = positions[:, :: -(-positions.size // _MOST_PATHS)]
    updated = []
    for position in positions.flat:
        state = step._update.evaluate(point_of({name: x[position] for name, x in draws.items()}))
        updated.append(step._update.posteriors(state, step._draw_statistics(state)[0]))

    centre = {name: values.mean(axis=0) for name, values in aligned.items()}
    shape = len(relabelling.orders), positions.size
    at_centre, integrated = np.zeros(shape), np.zeros(shape)
    for i, prior in enumerate(priors):
        name, value = prior.variable.name, centre[prior.variable.name]
        _, *hyperparameters = state.priors[i]
        first, second = (np.broadcast_to(x, value.shape) for x in hyperparameters)
        firsts, seconds = zip(*(path[i] for path in updated), strict=True)
        counts = np.array([x - first for x in firsts])
        exposures = np.array([x - second for x in seconds])
        integrated -= _log_integral(prior, first[None], second[None])
        for row, order in enumerate(relabelling.orders):
            events, exposure = (relabelling.permuted(name, x, order) for x in (counts, exposures))
            terms = special.xlogy(events, value) - exposure * value
            at_centre[row] += terms.reshape(len(terms), -1).sum(axis=1)
            integrated[row] += _log_integral(prior, first + events, second + exposure)

    # Each ratio is the posterior density at the centre given one path, over the prior's there.
    total = special.logsumexp(integrated, axis=0)
    log_ratios = (special.logsumexp(at_centre, axis=0) - total).reshape(positions.shape)
    weights = special.softmax((total - integrated[0]).reshape(positions.shape), axis=1)
    mean, error = weighted_mean(np.exp(log_ratios - log_ratios.max()), weights)
    likelihood = model.observedlogp.eval(
        point_of(centre), mode="FAST_COMPILE", on_unused_input="ignore"
    )
    return float(likelihood - log_ratios.max() - np.log(mean)), error / mean
