"""The counts and mean times of a report's rows, and their sums over several queues."""

import re

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from pymc_queues.arrays import Floats
from pymc_queues.logs.clock import SECONDS
from pymc_queues.logs.labels import printable
from pymc_queues.messages import Message
from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.labels import categories
from pymc_queues.readers.layouts.selection import where_argument
from pymc_queues.readers.tables.headers import normalize
from pymc_queues.readers.tables.table import Found, Table

_COUNTS = ["offered", "answered", "abandoned"]
_PARTS = ("talk", "hold", "wrap_up")
_HANDLING = {"handling", "total_handling", "talk"}
_ALL_QUEUES = {"total", "totals", "grandtotal", "subtotal"}
_ALL_QUEUES |= {"all", "allqueues", "summary", "overall"}
_LONGEST_HANDLING = 20_000  # seconds


def read_figures(table: Table, found: Found, own: str | None, unit: str | None) -> pd.DataFrame:
    """Each row's counts and means, with times in `unit`. Plain numbers are in the `own` unit."""
    figures = pd.DataFrame(dict(zip(_COUNTS, _read_counts(table, found), strict=True)))
    answered, calls = figures["answered"].to_numpy(), figures.sum(axis=1).to_numpy()
    handling = _read_handling(table, found, answered, own, unit)
    # A mean of no calls is printed as 0.
    figures["handling"] = np.where((answered > 0) & (handling > 0), handling, np.nan)
    wait = _read_mean(table, found, "wait", own, unit)
    if found.keys() >= {"wait", "time_to_abandon"}:
        lost, patience = (
            figures["abandoned"],
            _read_mean(table, found, "time_to_abandon", own, unit),
        )
        waited = np.nan_to_num(wait) * answered + np.where(patience >= 0, patience, wait) * lost
        wait = np.where(lost > 0, waited / (answered + lost).clip(1), wait)
        table.note("The mean wait is over those answered and those who abandoned.")
    figures["wait"] = np.where(calls > 0, wait, np.nan)
    if "service_level" in found:
        level = _read_share(table, found["service_level"], answered)
        figures["service_level"] = np.where(calls > 0, level, np.nan)
    if "agents" in found:
        figures["agents"] = agents = values.numbers(table, found["agents"])
        table.reject_cells(agents < 0, found["agents"], "is negative")
    return figures


def _read_handling(
    table: Table, found: Found, answered: Floats, own: str | None, unit: str | None
) -> Floats:
    """The mean handling time: as the report gives it, or else talk, hold and wrap-up together."""
    roles = [role for role in ("handling", "total_handling") if role in found][:1]
    if not roles and "talk" in found:
        roles = [role for role in _PARTS if role in found]
        listed = ", ".join(f'"{printable(found[role])}"' for role in roles)
        lacking = " The report has no after-call work, so a plan will have too few agents."
        table.note(f"The handling time is that of {listed}." + lacking * ("wrap_up" not in roles))
    for role in {*_PARTS, "handling", "total_handling"} - set(roles):
        table.roles.pop(role, None)
    if not roles:
        return _read_mean(table, found, "handling", own, unit)
    parts = []
    for role in roles:
        is_total = role != "handling" and normalize(found[role]).startswith(("total", "sum"))
        calls = np.maximum(answered, 1) if is_total or role == "total_handling" else 1
        parts.append(_read_mean(table, found, role, own, unit) / calls)
    return parts[0] + np.nansum(parts[1:], axis=0)


def _read_counts(table: Table, found: Found) -> list[Floats]:
    """The calls offered, answered and abandoned. They need not add up, as calls span intervals."""
    offered, answered, abandoned = (
        values.counts(table, found[role]) if role in found else np.full(len(table), np.nan)
        for role in _COUNTS
    )
    if "outbound" in found and not re.search("incoming|inbound", normalize(found.get("answered"))):
        answered = (answered - np.nan_to_num(values.counts(table, found["outbound"]))).clip(0)
        table.note(f'"{printable(found["outbound"])}" was taken out of the calls answered.')
    rate = next((role for role in ("abandon_rate", "answer_rate") if role in found), None)
    if rate and len(found.keys() & set(_COUNTS)) == 1:
        share = _read_share(table, found[rate], offered)
        lost = share if rate == "abandon_rate" else 1 - share
        if "offered" not in found:
            offered = np.round(answered / np.where(lost < 1, 1 - lost, np.nan))
        abandoned = np.round(offered * lost)
        table.note(f'The abandoned calls were worked out from "{printable(found[rate])}".')
    elif "offered" not in found:
        offered = answered + np.nan_to_num(abandoned)
        table.note("The calls offered are those answered and those abandoned.")
    elif not found.keys() & set(_COUNTS[1:]):
        table.note("The report counts only the calls offered. All are taken to be answered.")
        if (blank := np.isnan(offered) & table.used).any() and not blank[table.used].all():
            table.skip(blank, "it has no count of calls")
        abandoned = 0 * offered
    counted = [found[role] for role in _COUNTS if role in found]
    empty = np.isnan([offered, answered, abandoned]).all(axis=0) & table.used
    if empty.any() and len(counted) > 1 and not empty[table.used].all():
        table.note(f"No calls were counted for {table.count(empty, 'empty row')}.")
        offered = np.where(empty, 0, offered)
    unknown = np.isnan(offered) | np.isnan(answered) & np.isnan(abandoned) & (offered > 0)
    table.reject(unknown, "a count of calls is missing")
    answered = np.where(np.isnan(answered), np.fmax(offered - abandoned, 0), answered)
    abandoned = np.where(np.isnan(abandoned), np.fmax(offered - answered, 0), abandoned)
    return [offered, answered, abandoned]


def _read_share(table: Table, name: str, calls: Floats) -> Floats:
    """A column of proportions, written as 0.05, as 5% or, if any value is above 1, as 5."""
    marked = values.matches(table.text(name), "%")
    if table.native(name) is None:
        bare = pc.replace_substring_regex(table.text(name), r"[\s\x{a0}\x{202f}]*%[\s\x{a0}]*", "")
        table.put(name, pc.replace_substring_regex(bare, "^[-–—]+$", "0"))
    share = values.numbers(table, name)
    known = table.used & ~np.isnan(share)
    if marked.any() or (share[known] > 1).any():
        share = share / 100
    elif "percent" in normalize(name) or "%" in name or "pct" in normalize(name):
        # A spreadsheet keeps 5% as 0.05, and a very good centre loses 0.5%.
        whole = [np.nansum(abs((c := (calls * share / s)[known]) - np.round(c))) for s in (1, 100)]
        detectable = np.nanmax(np.append(calls * share / 100, 0)) >= 0.9
        if detectable and whole[1] < whole[0] / 2:
            share = share / 100
        else:
            table.note(
                f'"{printable(name)}" is never above 1, so 0.05 was read as 5%. If it means '
                "0.05%, write the sign in the cells."
            )
    table.reject_cells((share < 0) | (share > 1), name, "is no share")
    return share


def _read_mean(table: Table, found: Found, role: str, own: str | None, unit: str | None) -> Floats:
    if role not in found:
        if found.keys() & {"answered", "abandoned", "wait", *_HANDLING}:
            table.note(f"The report has no column for the mean {role}.")
        return np.full(len(table), np.nan)
    name = found[role]
    mean, stated = values.durations(table, name, own or unit)
    if stated and not unit:
        raise values.unknown_unit(table, found["start"])
    known, is_mean = mean[table.used & (mean > 0)], not normalize(name).startswith(("total", "sum"))
    if (
        role in ("handling", "talk")
        and is_mean
        and own == "s"
        and len(known)
        and values.is_unitless(table, name)
    ):
        if (usual := np.median(known)) > _LONGEST_HANDLING:
            fault = f'"{printable(name)}" is about {usual:,.0f}, '
            raise table.error(fault, values.unit_advice(usual))
        if usual < 15:
            table.doubt(f'"{printable(name)}" is about {usual:.2g}, ', values.MAYBE_MINUTES)
    return mean * SECONDS[stated] / SECONDS[unit] if stated and unit else mean


def skip_totals(table: Table, found: Found) -> None:
    """Skip the rows of totals over queues, which would count each call twice."""
    if "group" in found:
        totals = values.is_among(table, found["group"], _ALL_QUEUES)
        if not totals[table.used].all():
            table.skip(totals, "a row of totals")


def add_up_queues(table: Table, found: Found, start: Floats, figures: pd.DataFrame) -> None:
    """Put the sums of each interval's queues in its first row, and set the others aside."""
    if "group" not in found:
        return
    queue = categories(table, found["group"])
    rows = pd.DataFrame({"start": start, "queue": queue.codes})[table.used]
    rows = rows.index[~rows.duplicated()]  # duplicates are rejected later
    interval = pd.Series(start)[rows]
    if not (later := interval.duplicated()).any():
        return
    part = figures.loc[rows]
    sums = part.groupby(interval).transform("sum", min_count=1)
    for mean in figures.columns.intersection(["handling", "wait", "service_level"]):
        weight = part["answered"].clip(lower=1e-9).where(part[mean].notna())
        totals = pd.DataFrame({"time": part[mean] * weight, "calls": weight})
        totals = totals.groupby(interval).transform("sum", min_count=1)
        sums[mean] = totals["time"] / totals["calls"]
    figures.loc[rows] = sums
    table.used[rows[later]] = False
    held = [printable(label, 40) for label in pd.unique(queue[rows].dropna())]
    table.note(
        f"The file has {len(held):,} queues ({', '.join(held[:8])}{', ...' * (len(held) > 8)}), "
        f"which were added up{', agents too' * ('agents' in found)}. For one of them, pass "
        + Message(where_argument(found["group"], held[0]), ".")
    )
