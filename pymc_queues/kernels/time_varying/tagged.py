"""A tagged customer's outcomes under a schedule, by the backward equation in the number ahead.

Later arrivals never matter: service is first come, first served, and a server who goes off duty
returns the latest arrival to the queue.
"""

from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.linalg.banded_flow import BELOW, OWN, SOURCE, flow, flow_adjoint
from pymc_queues.kernels.modulated.measures.rates import (
    ABANDON,
    SERVICE,
    add_leaving_cotangent,
    leaving_rate,
)
from pymc_queues.kernels.time_varying.sizes import Schedule
from pymc_queues.kernels.time_varying.transient import Distribution

WAIT, SOJOURN, ABANDONED, ENDED, SERVED, STRANDED, UNFINISHED = range(7)
_FOREVER = 1e12  # in mean service or patience times; the solution converges long before


class Outcomes(NamedTuple):
    """`values` is the mean outcome (gap, 1, number ahead) of an arrival at the start of each gap.

    The numbers ahead run from `base`, which also covers all smaller ones.
    """

    spent: Floats  # the time in each gap
    base: int
    values: Floats


@kernel
def _durations_ahead(schedule: Schedule, first: int, horizon: float) -> Floats:
    """The time spent in each gap from `first` on, until `horizon` has passed."""
    rates, servers, durations = schedule
    last, left = first, horizon
    # A gap that begins at the horizon, to within rounding, still contributes its servers.
    while last < len(durations) - 1 and left >= durations[last] * (1 - 1e-12):
        last, left = last + 1, max(left - durations[last], 0.0)
    spent = durations[first : last + 1].copy()
    rate = leaving_rate(rates[last], 0, servers[last], servers[last] + 1.0)
    if servers[last] > 0 and rates[last, SERVICE, 0] > 0:
        rate = rates[last, SERVICE, 0]
    spent[-1] = min(left, _FOREVER / rate) if rate > 0 else 0.0
    return spent


@kernel(inline="always")
def _follows_service(outcome: int) -> bool:
    return outcome in (SOJOURN, UNFINISHED)


@kernel
def equation(rates: Floats, servers: int, base: int, count: int, outcome: int) -> Floats:
    bands = np.zeros((4, 1, count))
    for n in range(count):
        waits = base + n >= servers
        if waits or _follows_service(outcome):
            own = rates[ABANDON if waits else SERVICE, 0]
            bands[BELOW, 0, n] = leaving_rate(rates, 0, servers, float(base + n)) if n else 0.0
            bands[OWN, 0, n] = -own - bands[BELOW, 0, n]
            bands[SOURCE, 0, n] = 1.0 if outcome <= SOJOURN else own if outcome <= ENDED else 0.0
    return bands


@kernel
def _with_served(values: Floats, count: int, outcome: int, value: float) -> Floats:
    """A copy of `values` in which the first `count` places, which are in service, have `value`."""
    values = values.copy()
    for n in range(0 if _follows_service(outcome) else min(count, values.shape[1])):
        values[0, n] = value
    return values


@kernel(inline="always")
def _on_service(outcome: int) -> float:
    return 1.0 * (ENDED <= outcome <= SERVED)


@kernel
def outcomes(schedule: Schedule, first: int, horizon: float, most: int, outcome: int) -> Outcomes:
    """Solve for `outcome` over `horizon` from the start of gap `first`, with up to `most` ahead."""
    spent, base = _durations_ahead(schedule, first, horizon), most
    for i in range(len(spent)):
        base = min(base, max(schedule.servers[first + i] - 1, 0))
    count, no_mixing = most - base + 1, np.zeros((1, 1))
    values = np.full((len(spent) + 1, 1, count), 1.0 * (outcome >= STRANDED))
    for i in range(len(spent) - 1, -1, -1):
        servers = schedule.servers[first + i]
        now = _with_served(values[i + 1], servers - base, outcome, _on_service(outcome))
        if servers <= most or _follows_service(outcome):
            bands = equation(schedule.rates[first + i], servers, base, count, outcome)
            now = flow(bands, no_mixing, now, spent[i])
        for n in range(count):
            values[i, 0, n] = now[0, n]
    return Outcomes(spent, base, values)


@kernel
def outcomes_adjoint(
    schedule: Schedule, outcome: int, solved: Outcomes, of_values: Floats, of_packed: Floats
) -> float:
    """For `outcomes` from gap 0: add to the packed rates' cotangent, and return the horizon's."""
    spent, base, values = solved
    count, no_mixing, of_horizon = values.shape[2], np.zeros((1, 1)), 0.0
    cotangent = np.zeros((1, count))
    for i in range(len(spent)):
        servers, of_rates = schedule.servers[i], of_packed[i]
        for n in range(count):
            cotangent[0, n] += of_values[i, 0, n]
        start = _with_served(values[i + 1], servers - base, outcome, _on_service(outcome))
        bands = equation(schedule.rates[i], servers, base, count, outcome)
        of_bands, _, cotangent, of_horizon = flow_adjoint(
            bands, no_mixing, start, spent[i], cotangent
        )
        cotangent = _with_served(cotangent, servers - base, outcome, 0.0)
        for n in range(count):
            waits, of_own = base + n >= servers, -of_bands[OWN, 0, n]
            if waits or _follows_service(outcome):
                of_forward = of_bands[BELOW, 0, n] + of_own if n else 0.0
                add_leaving_cotangent(of_rates, 0, servers, float(base + n), of_forward)
                of_own += of_bands[SOURCE, 0, n] if SOJOURN < outcome <= ENDED else 0.0
                of_rates[ABANDON if waits else SERVICE, 0] += of_own
    return of_horizon


@kernel
def expected(found: Distribution, solved: Outcomes, i: int) -> float:
    """The mean of the `outcomes` of gap `i` over the distribution that an arrival finds."""
    (least, probabilities), total = found, 0.0
    for n in range(probabilities.shape[1]):
        total += probabilities[0, n] * solved.values[i, 0, max(least + n - solved.base, 0)]
    return total


@kernel
def expected_adjoint(
    found: Distribution, solved: Outcomes, i: int, scale: float, of_sizes: Floats, of_values: Floats
) -> None:
    """Add `scale` times the gradient of `expected`, in the probabilities and in the values."""
    least, probabilities = found
    for n in range(probabilities.shape[1]):
        place = max(least + n - solved.base, 0)
        of_sizes[0, n] += scale * solved.values[i, 0, place]
        of_values[i, 0, place] += scale * probabilities[0, n]
