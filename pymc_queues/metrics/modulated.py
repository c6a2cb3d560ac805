"""The Erlang-A queue whose rates follow a Markov chain."""

import numpy as np
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable

from pymc_queues.arguments import checks
from pymc_queues.arrays import Floats
from pymc_queues.metrics.base import at_points
from pymc_queues.metrics.birth_death import BirthDeathQueue, increasing_times
from pymc_queues.ops.arguments import TensorLike, as_tensor, known_value
from pymc_queues.ops.erlang import PackRates
from pymc_queues.ops.transient import TransientPmf, TransientWidth


class ModulatedErlangA(BirthDeathQueue):
    """The steady state of an Erlang-A queue whose rates depend on the state of an environment.

    The last axis of each rate is the state. One number stands for all states.

    Parameters
    ----------
    arrival
        The rate of arrivals.
    service
        The rate of service of each busy server.
    abandon
        The rate at which each waiting customer leaves.
    holding
        The rate at which the environment leaves each state. With one state it is ignored.
    servers
        The number of servers.
    jump
        Where the environment goes on leaving, shaped (K, K − 1): row `i` has the probabilities of
        the other states, in order. Uniform by default.
    capacity
        The most customers present, those in service included. By default there is no limit.

    Examples
    --------
    >>> queue = ModulatedErlangA([0.8, 2.4], [0.3, 0.35], 0.2, holding=[0.02, 0.01], servers=7)
    >>> queue.wait_quantile([0.5, 0.9]).type.shape
    (2,)
    """

    def __init__(
        self,
        arrival: TensorLike,
        service: TensorLike,
        abandon: TensorLike,
        holding: TensorLike,
        servers: TensorLike,
        jump: TensorLike | None = None,
        capacity: TensorLike | None = None,
    ) -> None:
        given = {"arrival": arrival, "service": service, "abandon": abandon, "holding": holding}
        rates = {
            name: pt.atleast_1d(as_tensor(name, value, checks.rates))
            for name, value in given.items()
        }
        self._states = _count_states(rates)
        jumps = _jump(jump, self._states)
        if known_value(service) is not None:
            fastest = np.asarray(np.atleast_1d(known_value(service)).max(axis=-1))
            checks.require("service", fastest, fastest > 0, "above 0 in some state")
        _require_unique_steady_state(known_value(holding), known_value(jumps), self._states)
        super().__init__(
            lambda: PackRates.apply(*rates.values(), jumps),
            servers,
            capacity,
            **{name: rate.type.shape[:-1] for name, rate in rates.items()},
            jump=jumps.type.shape[:-2],
        )

    def transient(
        self,
        times: TensorLike,
        initial: TensorLike = 0,
        *,
        environment: TensorLike | None = None,
        n: TensorLike | None = None,
    ) -> TensorVariable:
        """The distribution of the number present at later times, shaped (..., time, size).

        Parameters
        ----------
        times
            Increasing times, counted from now. A single number gives no time axis.
        initial
            The number present now.
        environment
            The probability of each state now. By default, the long-run ones.
        n
            The sizes wanted. By default 0, 1, … as far as any has probability, which takes a
            second pass and varies with the rates: give `n` to record the result for each draw.
        """
        later = as_tensor("times", times, increasing_times, from_zero=True)
        present = as_tensor("initial", initial, checks.counts)
        capacity = known_value(self._queue.capacity)
        if known_value(present) is not None and capacity is not None:
            given, capacity = np.broadcast_arrays(present.data, capacity)
            fits = (given <= capacity) | (capacity < 0)
            checks.require("initial", given, fits, "at most `capacity`")
        probabilities = pt.constant(np.zeros(0))
        if environment is not None:
            probabilities = pt.atleast_1d(as_tensor("environment", environment, checks.simplex))
            if len({probabilities.type.shape[-1], self._states} - {None}) > 1:
                raise ValueError(
                    f"environment has shape {probabilities.type.shape}, but must end in one "
                    f"probability for each of the {self._states} states."
                )
        inputs = (*self._queue, pt.atleast_1d(later), present, probabilities)
        if n is None:
            sizes = pt.arange(TransientWidth.apply(*inputs).max())
        else:
            sizes = as_tensor("n", n, checks.counts)

        def evaluate(vector: TensorVariable) -> TensorVariable:
            pmf = TransientPmf.apply(*inputs, vector)
            return pmf if later.ndim else pmf[..., 0, :]

        return at_points(evaluate, sizes)


def _count_states(rates: dict[str, TensorVariable]) -> int | None:
    """The number of states, or None if the static shapes do not determine it."""
    lengths = {name: rate.type.shape[-1] for name, rate in rates.items()}
    several = set(lengths.values()) - {1, None}
    if len(several) > 1 or 0 in several:
        found = ", ".join(f"{name} has {n}" for name, n in lengths.items() if n is not None)
        raise ValueError(
            f"The shapes disagree on the number of states: {found}. "
            "Give each rate a last axis with one value for each state, or one number for all."
        )
    return several.pop() if several else None if None in lengths.values() else 1


def _jump(jump: TensorLike | None, states: int | None) -> TensorVariable:
    jumps = None if jump is None else as_tensor("jump", jump)
    if jumps is None or (states == 1 and jumps.type.shape[-2:] in ((1, 0), (0,))):
        return pt.constant(np.zeros((0, 0)))
    rows, columns = jumps.type.shape[-2:] if jumps.ndim >= 2 else (-1, -1)
    if len({states, rows, None if columns is None else columns + 1} - {None}) > 1:
        expected = "(K, K - 1)" if states is None else f"({states}, {states - 1})"
        raise ValueError(
            f"jump has shape {jumps.type.shape}, but must end in {expected}: row i holds the "
            "probabilities of the states other than i, in order."
        )
    return as_tensor("jump", jump, checks.simplex) if columns != 0 else jumps


def _require_unique_steady_state(
    holding: ArrayLike | None, jump: Floats | None, states: int | None
) -> None:
    """Raise unless some state can be reached from all, as far as the values are known."""
    if states is None or states == 1:
        return
    leaves = np.atleast_1d(True if holding is None else np.greater(holding, 0))
    to_others = leaves[..., None] & (True if jump is None or not np.size(jump) else jump > 0)
    leading = np.broadcast_shapes(to_others.shape, (states, states - 1))[:-2]
    reaches = np.ones((*leading, states, states), dtype=bool)
    jumps = np.broadcast_to(to_others, (*leading, states, states - 1))
    reaches[..., ~np.eye(states, dtype=bool)] = jumps.reshape(*leading, states * (states - 1))
    if not np.linalg.matrix_power(reaches, states).all(axis=-2).any(axis=-1).all():
        raise ValueError(
            "With these holding and jump, the long run depends on where the environment starts. "
            "Give holding rates above 0, and jumps by which every state can reach a common one."
        )
