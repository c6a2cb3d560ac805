"""Calendars by quarter hour, and the time on duty between any two times."""

import numpy as np

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.logs.tasks.wall_clock import SLOTS_AN_HOUR, slot_of

_LONGEST_OVERTIME = 4.0  # hours; an activity that ends later was left open


class Duty:
    """`on` is by calendar and slot. Each method takes a calendar for each time, in hours."""

    def __init__(self, on: Mask) -> None:
        self.on, self._width = on, on.shape[1] + 2
        # The calendars are laid end to end. Each ends with a spell, which stops any search.
        flat = np.column_stack([on, np.tile([False, True], (len(on), 1))]).ravel()
        edges = np.flatnonzero(np.diff(flat, prepend=False, append=False)) / SLOTS_AN_HOUR
        self._opens, self._closes = np.append(-1.0, edges[::2]), np.append(-1.0, edges[1::2])
        self._before = np.append(0, np.cumsum(self._closes - self._opens))

    def _place(self, calendar: Integers, times: Floats) -> tuple[Integers, Floats]:
        """The last spell to have opened by each time, and where its calendar begins."""
        shift = calendar * self._width / SLOTS_AN_HOUR
        slots = shift + slot_of(times) / SLOTS_AN_HOUR
        return np.searchsorted(self._opens, slots, side="right") - 1, shift

    def is_on(self, calendar: Integers, times: Floats) -> Mask:
        return self.on[calendar, slot_of(times).clip(0)]

    def between(self, calendar: Integers, since: Floats, until: Floats) -> Floats:
        def so_far(times: Floats) -> tuple[Floats, Floats]:
            spell, shift = self._place(calendar, times)
            opens, closes = self._opens[spell] - shift, self._closes[spell] - shift
            return self._before[spell], np.minimum(times, closes) - opens

        (whole, part), (later_whole, later_part) = so_far(since), so_far(until)
        return np.maximum((later_whole - whole) + (later_part - part), 0)

    def next_on(self, calendar: Integers, times: Floats) -> Floats:
        spell, shift = self._place(calendar, times)
        return np.where(self.is_on(calendar, times), times, self._opens[spell + 1] - shift)

    def last_on(self, calendar: Integers, times: Floats) -> Floats:
        spell, shift = self._place(calendar, times)
        return np.minimum(times, self._closes[spell] - shift)

    def work(self, calendar: Integers, start: Floats, end: Floats) -> tuple[Floats, Floats]:
        """The time on duty, with an early start or a late end; and that overtime at the end."""
        early = np.minimum(self.next_on(calendar, start), end) - start
        late = end - np.maximum(self.last_on(calendar, end), start + early)
        early, late = (np.where(x > _LONGEST_OVERTIME, 0, x) for x in (early, late))
        return np.minimum(self.between(calendar, start, end) + early + late, end - start), late

    def pieces(
        self, calendar: Integers, since: Floats, until: Floats
    ) -> tuple[Integers, Floats, Floats]:
        """The parts of the spans that are on duty: each one's calendar, start and end."""
        (first, shift), (last, _) = self._place(calendar, since), self._place(calendar, until)
        counts = np.maximum(last - first + 1, 0)
        span = np.repeat(np.arange(len(counts)), counts)
        spell = first[span] + np.arange(len(span)) - (np.cumsum(counts) - counts)[span]
        start = np.maximum(self._opens[spell] - shift[span], since[span])
        end = np.minimum(self._closes[spell] - shift[span], until[span])
        return calendar[span[end > start]], start[end > start], end[end > start]
