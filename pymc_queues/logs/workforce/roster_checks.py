"""Checks that a roster is consistent with a log."""

import numpy as np
import pandas as pd

from pymc_queues.arrays import Mask
from pymc_queues.logs.clock import SECONDS, Clock, place
from pymc_queues.logs.labels import printable
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.spells import Spells, agent_codes, count_at, label_text
from pymc_queues.messages import Argument, DataWarning, Message, warn

_GRACE_SECONDS = 60
_MAX_OFF_ROSTER = 0.2
_CLEAR_MISFIT = 0.05  # less than this may be agents who start early, so it is only a warning
_MIN_MISFIT_CALLS = 10
_MAX_SAMPLED_CALLS = 20_000


def check_roster(log: QueueLog, roster: Roster) -> None:
    """Raise if the roster cannot be that of the log, and warn of a few calls taken off it."""
    if not isinstance(roster, Roster):
        raise ValueError(f"roster must be a Roster, as from read_roster, not {roster!r:.60}.")
    duty = roster._spells(log.origin, log.time_unit)
    served = np.flatnonzero(log.arrived_in_window & ~np.isnan(log.start))
    served = served[np.argsort(log.start[served], kind="stable")]
    agent = np.full(len(log), None) if log.server is None else log.server.astype(object)
    calls = Spells(log.start[served], log.present_until[served], agent[served])
    _require_common_names(calls, duty)
    grace = _GRACE_SECONDS / SECONDS[log.time_unit] if log.time_unit else 1e-6
    off = off_roster(calls, duty, grace)
    if roster.gap is not None or pd.isna(calls.agent).sum() < len(off) / 2:
        off &= pd.notna(calls.agent)  # among named calls, one with no name was nobody's
    misfit = _misfit(calls, duty, grace)
    zone_advice = _time_zone_advice(log, calls, duty, grace, misfit) if roster.gap is None else ""
    if zone_advice and misfit > _CLEAR_MISFIT:
        raise ValueError(zone_advice)
    _require_cover(log, calls, duty)
    if not off.any():
        return
    first, count = int(np.argmax(off)), int(off.sum())
    who = "" if calls.agent[first] is None else f"by {printable(calls.agent[first])} "
    found = (
        f"{count:,} of {len(off):,} calls {'were' if count > 1 else 'was'} taken off the roster, "
        f"the first {who}at {place(log.origin, log.time_unit, calls.start[first])}."
    )
    if count > _MAX_OFF_ROSTER * len(off):
        raise ValueError(
            f"{found} Add the missing shifts and check that both spell the agents' names alike, "
            "or infer the roster from the calls with Roster.from_log."
        )
    warn(
        f"{found} Such calls count for talk times and waits, but not for availability. To count "
        "them, add those shifts to the roster." + (zone_advice and " " + zone_advice),
        DataWarning,
    )


def off_roster(calls: Spells, duty: Spells, grace: float) -> Mask:
    """Whether each call began more than `grace` from every spell that could be its agent's.

    An unnamed spell may be that of anyone whom the roster does not name, and a call that names
    no agent may be anyone's.
    """
    taker, owner = np.split(agent_codes(np.append(calls.agent, duty.agent)), [len(calls.agent)])
    anyone = taker < 0
    taker = np.where(np.isin(taker, owner), taker, -1)
    off = np.ones(len(taker), bool)
    groups = pd.Series(taker).groupby(np.where(anyone, -2, taker)).indices
    for code, rows in groups.items():
        own = (owner == code) | (code == -2)
        off[rows] = count_at(duty.start[own] - grace, duty.end[own] + grace, calls.start[rows]) == 0
    return off


def _require_common_names(calls: Spells, duty: Spells) -> None:
    logged, listed = (
        sorted({label_text(name) for name in pd.unique(side.agent) if name is not None})
        for side in (calls, duty)
    )
    if logged and listed and not set(logged) & set(listed):
        in_roster, in_log = (printable(", ".join(names[:4])) for names in (listed, logged))
        raise ValueError(
            f"The roster and the log have no agent in common: the roster has {in_roster}, and the "
            f"log has {in_log}. Use the same names in both, or give the roster as headcounts."
        )


def _misfit(calls: Spells, duty: Spells, grace: float) -> float:
    """The share of calls taken off the roster, or with more agents talking than it has."""
    talking = count_at(calls.start, calls.end, calls.start)
    step = len(talking) // _MAX_SAMPLED_CALLS + 1
    sample = Spells(calls.start[::step], calls.end[::step], calls.agent[::step])
    on_duty = count_at(duty.start - grace, duty.end + grace, sample.start)
    unfit = off_roster(sample, duty, grace) | (talking[::step] > on_duty)
    return float(unfit.sum() / max(len(unfit), 1))


def _time_zone_advice(
    log: QueueLog, calls: Spells, duty: Spells, grace: float, misfit: float
) -> str:
    """A message if the roster fits far better when offset by some half hours; otherwise ""."""
    if log.origin is None or log.time_unit is None or misfit * len(calls.start) < _MIN_MISFIT_CALLS:
        return ""
    hour = 3600 / SECONDS[log.time_unit]
    # The smaller offset comes first, and so wins a tie.
    offsets = [sign * halves / 2 for halves in range(1, 29) for sign in (1, -1)]
    moved = (Spells(duty.start + s * hour, duty.end + s * hour, duty.agent) for s in offsets)
    misfits = [_misfit(calls, spells, grace) for spells in moved]
    best = int(np.argmin(misfits))
    if misfits[best] >= min(misfit / 4, _MAX_OFF_ROSTER):
        return ""
    size, way = abs(offsets[best]), "later" if offsets[best] > 0 else "earlier"
    return (
        f"The roster looks to be in another time zone than the log: {misfit:.1%} of calls do not "
        f"fit it, but {misfits[best]:.1%} if its shifts are {size:g} hour{'s' * (size != 1)} "
        + Message(f"{way}. Pass each file's own ", Argument("time_zone"))
        + " to read_log and to read_roster, or correct the roster's times."
    )


def _require_cover(log: QueueLog, calls: Spells, duty: Spells) -> None:
    """Raise unless someone is on duty in the windows of each date with answered calls."""
    first = np.searchsorted(log.windows[:, 0], calls.start, side="right") - 1
    spans = log.windows[np.maximum(first, 0)]
    if log.origin is not None and log.time_unit is not None:
        clock = Clock(log.time_unit, log.origin)
        day = clock.day(calls.start)
        # A window that is no longer than a day is one shift, even if it passes midnight.
        long = np.diff(spans)[:, 0] > 25 * 3600 / SECONDS[log.time_unit]
        spans[long] = np.column_stack([clock.at(day[long]), clock.at(day[long] + 1)])
    spans = np.unique(spans, axis=0)
    begun = np.searchsorted(duty.start, spans[:, 1], side="right")
    over = np.searchsorted(np.sort(duty.end), spans[:, 0], side="left")
    if not len(uncovered := spans[begun == over]):
        return
    where = f"from {uncovered[0, 0]:.10g} to {uncovered[0, 1]:.10g}"
    advice = "give the log other windows"
    if log.origin is not None:
        where = f"on {place(log.origin, log.time_unit, uncovered[0, 0])[:10]}"
        advice = "leave such dates out with select(date=...)"
    others = f" (and {len(uncovered) - 1:,} more like it)" * (len(uncovered) > 1)
    raise ValueError(
        f"The log has calls {where}, but the roster has nobody on duty then{others}. Add those "
        f"shifts to the roster, or {advice}."
    )
