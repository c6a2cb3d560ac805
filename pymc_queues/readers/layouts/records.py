"""One row for each customer: timestamps, durations, or entry and exit alone."""

import heapq

import numpy as np

from pymc_queues.arguments import checks
from pymc_queues.arrays import Floats, Mask
from pymc_queues.logs.labels import printable
from pymc_queues.messages import Argument, Message
from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.times import read_times
from pymc_queues.readers.layouts import names
from pymc_queues.readers.layouts.lengths import has_server, read_lengths
from pymc_queues.readers.layouts.roles import Given, date_of, guess_moments, settle_arrival
from pymc_queues.readers.layouts.selection import FILTERS
from pymc_queues.readers.layouts.visits import Request, Visits, check_order, visits
from pymc_queues.readers.tables.headers import plain
from pymc_queues.readers.tables.table import DROP, Found, Table, columns_argument

_LENGTHS = {"wait", "service", "duration"}


def read_records(table: Table, found: Found, given: Given, request: Request) -> Visits:
    """Any mix of moments and durations that fixes the arrival, the start and the end."""
    found, servers = _needed(found, given), request.servers
    _require_enough(table, found, servers)
    settle_arrival(table, found, given)
    table.roles |= {r: n for r, n in found.items() if r not in ("id", "time", "event", *FILTERS)}
    served, gave_up, present = _outcomes(table, found)
    roles = [role for role in ("arrival", "start", "end") if role in found]
    columns = [found[role] for role in roles]
    # Some systems log the end of an abandoned call in a column of its own.
    extra = [found["abandoned"]] if "abandoned" in found and "end" in found else []
    timeline = read_times(
        table, columns + extra, [date_of(table, found, n) for n in columns + extra]
    )
    moments: dict[str, Floats] = dict(zip(roles, timeline.times, strict=False))
    if extra:
        check_order(
            table, timeline._replace(times=timeline.times[:: len(roles)]), columns[:1] + extra
        )
        moments["end"] = np.where(np.isnan(moments["end"]), timeline.times[-1], moments["end"])
    if "start" in moments:  # an abandoned call's start is a placeholder, unless service follows
        until = moments.get("end", np.inf)
        real = (moments["arrival"] <= moments["start"]) & (moments["start"] < until)
        moments["start"] = np.where(gave_up & ~real, np.nan, moments["start"])
    check_order(table, timeline._replace(times=list(moments.values())), columns)
    arrival, layout = moments["arrival"], "timestamps"
    if found.keys() & _LENGTHS:
        layout = "durations"
        unit, lengths = read_lengths(
            table, found, timeline, moments, gave_up, request.time_unit, "duration" in given
        )
        timeline = timeline._replace(unit=unit)
        moments |= _from_durations(table, found, moments, lengths, served, gave_up, present)
    elif "start" not in found:
        layout, moments["start"] = "entry-exit", np.full(len(table), np.nan)
        rows = table.used & ~gave_up
        assert servers is not None
        moments["start"][rows] = first_come_starts(arrival[rows], moments["end"][rows], servers)
    start, end = moments["start"], moments["end"]
    if outcome := found.get("outcome") or found.get("gave up"):
        faulty = served & np.isnan(start)
        table.reject(faulty, lambda row: f"{table.cell(outcome, row)}, but service never starts")
        _reject_unknown_patience(table, outcome, gave_up & np.isnan(end) & table.used, gave_up)
    return visits(layout, table, found, timeline._replace(times=[arrival, start, end]))


def _needed(found: Found, given: Given) -> dict[str, str]:
    """Without the durations that the moments, or other durations, make idle."""
    has = found.keys()
    idle = _LENGTHS if has >= {"start", "end"} else set()
    if "duration" in given and "wait" not in given and found.get("wait") == given["duration"]:
        idle = {"wait"}
    elif "end" in has or ("service" in has and has & {"wait", "start"}):
        idle = idle | {"duration"}
    return {role: name for role, name in found.items() if role not in idle}


def _require_enough(table: Table, found: Found, servers: int | None) -> None:
    has = found.keys()
    timing = has & {"start", "end", *_LENGTHS}
    if "arrival" in has and len(timing) >= 2 and timing - {"start", "wait"}:
        return
    guess = guess_moments(table, found)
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
        by_length = timing & {"wait", "service"} and not timing >= {"start", "wait"}
        table.require(found, "arrival", *(("wait", "service") if by_length else ("start", "end")))


def _reject_unknown_patience(table: Table, outcome: str, rows: Mask, gave_up: Mask) -> None:
    """Dropping a few such rows is harmless, but dropping all hides the abandonment."""
    if rows.any() and rows.sum() > (gave_up & table.used).sum() / 2:
        fault = f"Nothing says how long {table.count(rows, 'unanswered call')} waited."
        if table.invalid == "raise":
            row = int(np.argmax(rows))
            raise table.error(
                f"{table.cell(outcome, row)}, but the row does not say when they left. {fault} "
                + Message("Export the wait of abandoned calls too. With ", DROP, " they are left ")
                + "out, and the log then shows too few calls and too little abandonment.",
                row=row,
            )
        table.doubt(f"{fault} They were left out, so the log shows too little abandonment.")
    table.reject(
        rows, lambda row: f"{table.cell(outcome, row)}, but the row does not say when they left"
    )


def _outcomes(table: Table, found: Found) -> tuple[Mask, Mask, Mask]:
    """Who is said to be served, to have given up, and to be there still. Times settle the rest."""
    served, gave_up, present = np.zeros((3, len(table)), bool)
    if "outcome" in found:
        name = found["outcome"]
        words, codes = values.words(table, name)
        yes, no = (names.YES, names.NO) if set(words) <= {"", *names.YES, *names.NO} else ((), ())
        if "abandon" in plain(name):
            yes, no = (), yes
        elif not any(word in plain(name) for word in ("answer", "serve", "connect", "handled")):
            yes = no = ()
        served, gave_up, present, blocked = (
            np.array([word in wanted for word in words], bool)[codes]
            for wanted in (
                names.SERVED | {*yes},
                names.ABANDONED | {*no},
                names.PRESENT,
                names.BLOCKED,
            )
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
        gave_up = gave_up | values.is_among(table, found["gave up"], names.YES)
    return served, gave_up, present


def _from_durations(
    table: Table,
    found: Found,
    moments: dict[str, Floats],
    lengths: dict[str, Floats],
    served: Mask,
    gave_up: Mask,
    present: Mask,
) -> dict[str, Floats]:
    def total(time: Floats) -> Floats:
        return np.round(time, 9)  # so that an end ties with the start that it made room for

    arrival, end, service = moments["arrival"], moments.get("end"), lengths.get("service")
    if "wait" in lengths:
        wait = lengths["wait"]
        if "abandoned" in lengths:
            wait = np.where(lengths["abandoned"] > 0, lengths["abandoned"], wait)
        reached = np.where(wait == 0, arrival, total(arrival + wait))
        source = found.get("wait") or found["duration"]
    elif "start" in moments:
        reached, source = moments["start"], found["start"]
        if "abandoned" in lengths:
            gave_up = gave_up | (lengths["abandoned"] > 0)
            reached = np.where(lengths["abandoned"] > 0, arrival + lengths["abandoned"], reached)
    else:
        assert end is not None and service is not None  # noqa: PT018
        reached, source = total(end - np.nan_to_num(service)), found["service"]
    if service is None:
        assert end is not None
        service = total(end - reached)
        table.reject_cells(service < -1e-8, source, "runs past the end")
        service = np.where(gave_up, 0, service)
        present = present | (np.isnan(end) & ~gave_up)
    table.reject_cells(reached < arrival - 1e-8, source, "is too long")
    table.reject_cells(np.isnan(reached) & (service > 0), source, "is missing")
    if "wait" not in lengths and "start" in moments:
        table.reject(
            np.isnan(reached) & ~present,
            lambda row: f"{table.cell(source, row)}, and no column says when they left",
        )
        served = ~np.isnan(moments["start"])
    if "server" in found and "outcome" not in found:
        served = served | (service == 0) & ~gave_up & has_server(table, found)
    is_served = (service > 0) | served | (present & ~gave_up)
    reached = np.maximum(reached, arrival)
    start = np.where(is_served, reached, np.nan)
    if end is None:
        end = np.where(is_served, np.maximum(total(start + service), start), reached)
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
    for came, left in zip(arrival[order].tolist(), leaves[order].tolist(), strict=True):
        if free[0] <= came or free[0] < left:
            starts.append(max(came, heapq.heapreplace(free, left)))
        else:
            starts.append(np.nan)
    start = np.empty(len(order))
    start[order] = starts
    return start
