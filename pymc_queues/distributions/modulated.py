"""Queues and arrival streams whose rates follow a hidden Markov chain."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
import pymc as pm
from numpy.typing import ArrayLike
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Distribution
from pymc.logprob.abstract import _logprob
from pytensor.graph import Constant
from pytensor.tensor import TensorVariable

from pymc_queues.distributions.modulated_inputs import (
    ModulatedInputs,
    ObservedLog,
    arrivals_as_log,
    modulated_inputs,
)
from pymc_queues.kernels.modulated.likelihood.events import TOTALS
from pymc_queues.kernels.modulated.likelihood.parameters import QueueParameters
from pymc_queues.kernels.modulated.simulation import draw_arrival_counts, draw_totals
from pymc_queues.logs.descriptions import window_labels
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.messages import Argument, Message
from pymc_queues.ops.arguments import TensorLike
from pymc_queues.ops.kernel_rv import LogSummaryRV
from pymc_queues.ops.likelihoods.modulated import PARAMETERS, ModulatedFilter, ModulatedValid

_INPUTS = f"{PARAMETERS},(n,event),(w,window),(t),(h,s)"


class ModulatedRV(LogSummaryRV):
    """A draw has one row for each block of time, whatever the number of customers."""


class MarkovModulatedQueueRV(ModulatedRV):
    name = "markov_modulated_queue"
    signature = f"{_INPUTS}->(t,measure)"
    kernel = draw_totals
    fixed_lengths: ClassVar = {"measure": len(TOTALS)}


class MarkovModulatedPoissonRV(ModulatedRV):
    name = "markov_modulated_poisson"
    signature = f"{_INPUTS}->(t)"
    kernel = draw_arrival_counts


@_logprob.register(ModulatedRV)
def _modulated_logp(
    op: ModulatedRV, values: Sequence[TensorVariable], *tensors: TensorVariable, **kwargs: object
) -> TensorVariable:
    (value,), (_rng, _size, *parameters) = values, tensors
    inputs = ModulatedInputs.from_flat(parameters)
    observed = inputs.observed
    if observed.log is None or not isinstance(value, Constant):
        raise ValueError(
            f"{op._print_name[0]} has a likelihood only for a log: pass one as observed=."
        )
    if not np.array_equal(value.data, observed.value(op.ndim_supp)):
        raise ValueError(
            f"{op._print_name[0]} was built for another log, and its value is only a summary of "
            "that. Build the model again, with yours as observed=."
        )
    terms, _ = ModulatedFilter.apply(
        *inputs.parameters, inputs.rows, inputs.windows, inputs.block_ends
    )
    return check_parameters(
        terms,
        ModulatedValid.apply(*inputs.parameters) > 0,
        msg="rates and profile are finite and >= 0, and jump and initial sum to 1",
    )


def modulated_variables(model: pm.Model) -> list[TensorVariable]:
    """The model's observed `MarkovModulatedQueue` and `MarkovModulatedPoisson` variables."""
    found = [rv for rv in model.observed_RVs if isinstance(rv.owner.op, ModulatedRV)]
    if not found:
        raise ValueError(
            "This needs a model with an observed MarkovModulatedQueue or MarkovModulatedPoisson."
        )
    return found


def modulated_variable(model: pm.Model, var_name: str | None) -> TensorVariable:
    """The modulated variable named `var_name`, or the model's only one if that is None."""
    found = modulated_variables(model)
    chosen = [rv for rv in found if var_name in (None, rv.name)]
    if len(chosen) != 1:
        raise ValueError(f"var_name must be one of {[rv.name for rv in found]}, not {var_name!r}.")
    return chosen[0]


class _Modulated(Distribution):
    """Adds its variable to the current model, as observed if it was built for a log."""

    def __new__(
        cls,
        name: str,
        *args: TensorLike | None,
        dims: str | Sequence[str] | None = None,
        **kwargs: Any,
    ) -> TensorVariable:
        rv, model = cls.dist(*args, **kwargs), pm.modelcontext(None)
        observed = ModulatedInputs.of(rv).observed
        value = None if observed.log is None else observed.value(rv.ndim)
        own = [f"{model.name_for(name)}_{axis}" for axis in ("block", "measure")[: rv.ndim]]
        given = [] if dims is None else [dims] if isinstance(dims, str) else list(dims)
        if given and _is_of_windows(model, given[0], observed):
            ModulatedInputs.of(rv).rows.tag.window_dim = given[0]
            if len(observed.events.windows) < len(observed.events.block_ends):
                given[0] = own[0]
        names = (*given, *own[len(given) :])
        for dim, labels in zip(
            names, (range(len(observed.events.block_ends)), TOTALS), strict=False
        ):
            if dim not in model.coords:
                model.add_coord(dim, labels)
        return model.register_rv(rv, name, observed=value, dims=names)


def _is_of_windows(model: pm.Model, dim: str, observed: ObservedLog) -> bool:
    """Whether `dim` names the windows, and not the blocks. A new one gets the windows' dates."""
    windows, blocks = len(observed.events.windows), len(observed.events.block_ends)
    if dim not in model.coords:
        if windows < blocks:
            return False
        model.add_coord(
            dim, range(windows) if observed.log is None else window_labels(observed.log)
        )
    if (length := int(model.dim_lengths[dim].eval())) not in (windows, blocks):
        raise ValueError(
            f"dims has {dim}, of length {length}, but the log has {windows} windows. Give it a "
            "label for each, such as log.dates."
        )
    return length == windows


class MarkovModulatedQueue(_Modulated):
    """An Erlang-A queue whose rates switch with a hidden state (Landon, Özekici and Soyer, 2016).

    The logp is exact, with the hidden path marginalized. The numbers busy and waiting are counted
    from the log, so it needs no number of servers.

    The variable's value has a row of totals for each block of time: arrivals, services and
    abandonments, and the time spent busy and waiting. A predictive draw has the totals of a newly
    simulated log. `as_measures` splits them for ArviZ, and `replicate` gives such logs whole.

    Parameters
    ----------
    arrival, service, abandon : tensor_like of shape (K,)
        The rates in each state: `service` per busy server, `abandon` per waiting customer. A
        single value holds in all states. Any parameter may have a first axis for the windows.
    holding : tensor_like of shape (K,)
        The rate of leaving each state. One state needs none.
    jump : tensor_like of shape (K, K - 1), optional
        Where each state goes on leaving, among the other states in order. Uniform by default.
    initial : tensor_like of shape (K,), optional
        The state's probabilities when a window opens. Uniform by default.
    servers : tensor_like, optional
        Used only for draws. Several values apply to equal parts of a window. By default, the
        staffing observed in the log.
    profile : tensor_like, optional
        A factor on the arrival rate for each of several equal parts of a window.
    blocks : int, optional
        How many terms the logp has for each window; their sum is the same. By default a window
        is one term, but a log of one window has 24.
    observed : QueueLog
    window : pair or list of pairs, optional
        In place of `observed`, for prior draws alone.
    dims : str, optional
        The model's dimension for the log's windows, such as "day", or that for its blocks.

    Examples
    --------
    >>> log = QueueLog([1, 2, 6], [1, None, 6], [4, 3, 7], window=(0, 10))
    >>> with pm.Model() as model:
    ...     arrival = pm.Gamma("arrival", 2, 1, shape=2)
    ...     calls = MarkovModulatedQueue("calls", arrival, 0.3, 0.2, holding=0.1, observed=log)
    >>> model.named_vars_to_dims["calls"]
    ('calls_block', 'calls_measure')
    """

    rv_op = MarkovModulatedQueueRV()

    @classmethod
    def dist(
        cls,
        arrival: TensorLike,
        service: TensorLike,
        abandon: TensorLike = 0,
        holding: TensorLike | None = None,
        jump: TensorLike | None = None,
        initial: TensorLike | None = None,
        servers: TensorLike | None = None,
        profile: TensorLike | None = None,
        *,
        blocks: int | None = None,
        observed: QueueLog | None = None,
        window: ArrayLike | None = None,
    ) -> TensorVariable:
        if observed is not None and not isinstance(observed, QueueLog):
            raise TypeError(
                f"observed is a {type(observed).__name__}, but must be a QueueLog. Make one with "
                "pq.read_log or pq.QueueLog."
            )
        if observed is not None:
            observed._require_services("MarkovModulatedQueue")
        if observed is None and servers is None:
            needed = Message(Argument("servers"), " and ", Argument("window"))
            raise ValueError("Give a log as observed=, or " + needed + " to draw one.")
        arguments = QueueParameters(arrival, service, abandon, holding, jump, initial, profile)
        return super().dist(modulated_inputs(arguments, servers, blocks, observed, window).flat())


class MarkovModulatedPoisson(_Modulated):
    """Arrivals whose rate switches with a hidden state: `MarkovModulatedQueue` with no queue.

    The variable's value, and a predictive draw, is the number of arrivals in each block of time.

    Parameters
    ----------
    arrival, holding, jump, initial, profile, blocks, dims
        As for `MarkovModulatedQueue`.
    observed : array_like or QueueLog
        The times of arrival, or a log of which only the arrivals are used. With timestamps, rates
        are per minute.
    window : pair or list of pairs, optional
        The period of observation. By default it ends at the last arrival. It begins at 0, or at the
        first arrival if the times are timestamps or lie further from 0 than they span.

    Examples
    --------
    >>> with pm.Model() as model:
    ...     arrival = pm.Gamma("arrival", 2, 1, shape=2)
    ...     calls = MarkovModulatedPoisson("calls", arrival, 0.1, observed=[1, 4], window=(0, 5))
    >>> model.named_vars_to_dims["calls"]
    ('calls_block',)
    """

    rv_op = MarkovModulatedPoissonRV()

    @classmethod
    def dist(
        cls,
        arrival: TensorLike,
        holding: TensorLike | None = None,
        jump: TensorLike | None = None,
        initial: TensorLike | None = None,
        profile: TensorLike | None = None,
        *,
        blocks: int | None = None,
        observed: ArrayLike | QueueLog | None = None,
        window: ArrayLike | None = None,
    ) -> TensorVariable:
        if observed is not None and not isinstance(observed, QueueLog):
            observed, window = arrivals_as_log(observed, window), None
        arguments = QueueParameters(arrival, 0, 0, holding, jump, initial, profile)
        inputs = modulated_inputs(arguments, 0, blocks, observed, window, arrivals_only=True)
        return super().dist(inputs.flat())
