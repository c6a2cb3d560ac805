"""The definitions of a service level that call centres use."""

from typing import Literal, NamedTuple

import numpy as np

from pymc_queues.arguments import checks
from pymc_queues.kernels.waits import RULES
from pymc_queues.messages import Message

type CountingRule = Literal["offered", "answered", "without-short", "abandons-in-time"]

SHORT_ABANDON_SECONDS = 5.0


class Counting(NamedTuple):
    """Which calls a service level counts. `rule` indexes `RULES`, and `short_abandon` is a time."""

    rule: int = 0
    short_abandon: float = 0.0

    @classmethod
    def checked(cls, counting: str, short_abandon: float | None, unit: float | None) -> "Counting":
        """From a user's arguments, whose times are in a `unit` of so many seconds, if known."""
        if not isinstance(counting, str) or counting not in RULES:
            raise ValueError(
                Message.about(
                    "counting", f" is {counting!r:.60}, but must be one of {list(RULES)}."
                )
            )
        name = Message.about("short_abandon")
        if counting != "without-short":
            if short_abandon is not None:
                raise ValueError(name + ' applies only to the counting "without-short".')
            return cls(RULES.index(counting))
        if short_abandon is None:
            if unit is None:
                raise ValueError("The times have no unit, so give " + name + " in theirs.")
            short_abandon = SHORT_ABANDON_SECONDS / unit
        time = checks.numbers(name, short_abandon)
        checks.require(name, time, np.isfinite(time) & (time >= 0) & (not time.ndim), "one time")
        return cls(RULES.index(counting), float(time))

    def scaled(self, factor: float) -> "Counting":
        """The same, for times that are multiplied by `factor`."""
        return self._replace(short_abandon=self.short_abandon * factor)


def describe_calls(counting: str, short_seconds: float | None = None) -> str:
    """The calls that a service level is of, as in "80% of its answered calls"."""
    short = SHORT_ABANDON_SECONDS if short_seconds is None else short_seconds
    return {
        "offered": "calls",
        "answered": "answered calls",
        "without-short": f"calls (but for those abandoned within {short:g} s)",
        "abandons-in-time": "calls (counting those abandoned in time as answered)",
    }[counting]
