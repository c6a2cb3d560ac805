"""Chooses the method that solves a G/G/c queue, from the families of its durations."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from pymc_queues.arguments import checks
from pymc_queues.arguments.counting import Counting
from pymc_queues.arguments.service_levels import recounted_by_shares
from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.ggc import requested_measures as request
from pymc_queues.kernels.ggc.durations import mean_of, tails
from pymc_queues.kernels.ggc.impatient import impatient_measures
from pymc_queues.kernels.ggc.phase_queue import most_servers, phase_measures
from pymc_queues.kernels.ggc.renewal import renewal_measures
from pymc_queues.kernels.ggc.simulated import simulated_measures
from pymc_queues.kernels.usual_measures import MEASURES
from pymc_queues.kernels.waits import ABANDONS_IN_TIME
from pymc_queues.messages import Argument, Message

type Approximate = bool | Literal["always"]

QUADRATURE, RENEWAL, PHASES, SIMULATION = "M/M/c+G", "G/M/c", "PH/PH/c", "simulation"
KERNELS: dict[str, Callable[..., Floats]] = {
    QUADRATURE: impatient_measures,
    RENEWAL: renewal_measures,
    PHASES: phase_measures,
    SIMULATION: simulated_measures,
}
PRECISION, PRECISION_OF_A_DRAW = 0.02, 0.05
_FOR_STAFFING = [MEASURES.index(name) for name in ("mean_wait", "p_abandon", "utilization")]


class DurationPhases(NamedTuple):
    """Each duration's phases: 1 if exponential, inf if not phase-type, and 0 for no patience."""

    arrival: float
    service: float
    patience: float


def checked_approximate(approximate: Approximate) -> Approximate:
    if approximate not in (True, False, "always"):
        raise ValueError(f'approximate must be True, False or "always", not {approximate!r:.60}.')
    return approximate


def choose_method(phases: DurationPhases, servers: int, approximate: Approximate) -> str:
    """The exact method if there is one; otherwise the simulation, if `approximate` allows it."""
    if approximate == "always":
        return SIMULATION
    if phases.service == 1 and phases.arrival == 1:
        return QUADRATURE
    if phases.service == 1 and phases.patience == 0:
        return RENEWAL
    has_phases = phases.arrival + phases.service < np.inf and phases.patience <= 1
    most = most_servers(float(phases.arrival), float(phases.service), servers) if has_phases else 0
    if most == servers:
        return PHASES
    if approximate:
        return SIMULATION
    option = Message(Argument("approximate", spelling="approximate=True"))
    if has_phases:
        raise ValueError(
            f"With {phases.arrival:,.0f} phases of arrival and {phases.service:,.0f} of service, "
            f"{servers:,} servers are too many to solve exactly: the limit is "
            f"{most:,}. Use fewer phases, or pass " + option + " to simulate."
        )
    raise ValueError(
        "This queue has no exact solution. There is one for exponential gaps and service with any "
        "patience; for exponential service with no patience; and for phase-type gaps and service "
        "(a fixed, whole Gamma shape is one) with exponential patience or none. "
        "Pass " + option + " to simulate it."
    )


def run_settings(precision: float | None, drawn: bool) -> Floats:
    """The settings of `simulated_measures`. Parameters that are `drawn` get independent errors."""
    default = PRECISION_OF_A_DRAW if drawn else PRECISION
    wanted = checks.numbers("precision", default if precision is None else precision)
    if wanted.ndim:
        raise ValueError("precision must be a single number, such as 0.02 for 2%.")
    checks.require("precision", wanted, (wanted >= 0.002) & (wanted <= 0.5), "from 0.002 to 0.5")
    return np.array([wanted, 400 / wanted**2, 40_000 / wanted**2, drawn], dtype=float)


def simulation_note(run: Floats) -> str:
    precision, _, most, _ = run
    return (
        f"The measures come from a seeded simulation, which runs until their 95% intervals are "
        f"within {100 * precision:g}%, or for {most:,.0f} customers."
    )


def staffing_measures(
    method: str,
    families: Integers,
    tables: Sequence[Floats],
    servers: int,
    within: float,
    run: Floats,
    counting: Counting = Counting(),
    with_speed: bool = False,
) -> Floats:
    """The service level, mean wait, abandonment and occupancy, and then any speed of answer."""
    if servers == 0:
        if mean_of(families[request.GAPS], tables[request.GAPS]) == np.inf:
            return np.array([1.0, 0, 0, 0] + [0] * with_speed)
        duration = families[request.PATIENCE], tables[request.PATIENCE]
        patience = mean_of(*duration)
        level = tails(*duration, float(within))[1] if counting.rule == ABANDONS_IN_TIME else 0
        return np.array([level, patience, patience < np.inf, 1.0] + [np.inf] * with_speed)
    settings = [run] * (method == SIMULATION)
    solve = partial(KERNELS[method], families, *tables, servers, *settings)

    def shares(times: Floats, only_served: bool) -> Floats:
        kind = request.SERVICE_LEVEL if only_served else request.WAIT_CDF
        return solve(times, np.full(len(times), kind))

    points = np.array([within, *_FOR_STAFFING], dtype=float)
    measures = solve(points, np.array([request.SERVICE_LEVEL] + 3 * [request.USUAL]))
    return recounted_by_shares(measures, shares, within, counting, with_speed)
