"""Reconstructing the visits of a fully observed log, with the start of each service."""

from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.distributions.network.records import Records
from pymc_queues.kernels.network.state import ARRIVAL, CLOSE, DEPARTURE
from pymc_queues.logs.labels import printable
from pymc_queues.logs.tasks.activity_log import ActivityLog
from pymc_queues.logs.tasks.visits import Visits, earliest_starts
from pymc_queues.messages import DataWarning, warn

LEFT, UNKNOWN = -1, -2
# A log of _LONG records or more may be trimmed at its ends, where a few tasks' stations are
# unknown, by up to the share _MOST_LOST of its time. That saves a search for a path.
_LONG, _MOST_LOST = 50_000, 0.02


class ObservedVisits(NamedTuple):
    """The visits of a log, and the times at which each realization's window opens and closes."""

    visits: Visits  # with the model's classes and stations
    opens: Floats
    closes: Floats
    onward: Integers  # the next station, LEFT or UNKNOWN
    entered: Mask  # whether the visit began with an arrival from outside
    timed: Mask  # whether its time in service is known


def _onward(visits: Visits) -> Integers:
    return np.where(visits.last, LEFT, np.roll(visits.station, -1))


def visits_of_events(records: Records) -> ObservedVisits | None:
    """The visits of an event log, or None if a station is ambiguous or the order is impossible."""
    layout, count = records.layout, len(records.stations)
    order = np.argsort(records.tasks, kind="stable")
    begins = records.kinds[order] < DEPARTURE
    before, after = order[begins], order[1:][begins[:-1]]
    first, closed = records.kinds[before] == ARRIVAL, records.kinds[after] == CLOSE
    group, entered = records.class_codes[before], records.station_codes[before]
    station = records.station_codes[after]
    if (first & (entered >= 0) & (station >= 0) & (entered != station)).any():
        return None
    station = np.where(first & (station < 0), entered, station)
    unnamed, classes = np.flatnonzero(station < 0), np.arange(len(layout.arrives))
    blocks = layout.links.reshape(len(classes), count, len(classes), count)[classes, :, classes]
    visited = np.array([layout.visited_by(one).reshape(-1, count)[one] for one in classes.tolist()])
    # By class, and by what came before: each station, the start of the log, or the outside.
    options = np.concatenate([blocks, visited[:, None], layout.enters[:, None]], axis=1)
    came = np.where(first, count + ~records.inside[before], entered)[unnamed]
    exits = layout.exits.reshape(-1, count)[group[unnamed]] | closed[unnamed, None]
    options = options[group[unnamed], came] & exits
    station[unnamed] = np.where(options.sum(axis=1) == 1, options.argmax(axis=1), UNKNOWN)
    arrive, end = records.times[before], np.where(closed, np.inf, records.times[after])
    run, task, shown = records.runs[before], records.tasks[before], np.ones(len(end), bool)
    visits = Visits(run, task, group, station, arrive, arrive, end, shown, records.rows[before])
    opens, closes, known = records.log.starts, records.horizons, station >= 0
    if not known.all():
        early = ~known & records.inside[before] & ~closed
        if len(records.kinds) < _LONG or len(opens) > 1 or (~known & ~early & ~closed).any():
            return None
        opens = np.array([end[early].max(initial=opens[0])])
        closes = np.array([arrive[~known & closed].min(initial=closes[0])])
        if (closes - opens < (1 - _MOST_LOST) * records.durations).any():
            return None
    onward, entered = _onward(visits)[known], (first & ~records.inside[before])[known]
    visits = visits.take(known)
    visits = visits._replace(start=earliest_starts(visits, records.layout.stations.at_once))
    if ((visits.end <= visits.start) & (visits.end < np.inf)).any():
        return None
    return ObservedVisits(visits, opens, closes, onward, entered, shown[known])


def _require_enough_servers(log: ActivityLog, visits: Visits, records: Records) -> None:
    busy, servers = log._in_service(visits), records.layout.stations.at_once[visits.station]
    if (over := busy > servers).any():
        first = np.flatnonzero(over)[visits.start[over].argmin()]
        station = records.stations[visits.station[first]]
        own = visits.station == visits.station[first]
        raise ValueError(
            f"{log.describe_visit(visits.row[first])}: with it, {busy[first]} are in service at "
            f"{printable(station)}, which has {servers[first]:.0f} in servers. The log shows up to "
            f"{busy[own].max()} at once. Give that many, or correct the row."
        )


def visits_of_activities(log: ActivityLog, records: Records) -> ObservedVisits:
    """The visits of an activity log. A missing start is the first time that a server is free."""
    visits, servers = log._visits, records.layout.stations.at_once
    group, station = (
        np.array([labels.index(label) if label in labels else -1 for label in own])[codes]
        for labels, own, codes in (
            (records.classes, log.classes, visits.group),
            (records.stations, log.stations, visits.station),
        )
    )
    if (unknown := (group < 0) | (station < 0)).any():
        raise ValueError(
            f"{log.describe_visit(visits.row[unknown.argmax()])}: the network has no such station "
            f"or class. They are {records.stations} and {records.classes}."
        )
    visits = visits._replace(group=group, station=station)
    shared = records.layout.stations.shared[station] > 0
    visits = visits._replace(start=np.where(shared, visits.arrive, visits.start))
    _require_enough_servers(log, visits, records)
    opens, closes = log.starts, log.horizons
    in_window = (visits.end > opens[visits.run]) & (visits.arrive <= closes[visits.run])
    timed, unstarted = np.ones(len(station), bool), np.isnan(visits.start)
    if unstarted.any():
        # An unrecorded arrival at a queue leaves all the service times there unknown.
        unrecorded = ~visits.shown & (unstarted | shared) & in_window
        affected = np.bincount(station, unrecorded, len(servers)) > 0
        depends_on_queue = unstarted & (servers[station] < np.inf) | shared
        timed = ~unrecorded & ~(affected[station] & depends_on_queue)
        untimed = np.bincount(station, timed & in_window, len(servers)) == 0
        for place in np.flatnonzero(affected & untimed):
            warn(
                f"The log shows neither when cases joined {printable(records.stations[place])} nor "
                "when it started, so its service rate and its measures are only the prior's. "
                "Export its enable or start times.",
                DataWarning,
            )
        start = np.where(unstarted, earliest_starts(visits, servers), visits.start)
        visits = visits._replace(start=start)
        if (early := timed & in_window & (visits.end < start)).any():
            warn(
                f"{log.describe_visit(visits.row[early.argmax()])}: it ends before a server can "
                f"have been free for it, as do {early.sum() - 1:,} more. Either there are more "
                "servers, or cases are not taken in their order. The rates assume the latter.",
                DataWarning,
            )
    entered = visits.first & (visits.arrive > opens[visits.run])
    return ObservedVisits(visits, opens, closes, _onward(visits), entered, timed)
