"""The calculator's queue, when some duration is not exponential."""

import math
from argparse import Namespace

import numpy as np

from pymc_queues.arguments import ggc as methods
from pymc_queues.arguments.counting import Counting
from pymc_queues.arrays import Floats
from pymc_queues.metrics.duration_families import SHAPES, Duration, exponential_with_mean


def _duration(shape: tuple | None, mean: float) -> Duration[Floats]:
    return SHAPES[shape[0]].match(mean, *shape[1:]) if shape else exponential_with_mean(mean)


class ShapedQueue:
    """The G/G/c queue that the command line's means and shapes describe."""

    def __init__(self, arguments: Namespace, within: float, counting: Counting) -> None:
        durations = (
            _duration(arguments.arrival_shape, arguments.per / arguments.calls),
            _duration(arguments.handling_shape, arguments.handling),
            _duration(arguments.patience_shape, arguments.patience or math.inf),
        )
        self._families = np.array([one.family for one in durations])
        self._tables = [one.table for one in durations]
        self._phases = methods.DurationPhases(*(one.phases for one in durations))
        self._within, self._approximate = within, arguments.approximate
        self._counting = counting
        self._run = methods.run_settings(None, drawn=False)

    def _method(self, agents: int) -> str:
        return methods.choose_method(self._phases, agents, self._approximate)

    def measures(self, agents: int, with_speed: bool) -> list[float]:
        queue = self._method(agents), self._families, self._tables, agents
        return methods.staffing_measures(
            *queue, self._within, self._run, self._counting, with_speed
        ).tolist()

    def heading(self, agents: int) -> tuple[str, str]:
        """The queue's name, and a note if its measures are approximate."""
        if (method := self._method(agents)) == methods.SIMULATION:
            return "A simulated queue", f"This is approximate. {methods.simulation_note(self._run)}"
        return f"The {method} queue, solved exactly", ""
