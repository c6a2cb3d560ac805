"""The columns of a report by interval: their usual names, and how an interval is written."""

import re
from collections.abc import Mapping
from itertools import product

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from pymc_queues.readers.cells import column_types, values
from pymc_queues.readers.cells.date_parts import join_date_parts, require_year
from pymc_queues.readers.layouts.selection import FILTERS
from pymc_queues.readers.tables.headers import normalize
from pymc_queues.readers.tables.table import Found, Table, as_text

_SERVICE_LEVEL = re.compile(r"(percent)?(servicelevel|sla?\d)(?!.*(target|goal|threshold))")


def _spellings(befores: str, stems: str, afters: str) -> tuple[str, ...]:
    parts = product(stems.split(), befores.split(" "), afters.split(" "))
    return tuple(before + stem + after for stem, before, after in parts)


def _counts(stems: str) -> tuple[str, ...]:
    befores = " calls contacts total n totalcalls interactions numberof noof"
    return _spellings(befores, stems, " calls count contacts incoming")


def _means(stems: str) -> tuple[str, ...]:
    spelled = product(("mean", "average", "avg", ""), stems.split(), ("time", "", "duration"))
    return tuple("".join(parts) for parts in spelled)


def _parts(stems: str) -> tuple[str, ...]:
    """Those of a mean, and then those of a total."""
    return _means(stems) + _spellings("total sum", stems, "time  duration")


def _rates(stems: str) -> tuple[str, ...]:
    after = _spellings(" call calls", stems, "rate percent ratepercent percentage pct ratio share")
    return after + _spellings("percent pct percentcalls percentofcalls rateof", stems, " calls")


ROLES = {
    "start": (
        *("start", "intervalstart", "startinterval", "starttime", "intervalstarttime", "interval"),
        *("periodstart", "period", "halfhour", "from", "timestamp", "datetime", "time", "slot"),
        *("intervalstartutcdate", "metricintervalstarttime", "timeslot", "timeofday"),
    ),
    "offered": (
        *_counts("offered queued received incoming presented"),
        *("calls", "arrivals", "nco", "callvolume", "volume", "contactvolume", "totalcalls"),
        *("offer", "inboundcalls", "contacts"),
    ),
    "answered": (
        *_spellings(" contacts calls", "handled answered", "incoming inbound"),
        *_spellings("incoming inbound inboundcalls", "handled answered", ""),
        *(*_counts("answered handled served"), "acdcalls", "nch", "answer"),
    ),
    "outbound": _spellings(" contacts calls", "handled", "outbound"),
    "abandoned": _counts("abandoned abandons abandon aban lost missed"),
    "abandon_rate": _rates("abandon abandoned abandonment aban abn lost missed"),
    "answer_rate": _rates("answer answered handled"),
    "handling": ("aht", *_means("handling handle service")),
    "total_handling": _spellings("total sum", "handling handle", "time  duration"),
    "talk": ("att", *_parts("talk acd agentinteraction")),
    "hold": _parts("hold customerhold"),
    "wrap_up": _parts("acw wrapup wrap aftercallwork aftercontactwork"),
    "time_to_abandon": (
        *("ata", "timetoabandon", "abandontime", "abantime"),
        *_spellings("mean average avg", "timetoabandon abandon aban queueabandon", "time "),
    ),
    "service_level": ("servicelevel", "servicelevelpercent", "percentservicelevel", "sl", "sla"),
    "wait": (
        *_means("wait waiting queue delay speedofanswer speedans queueanswer"),
        *("asa", "answerspeed", "avganswerspeed"),
    ),
    "agents": (
        *("agents", "servers", "staff", "staffed", "agentsstaffed", "agentsonline", "fte"),
        "staffedagents",
    ),
    "length": ("length", "intervallength", "duration", "intervalduration", "minutes"),
    "end": (
        *("end", "intervalend", "endinterval", "endtime", "periodend", "to"),
        "metricintervalendtime",
    ),
    "date": ("date", "day", "calldate", "reportdate"),
    "group": (
        *("queue", "queuename", "skill", "skillname", "skillgroup", "split", "splitskill", "group"),
        *("campaign", "department", "team", "line", "lob", "queueid", "dimensionsqueue"),
    ),
    "channel": (*FILTERS["channel"], "dimensionschannel"),
}
# A column "Queue" has names, and no time in the queue.
ROLES["wait"] = tuple(name for name in ROLES["wait"] if name != "queue")
TIME = r"\d\d?:\d\d(?::\d\d)?(?: ?[aApP][mM])?"
# With seconds and no spaces, what follows a dash is an offset from UTC.
RANGE = rf"^((?:.* )?\d\d?:\d\d|{TIME}|.*{TIME} ) ?(?:-|–|to) ?({TIME})$"
_PREFIXES = {"phone", "voice", "inbound", "acd"}
_NO_PREFIXES = {"outbound", "out", "max", "maximum", "min", "longest", "total", "sum", "forecast"}
_NO_PREFIXES |= {"chat", "email", "avg", "average", "mean", "percent", "short", "target", "planned"}
_OUTCOMES = ("answered", "abandoned", "abandon_rate", "answer_rate")


def find_columns(table: Table, given: Mapping[str, str | None]) -> dict[str, str]:
    """The column for each role, or an error that says which the report lacks."""
    found = _assigned(table, given)
    whole = "answered" in found and found.keys() & set(_OUTCOMES[1:])
    table.require(found, "start", *(() if whole else ("offered",)))
    _split_ranges(table, found)
    return found


def _assigned(table: Table, given: Mapping[str, str | None]) -> dict[str, str]:
    found = table.assign(_with_prefixes(table), given)
    level = next((x for x in table.names if _SERVICE_LEVEL.match(normalize(x))), None)
    found |= {"service_level": level} if level and "service_level" not in {*found, *given} else {}
    parts = join_date_parts(table)
    if "date" not in parts and "date" not in given:
        require_year(table, [found[role] for role in ("date", "start") if role in found])
    if "date" in parts and "date" not in given:
        found["date"] = parts["date"]
    if "time" in parts and "start" not in given:
        kind = column_types.type_of(table, found["start"]) if "start" in found else None
        found["start"] = parts["time"] if kind in (column_types.NUMBER, None) else found["start"]
    if "start" not in found and "date" in found:
        found["start"] = found.pop("date")
    for count, rate in (("abandoned", "abandon_rate"), ("answered", "answer_rate")):
        if count in found and any("%" in cell for cell in table.sample(found[count])):
            found.setdefault(rate, found.pop(count))
    if "wait" not in found and "wait" not in given and "group" not in given:
        name = table.find("queue")
        if name and any(":" in cell for cell in table.sample(name)):
            found["wait"] = found.pop("group")
    return found if given else _only_pair(table) or found


def _with_prefixes(table: Table) -> dict[str, tuple[str, ...]]:
    """The usual names, and then those names after a word such as "Phone" that several share."""
    words = [re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|$", x)[0].lower() for x in table.names]
    shared = [word for word in dict.fromkeys(words) if words.count(word) > 1 or word in _PREFIXES]
    prefixes = ["", *(word for word in shared if word and word not in _NO_PREFIXES)]
    return {role: tuple(x + y for x in prefixes for y in names) for role, names in ROLES.items()}


def _only_pair(table: Table) -> dict[str, str]:
    """A column of dates beside one of numbers can only be counts, whatever their names."""
    if len(table.names) != 2 or table.assign(ROLES).keys() - {"start", "date"}:
        return {}
    roles = {column_types.DATE: "start", column_types.TIMESTAMP: "start"}
    for first, second in (table.names, table.names[::-1]):
        is_number = not np.isnan(_sampled_numbers(table, second)).all()
        if is_number and column_types.type_of(table, first) in roles:
            return {"start": first, "offered": second}
    return {}


def has_call_counts(table: Table) -> bool:
    """Whether a table holds counts of calls. A log may have the same names above timestamps."""
    try:
        found: Found = table.assign(_with_prefixes(table))
    except ValueError:
        return False
    outcome = next((found[role] for role in _OUTCOMES if role in found), None)
    if not outcome:
        return _has_counts_alone(table, _only_pair(table) or found)
    whole = found.get("offered") or ("abandoned" in found and found.get("answered"))
    timed = found.keys() & {"start", "date"} or table.find("hour", "year")
    if not whole or not timed:
        return False
    counts, outcomes = (_sampled_numbers(table, name) for name in (whole, outcome))
    known = ~np.isnan(counts)
    if known.sum() <= len(counts) / 2 or counts[known].max() >= 1e6 or np.isnan(outcomes).all():
        return False
    if "offered" not in found:  # "Answered" may be a timestamp, so require a column of means
        averaged = normalize(found.get("handling", found.get("talk", ""))).startswith(("a", "mean"))
        return averaged and counts[known].max() > 1
    # As timestamps, answered would exceed offered in most rows; as counts it seldom does.
    return outcome in map(found.get, _OUTCOMES[2:]) or bool(np.mean(outcomes > counts) < 0.3)


def _has_counts_alone(table: Table, found: Found) -> bool:
    """A report's intervals start on round minutes, and a log's calls do not."""
    times = [found[role] for role in ("start", "date") if role in found]
    if "offered" not in found or not (times or table.find("hour", "year")):
        return False
    if times and column_types.type_of(table, times[-1]) in (column_types.NUMBER, None):
        return False
    counts = _sampled_numbers(table, found["offered"])
    cells = pd.Series([cell for name in times for cell in table.sample(name)], dtype=str)
    uneven = cells.str.contains(r"(?:^|[^:\d])\d\d?:(?:\d[1-46-9]|\d\d:(?!00))")
    return bool(np.mean(counts < 1e7) > 0.5 and not uneven.any())


def _sampled_numbers(table: Table, name: str) -> np.ndarray:
    cells = as_text(table.column(name)[:1000]).to_pandas().replace("-", "0")
    cells = cells.str.replace(r"[.,]0{1,2}$|[\s,.'%]", "", regex=True)
    return pd.to_numeric(cells, errors="coerce").to_numpy(float)


def _split_ranges(table: Table, found: dict[str, str]) -> None:
    """Split cells such as "09:00-09:30" into a start and an end column."""
    text = table.text(found["start"])
    ranged = values.matches(text, RANGE)
    if table.native(found["start"]) is None and ranged.any():
        table.put(found["start"], pc.replace_substring_regex(text, RANGE, r"\1"))
        if "end" not in found and ranged[table.used].all():
            found["end"] = f"end of {found['start']}"
            table.put(found["end"], pc.replace_substring_regex(text, RANGE, r"\2"))
