"""The columns of a roster: their usual names, and the words for time off duty."""

import re
from collections.abc import Mapping
from functools import partial
from itertools import product

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pymc_queues.arrays import Labels, Mask
from pymc_queues.logs.labels import printable
from pymc_queues.messages import Message
from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.date_parts import join_date_parts
from pymc_queues.readers.cells.labels import labels
from pymc_queues.readers.tables.headers import normalize, split_unit
from pymc_queues.readers.tables.table import Table, columns_argument


def _spellings(befores: str, stems: str, afters: str) -> tuple[str, ...]:
    parts = product(["", *afters.split()], ["", *befores.split()], stems.split())
    return tuple(before + stem + after for after, before, stem in parts)


def _timestamp_names(stems: str) -> tuple[str, ...]:
    befores = "shift interval period scheduled planned work duty time"
    afters = "time at datetime timestamp utc local interval ofshift 1 time1"
    return _spellings(befores, stems, afters)


ROLES: dict[str, tuple[str, ...]] = {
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
        "shift1",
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
    "activity": (),
}

_DAY_OFF = {
    *("off", "dayoff", "rest", "restday", "free", "closed", "x", "sick", "absent", "pto"),
    *("leave", "annualleave", "sickleave", "holiday", "vacation"),
}
_DAY_OFF |= {"al", "sl", "do", "rdo", "rd", "ooo", "hol", "hols", "bh", "ph", "toil", "vac", "loa"}
_DAY_OFF |= {"o", "v", "training", "bankholiday", "timeoff", "maternity", "parental", "unavailable"}
_KINDS_OF_ROW: tuple[str, ...] = (
    "activity",
    "activitytype",
    "activityname",
    "status",
    "state",
    "absence",
)
_KINDS_OF_ROW += ("shifttype", "type", "task", "code", "segment", "schedulestate")
_OFF_DUTY = re.compile(
    "lunch|break|meal|leave|holiday|vacation|sick|absen|train|meeting|coach|admin|offline|offphone"
    "|backoffice|email|project|huddle|onetoone|away|unavailable|timeoff|cancel|outbound"
)
_ON_DUTY = re.compile(
    "phone|call|inbound|queue|work|shift|duty|available|ready|open|online|early|late|night|day"
    "|morning|evening|overtime|regular|confirmed|scheduled|published|active|present|^$"
)


def find_columns(table: Table, given: Mapping[str, str | None]) -> dict[str, str]:
    """The column for each role. It skips days off."""
    found = table.assign(ROLES | {"activity": _KINDS_OF_ROW}, given)
    if "agents" in found.keys() - given.keys() and split_unit(found["agents"])[1]:
        found.setdefault("length", found.pop("agents"))  # as "Scheduled Hours" is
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
    if not found.keys() & {"agent", "agents"}:
        unused = (name for name in table.names if name not in found.values())
        if any(map(partial(_may_be_staff, table), unused)) and not given.keys() & {
            "agent",
            "agents",
        }:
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
    return found


def unescaped(text: pa.Array) -> pa.Array:
    """Without the apostrophe that keeps a spreadsheet from running a cell as a formula."""
    return pc.replace_substring_regex(text, r"^'([=+\-@＝＋－＠])", r"\1")


def agent_names(table: Table, name: str) -> Labels:
    if not (text := unescaped(table.text(name))).equals(table.text(name)):
        table.put(name, text)
    return labels(table, name).astype(object)


def _may_be_staff(table: Table, name: str) -> bool:
    is_length = split_unit(name)[1] or "hours" in normalize(name)
    return not is_length and not any(":" in cell for cell in table.sample(name))


def off_duty_rows(table: Table, found: Mapping[str, str]) -> Mask:
    """The rows whose activity is not answering calls."""
    if "activity" not in found:
        return np.zeros(len(table), bool)
    name = found["activity"]
    (words, codes), cells = values.words(table, name), table.distinct(name)[0].to_pylist()
    off = np.array([x in _DAY_OFF or bool(_OFF_DUTY.search(x)) for x in words], bool)
    on = ~off & np.array([bool(_ON_DUTY.search(x)) for x in words], bool)
    occurs = np.bincount(codes[table.used], minlength=len(words)) > 0
    for kind, verdict in (
        (off, "are not on duty"),
        (~off & ~on, "are not known, and count as on duty"),
    ):
        if listed := [f'"{printable(cells[x], 40)}"' for x in np.flatnonzero(kind & occurs)]:
            table.note(f'In "{printable(name)}", these {verdict}: {", ".join(listed[:12])}.')
    return off[codes]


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
    words, codes = values.words(table, start)
    is_off = (x in _DAY_OFF or (x.isalpha() and bool(_OFF_DUTY.search(x))) for x in words)
    off = np.array(list(is_off), bool)[codes]
    # An empty start is a day off only if the end and the headcount are empty too.
    off |= np.all(list(blank.values()), axis=0)
    table.skip(off, lambda row: f"no shift: {table.cell(start, row)}")
    table.require_rows()
