"""The shapes of a Markov-modulated queue's parameters, for numbers and tensors alike."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from pymc_queues.arguments import checks
from pymc_queues.arrays import Floats
from pymc_queues.kernels.modulated.likelihood.parameters import QueueParameters


def _jumps(name: str, value: ArrayLike) -> Floats:
    """Checked jump probabilities. With a single state, the row is empty."""
    values = checks.numbers(name, value)
    return checks.simplex(name, values) if values.size else values


CHECKS: dict[str, Callable[..., Floats]] = {
    "arrival": checks.rates,
    "service": checks.rates,
    "abandon": checks.rates,
    "holding": checks.rates,
    "jump": _jumps,
    "initial": checks.simplex,
    "profile": checks.rates,
}
RATES = ("arrival", "service", "abandon", "holding")


def count_states(shapes: dict[str, tuple[int, ...]]) -> int:
    """The number of hidden states that arguments of these shapes agree on."""
    lengths = {name: shapes[name][-1] for name in (*RATES, "initial") if shapes.get(name)}
    if len(shapes.get("jump", ())) >= 2:
        lengths["jump"] = shapes["jump"][-2]
    states = max(lengths.values(), default=1)
    if 0 in lengths.values() or any(length not in (1, states) for length in lengths.values()):
        found = ", ".join(f"{name} has {length}" for name, length in lengths.items())
        raise ValueError(
            f"The shapes disagree on the number of states: {found}. Give each rate one value "
            "for each state, or one for all."
        )
    return states


def default(name: str, states: int) -> Floats:
    """The default of an omitted argument: uniform probabilities, a flat profile."""
    if name == "holding" and states > 1:
        raise ValueError(
            f"The rates have {states} states, so give holding: the rate of leaving each state."
        )
    values = {
        "holding": np.zeros(1),
        "jump": np.full((states, states - 1), 1 / max(states - 1, 1)),
        "initial": np.full(states, 1 / states),
        "profile": np.ones(1),
    }
    if name not in values:
        raise ValueError(f"{name} is None, but must be a rate.")
    return values[name]


def full_shape(name: str, shape: tuple[int, ...], states: int, windows: int) -> tuple[int, ...]:
    """The shape that an argument is broadcast to: an axis for the windows, then its own axes."""
    own: tuple[int, ...] = (states, states - 1) if name == "jump" else (states,)
    if name in ("profile", "servers"):
        own = shape[-1:] or (1,)
    leading, trailing = shape[: -len(own)], shape[-len(own) :]
    if name in ("jump", "initial") and trailing != own:
        layout = " Each row lists the other states, with no diagonal." if name == "jump" else ""
        raise ValueError(f"{name} has shape {shape}, but {states} states need {own}.{layout}")
    if leading not in ((), (1,), (windows,)) or 0 in own[:1]:
        raise ValueError(
            f"{name} has shape {shape}, but must have shape {own}, or {(windows, *own)} with a "
            "row for each window of the log."
        )
    return (*(leading or (1,)), *own)


def as_parameters(windows: int, **arguments: ArrayLike | None) -> QueueParameters[Floats]:
    """Plain numbers, checked, as the tuple of arrays that the kernels take."""
    given = {k: CHECKS[k](k, value) for k, value in arguments.items() if value is not None}
    states = count_states({name: value.shape for name, value in given.items()})
    values = {name: given[name] if name in given else default(name, states) for name in CHECKS}
    return QueueParameters._make(
        np.broadcast_to(values[name], full_shape(name, values[name].shape, states, windows)).copy()
        for name in CHECKS
    )
