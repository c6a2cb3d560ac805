"""The table by which the G/G/c simulator draws Markov-modulated arrivals."""

import numpy as np

from pymc_queues.arguments.modulated import count_states, default
from pymc_queues.arrays import Floats
from pymc_queues.planning.uncertain_queue import broadcast_draws

_LONGEST_RELAXATION = 1e12  # in the shortest mean stay; a chain that is slower never mixes


def modulated_table(arrival: Floats, holding: Floats, jump: Floats | None = None) -> Floats:
    """The tables of the family MODULATED. Each argument and the result start with the draws."""
    given = {"arrival": arrival, "holding": holding} | ({} if jump is None else {"jump": jump})
    states = count_states({name: values.shape[1:] for name, values in given.items()})
    jump = default("jump", states)[None] if jump is None else jump
    if jump.shape[1:][-2:] != (states, states - 1):
        raise ValueError(f"jump has shape {jump.shape[1:]}, but must end in {states, states - 1}.")
    queues = np.broadcast_shapes(arrival.shape[1:-1], holding.shape[1:-1], jump.shape[1:-2])
    rates, holding = (broadcast_draws(x, (*queues, states)) for x in (arrival, holding))
    moves = holding[..., None] * broadcast_draws(jump, (*queues, states, states - 1))
    generator = np.zeros((*moves.shape[:-1], states))
    generator[..., ~np.eye(states, dtype=bool)] = moves.reshape(*moves.shape[:-2], -1)
    generator -= np.eye(states) * holding[..., None] * (states > 1)

    decay = np.sort(-np.linalg.eigvals(generator).real)[..., 1] if states > 1 else np.inf
    if np.any(decay * _LONGEST_RELAXATION <= holding.max(axis=-1)):
        raise ValueError("holding and jump must let the states reach each other. Raise any 0.")
    ones = np.ones((*rates.shape, 1))
    shares = np.linalg.solve(np.swapaxes(1 - generator, -1, -2), ones)[..., 0]
    mean = (shares * rates).sum(axis=-1, keepdims=True)
    excess = np.linalg.solve(shares[..., None, :] - generator, (rates - mean)[..., None])[..., 0]
    dispersion = 1 + 2 * (shares * rates * excess).sum(axis=-1, keepdims=True) / mean.clip(1e-300)
    rows = np.broadcast_arrays(rates, shares, dispersion, mean / np.expand_dims(decay, -1))
    return np.concatenate([np.stack(rows, axis=-2), generator], axis=-2)
