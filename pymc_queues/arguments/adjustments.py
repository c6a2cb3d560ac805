"""Spans of dates and of hours, as a planner writes them."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pymc_queues.arguments import checks
from pymc_queues.messages import Message

ADJUST = Message.about("adjust")
_LARGEST_FACTOR = 100
_CLOCK = r"\d{1,2}(?::\d\d){1,2}"
_KEY = re.compile(
    rf"(?P<dates>.*?)(?:(?:^|[\sT]+)(?P<opens>{_CLOCK})\s*[-–]\s*(?P<closes>{_CLOCK}))?"
)


class Adjustment(NamedTuple):
    """A factor on the calls. `dates` has none for all, one, or the first and last of a range."""

    name: str
    dates: tuple[Any, ...]
    hours: tuple[str, str] | None
    factor: float


def adjustments(adjust: Mapping[Any, float] | None) -> list[Adjustment]:
    """A key is a date, "first..last", or either followed by hours, or hours alone."""
    if adjust is None:
        return []
    if not hasattr(adjust, "items"):
        raise ValueError(ADJUST + f' must be like {{"2024-04-02": 1.3}}, not {adjust!r:.60}.')
    found = []
    for key, given in adjust.items():
        name, factor = str(key).removesuffix(" 00:00:00"), checks.numbers(ADJUST, given)
        valid = (factor >= 0) & (factor <= _LARGEST_FACTOR) & (np.ndim(factor) == 0)
        checks.require(ADJUST + f" on {name}", factor, valid, "a factor from 0 to 100")
        dates, hours = key if isinstance(key, tuple) else (key,), None
        if isinstance(key, str) and (match := _KEY.fullmatch(key.strip())):
            dates = tuple(filter(None, re.split(r"\s*\.\.\s*|\s+to\s+", match["dates"])))
            hours = (match["opens"], match["closes"]) if match["opens"] else None
        if len(dates) > 2 or not (dates or hours) or any(map(has_time, dates)):
            raise ValueError(
                ADJUST + f" has {name!r:.60}, but takes a date, dates like 2024-04-02..2024-04-05, "
                "hours like 10:00-12:00, or dates and then hours."
            )
        found.append(Adjustment(name, dates, hours, float(factor)))
    return found


def has_time(date: object) -> bool:
    """Whether a date, or its text, has a time of day other than midnight."""
    clock = re.search(r"(?:[\sT]|^)(\d{1,2}(?::\d\d){1,2}|\d{1,2}\s*[aApP][mM])", str(date))
    return clock is not None and bool(clock[1].strip("0:"))
