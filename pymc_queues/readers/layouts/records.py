"""Layouts with one row for each customer: timestamps, durations, entry and exit, or arrivals."""

import heapq

import numpy as np

from pymc_queues.arguments import checks
from pymc_queues.arrays import Floats, Mask
from pymc_queues.logs.labels import printable
from pymc_queues.messages import Argument, Message
from pymc_queues.readers.cells import column_types, values
from pymc_queues.readers.cells.times import read_times
from pymc_queues.readers.layouts import names
from pymc_queues.readers.layouts.durations import has_server, read_durations
from pymc_queues.readers.layouts.outcomes import read_outcomes
from pymc_queues.readers.layouts.roles import Given, complete_arrival, date_of, guess_timestamps
from pymc_queues.readers.layouts.selection import FILTERS
from pymc_queues.readers.layouts.stages import STAGES, holds_durations
from pymc_queues.readers.layouts.transfers import end_at_transfer, has_transfer_times
from pymc_queues.readers.layouts.visits import ARRIVALS, Request, Visits, check_order, visits
from pymc_queues.readers.tables.headers import normalize
from pymc_queues.readers.tables.table import DROP, Found, Table, columns_argument

_DURATIONS = {"wait", "service", "duration"}


def read_records(table: Table, found: Found, given: Given, request: Request) -> Visits:
    """Read any mix of timestamps and durations that determines the arrival, start and end."""
    servers, whole_call = request.servers, found.get("duration") or table.find("calltime")
    found = _without_redundant(found, given)
    if (arrival_only := _only_time(table, found, given)) is not None:
        return _read_arrivals(table, {**found, "arrival": arrival_only}, given)
    _require_enough(table, found, servers)
    complete_arrival(table, found, given)
    _keep_true_roles(table, found, given, whole_call)
    table.roles |= {r: n for r, n in found.items() if r not in ("id", "time", "event", *FILTERS)}
    served, abandoned, gave_up, present = read_outcomes(table, found)
    if "queue" in normalize(found["arrival"]) and table.find("startstamp", *names.VAGUE_ARRIVALS):
        unqueued = ~values.matches(values.present(table, found["arrival"]), "[1-9]")
        dated = column_types.type_of(table, found["arrival"]) == column_types.TIMESTAMP
        _skip_never_queued(table, found["arrival"], unqueued & dated)
    legs = _queue_legs(table, found, given)
    served, present = served & ~legs, present & ~legs
    roles = [role for role in ("arrival", "start", "end") if role in found]
    columns = [found[role] for role in roles]
    # Some systems log the end of an abandoned call in a column of its own.
    extra = [found["abandoned"]] if "abandoned" in found else []
    read = columns + extra + [found["transfer"]] if "transfer" in found else columns + extra
    timeline = read_times(table, read, [date_of(table, found, name) for name in read])
    times: dict[str, Floats] = dict(zip(roles, timeline.times, strict=False))
    transfer = timeline.times.pop() if "transfer" in found else None
    if extra:
        arrival_and_exit = timeline._replace(times=timeline.times[:: len(roles)])
        check_order(table, arrival_and_exit, columns[:1] + extra)
        times["end"] = np.where(np.isnan(times["end"]), timeline.times[-1], times["end"])
    if "start" in times:  # an abandoned call's start is a placeholder, unless service follows
        until = times.get("end", np.inf)
        real = (times["arrival"] <= times["start"]) & (times["start"] < until)
        _note_stray_times(table, found, gave_up & real)
        times["start"] = np.where(gave_up | legs | (abandoned & ~real), np.nan, times["start"])
    check_order(table, timeline._replace(times=list(times.values())), columns)
    layout, durations = "timestamps", dict[str, Floats]()
    if found.keys() & {*_DURATIONS, *STAGES, "patience"}:
        unit, durations = read_durations(
            table, found, timeline, times, abandoned, request.time_unit, "duration" in given
        )
        timeline = timeline._replace(unit=unit)
    arrival = times["arrival"]
    if found.keys() & _DURATIONS:
        layout = "durations"
        if "service" in durations:
            talk = np.nan_to_num(durations["service"])
            _note_stray_times(table, found, gave_up & ~legs & (talk > 0))
            if "wait" in durations:
                durations["wait"] = durations["wait"] + talk * legs
            durations["service"] = np.where(gave_up | legs, 0, durations["service"])
        marks = served, abandoned | legs, present
        times |= _from_durations(table, found, times, durations, *marks)
    elif "start" not in found:
        layout, times["start"] = "entry-exit", np.full(len(table), np.nan)
        rows = table.used & ~abandoned
        if transfer is not None:  # it frees a server, so it decides the later starts
            times["end"] = np.where(
                transfer > arrival, np.fmin(transfer, times["end"]), times["end"]
            )
        assert servers is not None
        times["start"][rows] = first_come_starts(arrival[rows], times["end"][rows], servers)
    start, end = times["start"], times["end"]
    if "menus" in durations:
        left_in_menus = (durations["menus"] > 0) & np.isnan(start) & (end <= arrival)
        _skip_never_queued(table, found.get("menus", found["arrival"]), left_in_menus)
    if transfer is not None:
        end = end_at_transfer(table, found["transfer"], transfer, start, end)
    if outcome := found.get("outcome") or found.get("gave up"):
        faulty = served & np.isnan(start)
        table.reject(faulty, lambda row: f"{table.cell(outcome, row)}, but service never starts")
        _reject_unknown_patience(table, outcome, abandoned & np.isnan(end) & table.used, abandoned)
    read_visits = visits(layout, table, found, timeline._replace(times=[arrival, start, end]))
    in_service = "handl" in normalize(found.get("service", "")) and "end" not in found
    return read_visits._replace(wrap_up=None if in_service else durations.get("wrap_up"))


def _only_time(table: Table, found: Found, given: Given) -> str | None:
    """The column of arrivals, if no other column could tell of waits or services."""
    if found.keys() & {"start", "end", "abandoned", *_DURATIONS}:
        return None
    name = found.get("arrival") or found.get("time")
    if name and given.keys() >= {"start", "end"}:  # the user has ruled those out
        return name
    taken = [found.get(role, "") for role in ("date", "id", "group")]
    others = column_types.unused_times(
        table, [name or "", *taken, table.find(*names.CALL_IDS) or ""]
    )
    if name is None and [kind for kind, _ in others.values()] == [column_types.TIMESTAMP]:
        return next(iter(others))
    return None if others or found.keys() & {"outcome", "gave up", "server"} else name


def _read_arrivals(table: Table, found: dict[str, str], given: Given) -> Visits:
    complete_arrival(table, found, given)
    table.roles |= {role: found[role] for role in ("arrival", "date", "group") if role in found}
    timeline = read_times(table, [name := found["arrival"]], [date_of(table, found, name)])
    check_order(table, timeline, [name])
    table.note("The file has arrivals alone, with no waits or service times.")
    return visits(ARRIVALS, table, found, timeline._replace(times=timeline.times * 3))


def _keep_true_roles(
    table: Table, found: dict[str, str], given: Given, whole_call: str | None
) -> None:
    """Drop the roles whose cells belie their names, and tell a patience from a time of leaving."""
    arrival = found["arrival"]
    if "transfer" in found.keys() - given.keys() and not has_transfer_times(table, found):
        del found["transfer"]
    for role in found.keys() & set(STAGES) - given.keys():
        if not holds_durations(table, found[role], arrival):
            del found[role]
    if "abandoned" in found:
        name = found.pop("abandoned")
        if ("end" not in found and "wait" in found) or holds_durations(table, name, arrival):
            found["patience"] = name
        elif "end" in found:
            found["abandoned"] = name
    needs_length = found.keys() & {"menus", "ring", "hold"} and "end" not in found
    if needs_length and whole_call and whole_call not in found.values():
        found |= {"length": whole_call} if holds_durations(table, whole_call, arrival) else {}


def _note_stray_times(table: Table, found: Found, rows: Mask) -> None:
    if (rows := rows & table.used).any():
        name = printable(found.get("gave up") or found["outcome"])
        table.note(
            f'By "{name}", {table.count(rows, "customer")} gave up. That decides, and the time of '
            "service in such a row is ignored."
        )


def _without_redundant(found: Found, given: Given) -> dict[str, str]:
    """The columns, less the durations that timestamps or other durations make redundant."""
    has = found.keys()
    redundant = _DURATIONS if has >= {"start", "end"} else set()
    if "duration" in given and "wait" not in given and found.get("wait") == given["duration"]:
        redundant = {"wait"}
    elif "end" in has or ("service" in has and has & {"wait", "start"}):
        redundant = redundant | {"duration"}
    return {role: name for role, name in found.items() if role not in redundant}


def _require_enough(table: Table, found: Found, servers: int | None) -> None:
    has = found.keys()
    timing = has & {"start", "end", *_DURATIONS}
    if "arrival" in has and len(timing) >= 2 and timing - {"start", "wait"}:
        return
    guess = guess_timestamps(table, found)
    if "arrival" in has and timing == {"end"}:
        fault = "found entry and exit times, but no column for the start of service."
        fix = columns_argument(start=guess["start"] if guess else "...")
        if guess and servers is not None:
            text = f'The starts of service were worked out, though "{printable(guess["start"])}"'
            table.doubt(f"{text} may have them. If so, pass ", fix, ".")
        elif guess:
            raise table.error(f"{fault} If it is this one, pass ", fix, ".")
        elif servers is None:
            text = Message(fix, ", or pass the number of first-come, first-served servers as ")
            raise table.error(
                f"{fault} {table.listing()} Name it in ", text, Argument("servers"), "."
            )
    elif guess:
        missing = " or ".join(role for role in guess if role not in has)
        fault, fix = f"found no column for {missing}. {table.listing()}", columns_argument(**guess)
        raise table.error(f"{fault} By the order of their times, pass ", fix, ".")
    elif "arrival" in has and timing == {"duration"}:
        fault = f'"{printable(found["duration"])}" does not tell the wait from the service.'
        advice = Message("Export either of them too, and name it: ", columns_argument(wait="..."))
        raise table.error(f"{fault} {table.listing()} ", advice, ".")
    else:
        by_duration = timing & {"wait", "service"} and not timing >= {"start", "wait"}
        if "arrival" in has and not timing:
            fix = columns_argument(arrival=found["arrival"], start="...", end="...")
            fault = f"found no column for start or end. {table.listing()} Say which is which: "
            alone = ". For the arrivals alone, pass ", columns_argument(start=None, end=None)
            raise table.error(fault, fix, *alone, ".")
        table.require(found, "arrival", *(("wait", "service") if by_duration else ("start", "end")))


def _reject_unknown_patience(table: Table, outcome: str, rows: Mask, abandoned: Mask) -> None:
    """Reject abandoned calls with no end. Dropping most of them would hide the abandonment."""

    def reason(row: int) -> str:
        return f"{table.cell(outcome, row)}, but the row does not say when they left"

    if rows.any() and rows.sum() > (abandoned & table.used).sum() / 2:
        fault = f"Nothing says how long {table.count(rows, 'unanswered call')} waited."
        if table.invalid == "raise":
            row = int(np.argmax(rows))
            raise table.error(
                f"{reason(row)}. {fault} Export the wait of abandoned calls too. With ",
                DROP,
                " they are left out, and the log then shows too few calls and too little "
                "abandonment.",
                row=row,
            )
        table.doubt(f"{fault} They were left out, so the log shows too little abandonment.")
    table.reject(rows, reason)


def _queue_legs(table: Table, found: dict[str, str], given: Given) -> Mask:
    """The rows on which a queue, and no agent, has the call. Their talk is a wait."""
    if "direction" not in found:
        return np.zeros(len(table), bool)
    words, codes = values.words(table, found["direction"])
    legs = np.array(["queue" in word for word in words], bool)[codes] & table.used
    call = table.find(*names.CALL_IDS) if legs.any() else None
    if call is None or len(table.distinct(call)[0]) >= table.used.sum():  # one row for each call
        return np.zeros(len(table), bool)
    table.roles["direction"] = found["direction"]
    if "server" not in {*found, *given} and (callee := table.find("to", "destination")):
        found["server"] = table.roles["server"] = callee
    return legs


def _skip_never_queued(table: Table, name: str, rows: Mask) -> None:
    if (rows := rows & table.used).any():
        table.note(f"Left out, as they never joined the queue: {table.count(rows, 'call')}.")
    table.skip(rows, f'never joined the queue, by "{printable(name)}"')


def _from_durations(
    table: Table,
    found: Found,
    times: dict[str, Floats],
    durations: dict[str, Floats],
    served: Mask,
    abandoned: Mask,
    present: Mask,
) -> dict[str, Floats]:
    def total(time: Floats) -> Floats:
        return np.round(time, 9)  # so that an end ties with the start that it made room for

    arrival, end, service = times["arrival"], times.get("end"), durations.get("service")
    patience = durations.get("abandoned", np.zeros(len(table)))
    if "wait" in durations:
        wait = np.where(patience > 0, patience, durations["wait"])
        wait_end = np.where(wait == 0, arrival, total(arrival + wait))
        source = found.get("wait") or found["duration"]
    elif "start" in times:
        wait_end = np.where(patience > 0, arrival + patience, times["start"])
        source, abandoned = found["start"], abandoned | (patience > 0)
    else:
        assert end is not None and service is not None  # noqa: PT018
        wait_end, source = total(end - np.nan_to_num(service)), found["service"]
    if service is None:
        assert end is not None
        service = total(end - wait_end)
        table.reject_cells(service < -1e-8, source, "runs past the end")
        service = np.where(abandoned, 0, service)
        present = present | (np.isnan(end) & ~abandoned)
    table.reject_cells(wait_end < arrival - 1e-8, source, "is too long")
    table.reject_cells(np.isnan(wait_end) & (service > 0), source, "is missing")
    if "wait" not in durations and "start" in times:
        table.reject(
            np.isnan(wait_end) & ~present,
            lambda row: f"{table.cell(source, row)}, and no column says when they left",
        )
        served = ~np.isnan(times["start"])
    if "server" in found and "outcome" not in found:
        served = served | (service == 0) & ~abandoned & has_server(table, found)
    is_served = (service > 0) | served | (present & ~abandoned)
    wait_end = np.maximum(wait_end, arrival)
    start = np.where(is_served, wait_end, np.nan)
    if end is None:
        end = np.where(is_served, np.maximum(total(start + service), start), wait_end)
        end[present] = np.nan
    return {"start": np.where(start > end, end, start), "end": end}


def first_come_starts(arrival: Floats, end: Floats, servers: int) -> Floats:
    """When service began under first come, first served; NaN for those who left before it."""
    count = checks.counts("servers", servers, minimum=1)
    if count.ndim:
        raise ValueError(f"servers must be one number, not {servers!r:.60}.")
    order = np.lexsort((end, arrival))
    free = [-np.inf] * min(int(count), len(order))
    starts = []
    leaves = np.where(np.isnan(end), np.inf, end)
    for arrived, left in zip(arrival[order].tolist(), leaves[order].tolist(), strict=True):
        if free[0] <= arrived or free[0] < left:
            starts.append(max(arrived, heapq.heapreplace(free, left)))
        else:
            starts.append(np.nan)
    start = np.empty(len(order))
    start[order] = starts
    return start
