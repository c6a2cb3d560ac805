"""The break that a shift of some length must have, and where it may fall."""

import re
from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.logs import timestamps
from pymc_queues.messages import Argument, Message

MARGIN = 7200.0  # the least seconds between a break and either end of its shift
LONGEST_BREAK = 7200.0
_SHORTEST = 300.0
_BREAKS = Argument("breaks", spelling="breaks")


class Breaks(NamedTuple):
    """A shift of `over` so many seconds has one break: the longest of those `lengths`."""

    lengths: tuple[float, ...] = ()
    over: tuple[float, ...] = ()

    @classmethod
    def checked(cls, given: str | None) -> "Breaks":
        """From text like "30min/6h", or "30min/6h,45min/9h"."""
        if given is None:
            return cls()
        fault = f" is {given!r:.60}, but must be like 30min/6h: "
        try:
            pairs = [re.split(r"\s*/\s*", rule.strip()) for rule in given.split(",")]
            seconds = [[timestamps.as_length("", x, "s", True) for x in pair] for pair in pairs]
            lengths, over = zip(*seconds, strict=True)
        except (ValueError, AttributeError):
            meaning = "the length of a break, then that of the longest shift that has none."
            raise ValueError(Message(_BREAKS, fault, meaning)) from None
        if min(lengths) < _SHORTEST or max(lengths) > LONGEST_BREAK:
            raise ValueError(Message(_BREAKS, fault, "a break lasts from 5 minutes to 2 hours."))
        return cls(lengths, over)

    def length_in(self, shifts: Floats) -> Floats:
        """The seconds of break in shifts of these lengths."""
        applies = np.greater.outer(shifts - 1e-3, self.over)
        return (applies * np.array(self.lengths)).max(axis=-1, initial=0)

    def require_room(self, shifts: Floats) -> None:
        pause = self.length_in(shifts)
        for shift in shifts[(pause > 0) & (shifts < pause + 2 * MARGIN)]:
            raise ValueError(
                Message(_BREAKS, f" gives a shift of {shift / 3600:g}h a break, which cannot be ")
                + "2 hours from either end. Give breaks to longer shifts only, as 30min/6h does."
            )

    def placements(
        self, start: Floats, end: Floats, step: float
    ) -> tuple[Integers, Floats, Floats]:
        """Each way to place the shifts' breaks: the shift, and the break's start and end.

        A break starts on a multiple of `step`, or else as early as it may. A shift that has none
        has one of no length at its end.
        """
        shift, begins, pause = list[int](), list[float](), self.length_in(end - start)
        for index, (opens, closes, length) in enumerate(zip(start, end, pause, strict=True)):
            first, last = opens + MARGIN, closes - MARGIN - length
            ticks = step * np.arange(np.ceil(first / step - 1e-9), last / step + 1e-9)
            own = [closes] if not length else ticks.tolist() or [first]
            shift += [index] * len(own)
            begins += own
        rows = np.array(shift, np.int64)
        return rows, np.array(begins), np.array(begins) + pause[rows]


def spells_around_breaks(times: Floats, rank: Integers) -> tuple[Floats, Floats, Integers]:
    """The start, end and shift of each spell on calls, in order of start, end and `rank`.

    A row of `times` has a shift's start, its break's start and end, and its own end.
    """
    (start, end), shift = times.reshape(-1, 2).T, np.arange(len(times)).repeat(2)
    order = np.lexsort((rank[shift], end, start))
    order = order[start[order] < end[order]]
    return start[order], end[order], shift[order]
