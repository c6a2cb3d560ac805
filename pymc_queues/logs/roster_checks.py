"""Whether a roster belongs to a log."""

import numpy as np
import pandas as pd

from pymc_queues.arrays import Mask
from pymc_queues.logs.clock import SECONDS, Clock, place
from pymc_queues.logs.labels import printable
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.spells import Spells, agent_codes, count_at, label_text
from pymc_queues.messages import DataWarning, warn

_GRACE_SECONDS = 60
_MOST_OFF = 0.2
_PLAIN_MISFIT = 0.05  # less than this may be agents who start early, so it is only a warning
_LEAST_EXPLAINED = 10  # calls
_MOST_CALLS_SHIFTED = 20_000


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
    shifted = "" if roster.gap is not None else _shift(log, calls, duty, grace, misfit)
    if shifted and misfit > _PLAIN_MISFIT:
        raise ValueError(shifted)
    _require_cover(log, calls, duty)
    if not off.any():
        return
    first, count = int(np.argmax(off)), int(off.sum())
    who = "" if calls.agent[first] is None else f"by {printable(calls.agent[first])} "
    found = (
        f"{count:,} of {len(off):,} calls {'were' if count > 1 else 'was'} taken off the roster, "
        f"the first {who}at {place(log.origin, log.time_unit, calls.start[first])}."
    )
    if count > _MOST_OFF * len(off):
        raise ValueError(
            f"{found} Add the missing shifts and check that both spell the agents' names alike, "
            "or judge the roster from the calls with Roster.from_log."
        )
    warn(
        f"{found} Such calls count for talk times and waits, but not for availability. To count "
        f"them, add those shifts to the roster. {shifted}".rstrip(),
        DataWarning,
    )


def off_roster(calls: Spells, duty: Spells, grace: float) -> Mask:
    """Whether each call began more than `grace` from every spell that could be its agent's.

    An unnamed spell may be that of anyone whom the roster does not name, and a call that names
    no agent may be anyone's.
    """
    caller, owner = np.split(agent_codes(np.append(calls.agent, duty.agent)), [len(calls.agent)])
    anyone = caller < 0
    caller = np.where(np.isin(caller, owner), caller, -1)
    off = np.ones(len(caller), bool)
    groups = pd.Series(caller).groupby(np.where(anyone, -2, caller)).indices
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
        listing, logging = (printable(", ".join(names[:4])) for names in (listed, logged))
        raise ValueError(
            f"The roster and the log have no agent in common: the roster has {listing}, and the "
            f"log has {logging}. Use the same names in both, or give the roster as headcounts."
        )


def _misfit(calls: Spells, duty: Spells, grace: float) -> float:
    """The share of calls taken off the roster, or with more agents talking than it has."""
    talking = count_at(calls.start, calls.end, calls.start)
    step = len(talking) // _MOST_CALLS_SHIFTED + 1
    few = Spells(calls.start[::step], calls.end[::step], calls.agent[::step])
    on_duty = count_at(duty.start - grace, duty.end + grace, few.start)
    unfit = off_roster(few, duty, grace) | (talking[::step] > on_duty)
    return float(unfit.sum() / max(len(unfit), 1))


def _shift(log: QueueLog, calls: Spells, duty: Spells, grace: float, misfit: float) -> str:
    """What to say if the roster fits far better some half hours away, and otherwise nothing."""
    if log.origin is None or log.time_unit is None or misfit * len(calls.start) < _LEAST_EXPLAINED:
        return ""
    hour = 3600 / SECONDS[log.time_unit]
    # The smaller shift comes first, and so wins a tie.
    shifts = [sign * halves / 2 for halves in range(1, 29) for sign in (1, -1)]
    moved = (Spells(duty.start + s * hour, duty.end + s * hour, duty.agent) for s in shifts)
    misfits = [_misfit(calls, spells, grace) for spells in moved]
    best = int(np.argmin(misfits))
    if misfits[best] >= min(misfit / 4, _MOST_OFF):
        return ""
    size, way = abs(shifts[best]), "later" if shifts[best] > 0 else "earlier"
    return (
        f"The roster looks to be in another time zone than the log: {misfit:.1%} of calls do not "
        f"fit it, but {misfits[best]:.1%} if its shifts are {size:g} hour{'s' * (size != 1)} "
        f"{way}. Pass each file's own time_zone= to read_log and to read_roster, or correct the "
        "roster's times."
    )


def _require_cover(log: QueueLog, calls: Spells, duty: Spells) -> None:
    """Each date on which calls were answered must have someone on duty while it is watched."""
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
    if not len(bare := spans[begun == over]):
        return
    where, advice = f"from {bare[0, 0]:.10g} to {bare[0, 1]:.10g}", "give the log other windows"
    if log.origin is not None:
        where = f"on {place(log.origin, log.time_unit, bare[0, 0])[:10]}"
        advice = "leave such dates out with select(date=...)"
    others = f" (and {len(bare) - 1:,} more like it)" * (len(bare) > 1)
    raise ValueError(
        f"The log has calls {where}, but the roster has nobody on duty then{others}. Add those "
        f"shifts to the roster, or {advice}."
    )
