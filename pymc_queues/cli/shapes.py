"""The shapes of durations as people type them, such as ``lognormal:1.2``."""

from argparse import ArgumentTypeError
from typing import NamedTuple

from pymc_queues.cli import values

_BY_VARIATION = ("gamma", "lognormal", "weibull", "hyperexponential")
HELP = (
    "exponential (the default), constant, erlang:K, or gamma, lognormal, weibull or "
    "hyperexponential with the standard deviation over the mean, like lognormal:1.2; or steps of "
    "the hazard as multiples of its last value, like steps:10s=4,1min=2"
)


class Shape(NamedTuple):
    family: str
    variation: float = 1.0  # the standard deviation over the mean
    steps: tuple[tuple[float, float], ...] = ()  # until when, and the relative hazard


def shape(text: str) -> Shape | None:
    """None if it is exponential."""
    family, _, rest = text.strip().lower().partition(":")
    if family in ("exponential", "constant") and not rest:
        return Shape(family, 0.0) if family == "constant" else None
    if family == "erlang" and rest.isdecimal() and int(rest):
        return Shape("gamma", int(rest) ** -0.5)
    if family in _BY_VARIATION and rest:
        least = 1 if family == "hyperexponential" else 0.01
        if not least <= (variation := values.amount(rest)) <= 20:
            raise ArgumentTypeError(
                f"a {family}'s variation must be from {least} to 20, not {rest}"
            )
        return Shape(family, variation)
    if family == "steps" and "=" in rest:
        pairs = (step.partition("=") for step in rest.split(","))
        steps = {
            values.seconds(until): values.amount(times, zero=True) for until, _, times in pairs
        }
        return Shape(family, steps=tuple(sorted(steps.items())))
    raise ArgumentTypeError(f"{text!r} is not a shape. It may be {HELP}")
