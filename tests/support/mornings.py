"""Days of the rival centre, as an export in the middle of each would show them."""

import numpy as np
import pandas as pd

import pymc_queues as pq
from pymc_queues.planning.intraday.assessment import Assessment, Workforce
from pymc_queues.planning.intraday.calls import export_of
from tests.support import rival_centre as rival

_ROOM = 80  # spells; always as many, so that a change leaves the earlier random numbers alone


def worked(date, spells, seed, talk=1.0, volume=1.0):
    """A day's arrivals, answers and ends in whole seconds since midnight, and each one's spell."""
    rng = np.random.default_rng(seed)
    speeds = rng.lognormal(0.005, 0.1, _ROOM) / talk
    spells = np.r_[spells, np.zeros((_ROOM - len(spells), 2))]
    *times, spell = rival.work(date, spells, rng, volume, speeds)
    return *np.round(times), spell


def level(day):
    return np.mean(day[1] - day[0] <= 20)


def exported(date, day, now, in_progress=False):
    """The calls that have ended by `now` and, if asked for, the others with what they have."""
    arrival, start, end, spell = day
    kept = (arrival if in_progress else end) <= now
    start, end = (np.where(x <= now, x, np.nan)[kept] for x in (start, end))
    agent = np.where(np.isnan(start), None, np.char.add("person", spell[kept].astype(str)))
    return pq.QueueLog(arrival[kept], start, end, server=agent, time_unit="s", origin=date)


def duty(date, spells, names=None):
    start, end = (date + pd.to_timedelta(x, unit="s") for x in np.transpose(spells))
    return pd.DataFrame({"agent": names, "start": start, "end": end}).assign(
        activity="calls", skills=""
    )


def assessment(plan, date, workforce, log, now, **options):
    """`workforce` may be a table of duty alone. `now` is in seconds since midnight."""
    origin, rng = plan.calendar.origin, np.random.default_rng(0)
    now += (date - origin).total_seconds()
    export = export_of(log, origin, plan.family.types(), 20, now, rng)
    workforce = workforce if isinstance(workforce, Workforce) else Workforce(workforce)
    return Assessment(plan, date, workforce, export, now, **options)
