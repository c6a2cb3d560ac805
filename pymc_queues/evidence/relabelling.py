"""Label switching: the K! numberings of the hidden states, of which a chain usually visits one."""

from dataclasses import dataclass
from itertools import combinations, permutations

import numpy as np
import pymc as pm
import xarray as xr
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable

from pymc_queues.arrays import Floats
from pymc_queues.distributions.modulated import ModulatedRV
from pymc_queues.distributions.modulated_inputs import ModulatedInputs
from pymc_queues.kernels.modulated.likelihood.parameters import QueueParameters
from pymc_queues.posterior.draws import flat_draws, values_at_draws
from pymc_queues.step_methods.conjugate import unbroadcast
from pymc_queues.step_methods.priors import is_ordered

Draws = dict[str, Floats]
Order = tuple[int, ...]

_BY_STATE = ("arrival", "service", "abandon", "holding", "initial")


def _relabel_jumps(jump: Floats, order: Order) -> Floats:
    states = len(order)
    others = ~np.eye(states, dtype=bool)
    square = np.zeros((*jump.shape[:-1], states))
    square[..., others] = jump.reshape(*jump.shape[:-2], -1)
    return square[..., order, :][..., order][..., others].reshape(jump.shape)


@dataclass(frozen=True)
class Relabelling:
    """The variables that are permuted when the states are renumbered, and all the `orders`.

    Where an ordering or the model's form identifies the states, there is only one order.
    """

    orders: tuple[Order, ...] = ((),)
    by_state: tuple[str, ...] = ()
    jumps: tuple[str, ...] = ()
    arrival: TensorVariable | None = None

    def permuted(self, name: str, values: Floats, order: Order) -> Floats:
        """Permute values of the variable `name`, so that new state `i` is the old ``order[i]``."""
        if name in self.jumps:
            return _relabel_jumps(values, order)
        return values[..., order] if name in self.by_state else values

    def apply(self, draws: Draws, order: Order) -> Draws:
        return {name: self.permuted(name, values, order) for name, values in draws.items()}

    def aligned(self, posterior: xr.Dataset, model: pm.Model) -> Draws:
        """The free variables' flat draws, each renumbered so that its arrival rates increase."""
        draws = {rv.name: flat_draws(posterior, rv.name).copy() for rv in model.free_RVs}
        if len(self.orders) == 1:
            return draws
        positions = range(posterior.sizes["chain"] * posterior.sizes["draw"])
        rates = values_at_draws(posterior, model, [self.arrival], positions)
        ranking = np.argsort([arrival.sum(axis=0) for (arrival,) in rates], axis=1)
        for order in self.orders:
            rows = (ranking == order).all(axis=1)
            for name, values in draws.items():
                values[rows] = self.permuted(name, values[rows], order) if rows.any() else 0
        return draws


def find_relabelling(posterior: xr.Dataset, model: pm.Model) -> Relabelling:
    """The renumbering of free variables under which the model's likelihood stays the same."""
    found = [
        _of_queue(posterior, model, ModulatedInputs.of(rv).parameters)
        for rv in model.observed_RVs
        if isinstance(rv.owner.op, ModulatedRV)
    ]
    free = list({(r.by_state, r.jumps): r for r in found if len(r.orders) > 1}.values())
    if len(free) > 1:
        raise ValueError(
            "Several queues here have states that can swap labels. Order the states of each, with "
            "default_transform=pq.OrderedRates()."
        )
    return free[0] if free else Relabelling()


def _of_queue(
    posterior: xr.Dataset, model: pm.Model, parameters: QueueParameters[TensorVariable]
) -> Relabelling:
    values = QueueParameters(*next(values_at_draws(posterior, model, parameters, [0])))
    states = values.arrival.shape[-1]
    with_states = [getattr(parameters, name) for name in (*_BY_STATE, "jump")]
    upstream = set(ancestors(with_states, blockers=model.free_RVs))
    point = {rv.name: flat_draws(posterior, rv.name)[:1] for rv in model.free_RVs}
    jumps = tuple(
        rv.name
        for rv in model.free_RVs
        if rv is unbroadcast(parameters.jump) and point[rv.name].shape[-2:] == (states, states - 1)
    )
    candidates = [
        rv.name
        for rv in model.free_RVs
        if rv in upstream and rv.name not in jumps and not is_ordered(model, rv)
        if point[rv.name].shape[1:][-1:] == (states,)
    ]
    orders = tuple(permutations(range(states)))

    def permutes_the_parameters(relabelling: Relabelling, order: Order) -> bool:
        permuted = {
            name: (posterior[name].transpose("chain", "draw", ...).dims, x[None])
            for name, x in relabelling.apply(point, order).items()
        }
        (after,) = values_at_draws(xr.Dataset(permuted), model, parameters, [0])
        renumbered = {name: getattr(values, name)[..., order] for name in _BY_STATE}
        expected = values._replace(jump=_relabel_jumps(values.jump, order), **renumbered)
        return all(
            np.allclose(a, b, rtol=1e-9, atol=0) for a, b in zip(after, expected, strict=True)
        )

    # A variable may have as many elements as there are states by chance, so each set is tried.
    # A swap and a rotation generate all orders.
    generators = (1, 0, *range(2, states)), (*range(1, states), 0)
    for size in range(len(candidates) if states > 1 else 0, 0, -1):
        for by_state in combinations(candidates, size):
            relabelling = Relabelling(orders, by_state, jumps, parameters.arrival)
            if all(permutes_the_parameters(relabelling, order) for order in generators):
                return relabelling
    return Relabelling()
