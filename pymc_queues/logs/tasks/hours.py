"""Weekly working hours, by quarter hour: inferred from when work starts, or read from text."""

import re

import numpy as np

from pymc_queues.arrays import Floats, Mask
from pymc_queues.logs.clock import seconds_of_day
from pymc_queues.logs.opening_hours import SLOT, _best_path, _runs
from pymc_queues.logs.tasks.wall_clock import DAY_SLOTS, WEEK_SLOTS, slot_of
from pymc_queues.messages import Message

DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_STRAY_SHARE = 0.01  # of the rate of starts, in closed hours
# In log likelihood: an edge that the usual hours lack, more at :15, :30 and :45; and a slot that
# differs from them.
_EDGE_COST, _ROUNDNESS_COST, _SLOT_COST = 4.0, (0.0, 2.0, 1.0, 2.0), 0.05
_SPAN = r"(?:(\w{3})\w*(?:\s*[-–]\s*(\w{3})\w*)?\s+)?(\d[\d:]*\s*(?:[ap]m)?)\s*[-–]\s*(\d.*)"


def _refined(counts: Floats, exposure: Floats, usual: Mask) -> Mask:
    """The most probable open slots of a cycle, which leave the `usual` ones only on evidence."""
    steps = usual.astype(int) - np.roll(usual, 1)
    cost = _EDGE_COST + np.resize(_ROUNDNESS_COST, len(usual))
    opening, closing = (np.tile(np.where(steps == step, 0, cost), 3) for step in (1, -1))
    is_open = usual | (counts > 0)
    for _ in range(2):
        mean = exposure * counts.sum() / max(exposure[is_open].sum(), 1e-9) + 1e-9
        # An open slot's rate is exponential about the mean, so a quiet hour is no closed one.
        if_open = counts * np.log(mean / (1 + mean)) - np.log1p(mean)
        stray = _STRAY_SHARE * mean
        if_closed = counts * np.log(stray / (1 + stray)) - np.log1p(stray)
        scores = if_open - if_closed + _SLOT_COST * np.where(usual, 1, -1)
        is_open = np.split(_best_path(np.tile(scores, 3), opening, closing), 3)[1]
        if not is_open.any():
            return usual | (counts > 0)
    return is_open


def weekly_hours(starts: Floats, watched: Mask, usual: Mask) -> Mask:
    """The open slots of a week: first those of a working day, and then each weekday's own.

    `watched` marks the slots of the log's whole weeks in which a start could have been seen.
    """
    counts = np.bincount(slot_of(starts) % WEEK_SLOTS, minlength=WEEK_SLOTS).astype(float)
    exposure = watched.reshape(-1, WEEK_SLOTS).sum(axis=0).clip(counts > 0) * 1.0
    if not (worked := counts.reshape(7, -1).any(axis=1)).any():
        return usual
    pooled = (x.reshape(7, -1)[worked].sum(axis=0) for x in (counts, exposure))
    day = _refined(next(pooled), next(pooled), usual.reshape(7, -1).any(axis=0))
    return _refined(counts, exposure, usual & np.tile(day, 7))


def parse_hours(text: object) -> Mask:
    """Text such as "Mon-Fri 09:00-17:00, Sat 09:00-13:00". Hours alone keep the days before."""
    fix = 'Write hours like "Mon-Fri 09:00-17:00, Sat 09:00-13:00", on quarter hours.'
    week, days, names = np.zeros(WEEK_SLOTS, bool), range(7), [day.lower() for day in DAYS]
    for part in re.split("[,;]", str(text)):
        found = re.fullmatch(_SPAN, part.strip().lower()) if isinstance(text, str) else None
        wrong = ValueError(Message.about("calendar", f" has {part.strip()!r:.60}. {fix}"))
        if not found or not set(found.groups()[:2]) <= {None, *names}:
            raise wrong
        try:
            opens, closes = (seconds_of_day("calendar", time) for time in found.groups()[2:])
        except ValueError:
            raise wrong from None
        if opens % SLOT or closes % SLOT:
            raise wrong
        if found[1]:
            first, last = names.index(found[1]), names.index(found[2] or found[1])
            days = range(first, first + (last - first) % 7 + 1)
        slots = np.arange(int(opens / SLOT), int(closes / SLOT) + DAY_SLOTS * (closes <= opens))
        week[(np.array(days)[:, None] * DAY_SLOTS + slots) % WEEK_SLOTS] = True
    return week


def describe_hours(week: Mask) -> str:
    """As `parse_hours` reads them.

    >>> describe_hours(parse_hours("Monday-Friday 9-12, 13-17:30; sat 9am-1pm"))
    'Mon-Fri 09:00-12:00, 13:00-17:30, Sat 09:00-13:00'
    """
    days = [
        ", ".join("-".join(f"{n // 4:02d}:{n % 4 * 15:02d}" for n in run) for run in _runs(day))
        for day in week.reshape(7, -1)
    ]
    firsts = [day for day in range(7) if not day or days[day] != days[day - 1]]
    return ", ".join(
        f"{DAYS[first]}{f'-{DAYS[stop - 1]}' * (stop > first + 1)} {days[first]}"
        for first, stop in zip(firsts, [*firsts[1:], 7], strict=True)
        if days[first]
    )
