"""One row for each customer: timestamps, durations, or entry and exit alone."""

import heapq
from collections.abc import Mapping

import numpy as np

from pymc_queues.arguments import checks
from pymc_queues.logs.clock import SECONDS
from pymc_queues.logs.windows import Floats
from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.times import Timeline, read_times
from pymc_queues.readers.layouts import names
from pymc_queues.readers.layouts.visits import Found, Visits, check_order, visits
from pymc_queues.readers.tables.headers import plain
from pymc_queues.readers.tables.table import Mask, Table


def settle_roles(table: Table, found: Found, given: Mapping[str, str | None]) -> dict[str, str]:
    """Correct what names alone get wrong, such as an "Answered" column of yes and no."""
    found = dict(found)
    for role in ("start", "end", "abandoned"):
        if role in found and role not in given and _is_flag(table, found[role]):
            flag = found.pop(role)
            found.setdefault({"start": "outcome", "end": "", "abandoned": "gave up"}[role], flag)
            others = (name for name in names.ROLES[role] if table.find(name) not in (flag, None))
            if other := table.find(*others):
                found[role] = other
    if "service" not in given and "service" in found:  # "Service" may be the name of a service
        cells = table.sample(found["service"])
        if sum(cell[0].isalpha() and cell[:2] != "PT" for cell in cells) > len(cells) / 2:
            found.setdefault("group", found.pop("service"))
    for moment, length in (("start", "wait"), ("end", "service")):
        if length in given and moment not in given:
            found.pop(moment, None)
    if "arrival" not in found and (begun := table.find(*names.BEGUN)):
        if found.get("start") != begun:
            found["arrival"] = begun
        elif "start" not in given:
            found["arrival"] = found.pop("start")
    if "arrival" not in found and found.keys() >= {"wait", "start", "end"} and "wait" not in given:
        found["arrival"] = found.pop("wait")  # "Queue time" beside "Answer time" is a moment
    lacks_end = not found.keys() & {"service", "end"} and found.keys() & {"wait", "start"}
    if lacks_end and (name := table.find("duration", "callduration")):
        found["service"] = name
        table.notes.append(f'"{name}" was read as the time with the server, without the wait.')
    return found


def _is_flag(table: Table, name: str) -> bool:
    column = table.native(name)
    if column is not None and column.dtype.kind in "Mm":
        return False
    cells = {plain(cell.removesuffix(".0")) for cell in table.sample(name)}
    return (
        bool(cells) and cells <= names.YES | names.NO and (len(table) > 2 or not cells & set("01"))
    )


def read_records(table: Table, found: Found, time_unit: str | None, servers: int | None) -> Visits:
    """Any mix of moments and durations that fixes the arrival, the start and the end."""
    found = dict(found)
    if "start" in found and "end" in found:
        found = {role: name for role, name in found.items() if role not in ("wait", "service")}
    _require_enough(table, found, servers)
    served, gave_up, present = _outcomes(table, found)
    roles = [role for role in ("arrival", "start", "end") if role in found]
    columns = [found[role] for role in roles]
    # Some systems log the end of an abandoned call in a column of its own.
    extra = [found["abandoned"]] if "abandoned" in found and "end" in found else []
    timeline = read_times(table, columns + extra, [_date(table, found, n) for n in columns + extra])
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
    if "wait" in found or "service" in found:
        layout = "durations"
        timeline, lengths = _durations(table, found, timeline, time_unit)
        moments |= _from_durations(table, found, moments, lengths, served, gave_up, present)
    elif "start" not in found:
        layout, moments["start"] = "entry-exit", np.full(len(table), np.nan)
        rows = table.used & ~gave_up
        assert servers is not None
        moments["start"][rows] = first_come_starts(arrival[rows], moments["end"][rows], servers)
    start, end = moments["start"], moments["end"]
    if "outcome" in found:
        outcome = found["outcome"]
        for faulty, lack in (
            (served & np.isnan(start), "service never starts"),
            (gave_up & np.isnan(end), "the row does not say when they left"),
        ):
            table.reject(faulty, lambda row, lack=lack: f"{table.cell(outcome, row)}, but {lack}")  # type: ignore[misc]
    return visits(layout, table, found, timeline._replace(times=[arrival, start, end]))


def _require_enough(table: Table, found: Found, servers: int | None) -> None:
    has = found.keys()
    if "arrival" in has and "end" in has and not has & {"start", "wait", "service"}:
        if servers is None:
            raise table.error(
                f"found entry and exit times, but no column for the start of service. "
                f'{table.listing()} Name it in columns={{"start": "..."}}, or pass the number of '
                "first-come, first-served servers as servers=."
            )
    elif "arrival" not in has or len(has & {"start", "wait", "end", "service"}) < 2:
        lengths = has & {"wait", "service"}
        table.require(found, "arrival", *(("wait", "service") if lengths else ("start", "end")))
    elif not has & {"end", "service"}:
        table.require(found, "arrival", "start", "end")


def _date(table: Table, found: Found, name: str) -> str | None:
    """The column with the dates for the times of day in `name`."""
    own = table.find(plain(name).replace("time", "date"), plain(name) + "date")
    if own not in (None, name):
        return own
    return found.get("date") if name == found["arrival"] != found.get("date") else None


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
                {*names.SERVED, *yes},
                {*names.ABANDONED, *no},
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


def _durations(
    table: Table, found: Found, timeline: Timeline, time_unit: str | None
) -> tuple[Timeline, dict[str, Floats]]:
    """The waits and service times, in the unit of the timeline."""
    roles = ["wait", "service"] + ["abandoned"] * ("end" not in found and "wait" in found)
    read = {r: values.durations(table, found[r], timeline.unit) for r in roles if r in found}
    stated = next((unit for _, unit in read.values() if unit), None)
    unit = timeline.unit or time_unit or stated
    lengths = {
        role: length * SECONDS[own] / SECONDS[unit] if own and unit and own != unit else length
        for role, (length, own) in read.items()
    }
    return timeline._replace(unit=unit), lengths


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
        source = found["wait"]
    elif "start" in moments:
        reached, source = moments["start"], found["start"]
    else:
        assert end is not None and service is not None  # noqa: PT018
        reached, source = total(end - np.nan_to_num(service)), found["service"]
    if service is None:
        assert end is not None
        service = total(end - reached)
        table.reject(service < -1e-8, lambda row: f"{table.cell(source, row)} runs past the end")
        service = np.where(gave_up, 0, service)
        present = present | (np.isnan(end) & ~gave_up)
    table.reject(reached < arrival - 1e-8, lambda row: f"{table.cell(source, row)} is too long")
    table.reject(
        np.isnan(reached) & (service > 0), lambda row: f"{table.cell(source, row)} is missing"
    )
    if "wait" not in lengths and "start" in moments:
        table.reject(
            np.isnan(reached) & ~present,
            lambda row: f"{table.cell(source, row)}, and no column says when they left",
        )
        served = ~np.isnan(reached)
    if "server" in found and "outcome" not in found:
        served = served | (service == 0) & ~gave_up & _has_server(table, found)
    is_served = (service > 0) | served | (present & ~gave_up)
    reached = np.maximum(reached, arrival)
    start = np.where(is_served, reached, np.nan)
    if end is None:
        end = np.where(is_served, np.maximum(total(start + service), start), reached)
        end[present] = np.nan
    return {"start": np.where(start > end, end, start), "end": end}


def _has_server(table: Table, found: Found) -> Mask:
    nobody = {"", "0", "none", "na", "null", "nan", "noserver", "noagent", "unassigned"}
    return ~values.is_among(table, found["server"], nobody)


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
