"""Who is at work: the rota, less those who are said to be absent or whom the log does not show."""

import difflib
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.families.common.simulator import Staffing
from pymc_queues.logs.labels import folded, printable
from pymc_queues.logs.spells import Spells, join_calls
from pymc_queues.messages import DataWarning, Message, warn
from pymc_queues.planning.intraday.morning import Morning
from pymc_queues.planning.intraday.team import Shift, staffing_from

_ABSENT = Message.about("absent")
_GAP, _RECENT = 1800.0, 3600.0  # seconds
_SURE_CALLS = 7  # to expect of a person, at which one at work has none with probability 0.1%
_LEAST_CALLS = 50
_FAR = 0.1  # of those on the rota; the log may differ from it by that many and one more
_MOST_NAMES = 8


class Attendance(NamedTuple):
    """The `shifts` that are taken to be worked, and who `worked` until now, for a replay.

    Nothing is to be asked of the people at the positions in `unreachable`.
    """

    shifts: list[Shift]
    worked: Staffing
    unreachable: set[int]


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES} more" * (len(names) > _MOST_NAMES)
    return ", ".join(map(printable, names[:_MOST_NAMES])) + more


def shift_name(shift: Shift, day: Calendar) -> str:
    """Its agent or, if it has none, its hours."""
    start, end = day.stamps(np.array([shift.start, shift.end]))
    return shift.agent or f"{start:%H:%M}-{end:%H:%M}".replace("-00:00", "-24:00")


def absent_shifts(given: Sequence[str], shifts: list[Shift], day: Calendar) -> list[int]:
    """The positions of the shifts that are named. A name is one person, and hours one shift."""
    names, found = [shift_name(shift, day) for shift in shifts], list[int]()

    def matches(text: str) -> list[int]:
        hours = re.sub(r"(?<!\d)(\d:)", r"0\1", re.sub(r"\s*[-–]\s*", "-", text.strip()))
        exact = [i for i, name in enumerate(names) if name == text.strip()]
        return exact or [i for i, x in enumerate(names) if folded(x) == folded(text) or x == hours]

    for text in given:
        # A name may have a comma.
        for name in [text] if matches(text) else filter(str.strip, text.split(",")):
            own = [i for i in matches(name) if shifts[i].agent or i not in found]
            if not own:
                raise ValueError(_not_on_the_rota(name.strip(), shifts, names, day))
            found += own if shifts[own[0]].agent else own[:1]
    return found


def _not_on_the_rota(name: str, shifts: list[Shift], names: list[str], day: Calendar) -> Message:
    known, date = sorted(set(names)), f"{day.dates.open[0]:%Y-%m-%d}"
    if name in known:
        fault = f" names the shift {name} more often than {date} has it. Name it once for each."
    elif not any(shift.agent for shift in shifts):
        fault = (
            f' names "{printable(name)}", but the plan\'s shifts have no names. Give the hours of '
            f"each missing person's shift. On {date} those are {_listed(known)}."
        )
    else:
        near = difflib.get_close_matches(name, known, 1)
        advice = f'Did you mean "{printable(near[0])}"?' if near else f"It has {_listed(known)}."
        fault = (
            f' names "{printable(name)}", who is not on the rota for {date}. Correct the name, or '
            f"leave it out. {advice}"
        )
    return _ABSENT + fault


def _seen_spells(morning: Morning, cycle: float) -> Spells:
    """From the calls. One whose last call ended within a few mean `cycle`s is still on duty."""
    calls = morning.seen.take(pd.notna(morning.seen.agent) & ~np.isnan(morning.seen.start))
    ends = np.fmin(calls.free, morning.until)
    start, end, agent = join_calls(Spells(calls.start, ends, calls.agent), _GAP)
    end = np.where(end > morning.until - min(3 * cycle, _GAP), morning.until, end)
    order = np.argsort(start, kind="stable")
    return Spells(start[order], end[order], agent[order])


def attendance(
    shifts: list[Shift], absent: list[int], morning: Morning, day: Calendar, gap: float
) -> Attendance:
    """One who is `absent` may have worked until their last call."""
    calls, opens, now = morning.seen, day.start[0], morning.until
    answered = pd.Series(np.fmin(calls.free, now)).groupby(calls.agent).agg(["size", "max"])
    last, shifts = answered["max"].to_dict(), shifts.copy()
    for i in absent:
        shifts[i] = shifts[i].until(last.get(shifts[i].agent, -np.inf))
    worked, total = staffing_from(shifts, gap), answered["size"].sum()
    seconds = np.array([shift.seconds_in(opens, now) for shift in shifts])
    if total < _LEAST_CALLS or np.isfinite(gap):
        return Attendance(shifts, worked, set(absent))

    on_rota = {shift.agent for shift in shifts}
    busy = answered.index[answered["size"] >= _SURE_CALLS]
    others = [name for name in busy if name not in on_rota] if on_rota != {None} else []
    rate = total / max(seconds.sum(), _GAP)
    silent = [
        i
        for i, shift in enumerate(shifts)
        if shift.agent and shift.agent not in last and seconds[i] >= max(_SURE_CALLS / rate, _GAP)
    ]
    seen = _seen_spells(morning, 1 / rate)

    def on_duty(first: float) -> Floats:
        """The mean number since then, in the log and on the rota."""
        idle = len(seen.start) / rate * (first == opens)  # before each spell's first call
        in_log = (seen.end.clip(first) - seen.start.clip(first)).sum() + idle / 2
        return np.array([in_log, sum(x.seconds_in(first, now) for x in shifts)]) / (now - first)

    in_log, planned = on_duty(opens)
    is_far = abs(in_log - planned) > 1 + _FAR * planned
    if not (is_far or silent or others):
        return Attendance(shifts, worked, set(absent))
    lacking = max(len(silent) - len(others), 0)
    if is_far and in_log < planned:
        lacking = max(lacking, round(float(np.diff(on_duty(max(opens, now - _RECENT)))[0])))
    missing = _missing_shifts(shifts, silent, lacking, now)
    said = [
        f"So far the log shows {in_log:.1f} people on calls on average, where the rota has "
        f"{planned:.1f}." * bool(is_far),
        f"On the rota, but with no call so far: {_listed([shifts[i].agent or '' for i in silent])}."
        * bool(silent),
        f"Taking calls, but not on today's rota: {_listed(others)}." * bool(others),
        f"So {len(missing)} of those on duty now are taken to be missing for the rest of their "
        "shifts, and later shifts to be worked as planned."
        if missing
        else "From now on, the rota is taken to be worked as planned.",
    ]
    advice = " Say who is missing with " + _ABSENT + ", or correct the plan's rota."
    warn(" ".join(filter(None, said)) + advice, DataWarning)
    for i in missing:
        shifts[i] = shifts[i].until(now)
    silent = [] if on_rota.isdisjoint(last) else silent  # the log may know people by other names
    return Attendance(shifts, Staffing(seen, _GAP), {*absent, *silent, *missing})


def _missing_shifts(shifts: list[Shift], silent: list[int], count: int, now: float) -> list[int]:
    """Of those under way: first the `silent`, then others spread evenly by when they end."""
    under_way = [i for i, shift in enumerate(shifts) if shift.start < now < shift.end]
    first = [i for i in silent if i in under_way][: max(count, 0)]
    rest = sorted(set(under_way) - set(silent), key=lambda i: shifts[i].end)
    count = min(count - len(first), len(rest))
    return first + [rest[int((k + 0.5) * len(rest) / count)] for k in range(count)]
