"""Simulating a first-come, first-served queue whose rates follow a path of states."""

import heapq

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.draws.environment import doubled, draw_environment
from pymc_queues.kernels.modulated.likelihood import events as layout
from pymc_queues.kernels.modulated.likelihood.events import ABANDON, ARRIVAL, CLOSES, OPENS, SERVICE
from pymc_queues.kernels.modulated.likelihood.parameters import (
    QueueParameters,
    modulated_valid,
    of_window,
    require_intervals,
    require_rows,
    require_shapes,
    window_parameters,
)
from pymc_queues.kernels.modulated.likelihood.paths import Path

_MOST_EVENTS = 2e8


@kernel
def draw_arrivals(
    rng: np.random.Generator, parameters: QueueParameters[Floats], windows: Floats, window: int
) -> tuple[Path, Floats]:
    """Draw one window's hidden path and arrival times, with those present at the opening first."""
    require_shapes(parameters, len(windows))
    rates, generator, initial, profile = window_parameters(parameters, window)
    opens, closes = windows[window, OPENS], windows[window, CLOSES]
    fastest = rates[ARRIVAL].max() * profile.max() - generator.min()
    if not fastest * (closes - opens) < _MOST_EVENTS:
        raise ValueError(
            "These rates would give over 200 million events in a window. Check their time unit, "
            "or narrow their priors."
        )
    times, states = draw_environment(rng, generator, initial, opens, closes)
    count = int(windows[window, layout.FIRST_BUSY] + windows[window, layout.FIRST_WAITING])
    arrivals = np.full(count + 256, opens)
    now, stay, part = opens, 0, 0
    while now < closes:
        stay_ends = times[stay + 1] if stay + 1 < len(times) else closes
        part_ends = _part_end(opens, closes, part, len(profile))
        until = min(stay_ends, part_ends, closes)
        rate = rates[ARRIVAL, states[stay]] * profile[part]
        now += rng.standard_exponential() / rate
        while now < until:
            if count == len(arrivals):
                arrivals = doubled(arrivals)
            arrivals[count] = now
            count += 1
            now += rng.standard_exponential() / rate
        now = until
        stay += stay_ends == until
        part += part_ends == until
    return (times, states), arrivals[:count]


@kernel(_nrt=False)
def _part_end(opens: float, closes: float, part: int, parts: int) -> float:
    return opens + (closes - opens) * (part + 1) / parts if part + 1 < parts else np.inf


@kernel
def _time_to_use_up(path: Path, rates: Floats, now: float, amount: float) -> float:
    """The time at which the current state's rate, integrated from `now`, reaches `amount`."""
    times, states = path
    stay = np.searchsorted(times, now, side="right") - 1
    while stay + 1 < len(times) and amount > rates[states[stay]] * (times[stay + 1] - now):
        amount -= rates[states[stay]] * (times[stay + 1] - now)
        stay += 1
        now = times[stay]
    return now + amount / rates[states[stay]]


@kernel
def serve_in_order(
    rng: np.random.Generator,
    path: Path,
    rates: Floats,
    customers: tuple[Floats, Floats, Floats],
    staffing: Floats,
    window: Floats,
) -> tuple[Floats, Floats]:
    """Each customer's start of service and departure; NaN if after the close.

    `customers` are their arrivals, work and patience; with none given, patience is exponential.
    `staffing` applies to equal parts of the window. A server whose shift ends finishes the service.
    """
    arrivals, work, patience = customers
    opens, closes = window[OPENS], window[CLOSES]
    starts, ends = np.full(len(arrivals), np.nan), np.full(len(arrivals), np.nan)
    finishing = [np.inf]
    offered, part = opens, 0
    for customer, arrival in enumerate(arrivals):
        offered = max(offered, arrival)
        while offered <= closes and customer >= window[layout.FIRST_BUSY]:
            while finishing[0] <= offered:
                heapq.heappop(finishing)
            while _part_end(opens, closes, part, len(staffing)) <= offered:
                part += 1
            if len(finishing) - 1 < staffing[part]:
                break
            offered = min(finishing[0], _part_end(opens, closes, part, len(staffing)))
        leaves = np.inf
        if offered > arrival:
            hazard = patience[customer] if len(patience) else rng.standard_exponential()
            leaves = _time_to_use_up(path, rates[ABANDON], arrival, hazard)
        if offered <= min(leaves, closes):
            starts[customer] = offered
            leaves = _time_to_use_up(path, rates[SERVICE], offered, work[customer])
            heapq.heappush(finishing, leaves)
        if leaves <= closes:
            ends[customer] = leaves
    return starts, ends


@kernel(_nrt=False)
def _block_of(time: float, block_ends: Floats) -> int:
    low, high = 0, len(block_ends) - 1
    while low < high:
        middle = (low + high) // 2
        low, high = (low, middle) if time < block_ends[middle] else (middle + 1, high)
    return low


@kernel(_nrt=False)
def _spread(totals: Floats, column: int, block_ends: Floats, start: float, end: float) -> None:
    block = _block_of(start, block_ends)
    while start < end and block < len(block_ends):
        totals[block, column] += min(end, block_ends[block]) - start
        start, block = block_ends[block], block + 1


@kernel
def draw_totals(rng: np.random.Generator, *inputs: Floats) -> Floats:
    """Simulate the windows of a `MarkovModulatedQueue`'s inputs, and return each block's totals."""
    (arrival, service, abandon, holding, jump, initial, profile,
     events, windows, block_ends, staffing) = inputs  # fmt: skip
    parameters = QueueParameters(arrival, service, abandon, holding, jump, initial, profile)
    require_rows(len(staffing), len(windows))
    require_intervals(profile, events)
    if not modulated_valid(*parameters):
        raise ValueError("Rates must be finite and not negative, and probabilities must sum to 1.")
    totals = np.zeros((len(block_ends), len(layout.TOTALS)))
    blocks = len(block_ends) // len(windows)
    for window in range(len(windows)):
        path, arrivals = draw_arrivals(rng, parameters, windows, window)
        work = np.empty(len(arrivals))
        for customer in range(len(work)):
            work[customer] = rng.standard_exponential()
        rates, servers = window_parameters(parameters, window).rates, of_window(staffing, window)
        customers = arrivals, work, work[:0]
        starts, ends = serve_in_order(rng, path, rates, customers, servers, windows[window])
        own, edges = totals[window * blocks :], block_ends[window * blocks : (window + 1) * blocks]
        present = windows[window, layout.FIRST_BUSY] + windows[window, layout.FIRST_WAITING]
        for customer, arrived in enumerate(arrivals):
            served, left = not np.isnan(starts[customer]), not np.isnan(ends[customer])
            until = ends[customer] if left else np.inf
            if customer >= present:
                own[_block_of(arrived, edges), ARRIVAL] += 1
            if left:
                own[_block_of(until, edges), SERVICE if served else ABANDON] += 1
            _spread(own, layout.WAITING_TIME, edges, arrived, starts[customer] if served else until)
            if served:
                _spread(own, layout.BUSY_TIME, edges, starts[customer], until)
    return totals


@kernel
def draw_arrival_counts(rng: np.random.Generator, *inputs: Floats) -> Floats:
    return draw_totals(rng, *inputs)[:, ARRIVAL].copy()
