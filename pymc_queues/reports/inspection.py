"""What `pymc-queues inspect` prints: how a file was read."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats
from pymc_queues.logs.clock import SECONDS
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.logs.labels import printable
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.task_log import TaskLog
from pymc_queues.logs.tasks.activity_log import ActivityLog
from pymc_queues.logs.zones import describe_zone
from pymc_queues.readers.cells.column_types import NUMBER, unused_times
from pymc_queues.readers.layouts.outcomes import tells_outcomes
from pymc_queues.readers.reading import Reading
from pymc_queues.readers.tables.table import Table
from pymc_queues.reports.flags import in_terms_of_flags

_MOST_LISTED = 8
_PLAIN_LAYOUTS = ("timestamps", "durations", "entry-exit")  # a known system's columns are all known
_TIMING = re.compile("(?i)time|duration|wait|talk|hold|queue|sec|epoch")
_CHECK_UNUSED = (
    "The rows agree with each other. If one of those columns is needed, name it in --columns."
)
_FOLDER = re.compile(r"(?<= of ).*[/\\]")
_UNITS = {"ms": "milliseconds", "s": "seconds", "min": "minutes", "h": "hours", "d": "days"}


def of_log(name: str, reading: Reading, rows: int) -> list[str]:
    log, table = reading.log, reading.table
    shown, first = slice(rows), getattr(table, "tables", [table])[0]
    unused = _unused_figures(first) if log.layout in _PLAIN_LAYOUTS else []
    frame = log.to_frame()[shown].dropna(axis=1, how="all").round({"wrap_up": 2})
    for column in frame.columns.intersection(["arrival", "start", "end"]):
        frame[column] = _times(frame[column].to_numpy(), log, reading.is_clocked)
    frame.insert(0, "from", [_FOLDER.sub("", table.where(row)) for row in reading.rows[shown]])
    return [
        f"{name}: a log, in the layout {log.layout}",
        *_columns(table, log.time_unit),
        *_section("The first customers, as read", _rows(frame)),
        *_section("Counts", _counts(log, reading.is_clocked)),
        *_dropped_and_notes(table, log.dropped, unused),
    ]


def of_report(report: IntervalReport, table: Table, rows: int) -> list[str]:
    frame = report.to_frame()[:rows].round(2)
    frame["start"] = _times(report.start[:rows], report, report.origin is not None)
    totals = (getattr(report, name).sum() for name in ("offered", "answered", "abandoned"))
    counts = "{:,} intervals: {:,} calls offered, {:,} answered, {:,} abandoned"
    if not table.roles.keys() & {"answered", "abandoned", "abandon_rate", "answer_rate"}:
        counts, frame = counts.partition(", ")[0], frame.drop(columns=["answered", "abandoned"])
    frame = frame.dropna(axis=1, how="all")
    return [
        f"{table.name}: a report by interval",
        *_columns(table, report.time_unit),
        *_section("The first intervals, as read", _rows(frame)),
        *_section("Counts", [counts.format(len(report), *totals), *describe_zone(report.origin)]),
        *_dropped_and_notes(table, report.dropped),
        "",
    ]


def of_roster(roster: Roster, table: Table, rows: int) -> list[str]:
    return [
        f"{table.name}: a roster, for --roster",
        *_columns(table, None)[:-2],
        *_section("The first spells, as read", _rows(roster.to_frame()[:rows])),
        *_section("Counts", [repr(roster).strip("<>")]),
        *_dropped_and_notes(table, roster.dropped),
        "",
    ]


def of_tasks(log: TaskLog, table: Table, rows: int) -> list[str]:
    table.notes = list(log.notes)
    frame = log.activities() if isinstance(log, ActivityLog) else log.to_frame()
    column = printable(table.roles.get("activity", ""))
    stations = ", ".join(printable(name, 40) for name in log.stations[: 3 * _MOST_LISTED])
    return [
        f"{table.name}: a process log, for `pymc-queues network`",
        *_columns(table, log.time_unit),
        *_section(
            "The first rows, as read", _rows(frame[:rows].round(2).dropna(axis=1, how="all"))
        ),
        *_section("Counts", [repr(log).strip("<>"), f"Activities: {stations}"]),
        *_dropped_and_notes(table, log.dropped),
        *[f'For the queue of one activity, pass --where "{column}=...".'] * bool(column),
        "",
    ]


def _unused_figures(table: Table) -> list[str]:
    """The columns of times, durations and outcomes that were not read, as one may be needed."""
    free = [name for name in table.names if name not in table.roles.values()]
    kinds = {name: kind for name, (kind, _) in unused_times(table, table.roles.values()).items()}
    timed = [name for name, kind in kinds.items() if kind != NUMBER or _TIMING.search(name)]
    return [printable(name, 40) for name in free if name in timed or tells_outcomes(table, name)]


def _section(title: str, lines: list[str]) -> list[str]:
    return ["", title, *(f"  {line}" for line in lines)] if lines else []


def _columns(table: Table, unit: str | None) -> list[str]:
    lines = [
        f'{role:<15}"{printable(name)}"'
        + (f", in {_UNITS[table.units[name]]}" if name in table.units else "")
        for role, name in table.roles.items()
    ]
    if unused := [printable(n, 40) for n in table.names if n not in table.roles.values()]:
        lines.append(f"{'not used':<15}{', '.join(unused[:40])}{', ...' * (len(unused) > 40)}")
    stated = _UNITS[unit] if unit else "not stated (set it with --time-unit)"
    return [*_section("Columns", lines), "", f"Time unit: {stated}"]


def _rows(frame: pd.DataFrame) -> list[str]:
    cells = frame.astype(object).map(lambda cell: "" if pd.isna(cell) else printable(cell, 45))
    return cells.to_string(index=False).splitlines() if len(frame) else []


def _times(times: Floats, source: QueueLog | IntervalReport, is_clocked: bool) -> list[str | None]:
    if not is_clocked or source.time_unit is None:
        return [None if np.isnan(time) else f"{time:.10g}" for time in times]
    origin = pd.Timestamp(0) if source.origin is None else source.origin
    timestamps = origin + pd.to_timedelta(np.round(times * SECONDS[source.time_unit]), unit="s")
    return list(timestamps.strftime("%H:%M:%S" if source.origin is None else "%Y-%m-%d %H:%M:%S"))


def _outcomes(log: QueueLog) -> str:
    if log.arrivals_only:
        return "arrivals alone"
    counts = log.to_frame()["outcome"].value_counts()
    return ", ".join(f"{counts.get(x, 0):,} {x}" for x in ("served", "abandoned", "censored"))


def _counts(log: QueueLog, is_clocked: bool) -> list[str]:
    first, last = _times(log.windows[[0, -1], [0, 1]], log, is_clocked)
    zone = f" ({log.origin.tz})" if log.origin is not None and log.origin.tz else ""
    lines = [f"{len(log):,} customers: {_outcomes(log)}", f"From {first} to {last}{zone}"]
    unit, scale = (" s", SECONDS[log.time_unit]) if log.time_unit else ("", 1)
    lengths = {"Wait": np.fmin(log.start, log.end) - log.arrival, "Service": log.service_times}
    for name, times in () if log.arrivals_only else lengths.items():
        if len(times := times[~np.isnan(times)] * scale):
            statistics = np.median(times), times.mean(), times.max()
            figures = (f"{value:,.{1 if unit else 3}f}{unit}" for value in statistics)
            lines.append("{}: median {}, mean {}, longest {}".format(name, *figures))
    for name, labels in (("group", log.group), ("server", log.server)):
        if labels is not None:
            counts = pd.Series(labels).value_counts()
            listed = [f"{printable(k, 30)} ({n:,})" for k, n in counts[:_MOST_LISTED].items()]
            more = ", ..." * (len(counts) > _MOST_LISTED)
            plural = "s" * (len(counts) > 1)
            lines.append(f"{len(counts):,} {name}{plural}: {', '.join(listed)}{more}")
    return lines


def _dropped_and_notes(
    table: Table, dropped: pd.DataFrame, unused: Sequence[str] = ()
) -> list[str]:
    reasons = Counter(dropped["reason"]).most_common()
    first = dropped.drop_duplicates("reason").set_index("reason")["line"]
    lines = [
        f"{count:,}: {printable(reason, 300)} (first: {table.place} {first[reason]})"
        for reason, count in reasons[:_MOST_LISTED]
    ]
    if others := sum(count for _, count in reasons[_MOST_LISTED:]):
        lines.append(f"{others:,}: other reasons")
    notes, doubts = (
        [printable(in_terms_of_flags(note), 600) for note in dict.fromkeys(some)]
        for some in ([note for note in table.notes if note not in table.doubts], table.doubts)
    )
    return [
        *(_section(f"Rows dropped: {len(dropped):,}", lines) or ["", "No row was dropped."]),
        *_section("Assumed", notes),
        *_section("Times and outcomes that were not used", [", ".join(unused)] * bool(unused)),
        *(
            _section("Looks wrong", doubts)
            or ["", _CHECK_UNUSED if unused else "Nothing looks wrong."]
        ),
    ]
