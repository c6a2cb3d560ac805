"""The shapes of durations as people type them, such as ``lognormal:1.2``."""

from argparse import ArgumentTypeError

from pymc_queues.cli import values

HELP = (
    "exponential (the default), constant, erlang:K, or gamma, lognormal, weibull or "
    "hyperexponential with the standard deviation over the mean, like lognormal:1.2; or steps of "
    "the hazard as multiples of its last value, like steps:10s=4,1min=2"
)


def shape(text: str) -> tuple[object, ...] | None:
    """The name of one of `duration_families.SHAPES` and its arguments; None if exponential."""
    name, _, rest = text.strip().lower().partition(":")
    if name in ("exponential", "constant") and not rest:
        return (name,) if name == "constant" else None
    if name == "erlang" and rest.isdecimal() and int(rest):
        return "gamma", int(rest) ** -0.5
    if name == "steps" and "=" in rest:
        pairs = (step.partition("=") for step in rest.split(","))
        steps = {values.seconds(end): values.amount(hazard, zero=True) for end, _, hazard in pairs}
        return name, tuple(sorted(steps.items()))

    from pymc_queues.metrics.duration_families import SHAPES  # SciPy is slow to import

    if rest and name in SHAPES and (least := SHAPES[name].least_variation):
        if not least <= (variation := values.amount(rest)) <= 20:
            raise ArgumentTypeError(f"a {name}'s variation must be from {least} to 20, not {rest}")
        return name, variation
    raise ArgumentTypeError(f"{text!r} is not a shape. It may be {HELP}")
