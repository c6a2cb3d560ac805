"""Finds the variables that have conjugate posteriors given a network's path.

A network's arguments are often assembled from pieces: a slice of a Dirichlet, a Beta and its
complement, a stack of rates. So each rate and probability of the network is matched to the entry of
a prior that it is a multiple of. The match is made by evaluating at random points, which is valid
because only sums, products and rearrangements are accepted.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pymc as pm
from pytensor import scalar
from pytensor.compile.ops import ViewOp
from pytensor.graph.traversal import ancestors, toposort
from pytensor.tensor import TensorVariable
from pytensor.tensor.basic import Alloc, Join, MakeVector
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.math import Sum
from pytensor.tensor.reshape import JoinDims, SplitDims
from pytensor.tensor.shape import Reshape, Shape, Shape_i, SpecifyShape
from pytensor.tensor.subtensor import (
    AdvancedIncSubtensor,
    AdvancedSubtensor,
    IncSubtensor,
    Subtensor,
)

from pymc_queues.arguments.network import between_nodes
from pymc_queues.arrays import Floats, Integers
from pymc_queues.distributions.network.distribution import parameters_of, records_of
from pymc_queues.kernels.network.state import SOURCE, TARGET
from pymc_queues.ops.likelihoods.network import NetworkParameters, take_parameters
from pymc_queues.ops.probe import Probe
from pymc_queues.step_methods.priors import ConjugatePrior, recognise_prior

_REARRANGEMENTS = (
    *(ViewOp, DimShuffle, Reshape, JoinDims, SplitDims, SpecifyShape, Alloc, Join, MakeVector),
    *(Subtensor, AdvancedSubtensor, IncSubtensor, AdvancedIncSubtensor),
)
_ARITHMETIC = (scalar.Add, scalar.Sub, scalar.Neg, scalar.Mul, scalar.Identity, scalar.Second)
# The rows of `powers`.
_COUNT, _EXPOSURE = range(2)


def factors(moves: Integers, parameters: NetworkParameters[Floats]) -> Floats:
    """The rates, then the probabilities, whose powers make up a path's density."""
    arrival, service, entry, routing, p_observed = parameters
    # Rows are the nodes, the outside, and the source of the tasks that are inside from the start.
    nodes = service.size
    probabilities = np.zeros((nodes + 2, nodes + 1))
    probabilities[:nodes, :nodes] = between_nodes(routing, len(arrival))
    probabilities[:nodes, nodes] = 1 - probabilities[:nodes].sum(axis=1)
    probabilities[nodes, :nodes], probabilities[-1] = entry.ravel(), 1
    moved = probabilities[tuple(moves[:-nodes].T)]
    return np.concatenate([arrival, service.ravel(), moved, p_observed, 1 - p_observed])


def powers(moves: Integers, shape: tuple[int, ...], statistics: Floats) -> Floats:
    """For each of the `factors`, its power in the density and its exposure time."""
    (classes, stations), nodes, kinds = shape, shape[0] * shape[1], len(moves)
    source, target = moves[:-nodes, SOURCE], moves[:-nodes, TARGET]
    hidden, recorded = statistics[: kinds - nodes], statistics[kinds : 2 * kinds - nodes]
    inner, station = (source < nodes) & (target < nodes), source % stations
    counts = [
        np.bincount(target // stations, recorded * (source == nodes), classes + 1)[:-1],
        np.bincount(source, hidden + recorded, nodes + 1)[:nodes],
        hidden + recorded,
        np.bincount(station, recorded * inner, stations),
        np.bincount(station, hidden * inner, stations),
    ]
    both = np.zeros((2, classes + kinds + 2 * stations))
    both[_COUNT] = np.concatenate(counts)
    both[_EXPOSURE, :classes] = statistics[-1]
    both[_EXPOSURE, classes : classes + nodes] = statistics[2 * kinds : -1]
    return both


class Match(NamedTuple):
    """Factor `places[i]` is `scales[i]` times entry `entries[i]` of the prior's variable.

    Entries past the variable's size stand for one minus it.
    """

    prior: ConjugatePrior
    places: Integers
    entries: Integers
    scales: Floats

    def draw(
        self, rng: np.random.Generator, powers: Floats, value: Floats, first: Floats, second: Floats
    ) -> Floats:
        """Draw the variable given the `powers` of all the factors, on its transformed scale."""
        counts = np.bincount(self.entries, powers[_COUNT, self.places], 2 * value.size)
        counts, other = counts.reshape(2, *value.shape)
        if self.prior.kind == "rate":
            exposures = powers[_EXPOSURE, self.places] * self.scales
            other = np.bincount(self.entries, exposures, value.size).reshape(value.shape)
        return self.prior.to_value(self.prior.draw(rng, value, first + counts, second + other))


def _polynomial_inputs(model: pm.Model, tensors: Sequence[TensorVariable]) -> set[TensorVariable]:
    """The variables that reach `tensors` by sums, products and rearrangements alone."""
    sources = {rv: {rv} for rv in model.basic_RVs}
    opaque = {rv for rv in model.basic_RVs if not rv.dtype.startswith("float")}
    rejected: set[TensorVariable] = set()
    for node in toposort(tensors, blockers=model.basic_RVs):
        found = set().union(*(sources.get(tensor, ()) for tensor in node.inputs))
        if not found or isinstance(node.op, Shape | Shape_i):
            continue
        opaque_inputs = [tensor for tensor in node.inputs if tensor in opaque]
        if isinstance(node.op, _REARRANGEMENTS):
            plain = all(tensor.dtype.startswith("float") for tensor in opaque_inputs)
        else:
            simple = isinstance(getattr(node.op, "scalar_op", None), _ARITHMETIC)
            simple = simple and isinstance(node.op, Elemwise | Sum)
            plain = simple and not opaque_inputs
        if not plain:
            rejected |= found
        if opaque_inputs or not plain:
            opaque.update(node.outputs)
        sources |= dict.fromkeys(node.outputs, found)
    return set().union(*(sources.get(tensor, ()) for tensor in tensors)) - rejected


def find_matches(model: pm.Model, networks: Sequence[TensorVariable]) -> list[Match]:
    """The conjugate priors on which the rest of the model depends only through `networks`."""
    tensors = [tensor for network in networks for tensor in parameters_of(network)]
    others = [x for rv in model.basic_RVs if rv not in networks for x in rv.owner.inputs]
    used_elsewhere = set(ancestors([*others, *model.potentials], blockers=model.basic_RVs))
    usable = _polynomial_inputs(model, tensors) - used_elsewhere
    priors = [recognise_prior(model, rv) for rv in model.free_RVs if rv in usable]
    candidates = [prior for prior in priors if prior is not None]
    probe = Probe(model, [*tensors, *(prior.variable for prior in candidates)])
    tables = [records_of(network) for network in networks]
    ones = [np.ones(2 * len(x.moves) + x.layout.enters.size + 1) for x in tables]
    exposed = [powers(x.moves, x.layout.enters.shape, y) for x, y in zip(tables, ones, strict=True)]
    is_rate = np.hstack(exposed)[_EXPOSURE] > 0

    def evaluate(point: Sequence[np.ndarray], index: int) -> tuple[Floats, Floats]:
        values = iter(probe(point))
        parts = [factors(x.moves, take_parameters(values)) for x in tables]
        variables = list(values)
        return np.concatenate(parts), variables[index].ravel()

    rng, matches = np.random.default_rng(0), []
    for index, prior in enumerate(candidates):
        base, other = probe.point(rng), probe.point(rng)
        place = probe.variables.index(prior.variable)
        alone = [*base[:place], other[place], *base[place + 1 :]]
        points = base, alone, probe.point(rng), probe.point(rng)
        found, values = map(np.array, zip(*(evaluate(x, index) for x in points), strict=True))
        if prior.kind == "probability":
            values = np.hstack([values, 1 - values])
        places = np.flatnonzero(~np.isclose(found[0], found[1], rtol=1e-11, atol=1e-14))
        ratios = found[:, places, None] / values[:, None, :]
        proportional = np.isclose(ratios, ratios[0], rtol=1e-9, atol=0).all(axis=0)
        if proportional.any(axis=1).all() and (is_rate[places] == (prior.kind == "rate")).all():
            entries = proportional.argmax(axis=1)
            matches.append(Match(prior, places, entries, found[0, places] / values[0, entries]))
    return matches
