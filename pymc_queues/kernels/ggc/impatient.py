"""The M/M/c queue with any distribution of patience."""

import math
from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.ggc import quadrature
from pymc_queues.kernels.ggc import requested_measures as request
from pymc_queues.kernels.ggc.durations import CONSTANT, tails
from pymc_queues.kernels.ggc.incomplete_gamma import log_gamma_tails, log_poisson
from pymc_queues.kernels.ggc.quadrature import LOST, MASS, SERVED, WAITED, Integrand, total
from pymc_queues.kernels.ggc.requested_measures import fill_standard, trivial_results
from pymc_queues.kernels.linalg.quantile_search import GUESS, refine_search, start_search


class Solved(NamedTuple):
    density: Integrand
    patience: Floats
    panels: Floats
    peak: float
    log_scale: float  # turns an integral of exp(exponent) into a probability
    at_once: float  # the probability of no wait
    log_free: float  # the log factor from Poisson(load) to P(size), below `servers`
    load: float
    servers: int


@kernel
def _solve(means: request.Means, family: int, patience: Floats) -> Solved:
    load, servers = means.arrival * means.service, means.servers
    density = Integrand(means.arrival, servers / means.service, family, quadrature.ANY, 0.0)
    panels, peak = quadrature.integrate(density, patience, np.inf)
    free = log_gamma_tails(float(servers), load)[1]
    entering = math.log(means.arrival) + log_poisson(servers - 1.0, load)
    whole = np.logaddexp(free, entering + peak + math.log(total(panels, MASS)))
    at_once = math.exp(free - whole)
    return Solved(density, patience, panels, peak, entering - whole, at_once, -whole, load, servers)


@kernel
def _offered_within(queue: Solved, time: float, column: int) -> float:
    """The probability of no wait, plus the integral of `column` up to `time`."""
    part, panel = 0.0, np.empty(quadrature.RIGHT + 1)
    for i in range(len(queue.panels)):
        left = queue.panels[i, quadrature.LEFT]
        if queue.panels[i, quadrature.RIGHT] <= time:
            part += queue.panels[i, column]
        elif left < time:
            quadrature.fill_panel(queue.density, queue.patience, queue.peak, left, time, panel)
            part += panel[column]
    scale = math.exp(queue.log_scale + queue.peak)
    if time > 0 and queue.at_once + scale * part < 1e-3:  # too far in the tail for these panels
        panels, peak = quadrature.integrate(queue.density, queue.patience, time)
        scale, part = math.exp(queue.log_scale + peak), total(panels, column)
    return min(queue.at_once + scale * part, 1.0)


@kernel
def _wait_cdf(queue: Solved, time: float) -> float:
    survival, ended, _ = tails(queue.density.family, queue.patience, time)
    return min(ended + survival * _offered_within(queue, time, MASS), 1.0)


@kernel
def _wait_quantile(queue: Solved, share: float, guess: float) -> float:
    if share <= queue.at_once and share < 1:
        return 0.0
    longest = queue.patience[0, 0] if queue.density.family == CONSTANT else np.inf
    if share == 1:
        return longest
    search = start_search(share, queue.at_once, guess)
    while refine_search(search, _wait_cdf(queue, search[GUESS])):
        pass
    return min(search[GUESS], longest)


@kernel
def _waiting(queue: Solved, weighting: int, count: float) -> float:
    """The probability that all servers are busy with exactly `count` waiting, or with more."""
    density = queue.density
    weighted = Integrand(density.arrival, density.serving, density.family, weighting, count)
    panels, peak = quadrature.integrate(weighted, queue.patience, np.inf)
    return math.exp(queue.log_scale + peak) * total(panels, MASS)


@kernel
def _size_quantile(queue: Solved, share: float) -> float:
    if share == 1:
        return np.inf
    short, enough = -1.0, np.inf
    while enough - short > 1 and short < 2.0**52:
        size = np.floor((short + enough) / 2) if enough < np.inf else 2 * short + 2 + queue.servers
        if size < queue.servers:
            reached = math.exp(queue.log_free + log_gamma_tails(size + 1, queue.load)[1])
        else:
            reached = 1 - _waiting(queue, np.int64(quadrature.MORE_THAN), size - queue.servers)
        short, enough = (short, size) if reached >= share * (1 - 1e-10) else (size, enough)
    return enough


@kernel
def impatient_measures(
    families: Integers,
    gaps: Floats,
    service: Floats,
    patience: Floats,
    servers: int,
    points: Floats,
    kinds: Integers,
) -> Floats:
    tables = gaps, service, patience
    means, results, pending = trivial_results(families, tables, servers, points, kinds)
    if not pending:
        return results
    queue = _solve(means, families[request.PATIENCE], patience)
    scale, panels = math.exp(queue.log_scale + queue.peak), queue.panels
    found = scale * total(panels, MASS), scale * total(panels, LOST), scale * total(panels, WAITED)
    fill_standard(means, found, points, kinds, results)
    for i in range(len(points)):
        kind, point = kinds[i], points[i]
        if results[i] != request.PENDING:
            continue
        if kind == request.WAIT_CDF:
            results[i] = _wait_cdf(queue, point)
        elif kind == request.SERVICE_LEVEL:
            results[i] = _offered_within(queue, point, SERVED)
        elif kind == request.WAIT_QUANTILE:
            typical = total(panels, WAITED) / total(panels, MASS)
            results[i] = _wait_quantile(queue, point, typical)
        elif kind == request.SIZE_QUANTILE:
            results[i] = _size_quantile(queue, point)
        elif point < servers:
            results[i] = math.exp(queue.log_free + log_poisson(point, queue.load))
        else:
            results[i] = _waiting(queue, quadrature.EXACTLY, point - servers)
    return results
