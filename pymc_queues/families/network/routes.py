"""The routes in a log that shows every visit, and a warning if its servers idle."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pymc_queues.arguments import checks
from pymc_queues.arguments.aliases import Label
from pymc_queues.arguments.network import Servers, stations_listed, stations_of
from pymc_queues.arrays import Floats, Mask
from pymc_queues.distributions.network.complete_records import CompleteRecords
from pymc_queues.distributions.network.records import Records
from pymc_queues.kernels.network.state import ARRIVAL, DEPARTURE, SERVICE
from pymc_queues.logs.labels import printable
from pymc_queues.logs.task_log import TaskLog
from pymc_queues.logs.tasks.activity_log import ActivityLog
from pymc_queues.logs.tasks.rows import tidy_labels
from pymc_queues.logs.tasks.visits import Visits, earliest_starts, in_service
from pymc_queues.messages import MisfitWarning, logger, warn

_FEWEST_VISITS = 200  # with fewer, hidden services may well leave no trace


class Routes(NamedTuple):
    entries: Mask
    links: Mask
    lengths: Floats  # the mean length of a visit to each station


def _named_visits(log: TaskLog, labels: list[Label]) -> Visits | None:
    """The completed visits, assuming no hidden service. None unless each names its station."""
    kinds, task, station = log.kinds, log.codes("task"), log.codes("station", labels)
    if (station[kinds != ARRIVAL] < 0).any() or DEPARTURE not in kinds or SERVICE not in kinds:
        return None
    order = np.argsort(task, kind="stable")
    ends = kinds[order[1:]] != ARRIVAL
    before, after = order[:-1][ends], order[1:][ends]
    arrive, run = log.times[before], log.codes("realization")[before]
    shown = ~log._inside[before]
    return Visits(
        run, task[before], run * 0, station[after], arrive, arrive, log.times[after], shown, after
    )


def routes_of(
    log: TaskLog,
    stations: Sequence[Label] | None,
    servers: Servers,
    disciplines: str | Sequence[str],
    p_observed: ArrayLike | None,
) -> Routes | None:
    """The entries and links that the log shows, or None if visits may be hidden.

    In a long log of events, hidden services make some tasks seem to jump their queues.
    """
    if p_observed is not None and not (checks.numbers("p_observed", p_observed) == 1).all():
        return None
    labels = log.stations if stations is None else list(tidy_labels(list(stations)))
    if isinstance(log, ActivityLog):
        if not set(log.stations) <= set(labels):
            return None  # the distribution names the row
        codes = np.array([labels.index(station) for station in log.stations])
        visits = log._visits._replace(station=codes[log._visits.station])
        entered = visits.first & (visits.arrive > log.starts[visits.run])
    else:
        if (found := _named_visits(log, labels)) is None or stations_listed(servers) > len(labels):
            return None
        visits, entered = found, found.first & found.shown
        if p_observed is None:
            at_once = stations_of(servers, disciplines, len(labels), labels).at_once
            few = len(visits.end) < _FEWEST_VISITS or (at_once == np.inf).all()
            if few or (visits.end < earliest_starts(visits, at_once)).any():
                return None
            logger.info(
                "The log's order fits its queues with no service hidden, so p_observed is 1."
            )
    count, moved = len(labels), ~visits.last
    pairs = visits.station[moved] * count + np.roll(visits.station, -1)[moved]
    entries = np.isin(np.arange(count), visits.station[entered if entered.any() else visits.first])
    ended = np.isfinite(visits.end)
    lengths = visits.end[ended] - np.fmax(visits.start, visits.arrive)[ended]
    sums, counts = (np.bincount(visits.station[ended], x, count) for x in (lengths, None))
    links = np.bincount(pairs, minlength=count**2).reshape(count, count)
    return Routes(entries, links > 0, sums / np.maximum(counts, 1))


def allows_routes(routing: ArrayLike, routes: Routes) -> bool:
    """Whether the user's `routing` allows every move that the log shows."""
    allowed = checks.numbers("routing", routing) != 0
    return allowed.shape == routes.links.shape and bool((allowed | ~routes.links).all())


def warn_of_idle_servers(records: Records) -> None:
    """Warn if tasks waited while a server was free, which the model does not allow."""
    if not isinstance(records, CompleteRecords) or not isinstance(records.given, ActivityLog):
        return
    visits = records.seen.visits
    served = visits.shown & np.isfinite(visits.end) & (visits.start < visits.end)
    served &= visits.start > records.seen.opens[visits.run]
    if not (visits.start > visits.arrive)[served].any():
        return
    servers = records.layout.stations.servers
    # A wait is unexplained once a server is free, and entirely so if one is still free after it.
    spare = in_service(visits) < servers[visits.station]
    needed = np.where(spare, visits.arrive, earliest_starts(visits, servers, visits.start))[served]
    visits = visits.take(served)
    idle, waited, serving = (
        np.bincount(visits.station, np.maximum(time, 0), len(records.stations))
        for time in (visits.start - needed, visits.start - visits.arrive, visits.end - visits.start)
    )
    for place in np.flatnonzero((idle > 0.3 * waited) & (idle > 0.15 * serving)):
        warn(
            f"At {printable(records.stations[place])}, {idle[place] / waited[place]:.0%} of the "
            "waiting was with a server free, so the model's waits will be shorter than the log's. "
            "Its servers may keep hours, or also work at other stations.",
            MisfitWarning,
        )
