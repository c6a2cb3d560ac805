"""Who was on duty on past days: from a roster, from a report's agents, or from the calls."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats, Integers
from pymc_queues.logs.clock import Clock, in_seconds
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.review.sums import is_daily
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.spells import Spells, stack
from pymc_queues.logs.workforce.duty import gap_in_seconds, names_in, shifts_in_seconds
from pymc_queues.logs.workforce.headcount import peak_headcounts
from pymc_queues.logs.workforce.roster_checks import off_roster
from pymc_queues.logs.workforce.wrap_up import with_wrap_up_as_service
from pymc_queues.messages import Argument, DataWarning, Message, quietly, warn

_GRACE_SECONDS, _FEW_OFF_ROSTER = 60, 0.05
_ROSTER = Message(Argument("roster"))


class OnDuty(NamedTuple):
    """Times are in seconds since the log's origin. Nothing is known of the `unknown_days`."""

    spells: Spells
    note: str
    gap: float = np.inf  # finite if the spells were inferred from calls
    agents: Floats | None = None  # how many each spell stands for, in a report
    unknown_days: Integers = np.empty(0, np.int64)

    def whole_agents(self) -> Spells:
        """A spell for each agent. A report's fractions are carried on to the next interval."""
        if self.agents is None:
            return self.spells
        whole = np.diff(np.round(np.cumsum(self.agents)), prepend=0).astype(np.int64)
        start, end = stack(self.spells.start, self.spells.end, whole)
        order = np.lexsort((end, start))
        return Spells(start[order], end[order], np.full(len(start), None))


def inferred_duty(log: QueueLog, open_hours: QueueLog) -> OnDuty | None:
    """As a model infers it. Headcounts are at least 1, so they cover only the `open_hours`."""
    if log.arrivals_only or np.isnan(open_hours.start).all():
        return None
    with quietly():
        if names_in(log.server):
            roster = Roster.from_log(with_wrap_up_as_service(log))
            note = (
                "Hours on duty are inferred from the calls: an agent is on duty from one call to "
                "the next, unless over 30 minutes pass between them. That leaves out idle time "
                "before a first call and after a last. For the real hours, give " + _ROSTER + "."
            )
        else:
            roster = peak_headcounts(with_wrap_up_as_service(open_hours))
            note = (
                "The log names no agents, so those on duty are taken to be the most who talked at "
                "once in each half hour, which is too few. For the real hours, give "
                + _ROSTER
                + "."
            )
    return OnDuty(shifts_in_seconds(roster, log.origin, "s"), note, gap_in_seconds(roster, "s"))


def reported_duty(report: IntervalReport) -> OnDuty | None:
    """A day's one figure of agents does not say for how long they worked."""
    if report.agents is None or not (report.agents > 0).any() or is_daily(report):
        return None
    start, length = (in_seconds(x, report.time_unit) for x in (report.start, report.length))
    lacking = np.isnan(report.agents) & (report.answered > 0)
    note = "Hours on duty are the report's agents times the length of each interval."
    if len(unknown := np.unique(Clock("s", report.origin).day(start[lacking]))):
        note += " They are left empty for a day on which some interval lacks its agents."
    spells = Spells(start, start + length, np.full(len(start), None))
    return OnDuty(spells, note, np.inf, np.nan_to_num(report.agents), unknown)


def rostered_duty(roster: Roster, source: QueueLog | IntervalReport, days: Integers) -> OnDuty:
    """Of the `days` that are reviewed, those with nobody on the roster are unknown."""
    clock, spells = Clock("s", source.origin), shifts_in_seconds(roster, source.origin, "s")
    first, last = clock.day(spells.start), clock.day(spells.end - 1e-3)
    covered = np.searchsorted(np.sort(first), days, "right") > np.searchsorted(np.sort(last), days)
    if not covered.any():
        raise ValueError(
            f"The roster has none of the days to review: {roster!r}. Check its dates, or leave "
            "it out."
        )
    if len(unknown := days[~covered]):
        warn(
            f"The roster has nobody on {len(unknown):,} of the {len(days):,} days with calls, the "
            f"first being {clock.dates(unknown)[0]:%Y-%m-%d}. Their hours on duty are left empty.",
            DataWarning,
        )
    if isinstance(source, QueueLog) and not source.arrivals_only:
        _warn_of_calls_off_roster(source, spells, days[covered])
    note = "Hours on duty are the roster's, so everyone on it is taken to have been at work."
    return OnDuty(spells, note, gap_in_seconds(roster, "s"), None, unknown)


def _warn_of_calls_off_roster(log: QueueLog, spells: Spells, days: Integers) -> None:
    start = in_seconds(log.start, log.time_unit)
    agent = np.full(len(log), None) if log.server is None else log.server.astype(object)
    own = ~np.isnan(start) & (pd.notna(agent) | (log.server is None))
    own[own] = np.isin(Clock("s", log.origin).day(start[own]), days)
    off = off_roster(Spells(start, start, agent).take(own), spells, _GRACE_SECONDS)
    if off.sum() > _FEW_OFF_ROSTER * len(off):
        warn(
            f"{off.sum():,} of {len(off):,} calls were answered by somebody who was not on the "
            "roster then, so its hours are not those that were worked. Check its time zone, and "
            "that it spells the agents' names as the log does.",
            DataWarning,
        )
