"""Layouts with one row for each customer: timestamps, durations, or entry and exit alone."""

import heapq
import re

import numpy as np

from pymc_queues.arguments import checks
from pymc_queues.arrays import Floats, Mask
from pymc_queues.logs.labels import printable
from pymc_queues.messages import Argument, Message
from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.times import read_times
from pymc_queues.readers.layouts import names
from pymc_queues.readers.layouts.durations import has_server, read_durations
from pymc_queues.readers.layouts.roles import Given, complete_arrival, date_of, guess_timestamps
from pymc_queues.readers.layouts.selection import FILTERS
from pymc_queues.readers.layouts.transfers import end_at_transfer, has_transfer_times
from pymc_queues.readers.layouts.visits import Request, Visits, check_order, visits
from pymc_queues.readers.tables.headers import normalize
from pymc_queues.readers.tables.table import DROP, Found, Table, columns_argument

_DURATIONS = {"wait", "service", "duration"}


def read_records(table: Table, found: Found, given: Given, request: Request) -> Visits:
    """Read any mix of timestamps and durations that determines the arrival, start and end."""
    found, servers = _without_redundant(found, given), request.servers
    _require_enough(table, found, servers)
    complete_arrival(table, found, given)
    if "transfer" in found.keys() - given.keys() and not has_transfer_times(table, found):
        del found["transfer"]
    table.roles |= {r: n for r, n in found.items() if r not in ("id", "time", "event", *FILTERS)}
    served, abandoned, present = _outcomes(table, found)
    roles = [role for role in ("arrival", "start", "end") if role in found]
    columns = [found[role] for role in roles]
    # Some systems log the end of an abandoned call in a column of its own.
    extra = [found["abandoned"]] if "abandoned" in found and "end" in found else []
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
        times["start"] = np.where(abandoned & ~real, np.nan, times["start"])
    check_order(table, timeline._replace(times=list(times.values())), columns)
    arrival, layout = times["arrival"], "timestamps"
    if found.keys() & _DURATIONS:
        layout = "durations"
        unit, durations = read_durations(
            table, found, timeline, times, abandoned, request.time_unit, "duration" in given
        )
        timeline = timeline._replace(unit=unit)
        times |= _from_durations(table, found, times, durations, served, abandoned, present)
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
    if transfer is not None:
        end = end_at_transfer(table, found["transfer"], transfer, start, end)
    if outcome := found.get("outcome") or found.get("gave up"):
        faulty = served & np.isnan(start)
        table.reject(faulty, lambda row: f"{table.cell(outcome, row)}, but service never starts")
        _reject_unknown_patience(table, outcome, abandoned & np.isnan(end) & table.used, abandoned)
    return visits(layout, table, found, timeline._replace(times=[arrival, start, end]))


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


def _outcomes(table: Table, found: Found) -> tuple[Mask, Mask, Mask]:
    """The rows marked as served, abandoned and still present. Times decide the others."""
    served, abandoned, present = np.zeros((3, len(table)), bool)
    if "outcome" in found:
        name = found["outcome"]
        yes, no = set[str](), set[str]()
        if set(values.words(table, name)[0]) <= {"", *names.YES, *names.NO}:
            if "abandon" in normalize(name):
                no = names.YES
            elif re.search("answer|serve|connect|handled", normalize(name)):
                yes, no = names.YES, names.NO
        served, abandoned, present, blocked = (
            values.is_among(table, name, wanted)
            for wanted in (names.SERVED | yes, names.ABANDONED | no, names.PRESENT, names.BLOCKED)
        )
        # "Completed" is said of abandoned calls too, so it proves nothing.
        served &= ~values.is_among(table, name, ("completed", "complete"))
        talked = np.zeros(len(table), bool)
        if blocked.any() and (timing := found.get("start") or found.get("service")):
            talked = values.matches(values.present(table, timing), "[1-9]")
        table.skip(
            blocked & ~talked, lambda row: f"never joined the queue: {table.cell(name, row)}"
        )
    if "gave up" in found:
        abandoned = abandoned | values.is_among(table, found["gave up"], names.YES)
    return served, abandoned, present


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
