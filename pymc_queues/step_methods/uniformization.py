"""The step method that draws the hidden paths of networks."""

from collections.abc import Sequence
from typing import Any, ClassVar, cast

import numpy as np
import pymc as pm
from pymc.blocking import PointType, StatsType
from pymc.stats.convergence import SamplerWarning, WarningType
from pymc.step_methods.compound import Competence, StepMethodState
from pymc.step_methods.state import dataclass_state
from pymc.util import RandomGenerator
from pytensor.tensor import TensorVariable

from pymc_queues.arguments import checks
from pymc_queues.arrays import Floats, Integers
from pymc_queues.distributions.network.distribution import (
    MODELS_WITH_PATHS,
    PathRV,
    networks_in,
    parameters_of,
    path_of,
    records_of,
)
from pymc_queues.distributions.network.partial_records import PartialRecords
from pymc_queues.kernels.network.filter import FREE, RETIMED, REVEALED, SKIPPED, WINDOWS, Path
from pymc_queues.kernels.network.rates import network_rates
from pymc_queues.messages import ConvergenceWarning, warn
from pymc_queues.ops.likelihoods.network import take_parameters
from pymc_queues.step_methods.base import QueueStep, requested_value_vars
from pymc_queues.step_methods.conjugate import StateReader
from pymc_queues.step_methods.network_conjugate import find_matches, powers
from pymc_queues.step_methods.path_sampler import SLACKS, PathSampler

_JITTER = 1e-11
_STUCK = 50  # consecutive sweeps that skip a window, before a warning


type ChainState = tuple[Integers, Floats, float, float]


@dataclass_state
class UniformizationState(StepMethodState):
    tune: bool
    iteration: int
    stuck: int
    chains: list[ChainState]


def _with_paths(model: pm.Model) -> list[TensorVariable]:
    return [network for network in networks_in(model) if path_of(network) is not None]


def _own_variables(model: pm.Model) -> list[TensorVariable]:
    networks = _with_paths(model)
    matches = find_matches(model, networks) if networks else []
    return [*(match.prior.variable for match in matches), *map(path_of, networks)]


class UniformizationPath(QueueStep):
    """Draws the path of a `QueueNetwork` with ``method="paths"``, and its conjugate parameters.

    `pm.sample` assigns it automatically. A sweep adds virtual jumps and auxiliary observations to
    the current path, and draws a new one by forward filtering, backward sampling (FFBS), as in
    Pérez, Hodge and Kypraios (2017). Gamma, Exponential, Beta and Dirichlet priors then get Gibbs
    updates, where the network alone uses them; NUTS takes the rest, given the path's sufficient
    statistics.

    Parameters
    ----------
    vars : list, optional
        By default the paths and every conjugate parameter.
    dominating : float, optional
        The dominating rate, as a multiple above 1 of the largest total service rate between two
        records. By default it is tuned.
    auxiliary : float, optional
        The probability that a task's moves are taken as observed in a sweep; below 1. Higher
        values make sweeps cheaper and more correlated. By default it is tuned, by congestion.
    window : int, optional
        The mean number of records updated at once in a long busy period.
    sweeps : int
        Sweeps for each draw.

    Examples
    --------
    >>> with model:  # doctest: +SKIP
    ...     idata = pm.sample(step=UniformizationPath(dominating=2, auxiliary=0.5))
    """

    name = "uniformization_path"
    default_tune_steps = 400
    _state_class = UniformizationState
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {
        "dominating": (float, []),
        "auxiliary": (float, []),
        "retimed": (float, []),
        "skipped": (float, []),
        "warning": (SamplerWarning, None),
    }

    def __init__(
        self,
        vars: Sequence[TensorVariable] | None = None,
        *,
        dominating: float | None = None,
        auxiliary: float | None = None,
        window: int | None = None,
        sweeps: int = 1,
        model: pm.Model | None = None,
        rng: RandomGenerator = None,
        initial_point: PointType | None = None,
        compile_kwargs: dict[str, Any] | None = None,
        blocked: bool = True,
    ) -> None:
        model = pm.modelcontext(model)
        if dominating is not None:
            value = checks.numbers("dominating", dominating)
            checks.require("dominating", value, (value > 1) & (value < np.inf), "a factor above 1")
        if auxiliary is not None:
            value = checks.numbers("auxiliary", auxiliary)
            checks.require("auxiliary", value, (value >= 0) & (value < 1), "from 0 to below 1")
        window = None if window is None else int(checks.counts("window", window, minimum=2))
        self.sweeps = int(checks.counts("sweeps", sweeps, minimum=1))
        only, networks = requested_value_vars(vars, model), _with_paths(model)
        if only is not None:
            networks = [x for x in networks if model.rvs_to_values[path_of(x)] in only]
        if not networks or any(model.rvs_to_transforms[path_of(x)] is None for x in networks):
            raise ValueError(
                'UniformizationPath needs a QueueNetwork with method="paths", whose path variable '
                "keeps its transform and is among vars."
            )
        paths = [model.rvs_to_values[path_of(network)] for network in networks]
        found = find_matches(model, networks)
        self._matches = [m for m in found if only is None or m.prior.value_var in only]
        super().__init__([*(match.prior.value_var for match in self._matches), *paths], rng)
        if left := [value.name for value in only or () if value not in self.vars]:
            raise ValueError(f"UniformizationPath cannot draw {left}. Leave them out of vars.")
        self._path_names = [value.name for value in paths]
        self._samplers = [
            PathSampler(cast("PartialRecords", records_of(network)), dominating, auxiliary, window)
            for network in networks
        ]
        arguments = [tensor for network in networks for tensor in parameters_of(network)]
        self._read = StateReader(model, arguments, [m.prior for m in self._matches], compile_kwargs)
        self.iteration = self.stuck = 0

    def setup_chain(self, rng: RandomGenerator, tune: int, draws: int) -> None:
        super().setup_chain(rng, tune, draws)
        self.tune, self.iteration, self.stuck = bool(tune), 0, 0
        for sampler in self._samplers:
            sampler.reset()

    @property
    def chains(self) -> list[ChainState]:
        """Each network's path and tuned settings."""
        return [(*one.path, one.dominating, one.free_tasks) for one in self._samplers]

    @chains.setter
    def chains(self, chains: list[ChainState]) -> None:
        for sampler, (moves, times, dominating, free) in zip(self._samplers, chains, strict=True):
            sampler.path = Path(moves, times)
            sampler.dominating, sampler.free_tasks = dominating, free

    def step(self, point: PointType) -> tuple[PointType, StatsType]:
        point, total = dict(point), np.zeros(REVEALED + 1)
        if not self.iteration and any(sampler.anneals for sampler in self._samplers):
            for slack in SLACKS:
                self._sweep(point, slack)
            self.iteration = 0
        for _ in range(self.sweeps):
            total += self._sweep(point)
        tasks = self.sweeps * sum(len(sampler.peak_present) for sampler in self._samplers)
        stats = {
            "dominating": sum(x.dominating for x in self._samplers) / len(self._samplers),
            "auxiliary": total[REVEALED] / max(tasks, 1),
            "retimed": total[RETIMED] / max(total[FREE], 1),
            "skipped": total[SKIPPED] / max(total[WINDOWS], 1),
            "warning": None,
        }
        if self.iteration == self.sweeps and any(x.poor_start for x in self._samplers):
            warn(
                "No short path through the network was found to start from, so the rates may come "
                "out too high. Fit a shorter or quieter part of the log, and compare.",
                ConvergenceWarning,
            )
        if not total[WINDOWS] and any(sampler.by_task for sampler in self._samplers):
            return point, [stats | dict.fromkeys(("auxiliary", "retimed", "skipped"), np.nan)]
        self.stuck = self.stuck + 1 if total[SKIPPED] and not self.tune else 0
        if self.stuck == _STUCK:
            message = (
                "Part of the network's path may be stuck: it needs too many states or virtual "
                "jumps to be redrawn. Raise auxiliary, or lower window or dominating."
            )
            stats["warning"] = SamplerWarning(WarningType.BAD_PARAMS, message, "warn")
        return point, [stats]

    def _sweep(self, point: PointType, slack: float = 0.0) -> Floats:
        state = self._read(point)
        values = (np.array(value, order="C") for value in state.arguments)
        total, found = np.zeros(REVEALED + 1), []
        for name, sampler in zip(self._path_names, self._samplers, strict=True):
            moves, parameters = sampler.records.rules.moves, take_parameters(values)
            rates = network_rates(*parameters, moves)
            if slack and sampler.anneals:
                counters = np.zeros(len(total), np.int64)
                sampler.anneal(rates, self.rng, slack)
            else:
                counters = (sampler.sweep if self.iteration else sampler.burn_in)(rates, self.rng)
            if self.tune:
                sampler.tune(counters, self.iteration)
            statistics = sampler.statistics()
            # R-hat divides by zero on a statistic that the log fixes, unless its last digits vary.
            jitter = _JITTER * (statistics + 0.01) * self.rng.random(len(statistics))
            point[name] = statistics + jitter
            found.append(powers(moves, parameters.service.shape, statistics))
            total += counters
        every = np.hstack(found)
        for match, prior in zip(self._matches, state.priors, strict=True):
            point[match.prior.value_var.name] = match.draw(self.rng, every, *prior)
        self.iteration += 1
        return total

    @staticmethod
    def competence(var: TensorVariable, has_grad: bool) -> Competence:
        if var.owner is not None and isinstance(var.owner.op, PathRV):
            return Competence.IDEAL
        for model in (pm.Model.get_context(error_if_none=False), *MODELS_WITH_PATHS):
            if model is not None and var in model.free_RVs:
                return Competence.IDEAL if var in _own_variables(model) else Competence.INCOMPATIBLE
        return Competence.INCOMPATIBLE
