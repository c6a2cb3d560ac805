"""The measures of Erlang C and A queues for many draws, and the search for the fewest servers.

Measures and targets are in the order of MEASURES. The first is a lower bound, the rest upper.
"""

from collections.abc import Callable

import numpy as np

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.erlang.abandonment import started_within
from pymc_queues.kernels.erlang.delay import erlang_b, erlang_c
from pymc_queues.kernels.modulated.measures.levels import places_needed

MEASURES = ("service_level", "mean_wait", "p_abandon", "occupancy")
LEVEL, WAIT, ABANDONED, OCCUPANCY, SPEED = range(
    5
)  # the speed of answer follows where it is asked for
MOST_SERVERS = 1e9
_MOST_PLACES = 2**16


@kernel(_nrt=False, fastmath={"contract"}, forceinline=True)
def _fewest_erlang_c(
    arrival: float, service: float, within: float, missed: float, wait: float, occupancy: float
) -> float:
    """Erlang C needs no search: its recursion passes through each number of servers in turn."""
    load, per_load = arrival / service, service / arrival
    if not 0 < load < MOST_SERVERS:
        return 0.0 if load == 0 else np.inf
    # One over Erlang B, whose recursion needs no division; see `erlang_b` for where it starts.
    servers, inverse = np.floor(max(load - 10 * np.sqrt(load), 0.0)) if load > 100 else 0.0, 1.0
    while servers <= load:
        servers += 1
        inverse = 1 + inverse * (servers * per_load)
    late, faster = np.exp((load - servers) * service * within), np.exp(-service * within)
    while True:
        spare = servers - load
        scale = spare * inverse + load  # the probability of waiting is servers / scale
        in_time = servers * late <= missed * scale and servers <= wait * scale * spare * service
        if in_time or inverse == np.inf:
            return max(servers, np.ceil(load / occupancy - 1e-9))
        servers, late = servers + 1, late * faster
        inverse = 1 + inverse * (servers * per_load)


@kernel
def fewest_erlang_c(arrival: Floats, service: Floats, within: Floats, targets: Floats) -> Floats:
    """The fewest servers (cell, draw) that meet each cell's targets under Erlang C.

    The rates are (draw, cell).
    """
    draws, cells = arrival.shape
    needed = np.empty((cells, draws))
    for cell in range(cells):
        missed, wait, full = 1 - targets[cell, LEVEL], targets[cell, WAIT], targets[cell, OCCUPANCY]
        for draw in range(draws):
            needed[cell, draw] = _fewest_erlang_c(
                arrival[draw, cell], service[draw, cell], within[cell], missed, wait, full
            )
    return needed


@kernel
def _fill_found(
    arrival: float, service: float, abandon: float, servers: int, found: Floats
) -> tuple[int, float, float, float]:
    """Fill `found` with the weight of each number waiting under Erlang A.

    Returns its length, the weight of a free server, the total, and the weighted number waiting.
    The length is -1 if `found` is too short.
    """
    serving, blocked = servers * service, erlang_b(arrival / service, servers)
    places = places_needed(arrival, serving, abandon)
    if not places < len(found):
        return -1, np.nan, np.nan, np.nan
    weight, total, waiting = blocked, 1 - blocked, 0.0
    for j in range(int(places)):
        found[j], total, waiting = weight, total + weight, waiting + j * weight
        weight *= arrival / (serving + (j + 1) * abandon)
    return int(places) if waiting < np.inf else -1, 1 - blocked, total, waiting


@kernel
def _erlang_a(
    arrival: float, service: float, abandon: float, servers: int, within: float, found: Floats
) -> tuple[float, float]:
    """The service level and the mean wait under Erlang A; NaN if `found` is too short."""
    places, free, total, waiting = _fill_found(arrival, service, abandon, servers, found)
    if places < 0:
        return np.nan, np.nan
    soon = started_within(found[:places], servers * service, abandon, within, np.bool_(True))
    return (free + soon) / total, waiting / total / arrival


@kernel
def _erlang_a_outcomes(
    arrival: float, service: float, abandon: float, servers: int, horizon: float, found: Floats
) -> tuple[float, float]:
    """One row of `abandoned_and_speed`, under Erlang A."""
    places, answered, total, _ = _fill_found(arrival, service, abandon, servers, found)
    if places < 0:
        return np.nan, np.nan
    serving, wait, waited = servers * service, 0.0, 0.0
    for j in range(places):
        # Given that it ends in service, a wait behind j others is j + 1 exponential stages.
        stage = 1 / (serving + (j + 1) * abandon)
        share, wait = found[j] / total * serving * stage, wait + stage
        answered, waited = answered + share * total, waited + share * wait
    ended = started_within(found[:places], serving, abandon, horizon, np.bool_(False))
    served = started_within(found[:places], serving, abandon, horizon, np.bool_(True))
    return max(ended - served, 0.0) / total, waited / (answered / total)


@kernel
def abandoned_and_speed(rates: Floats, servers: Floats, horizon: Floats) -> Floats:
    """The share who abandon within `horizon`, and the mean wait of the answered, as `achieved`."""
    result, found = np.empty((len(rates), 2)), np.empty(_MOST_PLACES)
    for i in range(len(rates)):
        arrival, service, abandon, count = rates[i, 0], rates[i, 1], rates[i, 2], servers[i]
        load = arrival / service
        if arrival == 0:
            abandoned, speed = 0.0, 0.0
        elif count == 0 or (abandon == 0 and load >= count):
            abandoned, speed = -np.expm1(-abandon * horizon[i]) if abandon > 0 else 0.0, np.inf
        elif abandon == 0:
            delayed = erlang_c(erlang_b(load, count), load, count)
            abandoned, speed = 0.0, delayed / (count * service - arrival)
        else:
            abandoned, speed = _erlang_a_outcomes(
                arrival, service, abandon, count, horizon[i], found
            )
        result[i, 0], result[i, 1] = abandoned, speed
    return result


@kernel
def achieved(rates: Floats, servers: Floats, within: Floats) -> Floats:
    """MEASURES for each row of (arrival, service, abandon); NaN if the queue is too long to sum."""
    measures, found = np.empty((len(rates), 4)), np.empty(_MOST_PLACES)
    for i in range(len(rates)):
        arrival, service, abandon, count = rates[i, 0], rates[i, 1], rates[i, 2], servers[i]
        load = arrival / service
        if arrival == 0:
            level, wait = 1.0, 0.0
        elif count == 0 or (abandon == 0 and load >= count):
            level, wait = 0.0, 1 / abandon
        elif abandon == 0:
            spare, delayed = count * service - arrival, erlang_c(erlang_b(load, count), load, count)
            level, wait = 1 - delayed * np.exp(-spare * within[i]), delayed / spare
        else:
            level, wait = _erlang_a(arrival, service, abandon, count, within[i], found)
        abandoned = wait * abandon if abandon > 0 else 0.0
        measures[i, LEVEL], measures[i, WAIT], measures[i, ABANDONED] = level, wait, abandoned
        measures[i, OCCUPANCY] = (
            min(load * (1 - abandoned) / count, 1.0) if count else 1.0 * (load > 0)
        )
    return measures


def search_fewest(
    suffice: Callable[[Integers, Integers], Mask],
    start: Integers,
    step: int = 1,
    longest_descent: float = np.inf,
) -> Floats:
    """The fewest servers that suffice in each of several queues; inf if no number does.

    `suffice` takes the indices of the queues still undecided, and a number of servers for each.
    The `step` away from `start` doubles until the answer is bracketed, and bisection then finds
    it. No step down before that is longer than `longest_descent`.
    """
    failed, met = np.zeros(len(start)), np.full(len(start), np.inf)
    rows, trial = np.arange(len(start)), start
    while len(rows):
        enough = suffice(rows, trial)
        met[rows[enough]], failed[rows[~enough]] = trial[enough], trial[~enough]
        rows = rows[(met[rows] - failed[rows] > 1) & (failed[rows] < MOST_SERVERS)]
        low, high = failed[rows], met[rows]
        middle = (low + np.minimum(high, 4 * MOST_SERVERS)) // 2
        lower = np.where(low == 0, np.maximum(high - min(step, longest_descent), middle), middle)
        trial = np.where(high == np.inf, low + step, lower).astype(np.int64)
        step = min(2 * step, int(MOST_SERVERS))
    return met
