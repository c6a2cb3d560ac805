"""Corrects the roles that column names alone get wrong, or else suggests a `columns=` mapping."""

import itertools
from collections.abc import Mapping

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.logs import anomalies
from pymc_queues.logs.labels import printable
from pymc_queues.messages import Message
from pymc_queues.readers.cells import column_types, values
from pymc_queues.readers.cells.date_parts import join_date_parts
from pymc_queues.readers.layouts import names
from pymc_queues.readers.layouts.outcomes import has_no_types, tells_outcomes
from pymc_queues.readers.tables.headers import normalize, split_unit
from pymc_queues.readers.tables.table import Found, Table, columns_argument

Given = Mapping[str, str | None]
_TIMESTAMPS = ("arrival", "start", "end")
_MOST_COLUMNS = 80


def resolve_roles(table: Table, found: Found, given: Given) -> dict[str, str]:
    """The column for each role, checked against its cells: "Answered" may hold yes and no."""
    found = dict(found)
    for role in ("start", "end", "abandoned"):
        may_be_flag = role in found and (role not in given or role == "abandoned")
        if may_be_flag and _is_flag(table, found[role]):
            flag = found.pop(role)
            found.setdefault({"start": "outcome", "end": "", "abandoned": "gave up"}[role], flag)
            others = (name for name in names.ROLES[role] if table.find(name) not in (flag, None))
            if other := table.find(*others):
                found[role] = other
    found.pop("", None)
    _find_outcome(table, found, given)
    if "service" not in given and "service" in found:  # "Service" may be the name of a service
        cells = table.sample(found["service"])
        if sum(cell[0].isalpha() and cell[:2] != "PT" for cell in cells) > len(cells) / 2:
            found.setdefault("group", found.pop("service"))
    for timestamp, duration in (("start", "wait"), ("end", "service")):
        if duration in given and timestamp not in given:
            found.pop(timestamp, None)
    parts = join_date_parts(table)
    if "date" in parts and "date" not in given:
        found["date"] = parts["date"]
    _add_timestamps_named_as_dates(table, found, given)
    if "arrival" not in found and (begun := table.find(*names.VAGUE_ARRIVALS)):
        if found.get("start") != begun:
            found["arrival"] = begun
        elif "start" not in given:
            found["arrival"] = found.pop("start")
    if "time" in parts and "date" in found:
        found.setdefault("arrival", found["date"])
    if "arrival" not in found and found.keys() >= {"wait", "start", "end"} and "wait" not in given:
        found["arrival"] = found.pop("wait")  # "Queue time" is then a timestamp
    return found


def _find_outcome(table: Table, found: dict[str, str], given: Given) -> None:
    """A column under any name may say who gave up."""
    if "group" in found.keys() - given.keys() and has_no_types(table, name := found["group"]):
        others = (x for x in map(table.find, names.ROLES["group"]) if x not in (None, name))
        if (other := next(others, None)) or tells_outcomes(table, name):
            found.setdefault("direction", found.pop("group"))
            found |= {"group": other} if other else {}
        if "outcome" not in given and tells_outcomes(table, name):
            found["outcome"] = name
    if "outcome" in given or ("outcome" in found and tells_outcomes(table, found["outcome"])):
        return
    free = (name for name in table.names[:_MOST_COLUMNS] if name not in found.values())
    worded = (name for name in free if any(x[0].isalpha() for x in table.sample(name, 200)))
    if name := next((name for name in worded if tells_outcomes(table, name)), ""):
        found["outcome"] = name


def _add_timestamps_named_as_dates(table: Table, found: dict[str, str], given: Given) -> None:
    """Fill missing roles from columns such as "Date received" that have times of day too.

    A file that can be read without them is left alone: its "Date opened" may be an account's.
    """
    arrival = found.get("arrival") or table.find(*names.VAGUE_ARRIVALS)
    timing = {found.get(role) for role in ("start", "end", "wait", "service", "duration")}
    if arrival and len(timing - {arrival, None}) >= 2:
        return
    for role in (role for role in _TIMESTAMPS if role not in {*found, *given}):
        name = table.find(*(f"date{spelling}" for spelling in names.ROLES[role]))
        if name and column_types.type_of(table, name) == column_types.TIMESTAMP:
            found[role] = name


def _is_flag(table: Table, name: str) -> bool:
    column = table.native(name)
    if column is not None and column.dtype.kind in "Mm":
        return False
    text = values.present(table.part(name, np.flatnonzero(table.used)[:1000]), name).drop_null()
    numbers = zip(text.to_pylist(), values.floats(text), strict=True)
    cells = {normalize(cell) if np.isnan(number) else f"{number:g}" for cell, number in numbers}
    return (
        bool(cells) and cells <= names.YES | names.NO and (len(table) > 2 or not cells & set("01"))
    )


def complete_arrival(table: Table, found: dict[str, str], given: Given) -> None:
    """Complete an arrival that is only a date, or only a time of day, from the other columns."""
    name = found["arrival"]
    kind = column_types.type_of(table, name)
    if kind == column_types.DATE:
        _find_clock(table, found, given)
    elif kind == column_types.CLOCK and date_of(table, found, name) is None and "date" not in given:
        _find_date(table, found)
    for role in ("arrival", "start", "end", "wait"):
        if role in found and role not in given:
            _check_alternatives(table, found, role)


def date_of(table: Table, found: Found, name: str) -> str | None:
    """The column with the dates for the times of day in `name`."""
    own = table.find(normalize(name).replace("time", "date"), normalize(name) + "date")
    if own not in (None, name):
        return own
    return found.get("date") if name == found["arrival"] != found.get("date") else None


def _timing(found: Found) -> list[str]:
    return [name for role, name in found.items() if role not in ("time", "date", "id")]


def _find_clock(table: Table, found: dict[str, str], given: Given) -> None:
    date = found["arrival"]
    later = [column_types.type_of(table, found[role]) for role in ("start", "end") if role in found]
    if later and all(kind == column_types.DATE for kind in later):
        return  # a waiting list, kept in days
    others = column_types.unused_times(table, _timing(found))
    timed = {column_types.CLOCK, column_types.TIMESTAMP}
    clocks = [name for name, (kind, _) in others.items() if kind in timed]
    own = (normalize(date).replace("date", "time"), normalize(date) + "time")
    named = [table.find(name) for name in (*own, *names.VAGUE_ARRIVALS, *names.ROLES["arrival"])]
    named += [name for name in clocks if ":" in name or name.endswith("(as a time)")]
    if clock := next((n for n in named if n in others and others[n][0] != column_types.DATE), None):
        found["arrival"], found["date"] = clock, date
        return
    fault = f'"{printable(date)}" has dates but no times of day'
    if clocks and ("arrival" not in given or later):
        fix = columns_argument(arrival=clocks[0], date=date)
        raise table.error(f"{fault}. Name the column that has them: ", fix, ".")
    if timed.intersection(later):
        fault += f", so every wait would count from midnight. {table.listing()}"
        fix = columns_argument(arrival="...", date=date)
        raise table.error(f"{fault} Export the time of arrival too, and name it: ", fix, ".")
    if not any(split_unit(found[role])[1] == "d" for role in ("wait", "service") if role in found):
        table.doubt(f"{fault}, so everyone arrives at midnight. Export the time of arrival too.")


def _find_date(table: Table, found: dict[str, str]) -> None:
    for name, (kind, days) in column_types.unused_times(table, found.values()).items():
        # Dates of birth span many years, and those of calls do not.
        if kind == column_types.DATE and 0 < np.nanmax(days) - np.nanmin(days) < 800 * 86_400:
            raise table.error(
                f'"{printable(found["arrival"])}" has times of day, and "{printable(name)}" may '
                "have their dates. If so, pass ",
                columns_argument(date=name),
                Message("; if all rows are of one day, ", columns_argument(date=None), "."),
            )


def _check_alternatives(table: Table, found: Found, role: str) -> None:
    """Report another column whose name fits the role as well, but whose values differ."""
    name, spellings = found[role], set(names.ANSWERED if role == "start" else names.ROLES[role])
    for other in table.names:
        if other in found.values() or ("queue" in normalize(name) and role != "arrival"):
            continue
        if not {normalize(other), split_unit(other)[0]} & spellings:
            continue
        kind, own = column_types.sampled_times(table, name)
        rival_kind, rival = column_types.sampled_times(table, other)
        both = ~np.isnan(own + rival)
        if kind != rival_kind or _is_flag(table, other) or np.allclose(own[both], rival[both], 0):
            continue
        text = f'"{printable(name)}" and "{printable(other)}" could each be the {role}, and differ.'
        if role == "arrival" and "queue" in normalize(other) and "queue" not in normalize(name):
            fixes = Message.joined(" or ", (columns_argument(arrival=n) for n in (other, name)))
            raise table.error(f"{text} Say which is the entry to the queue: ", fixes, ".")
        if role != "arrival" or "queue" not in normalize(name):
            fix = columns_argument(**{role: other})
            table.note(f"{text} The first was read; for the other, pass ", fix, ".")


def guess_timestamps(table: Table, found: Found) -> dict[str, str] | None:
    """Columns for the arrival, start and end, that give a sound log when they are tried."""
    known = {role: found[role] for role in _TIMESTAMPS if role in found}
    others = column_types.unused_times(table, _timing(found))
    times = {name: column_types.sampled_times(table, name) for name in known.values()} | others
    # Plain numbers may be in order by coincidence, unless they lie between two known columns.
    loose = len(known) < 2
    free = [n for n, (kind, _) in others.items() if kind != column_types.DATE]
    free = [n for n in free if not (loose and others[n][0] == column_types.NUMBER)][:8]
    missing = [role for role in _TIMESTAMPS if role not in known]
    for chosen in itertools.permutations(free, len(missing)):
        guess = known | dict(zip(missing, chosen, strict=True))
        if _make_a_log([times[guess[role]] for role in _TIMESTAMPS]):
            return {role: guess[role] for role in _TIMESTAMPS}
    return None


def _make_a_log(columns: list[tuple[str | None, Floats]]) -> bool:
    found = {kind for kind, _ in columns}
    if len(found) > 1 and found != {column_types.CLOCK, column_types.TIMESTAMP}:
        return False
    arrival, start, end = (times % 86_400 if len(found) > 1 else times for _, times in columns)
    whole = ~np.isnan(arrival + start + end) & (start != 0)
    between = (arrival <= start) & (start <= end)
    if not (whole.any() and between[whole].mean() > 0.9 and (start < end).any()):
        return False
    is_plain = found == {column_types.NUMBER}
    # One time written twice, or a switch that picks up at once, gives everyone the same wait.
    if whole.sum() >= 5 and np.ptp((start - arrival)[whole]) <= (0 if is_plain else 2):
        return False
    rows = (between | np.isnan(start)) & ~np.isnan(arrival)
    times = arrival[rows], start[rows], end[rows], np.full(rows.sum(), -1)
    faults = anomalies.doubts(*times, None if is_plain else "s")
    return all(fault.name == "long talks" for fault in faults)
