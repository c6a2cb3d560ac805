"""The calculator's queue, when some duration is not exponential."""

import math
from argparse import Namespace

import numpy as np
from scipy.optimize import brentq

from pymc_queues.arguments import ggc as methods
from pymc_queues.arrays import Floats
from pymc_queues.kernels.ggc import durations as families

type Shape = tuple[str, float, tuple[tuple[float, float], ...]]


def _weibull_shape(variation: float) -> float:
    def excess(shape: float) -> float:
        ratio = math.lgamma(1 + 2 / shape) - 2 * math.lgamma(1 + 1 / shape)
        return ratio - math.log1p(variation**2)

    return brentq(excess, 0.05, 1000)


def _steps(steps: tuple[tuple[float, float], ...], mean: float) -> Floats:
    def table(log_rate: float) -> Floats:
        ends, hazards = zip(*steps, strict=True)
        return np.array([[0, *ends], np.array([*hazards, 1]) * math.exp(log_rate) / mean])

    def excess(log_rate: float) -> float:
        return families.mean_of(families.PIECEWISE, table(log_rate)) - mean

    if excess(30) > 0:
        raise ValueError(f"With those steps nobody leaves early enough for a mean of {mean:g} s.")
    return table(brentq(excess, -30, 30))


def _duration(shape: Shape | None, mean: float) -> tuple[int, Floats, float]:
    """The family, the table and the phases."""
    family, variation, steps = shape or ("gamma", 1.0, ())
    if variation == 1 and family in ("gamma", "weibull", "hyperexponential"):
        return families.EXPONENTIAL, np.array([[1 / mean]]), 1 if mean < math.inf else 0
    if family == "gamma":
        order = variation**-2
        phases = round(order) if abs(order - round(order)) < 1e-9 else math.inf
        return families.GAMMAS, np.array([[1], [mean], [order]]), phases
    if family == "hyperexponential":  # each of the two branches has half the mean
        weights = (1 + np.array([1, -1]) * math.sqrt(1 - 2 / (variation**2 + 1))) / 2
        return families.GAMMAS, np.array([weights, mean / 2 / weights, [1, 1]]), 2
    if family == "lognormal":
        variance = math.log1p(variation**2)
        table = np.array([[math.log(mean) - variance / 2], [variance**0.5]])
        return families.LOGNORMAL, table, math.inf
    if family == "weibull":
        order = _weibull_shape(variation)
        return families.WEIBULL, np.array([[order], [mean / math.gamma(1 + 1 / order)]]), math.inf
    if family == "constant":
        return families.CONSTANT, np.array([[float(mean)]]), math.inf
    return families.PIECEWISE, _steps(steps, mean), math.inf


class ShapedQueue:
    def __init__(self, arguments: Namespace, within: float) -> None:
        durations = (
            _duration(arguments.arrival_shape, arguments.per / arguments.calls),
            _duration(arguments.handling_shape, arguments.handling),
            _duration(arguments.patience_shape, arguments.patience or math.inf),
        )
        self._families = np.array([family for family, _, _ in durations])
        self._tables = [table for _, table, _ in durations]
        self._phases = methods.Phases(*(phases for _, _, phases in durations))
        self._within, self._approximate = within, arguments.approximate
        self._run = methods.run_settings(None, drawn=False)

    def _method(self, agents: int) -> str:
        return methods.choose_method(self._phases, agents, self._approximate, "--approximate")

    def measures(self, agents: int) -> list[float]:
        queue = self._method(agents), self._families, self._tables
        return methods.staffing_measures(*queue, agents, self._within, self._run).tolist()

    def heading(self, agents: int) -> tuple[str, str]:
        """Its name, and a note if it is approximate."""
        if (method := self._method(agents)) == methods.SIMULATION:
            return "A simulated queue", f"This is approximate. {methods.simulation_note(self._run)}"
        return f"The {method} queue, solved exactly", ""
