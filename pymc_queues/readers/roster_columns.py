"""The columns of a roster: their usual names, and the ways in which people type a shift."""

from collections.abc import Mapping
from itertools import product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pymc_queues.logs.labels import printable
from pymc_queues.messages import Message
from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.date_parts import join_date_parts
from pymc_queues.readers.intervals.columns import RANGE
from pymc_queues.readers.tables.headers import normalize
from pymc_queues.readers.tables.table import Table, columns_argument


def _spellings(befores: str, stems: str, afters: str) -> tuple[str, ...]:
    parts = product(["", *afters.split()], ["", *befores.split()], stems.split())
    return tuple(before + stem + after for after, before, stem in parts)


def _timestamp_names(stems: str) -> tuple[str, ...]:
    befores = "shift interval period scheduled planned work duty time"
    return _spellings(befores, stems, "time at datetime timestamp utc local interval ofshift")


ROLES = {
    "agent": (
        *_spellings(
            "",
            "agent server employee operator advisor adviser rep worker person teller user member",
            "name id number no code",
        ),
        *("staffname", "staffid", "staffmember", "teammember", "name", "fullname", "who"),
    ),
    "start": (
        *_timestamp_names("start starts begin begins from login logon clockin in"),
        *("interval", "halfhour", "period", "slot", "timestamp", "datetime", "time", "shift"),
    ),
    "end": _timestamp_names("end ends finish stop to until till logout logoff clockout out"),
    "agents": (
        *_spellings(
            "n num noof numberof total scheduled planned",
            "agents headcount staff servers employees operators people fte ftes",
            "count scheduled planned onduty staffed",
        ),
        *("agentcount", "staffing", "staffed", "scheduled", "onduty", "heads", "count"),
    ),
    "date": ("startdate", "shiftstartdate", "date", "shiftdate", "workdate", "scheduledate", "day"),
    "end_date": ("enddate", "shiftenddate", "finishdate"),
    "length": (*_spellings("shift interval", "length duration", ""), "hours", "minutes"),
}

_DAY_OFF = {
    *("off", "dayoff", "rest", "restday", "free", "closed", "x", "sick", "absent", "pto"),
    *("leave", "annualleave", "sickleave", "holiday", "vacation"),
}
_KINDS_OF_ROW = {"activity", "activitytype", "status", "state", "absence", "shifttype"}
_CLOCK = r"\d[\d:.h]*(?: ?[aApP][mM])?"
_SHORT_RANGE = rf"^({_CLOCK}) ?(?:-|–|to) ?({_CLOCK})$"
_CLOCKS = {
    r"(?i)^(\d\d?) ?([ap]\.?m\.?)$": r"\1:00 \2",
    r"^1899-12-3[01][ T](\d\d:\d\d:\d\d)$": r"\1",  # a spreadsheet's time of day
    r"^1900-01-01(?:[ T]00:00:00)?$": "24:00",
}
# Without a date beside them, these could be plain numbers.
_NUMERIC_CLOCKS = {
    r"^([01]?\d|2[0-4])(?:h|\.0)?$": r"\1:00",
    r"^([01]?\d|2[0-4])h?([0-5]\d)(?:\.0)?$": r"\1:\2",
    r"^([01]?\d|2[0-4])\.(00|15|30|45)$": r"\1:\2",  # 9.50 may be half past nine
}


def find_columns(table: Table, given: Mapping[str, str | None]) -> dict[str, str]:
    """The column for each role. Skips days off, and rewrites typed hours as clock times."""
    found = table.assign(ROLES, given)
    if "date" not in given and (date := join_date_parts(table).get("date")):
        found["date"] = date
    for role, date in (("start", "date"), ("end", "end_date")):
        if role not in found and date in found:
            found[role] = found.pop(date)
    if "start" not in found:
        table.require(found, "agents" if "agents" in found else "agent", "start", "end")
    if "agents" in found and "agents" not in given and _holds_names(table, found["agents"]):
        found.setdefault("agent", found.pop("agents"))
    _skip_days_off(table, found)
    if "end" not in found:
        _split_ranges(table, found)
    for name in (found[role] for role in ("start", "end") if role in found):
        _rewrite(table, name, _CLOCKS | (_NUMERIC_CLOCKS if "date" in found else {}))
    if not found.keys() & {"agent", "agents"}:
        if set(table.names) - set(found.values()) and not given.keys() & {"agent", "agents"}:
            raise table.error(
                f"found no column for who is on duty. {table.listing()} Name it: ",
                Message(columns_argument(agent="..."), " for names, or "),
                Message(columns_argument(agents="..."), " for a headcount. If each row is one "),
                Message("agent with no name, pass ", columns_argument(agent=None), "."),
            )
        table.note("No column says who is on duty, so each row counts as one agent.")
    if "agents" not in given and "end" in found and normalize(found.get("agents")) == "staff":
        text = f'"{printable(found["agents"])}" was read as a headcount. If it holds staff numbers,'
        table.note(f"{text} name it in ", columns_argument(agent="..."), ".")
    if kind := next((name for name in table.names if normalize(name) in _KINDS_OF_ROW), None):
        table.note(f'"{printable(kind)}" was not used: every row counts as time on duty.')
    return found


def _holds_names(table: Table, name: str) -> bool:
    cells = table.sample(name)
    return sum(cell[0].isalpha() for cell in cells) > len(cells) / 2


def _skip_days_off(table: Table, found: Mapping[str, str]) -> None:
    start = found["start"]
    blank = {
        role: np.asarray(values.present(table, found[role]).is_null())
        for role in ("start", "end", "agents")
        if role in found
    }
    off = values.is_among(table, start, _DAY_OFF)
    # An empty start is a day off only if the end and the headcount are empty too.
    off |= np.all(list(blank.values()), axis=0)
    table.skip(off, lambda row: f"no shift: {table.cell(start, row)}")
    table.require_rows()


def _split_ranges(table: Table, found: dict[str, str]) -> None:
    """Split cells such as "09:00-17:00" or "9am to 5pm" into a start and an end column."""
    name = found["start"]
    text = table.text(name)
    patterns = () if table.native(name) is not None else (RANGE, _SHORT_RANGE)
    halves = [text, pa.nulls(len(text), text.type)]
    for pattern in patterns:
        ranged = values.matches(text, pattern)
        for side, half in enumerate(halves):
            part = pc.replace_substring_regex(text, pattern, f"\\{side + 1}")
            halves[side] = pc.if_else(ranged, pc.utf8_trim_whitespace(part), half)
    if halves[1].null_count < len(text):
        found["end"] = f"end of {printable(name)}"
        table.put(name, halves[0])
        table.put(found["end"], halves[1])


def _rewrite(table: Table, name: str, forms: Mapping[str, str]) -> None:
    text = written = table.text(name)
    for pattern, clock in forms.items():
        text = pc.replace_substring_regex(text, pattern, clock)
    if not text.equals(written):
        table.put(name, text)
