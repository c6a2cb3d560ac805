"""The waits and service times of a log of durations: their unit, and what each includes."""

import numpy as np

from pymc_queues.arrays import Floats, Mask
from pymc_queues.logs.anomalies import overlapping
from pymc_queues.logs.clock import SECONDS
from pymc_queues.logs.labels import printable
from pymc_queues.messages import Message
from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.times import Timeline
from pymc_queues.readers.tables.headers import plain
from pymc_queues.readers.tables.table import Found, Table, columns_argument

Lengths = dict[str, Floats]

_UNIT_WORDS = {"ms": "milliseconds", "min": "minutes", "h": "hours"}
_TALK = ("talk", "handl", "conversation", "call", "billsec")
_LONGEST_USUAL_TALK = 10_000  # seconds
_SHORTEST_USUAL_TALK = 8
_LEAST_TELLING = 5  # rows


def read_lengths(
    table: Table,
    found: Found,
    timeline: Timeline,
    moments: Lengths,
    unserved: Mask,
    time_unit: str | None,
    whole_call: bool,
) -> tuple[str | None, Lengths]:
    """The timeline's unit, and in it the "wait", the "service" and when they "abandoned".

    `whole_call` is the caller's word that the "duration" includes the wait.
    """
    roles = ["wait", "service", "duration"]
    roles += ["abandoned"] * ("end" not in found and "wait" in found)
    read = {r: values.durations(table, found[r], timeline.unit) for r in roles if r in found}
    stated = next((unit for _, unit in read.values() if unit), None)
    unit = timeline.unit or time_unit or stated
    lengths = {
        role: length * SECONDS[own] / SECONDS[unit] if own and unit and own != unit else length
        for role, (length, own) in read.items()
    }
    calls = _Calls(table, found, moments, unserved, slack=0.0 if timeline.plain else 1.0)
    if not timeline.plain:
        _settle_unit(calls, lengths)
    _take_out_wait(calls, lengths, whole_call)
    _take_out_service(calls, lengths)
    return unit, lengths


class _Calls:
    """What the other columns show, against which a reading of the durations can be tried."""

    def __init__(
        self, table: Table, found: Found, moments: Lengths, unserved: Mask, slack: float
    ) -> None:
        self.table, self.found, self.moments, self.slack = table, found, moments, slack
        self.agent = np.full(len(table), -1)
        if "server" in found:
            named = has_server(table, found)
            self.agent = np.where(named, table.distinct(found["server"])[1], -1)
            unserved = unserved | ~named if named.any() else unserved
        if "start" in moments:
            unserved = unserved | np.isnan(moments["start"])
        self.unserved, self.served = unserved & table.used, ~unserved & table.used

    def name(self, role: str) -> str:
        return f'"{printable(self.found[role])}"'

    def wait(self, lengths: Lengths) -> Floats | None:
        if "start" in self.moments:
            return self.moments["start"] - self.moments["arrival"]
        return lengths.get("wait")

    def clash(self, wait: Floats, service: Floats) -> float:
        """The share of calls that begin while their agent is on another; NaN with no agents."""
        rows = np.flatnonzero(self.served & (self.agent >= 0) & (service > 0) & (wait >= 0))
        if len(rows := rows[:20_000]) < _LEAST_TELLING:
            return np.nan
        start = self.moments["arrival"][rows] + wait[rows]
        return overlapping(start, start + service[rows], self.agent[rows], 2 * self.slack).mean()


def has_server(table: Table, found: Found) -> Mask:
    nobody = {"", "0", "none", "na", "null", "nan", "noserver", "noagent", "unassigned"}
    return ~values.is_among(table, found["server"], nobody)


def _median(numbers: Floats, rows: Mask) -> float:
    known = numbers[rows & (numbers > 0) & np.isfinite(numbers)]
    return float(np.median(known[:: len(known) // 10_000 + 1])) if len(known) else np.nan


def _settle_unit(calls: _Calls, lengths: Lengths) -> None:
    """Bare numbers beside clock times are seconds, unless the rest of the file denies it."""
    table = calls.table
    bare = [role for role in lengths if values.is_unitless(table, calls.found[role])]
    if not bare or not (unit := _proven_unit(calls, lengths, bare)):
        return
    for role in bare:
        lengths[role] = lengths[role] * SECONDS[unit]
        table.units[calls.found[role]] = unit
    table.note(
        f"{' and '.join(map(calls.name, bare))}: read as {_UNIT_WORDS[unit]}, since seconds do "
        "not fit the other columns. If they are seconds, pass " + Message(values.IN_SECONDS, ".")
    )


def _proven_unit(calls: _Calls, lengths: Lengths, bare: list[str]) -> str | None:
    table, moments = calls.table, calls.moments
    whole = lengths.get(
        "duration", sum(np.nan_to_num(lengths.get(r, 0)) for r in ("wait", "service"))
    )
    if "end" in moments:
        stay = moments["end"] - moments["arrival"]
        with np.errstate(all="ignore"):
            ratio = _median(stay / whole, table.used)
        if lengths.keys() >= {"wait", "service"} and len(bare) == len(lengths):
            return next((u for u in _UNIT_WORDS if 0.7 < ratio / SECONDS[u] < 1.5), None)
        fits = np.mean((whole / 1000 <= stay + 1)[table.used])
        return "ms" if ratio < 0.1 and fits > 0.9 else None
    role = "service" if "service" in lengths else "duration"
    if role not in bare:
        return None
    usual, wait = _median(lengths[role], calls.served), calls.wait(lengths)
    is_talk = any(word in plain(calls.found[role]) for word in _TALK)
    if usual > _LONGEST_USUAL_TALK:
        wait = np.zeros(len(table)) if wait is None else wait
        shorter = wait / 1000 if "wait" in bare else wait
        if calls.clash(wait, lengths[role]) > 0.5 > calls.clash(shorter, lengths[role] / 1000):
            return "ms"
        fault = f"of {calls.name(role)} is over {usual:,.0f}, " + values.unit_advice(usual)
        if is_talk:
            raise table.error("half ", fault)
        table.doubt("Half ", fault)
    elif usual < _SHORTEST_USUAL_TALK and is_talk and calls.served.sum() >= _LEAST_TELLING:
        table.doubt(f"Half of {calls.name(role)} is under {usual:.2g}, ", values.MAYBE_MINUTES)
    return None


def _take_out_wait(calls: _Calls, lengths: Lengths, whole_call: bool) -> None:
    """A call's duration, and even its "handling time", may begin when it joined the queue."""
    table, role = calls.table, "service" if "service" in lengths else "duration"
    if role not in lengths or (wait := calls.wait(lengths)) is None:
        return
    length = lengths["service"] = lengths[role]
    lengths.pop("duration", None)
    if "end" in calls.moments:
        return
    slack, waited = calls.slack, table.used & (wait > 2 * calls.slack)
    timed = waited & (length > 0)
    possible = timed.any() and np.mean((length < wait - slack)[timed]) < 0.02
    left = calls.unserved & (length > 0) & (waited | np.isnan(wait))
    shown = bool(left.any() and np.mean(~(abs(length - wait) > slack)[left]) > 0.8)
    if possible and not shown:
        shown = calls.clash(wait, length - wait) < calls.clash(wait, length) / 5 - 0.01
    if role == "duration" and possible and not shown:
        shown = "total" in plain(calls.found[role])
        alike = waited & (abs(length - wait) <= slack)
        shown = shown or bool(alike.sum() >= 2 and not (waited & (length == 0)).any())
    if (possible and shown) or (whole_call and role == "duration"):
        table.reject_cells(
            calls.served & (length > 0) & (length < wait - slack),
            calls.found[role],
            "is shorter than the wait in it",
        )
        lengths["service"] = np.where(
            calls.unserved | (length - wait <= slack / 2), 0, length - wait
        )
        unknown = calls.unserved & np.isnan(wait) & (length > 0)
        lengths["abandoned"] = np.where(unknown, length, lengths.get("abandoned", 0))
        table.note(f"{calls.name(role)} includes the wait, which was taken out of it.")
    elif role == "duration":
        text = f"{calls.name(role)} was read as the time with the server, without the wait."
        if possible:
            fix = columns_argument(duration=calls.found[role])
            table.doubt(f"{text} If it includes the wait, pass ", fix, ".")
        else:
            table.note(text)


def _take_out_service(calls: _Calls, lengths: Lengths) -> None:
    """The wait is the whole call less the talk; and a "time in queue" may be the whole call."""
    table, service = calls.table, lengths.get("service")
    if "duration" in lengths:
        whole = lengths.pop("duration")
        if service is not None and "end" not in calls.moments:
            lengths["wait"] = np.maximum(whole - np.nan_to_num(service), 0)
            table.reject_cells(
                whole < service - calls.slack, calls.found["service"], "is longer than the call"
            )
            table.note(f"The wait is {calls.name('duration')} less {calls.name('service')}.")
        return
    if service is None or "wait" not in lengths:
        return
    wait, talked = lengths["wait"], calls.served & (service > 2 * calls.slack)
    if talked.sum() < _LEAST_TELLING or np.mean((wait < service - calls.slack)[talked]) > 0.02:
        return
    rest = np.maximum(wait - np.nan_to_num(service), 0)
    if "end" in calls.moments:
        stay = calls.moments["end"] - calls.moments["arrival"]
        shown = bool(np.mean((abs(stay - wait) <= calls.slack)[talked]) > 0.9)
        denied = not shown
    else:
        apart, within = calls.clash(wait, service), calls.clash(rest, service)
        shown, denied = within < apart / 5 - 0.01, apart < within
    if shown:
        lengths["wait"] = rest
        table.note(f"{calls.name('wait')} includes the talk, which was taken out of it.")
    elif not denied and calls.slack:
        text = f"{calls.name('wait')} is never shorter than {calls.name('service')}."
        fix = columns_argument(duration=calls.found["wait"])
        table.doubt(f"{text} If it includes it, pass ", fix, ".")
