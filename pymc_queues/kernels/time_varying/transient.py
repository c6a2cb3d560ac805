"""The transient distribution of the number present, on a window of sizes that tracks its mass.

A distribution is a pair: its least size, and the probabilities (state, size) from that size on.
"""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.linalg import banded_flow
from pymc_queues.kernels.linalg.banded_flow import ABOVE, BELOW, OWN, TOLERANCE, flow, flow_adjoint
from pymc_queues.kernels.linalg.dense import add
from pymc_queues.kernels.modulated.measures import rates as packed
from pymc_queues.kernels.modulated.measures.rates import ARRIVAL, MOVES

MOST_WORK = 3e10  # states × sizes × jumps
_STEPS_TO_CONVERGE = 300

type Distribution = tuple[int, Floats]
type Distributions = list[Distribution]
type _Queue = tuple[Floats, int, int]  # one gap's packed rates, servers and capacity
type _Step = tuple[int, Floats, float]  # the distribution at its start, and its duration


@kernel
def cut(least: int, values: Floats, first: int, count: int) -> Floats:
    """The part of `values` for `count` sizes from `first` on, with zeros where it has none."""
    result = np.zeros((len(values), count))
    start = max(first, least)
    for k in range(len(values)):
        for n in range(min(first + count, least + values.shape[1]) - start):
            result[k, start - first + n] = values[k, start - least + n]
    return result


@kernel
def _trimmed(least: int, probabilities: Floats) -> Distribution:
    first, last = 0, probabilities.shape[1] - 1
    below = above = 0.0
    while first < last:
        for k in range(len(probabilities)):
            below += probabilities[k, first]
        if below > TOLERANCE:
            break
        first += 1
    while first < last:
        for k in range(len(probabilities)):
            above += probabilities[k, last]
        if above > TOLERANCE:
            break
        last -= 1
    # One more size on each side is needed for the derivative in a rate that is 0.
    first, last = max(first - 1, 0), min(last + 1, probabilities.shape[1] - 1)
    return least + first, cut(least, probabilities, least + first, last - first + 1)


@kernel
def _plan(queue: _Queue, least: int, most: int, left: float) -> tuple[int, int, float, float]:
    """The next step: its window's first size and length, its duration, and its rate of jumps."""
    rates, servers, capacity = queue
    rising = falling = fastest = 0.0
    for k in range(rates.shape[1]):
        arrival, leaving = rates[ARRIVAL, k], packed.leaving_rate(rates, k, servers, most + 64.0)
        rising = max(rising, arrival)
        falling = max(falling, packed.leaving_rate(rates, k, servers, most))
        fastest = max(fastest, arrival + leaving + packed.moving_rate(rates, k))
    duration = min(left, 0.6 * banded_flow.JUMPS_IN_A_STAGE / fastest)
    first = max(least - banded_flow.poisson_bound(falling * duration) - 1, 0)
    last = most + banded_flow.poisson_bound(rising * duration) + 1
    return first, (min(last, capacity) if capacity >= 0 else last) - first + 1, duration, fastest


@kernel
def _equation(queue: _Queue, first: int, count: int) -> tuple[Floats, Floats]:
    rates, servers, capacity = queue
    states = rates.shape[1]
    bands, mixing = np.zeros((4, states, count)), np.empty((states, states))
    for k in range(states):
        arrival, moving = rates[ARRIVAL, k], packed.moving_rate(rates, k)
        for other in range(states):
            mixing[k, other] = rates[MOVES + other, k]
        for n in range(count):
            size = float(first + n)
            bands[BELOW, k, n] = arrival
            bands[ABOVE, k, n] = packed.leaving_rate(rates, k, servers, size + 1)
            bands[OWN, k, n] = -moving - packed.leaving_rate(rates, k, servers, size)
            bands[OWN, k, n] -= 0.0 if first + n == capacity else arrival
    return bands, mixing


@kernel
def _advance(
    queue: _Queue, now: Distribution, duration: float, work: float, steps: list[_Step], record: bool
) -> tuple[Distribution, float]:
    """The distribution after `duration`, and the `work` so far: inf if it would pass MOST_WORK.

    With `record`, each step's start and duration are appended to `steps`.
    """
    (least, probabilities), taken, converged = now, 0, False
    while duration > 0:
        most = least + probabilities.shape[1] - 1
        first, count, step, jumps = _plan(queue, least, most, duration)
        cost = len(probabilities) * (count + 64.0) * jumps
        taken, work = taken + 1, work + cost * step
        projected = cost * duration if taken > _STEPS_TO_CONVERGE and not converged else 0.0
        if not work + projected < MOST_WORK:
            return now, np.inf
        step = duration if converged else step
        start = cut(least, probabilities, first, count)
        if record:
            steps.append((first, start, step))
        bands, mixing = _equation(queue, first, count)
        end = flow(bands, mixing, start, step)
        duration -= step
        converged = duration > 0 and banded_flow.has_converged(start, end)
        least, probabilities = _trimmed(first, end)
    return (least, probabilities), work


@kernel
def _step_adjoint(
    queue: _Queue, step: _Step, least: int, cotangent: Floats, of_rates: Floats
) -> Floats:
    """The adjoint of one step of `_advance`. Adds to `of_rates`."""
    (_, servers, capacity), (first, start, duration) = queue, step
    states, count = start.shape
    bands, mixing = _equation(queue, first, count)
    of_bands, of_mixing, of_start, _ = flow_adjoint(
        bands, mixing, start, duration, cut(least, cotangent, first, count)
    )
    for k in range(states):
        of_moving = 0.0
        for n in range(count):
            size, of_own = float(first + n), of_bands[OWN, k, n]
            of_rates[ARRIVAL, k] += of_bands[BELOW, k, n] - (first + n != capacity) * of_own
            packed.add_leaving_cotangent(of_rates, k, servers, size, -of_own)
            packed.add_leaving_cotangent(of_rates, k, servers, size + 1, of_bands[ABOVE, k, n])
            of_moving -= of_own
        packed.add_moving_cotangent(of_rates, k, of_moving)
        for other in range(states):
            of_rates[MOVES + other, k] += of_mixing[k, other]
    return of_start


@kernel
def distributions(
    rates: Floats, servers: Floats, capacity: int, durations: Floats, least: int, start: Floats
) -> Distributions:
    """The distribution at the start and after each gap; fewer if the work would be too great.

    `rates` and `servers` have an entry for each gap.
    """
    found, work, unused = [(least, start)], 0.0, [(least, start, 0.0)]
    for i in range(len(durations)):
        queue = rates[i], servers[i], capacity
        end, work = _advance(queue, found[i], durations[i], work, unused, np.bool_(False))
        if work == np.inf:
            break
        found.append(end)
    return found


@kernel
def distributions_adjoint(
    rates: Floats,
    servers: Floats,
    capacity: int,
    durations: Floats,
    found: Distributions,
    cotangents: list[Floats],
    of_rates: Floats,
) -> Floats:
    """Add to `of_rates`, and return the cotangent of `start`."""
    cotangent, record = cotangents[-1], np.bool_(True)
    for i in range(len(found) - 2, -1, -1):
        (first, start), least, work = found[i], found[i + 1][0], np.float64(0)
        queue, steps = (rates[i], servers[i], capacity), [(first, start, 0.0)]
        _advance(queue, found[i], durations[i], work, steps, record)
        for j in range(len(steps) - 1, 0, -1):
            cotangent = _step_adjoint(queue, steps[j], least, cotangent, of_rates[i])
            least = steps[j][0]
        cotangent = cut(least, cotangent, first, start.shape[1])
        add(cotangent, 1.0, cotangents[i])
    return cotangent
