"""The waits and service times of a log of durations: their unit, and what each includes."""

import numpy as np

from pymc_queues.arrays import Floats, Mask
from pymc_queues.logs.anomalies import overlapping
from pymc_queues.logs.clock import DAY, SECONDS
from pymc_queues.logs.labels import printable
from pymc_queues.messages import Message
from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.times import Timeline
from pymc_queues.readers.layouts.stages import (
    STAGES,
    account_for_stay,
    add_hold,
    add_ring,
    without_menus,
)
from pymc_queues.readers.tables.headers import normalize
from pymc_queues.readers.tables.table import Found, Table, columns_argument

ByRole = dict[str, Floats]

_UNIT_WORDS = {"ms": "milliseconds", "min": "minutes", "h": "hours", "d": "fractions of a day"}
_TALK = ("talk", "handl", "conversation", "call", "billsec")
_LONGEST_USUAL_TALK = 10_000  # seconds
_SHORTEST_USUAL_TALK = 8
_MIN_SAMPLE = 5  # rows


def read_durations(
    table: Table,
    found: Found,
    timeline: Timeline,
    times: ByRole,
    unserved: Mask,
    time_unit: str | None,
    whole_call: bool,
) -> tuple[str | None, ByRole]:
    """The timeline's unit, and the "wait", "service", "abandoned" and other durations in it.

    The arrivals in `times` are moved to the end of the menus.
    `whole_call` says that the caller named the "duration" column, so it includes the wait.
    """
    roles = ("wait", "service", "duration", "patience", "length", *STAGES)
    read = {r: values.durations(table, found[r], timeline.unit) for r in roles if r in found}
    stated = next((unit for _, unit in read.values() if unit), None)
    unit = timeline.unit or time_unit or stated
    durations = {
        role: length * SECONDS[own] / SECONDS[unit] if own and unit and own != unit else length
        for role, (length, own) in read.items()
    }
    calls = _Calls(table, found, times, unserved, slack=0.0 if timeline.plain else 1.0)
    if not timeline.plain:
        _rescale_unitless(calls, durations)
    if "patience" in durations:
        durations["abandoned"] = durations.pop("patience")
    if "end" in times and durations.keys() >= {"wait", "service"} and not timeline.plain:
        account_for_stay(table, times, durations, unserved)
    total = durations.pop("length", durations.get("duration"))
    total = times["end"] - times["arrival"] if "end" in times else total
    if "ring" in durations:
        add_ring(table, durations, total)
    if "menus" in durations:
        menus = durations["menus"] = without_menus(table, found, durations, total)
        total = None if total is None else total - menus
        reached = np.fmin(times.get("start", np.inf), times.get("end", np.inf))
        times["arrival"] = np.fmin(np.round(times["arrival"] + menus, 9), reached)
    if "hold" in durations:
        add_hold(table, found, durations, total)
    _subtract_wait(calls, durations, whole_call)
    _subtract_service(calls, durations)
    return unit, durations


class _Calls:
    """The other columns of the calls, against which an interpretation of durations is tested."""

    def __init__(
        self, table: Table, found: Found, times: ByRole, unserved: Mask, slack: float
    ) -> None:
        self.table, self.found, self.times, self.slack = table, found, times, slack
        self.agent = np.full(len(table), -1)
        if "server" in found:
            named = has_server(table, found)
            self.agent = np.where(named, table.distinct(found["server"])[1], -1)
            unserved = unserved | ~named if named.any() else unserved
        if "start" in times:
            unserved = unserved | np.isnan(times["start"])
        self.unserved, self.served = unserved & table.used, ~unserved & table.used

    def name(self, role: str) -> str:
        return f'"{printable(self.found[role])}"'

    def wait(self, durations: ByRole) -> Floats | None:
        if "start" in self.times:
            return self.times["start"] - self.times["arrival"]
        return durations.get("wait")

    def overlap(self, wait: Floats, service: Floats) -> float:
        """The share of calls that begin while their agent is on another; NaN with no agents."""
        rows = np.flatnonzero(self.served & (self.agent >= 0) & (service > 0) & (wait >= 0))
        if len(rows := rows[:20_000]) < _MIN_SAMPLE:
            return np.nan
        start = self.times["arrival"][rows] + wait[rows]
        return overlapping(start, start + service[rows], self.agent[rows], 2 * self.slack).mean()


def has_server(table: Table, found: Found) -> Mask:
    nobody = {"", "0", "none", "na", "null", "nan", "noserver", "noagent", "unassigned"}
    return ~values.is_among(table, found["server"], nobody)


def _median(numbers: Floats, rows: Mask) -> float:
    known = numbers[rows & (numbers > 0) & np.isfinite(numbers)]
    return float(np.median(known[:: len(known) // 10_000 + 1])) if len(known) else np.nan


def _rescale_unitless(calls: _Calls, durations: ByRole) -> None:
    """Rescale unitless durations, taken as seconds, if the other columns imply another unit."""
    table = calls.table
    unitless = [role for role in durations if values.is_unitless(table, calls.found[role])]
    main = {role: x for role, x in durations.items() if role in ("wait", "service", "duration")}
    if not (own := [role for role in unitless if role in main]):
        return
    if not (unit := "d" if _are_day_fractions(calls, main) else _infer_unit(calls, main, own)):
        return
    for role in unitless:
        durations[role] = np.round(durations[role] * SECONDS[unit], 2 if unit == "d" else 9)
        table.units[calls.found[role]] = unit
    table.note(
        f"{' and '.join(map(calls.name, unitless))}: read as {_UNIT_WORDS[unit]}, since seconds do "
        "not fit the other columns. If they are seconds, pass " + Message(values.IN_SECONDS, ".")
    )


def _are_day_fractions(calls: _Calls, durations: ByRole) -> bool:
    """As a spreadsheet keeps them: far below 1, and whole seconds of a day."""
    lengths = np.concatenate([x[:2000][calls.table.used[:2000]] for x in durations.values()])
    lengths = lengths[lengths > 0]
    whole = abs(lengths * DAY - np.round(lengths * DAY)) < 0.05
    return bool(len(lengths) and np.median(lengths) < 0.02 and whole.mean() > 0.9)


def _infer_unit(calls: _Calls, durations: ByRole, unitless: list[str]) -> str | None:
    table, times = calls.table, calls.times
    parts = (np.nan_to_num(durations.get(role, 0)) for role in ("wait", "service"))
    whole = durations.get("duration", sum(parts))
    if "end" in times:
        stay = times["end"] - times["arrival"]
        with np.errstate(all="ignore"):
            ratio = _median(stay / whole, table.used)
        if durations.keys() >= {"wait", "service"} and len(unitless) == len(durations):
            return next((u for u in _UNIT_WORDS if 0.7 < ratio / SECONDS[u] < 1.5), None)
        fits = np.mean((whole / 1000 <= stay + 1)[table.used])
        return "ms" if ratio < 0.1 and fits > 0.9 else None
    role = "service" if "service" in durations else "duration"
    if role not in unitless:
        return None
    median, wait = _median(durations[role], calls.served), calls.wait(durations)
    is_talk = any(word in normalize(calls.found[role]) for word in _TALK)
    if median > _LONGEST_USUAL_TALK:
        wait = np.zeros(len(table)) if wait is None else wait
        shorter = wait / 1000 if "wait" in unitless else wait
        length = durations[role]
        if calls.overlap(wait, length) > 0.5 > calls.overlap(shorter, length / 1000):
            return "ms"
        fault = f"of {calls.name(role)} is over {median:,.0f}, " + values.unit_advice(median)
        if is_talk:
            raise table.error("half ", fault)
        table.doubt("Half ", fault)
    elif median < _SHORTEST_USUAL_TALK and is_talk and calls.served.sum() >= _MIN_SAMPLE:
        table.doubt(f"Half of {calls.name(role)} is under {median:.2g}, ", values.MAYBE_MINUTES)
    return None


def _subtract_wait(calls: _Calls, durations: ByRole, whole_call: bool) -> None:
    """Subtract the wait from a duration or handling time that was measured from the arrival."""
    table, role = calls.table, "service" if "service" in durations else "duration"
    if role not in durations or (wait := calls.wait(durations)) is None:
        return
    length = durations["service"] = durations[role]
    durations.pop("duration", None)
    if "end" in calls.times:
        return
    slack, waited = calls.slack, table.used & (wait > 2 * calls.slack)
    timed = waited & (length > 0)
    possible = timed.any() and np.mean((length < wait - slack)[timed]) < 0.02
    left = calls.unserved & (length > 0) & (waited | np.isnan(wait))
    confirmed = bool(left.any() and np.mean(~(abs(length - wait) > slack)[left]) > 0.8)
    if possible and not confirmed:
        confirmed = calls.overlap(wait, length - wait) < calls.overlap(wait, length) / 5 - 0.01
    if role == "duration" and possible and not confirmed:
        confirmed = "total" in normalize(calls.found[role])
        alike = waited & (abs(length - wait) <= slack)
        confirmed = confirmed or bool(alike.sum() >= 2 and not (waited & (length == 0)).any())
    if (possible and confirmed) or (whole_call and role == "duration"):
        too_short = calls.served & (length > 0) & (length < wait - slack)
        table.reject_cells(too_short, calls.found[role], "is shorter than the wait in it")
        no_service = calls.unserved | (length - wait <= slack / 2)
        durations["service"] = np.where(no_service, 0, length - wait)
        unknown = calls.unserved & np.isnan(wait) & (length > 0)
        durations["abandoned"] = np.where(unknown, length, durations.get("abandoned", 0))
        table.note(f"{calls.name(role)} includes the wait, which was taken out of it.")
    elif role == "duration":
        text = f"{calls.name(role)} was read as the time with the server, without the wait."
        if possible:
            fix = columns_argument(duration=calls.found[role])
            table.doubt(f"{text} If it includes the wait, pass ", fix, ".")
        else:
            table.note(text)


def _subtract_service(calls: _Calls, durations: ByRole) -> None:
    """Derive the wait by subtracting the service from a duration or wait that includes it."""
    table, service = calls.table, durations.get("service")
    if "duration" in durations:
        whole = durations.pop("duration")
        if service is not None and "end" not in calls.times:
            durations["wait"] = np.maximum(whole - np.nan_to_num(service), 0)
            too_long = whole < service - calls.slack
            table.reject_cells(too_long, calls.found["service"], "is longer than the call")
            table.note(f"The wait is {calls.name('duration')} less {calls.name('service')}.")
        return
    if service is None or "wait" not in durations:
        return
    wait, talked = durations["wait"], calls.served & (service > 2 * calls.slack)
    if talked.sum() < _MIN_SAMPLE or np.mean((wait < service - calls.slack)[talked]) > 0.02:
        return
    rest = np.maximum(wait - np.nan_to_num(service), 0)
    if "end" in calls.times:
        stay = calls.times["end"] - calls.times["arrival"]
        confirmed = bool(np.mean((abs(stay - wait) <= calls.slack)[talked]) > 0.9)
        refuted = not confirmed
    else:
        apart, within = calls.overlap(wait, service), calls.overlap(rest, service)
        confirmed, refuted = within < apart / 5 - 0.01, apart < within
    if confirmed:
        durations["wait"] = rest
        table.note(f"{calls.name('wait')} includes the talk, which was taken out of it.")
    elif not refuted and calls.slack:
        text = f"{calls.name('wait')} is never shorter than {calls.name('service')}."
        fix = columns_argument(duration=calls.found["wait"])
        table.doubt(f"{text} If it includes it, pass ", fix, ".")
