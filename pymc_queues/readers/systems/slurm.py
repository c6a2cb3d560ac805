"""The jobs that Slurm's sacct prints."""

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from pymc_queues.arrays import Floats, Mask
from pymc_queues.logs.clock import Clock
from pymc_queues.messages import Argument, Message
from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.times import Timeline, read_times
from pymc_queues.readers.layouts.visits import Request, System, Visits, check_order, visits
from pymc_queues.readers.tables.table import Found, Table

_ROLES = {
    "id": ("jobid", "jobidraw"),
    "arrival": ("submit", "eligible"),
    "eligible": ("eligible",),
    "start": ("start",),
    "end": ("end",),
    "service": ("elapsed", "elapsedraw"),
    "outcome": ("state",),
    "name": ("jobname",),
    "group": ("partition",),
    "server": (),
}
_COMMAND = "sacct -a -X -P -S 2024-03-01 -o JobID,Partition,Submit,Start,End,State"
_LEAST_JOBS, _OLDER_RATE = 10, 0.3
_NEVER_RAN = "(?i)^(cancel|deadline|revoked|boot_fail|CA$|DL$)"


def _detect(table: Table, found: Found) -> bool:
    if table.find("arrival", "arrivaltime"):
        return False
    if "arrival" in found:
        return "id" in found or found.keys() >= {"start", "outcome"} or "name" in found
    return "id" in found and table.find("alloccpus", "exitcode", "elapsed") is not None


def _read(table: Table, found: Found, request: Request) -> Visits:
    if not found.keys() >= {"arrival", "start"} or not found.keys() & {"end", "service"}:
        raise table.error(
            f"these Slurm jobs need their Submit, Start and End. {table.listing()} Run: {_COMMAND}"
        )
    table.skip(_steps(table, found), "a step or a part of a job")
    roles = [role for role in ("arrival", "start", "end") if role in found]
    for name in (found[role] for role in (*roles, "eligible") if role in found):
        if (unknown := values.is_among(table, name, {"unknown"})).any():
            table.put(name, pc.if_else(unknown, "", table.text(name)))
    timeline = read_times(table, [found[role] for role in roles])
    arrival, start, *ends = timeline.times
    end = ends[0] if ends else start + values.durations(table, found["service"])[0]
    start, end = _by_state(table, found, start, end)
    timeline = timeline._replace(times=[arrival, start, end])
    columns = [found.get(role, found["start"]) for role in ("arrival", "start", "end")]
    check_order(table, timeline, columns)
    _note_anomalies(table, found)
    return visits("slurm", table, found, timeline)


def exported_window(table: Table, timeline: Timeline) -> tuple[float, float] | None:
    """`sacct -S` also lists the older jobs that had not ended, which came before its span."""
    arrival, _, end = timeline.times
    if timeline.origin is None or timeline.unit is None or np.isnan(end).all():
        return None
    clock, closes = Clock(timeline.unit, timeline.origin), np.nanmax(timeline.times)
    (opens,) = clock.at(clock.day([np.nanmin(end)]))
    older = arrival < opens
    if not older.any() or (~older).sum() < _LEAST_JOBS:
        return None
    if older.sum() / (opens - arrival.min()) > _OLDER_RATE * (~older).sum() / (closes - opens):
        return None
    table.note(
        f"No job ended before {clock.dates(clock.day([opens]))[0]:%Y-%m-%d}, so the export was "
        f"taken to begin then, with {older.sum():,} older jobs present. ",
        Message(Argument("window"), " sets another."),
    )
    return opens, closes


def _steps(table: Table, found: Found) -> Mask:
    """The rows that are job steps (12.batch, 12.0) or later parts of a heterogeneous job (12+1)."""
    if "id" not in found:
        steps = np.zeros(len(table), bool)
        if "name" in found:
            steps = values.is_among(table, found["name"], {"batch", "extern"})
        return steps | _no_partition(table, found)
    ids = table.text(found["id"])
    job = pd.Series(pc.replace_substring_regex(ids, r"[.,]\d+$", "").to_pandas())
    dotted = values.matches(ids, r"[.,]\d+$")
    # A spreadsheet writes 12.0 as 12, and pandas writes 12 as 12.0.
    repeats = job.duplicated().to_numpy()
    numbered = dotted & (repeats | job.isin(job[~dotted]).to_numpy())
    named = values.matches(ids, r"\.[a-z]|\+0*[1-9]")
    return named | numbered | repeats & _no_partition(table, found)


def _no_partition(table: Table, found: Found) -> Mask:
    if "group" not in found or not table.sample(found["group"]):
        return np.zeros(len(table), bool)
    return np.asarray(pc.equal(table.text(found["group"]), ""))


def _by_state(table: Table, found: Found, start: Floats, end: Floats) -> tuple[Floats, Floats]:
    """The start and end, less those that the job's state shows not to have happened."""
    if "outcome" not in found:
        if (instant := (start == end) & table.used).any():
            table.note(
                f"With no State, {table.count(instant, 'job')} that ended as it started counts as "
                "served, though it may have been cancelled while pending."
            )
        return start, end
    state = table.text(found["outcome"])
    pending = values.matches(state, "(?i)^(pending|PD$)")
    running = values.matches(state, "(?i)^(running|suspend|[RS]$)")
    # Older versions give a job that was cancelled while pending a start at its end.
    never_ran = values.matches(state, _NEVER_RAN) & (start == end)
    if "end" not in found:
        table.skip(np.isnan(start) & ~pending, "never started, and has no End to say when it left")
    return np.where(pending | never_ran, np.nan, start), np.where(pending | running, np.nan, end)


def _note_anomalies(table: Table, found: Found) -> None:
    if "eligible" in found:
        submit, eligible = (table.text(found[role]) for role in ("arrival", "eligible"))
        held = np.asarray(pc.and_(pc.not_equal(submit, eligible), pc.not_equal(eligible, "")))
        if (held := held & table.used).any():
            table.note(
                f"Waits count from Submit, though {table.count(held, 'job')} became eligible "
                "later. To count from then, leave Submit out of the export."
            )
    if "id" not in found:
        return
    if (many := values.matches(table.text(found["id"]), r"_\[") & table.used).any():
        table.note(
            f"{table.count(many, 'row')} of several array tasks counts as one job. Run sacct with "
            "--array to list each."
        )


SLURM = System(_ROLES, _detect, _read)
