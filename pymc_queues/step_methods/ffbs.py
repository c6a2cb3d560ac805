"""The Gibbs sampler of Landon, Özekici and Soyer (2016) for Markov-modulated queues."""

from collections.abc import Sequence
from itertools import batched
from typing import Any

import numpy as np
import pymc as pm
from pymc.blocking import PointType
from pymc.step_methods.compound import Competence
from pymc.util import RandomGenerator
from pytensor.tensor import TensorVariable

from pymc_queues.arrays import Floats
from pymc_queues.distributions.modulated import modulated_variables
from pymc_queues.distributions.modulated_inputs import ModulatedInputs
from pymc_queues.kernels.modulated.likelihood.filter import modulated_filter
from pymc_queues.kernels.modulated.likelihood.parameters import QueueParameters
from pymc_queues.kernels.modulated.likelihood.paths import draw_path_statistics
from pymc_queues.logs.events import Events
from pymc_queues.messages import QueueWarning, warn
from pymc_queues.step_methods.base import QueueStep, requested_value_vars
from pymc_queues.step_methods.conjugate import ConjugateUpdate, Slot, State, Statistics
from pymc_queues.step_methods.priors import Kind

_KINDS = QueueParameters[Kind | None](
    arrival="rate",
    service="rate",
    abandon="rate",
    holding="rate",
    jump="simplex",
    initial="simplex",
    profile=None,
)
_FIRST_PARAMETER = 2  # after the generator and the size


class FFBS(QueueStep):
    """Draw the hidden path exactly, then each parameter that has a conjugate prior.

    It takes the rates with a Gamma or Exponential prior, ordered or not, and `jump` and
    `initial` with a Dirichlet prior, if they go straight into a `MarkovModulatedQueue` or
    `MarkovModulatedPoisson` and no other distribution depends on them. It discards the path after
    each sweep, so `pm.sample` can give every other variable to NUTS.

    Parameters
    ----------
    vars : list of random variables, optional
        The variables to update. By default, all that it can.
    model : pymc.Model, optional

    Examples
    --------
    >>> from pymc_queues import MarkovModulatedPoisson
    >>> with pm.Model():
    ...     arrival = pm.Gamma("arrival", 2, 1, shape=2)
    ...     holding = pm.LogNormal("holding", shape=2)
    ...     calls = MarkovModulatedPoisson("calls", arrival, holding, observed=[1, 2, 9])
    ...     FFBS().vars
    [arrival_log__]
    """

    name = "ffbs"
    stats_dtypes_shapes: dict[str, Any] = {"environment_jumps": (np.int64, [])}  # noqa: RUF012

    def __init__(
        self,
        vars: Sequence[TensorVariable] | None = None,
        *,
        model: pm.Model | None = None,
        rng: RandomGenerator = None,
        initial_point: PointType | None = None,
        compile_kwargs: dict[str, Any] | None = None,
        blocked: bool = True,
    ) -> None:
        model = pm.modelcontext(model)
        queues = modulated_variables(model)
        requested = requested_value_vars(vars, model)
        slots = [
            Slot(queue, _FIRST_PARAMETER + i, kind)
            for queue in queues
            for i, kind in enumerate(_KINDS)
        ]
        self._update = ConjugateUpdate(model, slots, requested, compile_kwargs)
        self._events = [ModulatedInputs.of(queue).observed.events for queue in queues]
        if refused := [v for v in requested or () if v not in self._update.vars]:
            raise ValueError(
                f"FFBS cannot update {model.values_to_rvs[refused[0]].name}. It takes Gamma rates "
                "and Dirichlet probabilities that only the queue depends on: leave it to NUTS."
            )
        if not self._update.vars:
            warn("No prior here is conjugate, so FFBS leaves every variable to NUTS.", QueueWarning)
        super().__init__(self._update.vars, rng)

    def step(self, point: PointType) -> tuple[PointType, list[dict[str, Any]]]:
        if not self.vars:
            return point, [{"environment_jumps": 0}]
        state = self._update.evaluate(point)
        statistics, jumps = self._draw_statistics(state)
        return self._update.draw(self.rng, point, state, statistics), [{"environment_jumps": jumps}]

    def _draw_statistics(self, state: State) -> tuple[list[Statistics], int]:
        """Draw a hidden path. Returns each slot's sufficient statistics, and the jump count."""
        statistics: list[Statistics] = []
        jumps = 0
        by_queue = batched(state.arguments, len(_KINDS))
        for arguments, events in zip(by_queue, self._events, strict=True):
            parameters, weights = filtered_weights(arguments, events)
            counts, exposures, moves, first = draw_path_statistics(
                self.rng, parameters, events.rows, events.windows, weights
            )
            statistics += [*zip(counts, exposures, strict=True), (moves, 0), (first, 0), (0, 0)]
            jumps += int(moves.sum())
        return statistics, jumps

    @staticmethod
    def competence(var: TensorVariable, has_grad: bool) -> Competence:
        """NUTS on the marginal likelihood is the default, so this step has to be asked for."""
        return Competence.INCOMPATIBLE


def filtered_weights(
    arguments: Sequence[Floats], events: Events
) -> tuple[QueueParameters[Floats], Floats]:
    """The parameters as kernels take them, and the weights from which paths are drawn."""
    parameters = QueueParameters(*map(np.ascontiguousarray, arguments))
    terms, weights = modulated_filter(*parameters, *events)
    if terms.min() == -np.inf:
        raise ValueError(
            "The log is impossible at these parameters, so it has no hidden path. Check for a "
            "rate of 0 where the log has such events."
        )
    return parameters, weights
