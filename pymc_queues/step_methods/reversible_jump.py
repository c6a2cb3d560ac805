"""The step method for Erlang mixtures with an unknown number of components."""

import multiprocessing
from collections.abc import Sequence
from typing import Any, ClassVar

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
from pymc_queues.kernels.mixture.sweeps import ACCEPTED, COLLAPSED, PAPER, PROPOSED
from pymc_queues.messages import ConvergenceWarning, warn
from pymc_queues.step_methods.base import QueueStep, requested_value_vars
from pymc_queues.step_methods.mixture_block import MixtureBlock
from pymc_queues.step_methods.mixture_graph import PRIOR_OPS, find_mixtures

_MOVES = {"collapsed": COLLAPSED, "paper": PAPER}
_RATES = ("shape_accept", "split_combine_accept", "birth_death_accept")


@dataclass_state
class ErlangMixtureRJState(StepMethodState):
    times: list[Floats]
    at_limit: Integers
    iteration: int
    schedule: tuple[int, int]
    tune: bool


class ErlangMixtureRJ(QueueStep):
    """Reversible-jump MCMC for an `ErlangMixturePrior`, its number of components included.

    `pm.sample` assigns it automatically, and gives the model's other variables to other steps.

    Parameters
    ----------
    vars : list of variables, optional
        Any variable of a prior stands for all four. By default, every prior in the model.
    sweeps : int, optional
        Sweeps for each draw. By default 25, falling to 5 for 20,000 durations or more.
    moves : {"collapsed", "paper"}
        "collapsed" splits, merges and changes shapes with the weights and means integrated
        out. "paper" gives the moves of Ausín, Wiper and Lillo, which mix more slowly.
    model : pm.Model, optional
    rng : int or numpy.random.Generator, optional

    Notes
    -----
    ``sample_stats`` gets ``shape_accept``, ``split_combine_accept`` and ``birth_death_accept``:
    the share of each kind of move that was accepted in a draw's sweeps.

    Examples
    --------
    >>> import pymc as pm
    >>> import pymc_queues as pq
    >>> with pm.Model():
    ...     mix = pq.ErlangMixturePrior("service")
    ...     step = pq.ErlangMixtureRJ(sweeps=50)
    >>> step.vars
    [service_k, service_weights, service_means, service_shapes]
    """

    name = "erlang_mixture_rj"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {
        **{rate: (np.float64, []) for rate in _RATES},
        "warning": (SamplerWarning, None),
    }
    _state_class = ErlangMixtureRJState

    def __init__(
        self,
        vars: Sequence[TensorVariable] | None = None,
        *,
        sweeps: int | None = None,
        moves: str = "collapsed",
        model: pm.Model | None = None,
        rng: RandomGenerator = None,
        initial_point: PointType | None = None,
        compile_kwargs: dict[str, Any] | None = None,
        blocked: bool = True,
    ) -> None:
        if moves not in _MOVES:
            raise ValueError(f'moves must be "collapsed" or "paper", not {moves!r}.')
        if sweeps is not None:
            sweeps = int(checks.counts("sweeps", sweeps, minimum=1))
        model = pm.modelcontext(model)
        requested = requested_value_vars(vars, model)
        taken, self.blocks = [], []
        for mixture in find_mixtures(model):
            own = [rv for rv in (mixture.size, *mixture.components) if rv in model.free_RVs]
            values = [model.rvs_to_values[rv] for rv in own]
            if requested is None or set(values) & set(requested):
                taken += values
                options = _MOVES[moves], sweeps, compile_kwargs or {}
                self.blocks.append(MixtureBlock(model, mixture, *options))
        foreign = [var.name for var in requested or [] if var not in taken]
        if foreign or not taken:
            found = f"not {', '.join(foreign)}" if foreign else "and the model has none"
            raise ValueError(
                f"ErlangMixtureRJ samples the variables of a pq.ErlangMixturePrior, {found}."
            )
        super().__init__(taken, rng)
        self.setup_chain(self.rng, 0, 0)

    def setup_chain(self, rng: RandomGenerator, tune: int, draws: int) -> None:
        super().setup_chain(rng, tune, draws)
        for block in self.blocks:
            block.read_data()
        self.times = [block.initial_times() for block in self.blocks]
        self.at_limit = np.zeros(len(self.blocks), dtype=np.int64)
        self.iteration, self.schedule = 0, (tune, draws)

    def step(self, point: PointType) -> tuple[PointType, StatsType]:
        tune, draws = self.schedule
        tempering = 2 * self.iteration / tune if tune else 1.0
        self.iteration += 1
        counts = np.zeros((2, len(_RATES)))
        for i, block in enumerate(self.blocks):
            point = block.update(point, self.times[i], counts, tempering, self.rng)
            self.at_limit[i] += self.iteration > tune and point[block.names.weights][-1] > 0
        rates = (counts[ACCEPTED] / np.maximum(counts[PROPOSED], 1)).tolist()
        warning = self._check_limit(point) if self.iteration == tune + draws else None
        return point, [dict(zip(_RATES, rates, strict=True), warning=warning)]

    def _check_limit(self, point: PointType) -> SamplerWarning | None:
        """Warn if the posterior odds that k is at its limit are clearly triple the prior odds."""
        _tune, draws = self.schedule
        draws, messages = max(draws, 1), []
        for block, count in zip(self.blocks, self.at_limit, strict=True):
            largest, share = len(point[block.names.weights]), count / draws
            if block.size_name and share - 1 / np.sqrt(draws) > 3 / (largest + 2):
                messages.append(
                    f"{block.size_name} is at max_components={largest} in {share:.0%} of a "
                    "chain's draws, so the data may need more components. Raise max_components, "
                    "or pass resolution= if the durations were rounded."
                )
        if not messages:
            return None
        if multiprocessing.current_process().name.startswith("worker_chain"):
            # A warning raised here would not reach the user's process, but PyMC logs this one.
            return SamplerWarning(WarningType.BAD_PARAMS, " ".join(messages), "warn")
        warn(" ".join(messages), ConvergenceWarning)
        return None

    @staticmethod
    def competence(var: TensorVariable, has_grad: bool) -> Competence:
        is_own = var.owner is not None and isinstance(var.owner.op, PRIOR_OPS)
        return Competence.IDEAL if is_own else Competence.INCOMPATIBLE
