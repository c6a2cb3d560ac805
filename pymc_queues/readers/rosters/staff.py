"""Reads a staff file: a row for each person, with their contract, availability and skills."""

import re
from collections.abc import Mapping
from contextlib import suppress
from itertools import product
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from pymc_queues.arrays import Floats, Labels
from pymc_queues.logs.clock import DAY, SECONDS, seconds_of_day
from pymc_queues.logs.labels import printable
from pymc_queues.logs.rota.staff import USUAL_DAYS, Person, Staff
from pymc_queues.logs.spells import label_text
from pymc_queues.readers.cells import values
from pymc_queues.readers.rosters import columns as roster_columns
from pymc_queues.readers.rosters.clocks import as_clocks
from pymc_queues.readers.rosters.leave import leave_dates
from pymc_queues.readers.tables.opening import read_table
from pymc_queues.readers.tables.sources import Source
from pymc_queues.readers.tables.table import Table, columns_argument

_WEEK, _NOON = 168, DAY / 2
_NO_VALUE = r"(?i)^(any(time)?|none|no ?limit|unlimited|n/?a|[-–—]+)$"


def _limits(bounds: str, stems: str) -> tuple[str, ...]:
    parts = list(product(bounds.split(), stems.split(), ["", "perweek", "aweek", "week", "wk"]))
    return tuple(name for x, stem, per in parts for name in (x + stem + per, stem + per + x))


_ROLES = {
    "agent": (*roster_columns.ROLES["agent"], "staff", "colleague"),
    "max_hours": (
        *_limits("max maximum most", "hours hrs weeklyhours"),
        *("contracthours", "contractedhours", "weeklyhours", "hoursperweek", "hours"),
    ),
    "min_hours": _limits("min minimum least guaranteed", "hours hrs weeklyhours"),
    "max_days": (
        *_limits("max maximum most", "days shifts workingdays workdays"),
        *("daysperweek", "daysaweek", "workingdays", "days"),
    ),
    "earliest": ("earliest", "earlieststart", "earliesttime", "availablefrom", "notbefore", "from"),
    "latest": (
        *("latest", "latestend", "latestfinish", "latesttime", "availableuntil", "availableto"),
        *("notafter", "until", "to"),
    ),
    "leave": (
        *("leave", "leavedates", "annualleave", "holiday", "holidays", "vacation", "vacations"),
        *("timeoff", "daysoff", "pto", "unavailable", "absences"),
    ),
    "skills": ("skills", "skill", "skillset", "queues", "types", "calltypes", "languages"),
    "cost": (
        *("cost", "costperhour", "hourlycost", "hourlyrate", "rate", "payrate", "wage"),
        *("hourlywage", "pay", "hourlypay", "costhour", "rateperhour"),
    ),
}


def read_staff(
    source: Source,
    columns: Mapping[str, str | None] | None = None,
    *,
    invalid: Literal["raise", "drop"] = "raise",
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Staff:
    """Read the people who can be put on a rota. Only their names are required.

    ==========================  ===================================================  ===============
    Column                      Meaning                                              If empty
    ==========================  ===================================================  ===============
    `agent`                     The name; as in the log, for one who is known
    `max_hours`, `min_hours`    The length of their shifts in a week, with breaks    No limit; 0
    `max_days`                  Working days in a week                               5
    `earliest`, `latest`        The clock times between which they can work          Any
    `leave`                     Dates and ranges of dates, separated by ";"          None
    `skills`                    Types of call, separated by ";"                      As in the log
    `cost`                      Of an hour                                           1
    ==========================  ===================================================  ===============

    Parameters
    ----------
    source : path, open file, DataFrame or list of records
        Delimited text, Excel, Parquet or JSON, compressed or not.
    columns : dict, optional
        The file's name for any of the columns above. None ignores one that would be detected.
    invalid, dayfirst, decimal, encoding
        As for `read_log`.

    Examples
    --------
    >>> import io
    >>> text = "Name,Max hours,Latest,Leave\\nAda,20,2pm,2024-04-02 to 2024-04-04\\nBen,,,"
    >>> read_staff(io.StringIO(text)).to_frame()[["agent", "max_hours", "latest", "leave"]]
      agent  max_hours latest                   leave
    0   Ada       20.0  14:00  2024-04-02..2024-04-04
    1   Ben        NaN
    """
    options = {"dayfirst": dayfirst, "decimal": decimal, "encoding": encoding}
    table = read_table(source, _ROLES, columns, invalid=invalid, **options)  # type: ignore[arg-type]
    table.require(found := table.assign(_ROLES, columns), "agent")
    table.require_rows()
    for role in found.keys() - {"agent", "skills"}:
        if values.matches(text := table.text(found[role]), _NO_VALUE).any():
            table.put(found[role], pc.replace_substring_regex(text, _NO_VALUE, ""))
    names = _names(table, found["agent"])
    fields = [
        *_weekly_hours(table, found),
        _days(table, found.get("max_days")),
        *_window(table, found),
        leave_dates(table, found["leave"]) if "leave" in found else [()] * len(table),
        _skills(table, found.get("skills")),
        _costs(table, found.get("cost")),
    ]
    table.require_rows()
    if unused := [
        name for name in table.names if name not in found.values() and table.sample(name)
    ]:
        listed = ", ".join(f'"{printable(name, 40)}"' for name in unused[:12])
        text = (
            f"These columns of {table.name} were not used: {listed}. Name one that holds a rule: "
        )
        table.note(text, columns_argument(max_hours="..."), ".")
    people = [
        Person._make([names[row], *(x[row] for x in fields), f"{table.name}, {table.where(row)}"])
        for row in np.flatnonzero(table.used).tolist()
    ]
    return Staff(people, table.notes, table.dropped.drop_duplicates("line", ignore_index=True))


def _names(table: Table, name: str) -> Labels:
    names = roster_columns.agent_names(table, name)
    table.reject_cells(pd.isna(names), name, "has no name")
    names = np.array([label_text(x) for x in names], dtype=object)
    rows = pd.Series(np.arange(len(table)))
    first = rows.groupby([names, table.used]).transform("first").to_numpy()
    table.reject(
        first < rows.to_numpy(),
        lambda row: f"{printable(names[row])} is on {table.where(first[row])} too",
        "keep one row for each person, and give two people different names",
    )
    return names


def _weekly_hours(table: Table, found: Mapping[str, str]) -> tuple[list[float], list[float]]:
    def hours(role: str, empty: float) -> Floats:
        if role not in found or not table.sample(found[role]):
            return np.full(len(table), empty, float)
        lengths, unit = values.durations(table, found[role], "h", short="h:mm")
        lengths = np.round(lengths * SECONDS[unit or "h"] / 3600, 6)
        table.reject_cells(lengths > _WEEK, found[role], "is more hours than a week has")
        return np.where(np.isnan(lengths), empty, lengths)

    most, least = hours("max_hours", np.inf), hours("min_hours", 0)
    table.reject(
        least > most,
        lambda row: (
            f"the minimum, {table.cell(found['min_hours'], row)}, is above the maximum, "
            f"{table.cell(found['max_hours'], row)}"
        ),
    )
    return most.tolist(), least.tolist()


def _days(table: Table, name: str | None) -> list[int]:
    if name is None:
        return [USUAL_DAYS] * len(table)
    days = np.nan_to_num(values.numbers(table, name), nan=USUAL_DAYS)
    table.reject_cells(~np.isin(days, range(8)), name, "is not a whole number of days from 0 to 7")
    return days.astype(int).tolist()


def _times_of_day(table: Table, name: str | None) -> Floats:
    seconds = np.full(len(table), np.nan)
    if name is None:
        return seconds
    cells = as_clocks(values.present(table, name), numeric=True).to_pylist()
    for row, cell in enumerate(cells):
        with suppress(ValueError):
            # A spreadsheet holds a time as a fraction of a day.
            is_fraction = re.fullmatch(r"0\.\d+", cell or "")
            text = re.sub(r"\.0+$|(?<=[apAPmM])\.", "", cell or "")
            seconds[row] = (
                round(1440 * float(cell)) * 60 if is_fraction else seconds_of_day("", text)
            )
    table.reject_cells(pd.notna(cells) & np.isnan(seconds), name, "is not a time of day like 09:00")
    return seconds


def _window(table: Table, found: Mapping[str, str]) -> tuple[list[float], list[float]]:
    earliest, latest = (_times_of_day(table, found.get(x)) for x in ("earliest", "latest"))
    if "latest" in found:
        twelve_hour = values.matches(table.text(found["latest"]), r"^[1-9](:\d\d|\.0)?$")
        if (afternoon := twelve_hour & (latest < earliest) & (earliest < _NOON)).any():
            latest = latest + _NOON * afternoon
            table.note(
                f"In {table.count(afternoon, 'row')}, a latest time like 5 was read as 17:00. For "
                "the morning, write 05:00."
            )
    table.reject(
        (earliest == latest) & (latest > 0),
        lambda row: f"{table.cell(found['latest'], row)} is the earliest time too",
        "for any time, leave both empty",
    )
    return (np.nan_to_num(earliest) % DAY).tolist(), np.where(latest > 0, latest, DAY).tolist()


def _skills(table: Table, name: str | None) -> list[tuple[str, ...]]:
    cells = (
        [""] * len(table)
        if name is None
        else roster_columns.unescaped(table.text(name)).to_pylist()
    )
    return [tuple(filter(None, re.split(r"\s*[;\n]\s*", cell))) for cell in cells]


def _costs(table: Table, name: str | None) -> list[float]:
    if name is None:
        return [1.0] * len(table)
    if values.matches(table.text(name), r"\p{Sc}").any():
        table.put(name, pc.replace_substring_regex(table.text(name), r"[\s\x{a0}]*\p{Sc}\s*", ""))
    costs = values.numbers(table, name)
    table.reject_cells(costs < 0, name, "is negative")
    blank, given = np.isnan(costs) & table.used, costs[table.used & ~np.isnan(costs)]
    if blank.any() and len(given) and np.median(given) > 3:
        table.doubt(
            f"An hour costs 1 for {table.count(blank, 'row')} with no cost, far less than for the "
            "others, so those people get the work first. Give everyone a cost, or nobody."
        )
    return np.nan_to_num(costs, nan=1).tolist()
