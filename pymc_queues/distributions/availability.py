"""The likelihood of when agents on duty were free to take a call."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.distributions.dist_math import check_parameters
from pymc.distributions.distribution import Distribution
from pymc.logprob.abstract import _logprob
from pytensor.graph import Constant
from pytensor.tensor import TensorVariable

from pymc_queues.arguments import checks
from pymc_queues.arrays import Floats, Mask
from pymc_queues.kernels.workforce import levels
from pymc_queues.kernels.workforce import steps as kinds
from pymc_queues.kernels.workforce.filter import PHASES, draw_waiting_counts
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.workforce.duty import Duty, duty_of
from pymc_queues.logs.workforce.filter_steps import Steps, filter_steps
from pymc_queues.logs.workforce.idle import ends_in_break
from pymc_queues.logs.workforce.roster_checks import check_roster
from pymc_queues.logs.workforce.skills import infer_skills
from pymc_queues.messages import logger
from pymc_queues.ops.arguments import TensorLike, as_tensor, current_shape, known_value
from pymc_queues.ops.kernel_rv import LogSummaryRV
from pymc_queues.ops.likelihoods.availability import AvailabilityLogp

_LEVELS = len(levels.QUEUE_LEVELS), len(levels.STAFFING_LEVELS)


class FilterInputs(NamedTuple):
    """A log and its roster, converted to the tables that the availability filter reads."""

    duty: Duty
    takes: Mask
    steps: Steps
    idle_since: Floats  # for each of the steps that open an idle period

    @property
    def waiting_counts(self) -> Floats:
        """The number of scored calls in each window that found idle agents, but none free."""
        table = self.steps.steps
        waited = (table[:, kinds.KIND] == kinds.LAST_NOT_FREE) & (table[:, kinds.SCORED] == 1)
        return np.diff(np.r_[0, np.cumsum(waited)][self.steps.bounds[:, :2]])[:, 0].astype(float)


def filter_inputs(
    log: QueueLog, roster: Roster | None, takes: ArrayLike | None = None, long_breaks: bool = False
) -> FilterInputs:
    """Validate a log, infer any roster or skills that are not given, and build the tables."""
    if not isinstance(log, QueueLog):
        raise TypeError(f"The log is a {type(log).__name__}. Make a QueueLog with pq.read_log.")
    if roster is not None:
        check_roster(log, roster)
    duty = duty_of(log, Roster.from_log(log) if roster is None else roster)
    if not np.any((duty.shift >= 0) & duty.ended & (duty.until > duty.start)):
        raise ValueError(f"No agent on the roster finished a call in {log!r}. Give a longer log.")
    skills = infer_skills(duty)
    if takes is not None:
        given = checks.numbers("takes", takes)
        checks.require("takes", given, np.isin(given, (0, 1)), "True or False")
        _require_shape("takes", given.shape, skills.shape, "days, agents, types")
        skills = np.broadcast_to(given == 1, skills.shape).copy()
    steps, idle_since = filter_steps(duty, skills, long_breaks)
    passed = steps.steps[:, kinds.KIND] == kinds.PASSED_OVER
    if (passed[1:] & passed[:-1]).any():
        logger.info(
            "Where three or more idle agents could have taken a call, the likelihood of who was "
            "free is an approximation: it keeps each agent's own probabilities."
        )
    elif kinds.RETURNED in steps.steps[:, kinds.KIND]:
        logger.info(
            "Calls go to the agent who has been free longest. When each became free is taken from "
            "the order of the answers, which is an approximation."
        )
    return FilterInputs(duty, skills, steps, idle_since)


class AgentAvailabilityRV(LogSummaryRV):
    name = "agent_availability"
    signature = "(r,h),(v,h),(t,p),(l),(n,s),(w,b)->(w)"
    kernel = draw_waiting_counts


def steps_of(variable: TensorVariable) -> TensorVariable:
    """The input of an `AgentAvailability` whose tag holds the tables of its log."""
    _, _, _, _, steps, _ = variable.owner.op.dist_params(variable.owner)
    return steps


@_logprob.register(AgentAvailabilityRV)
def _availability_logp(
    op: AgentAvailabilityRV, values: Sequence[TensorVariable], *tensors: Any, **kwargs: object
) -> TensorVariable:
    (value,), (_rng, _size, *inputs) = values, tensors
    by_agent, factors, rates, _, steps, _ = inputs
    observed = steps.tag.prepared.waiting_counts
    if not isinstance(value, Constant) or not np.array_equal(value.data, observed):
        raise ValueError("AgentAvailability has a likelihood only for the log given as observed=.")
    return check_parameters(
        AvailabilityLogp()(*inputs)[0],
        pt.all(by_agent >= 0),
        pt.all(factors >= 0),
        pt.all(rates > 0),
        msg="shares, wander, leaving and factors >= 0, and rates > 0",
    )


class AgentAvailability(Distribution):
    """The likelihood of when agents were free, with each agent's hidden state marginalized out.

    After a call an agent is unavailable for an exponential time, in one of up to three phases: say
    a short pause, wrap-up, and away. The agent is then free, and may go from there to the last
    phase at the rate `wander`. The log shows only talk time, but a caller waits only if nobody who
    takes that type is free, and an agent who becomes free while one waits starts a call.

    The likelihood is of whether each call had to wait, and not of which free agent got it. It is
    exact while at most two idle agents could take a call, and otherwise logs that it is an
    approximation. If calls go to the agent who has been free longest, the order of the answers
    shows who was free, and the likelihood is an approximation of that.
    If the log names no agents, who took each call is imputed, so the phases
    reproduce the waits but are not those of any agent. A roster inferred from calls makes absences
    a few percent too rare and too short.

    Each window's term depends on its own events alone. In a large centre, only some of the periods
    with no queue enter the likelihood, so that a call costs no more than in a small one.

    The variable's value is the number of calls in each window that found idle agents, but none
    free. A predictive draw counts them again, each call given the log up to it. If calls go to the
    agent who has been free longest, it counts the agents who were not free when their turn came.

    Parameters
    ----------
    shares : tensor_like of shape (..., K)
        The probability of each phase after a call, or numbers in proportion to it. Leading axes
        broadcast to (days, agents). Agents are sorted by name as text; the unnamed come last.
    rates : tensor_like of shape (K,)
        The rate at which each phase ends.
    wander : tensor_like, optional
        The rate at which a free agent goes to the last phase. It broadcasts to (days, agents).
    leaving : tensor_like, optional
        For a roster inferred from calls, the odds that a call is followed by a break long enough to
        end the agent's spell, on the scale of `shares`. By default, the frequency in the log.
    factors : tensor_like of shape (10, 5, K + 2), optional
        Factors on the shares, on `leaving` and on `wander`, by the callers waiting (none, if the
        agent takes none of them) and the agents on duty when a call ends. Their levels begin at
        `QUEUE_LEVELS` and `CREW_LEVELS`.
    roster : Roster, optional
        By default, `Roster.from_log`.
    takes : array_like of bool, optional
        Who takes which types, broadcast to (days, agents, types). By default, as the log shows.
    observed : QueueLog

    Examples
    --------
    >>> log = QueueLog([1, 2, 9], [1, 5, 9], [4, 7, 12], server="Ada", window=(0, 15))
    >>> with pm.Model() as model:
    ...     rates = pm.Gamma("rates", 2, [1, 10])
    ...     free = AgentAvailability(
    ...         "free", [0.9, 0.1], rates, roster=Roster(0, 15, agent="Ada"), observed=log
    ...     )
    >>> model.named_vars_to_dims["free"]
    ('free_window',)
    """

    rv_op = AgentAvailabilityRV()
    QUEUE_LEVELS, CREW_LEVELS = levels.QUEUE_LEVELS, levels.STAFFING_LEVELS

    def __new__(cls, name: str, *args: TensorLike, dims: str | None = None, **kwargs: Any) -> Any:
        return register(name, cls.dist(*args, **kwargs), dims)

    @classmethod
    def dist(
        cls,
        shares: TensorLike,
        rates: TensorLike,
        wander: TensorLike = 0,
        *,
        leaving: TensorLike | None = None,
        factors: TensorLike = 1,
        roster: Roster | None = None,
        takes: ArrayLike | None = None,
        observed: QueueLog,
    ) -> TensorVariable:
        prepared = filter_inputs(observed, roster, takes)
        duty, rows = prepared.duty, prepared.takes.shape[:2]
        phase_rates = pt.atleast_1d(as_tensor("rates", rates, checks.rates, positive=True))
        if phase_rates.ndim != 1 or not 1 <= (phases := current_shape(phase_rates)[0]) <= PHASES:
            raise ValueError(
                f"rates has shape {current_shape(phase_rates)}, but needs 1 to 3 phases."
            )
        weights = _broadcast("shares", shares, (*rows, phases), "days, agents, phases")
        if (known := known_value(shares)) is not None:
            total = np.asarray(np.atleast_1d(known).sum(axis=-1))
            checks.require("The sum of shares", total, total > 0, "above 0")
        if leaving is None:
            breaks = int(ends_in_break(duty).sum())
            short = max(int(np.sum(duty.shift >= 0)) - len(duty.shifts.start), 1)
            leaving = weights.sum(axis=-1) * (breaks / short)
        others = [
            _broadcast(name, value, rows, "days, agents")[..., None]
            for name, value in {"leaving": leaving, "wander": wander}.items()
        ]
        by_level = _broadcast("factors", factors, (*_LEVELS, phases + 2), "queue, agents, K + 2")
        by_agent = pt.concatenate([weights, *others], axis=-1)
        if unused := PHASES - phases:
            by_agent, by_level = (
                pt.concatenate([np.zeros((*shape, unused)), table], axis=-1)
                for table, shape in ((by_agent, rows), (by_level, _LEVELS))
            )
            # An unused phase may have any rate that can never equal the last one plus `wander`.
            phase_rates = pt.concatenate([np.full(unused, 0.5) * phase_rates[-1], phase_rates])
        return availability_of(prepared, by_agent, by_level, phase_rates[None])


def availability_of(
    prepared: FilterInputs,
    by_agent: TensorVariable,
    factors: TensorVariable,
    rates: TensorVariable,
) -> TensorVariable:
    """The random variable. `by_agent` and `factors` end in an axis of phases, leaving, wander.

    `rates` has a row for each staffing level, or one for all.
    """
    lengths, steps, bounds = prepared.steps
    arrays = lengths / prepared.duty.scale, steps, bounds
    tables = [pytensor.shared(array, borrow=True) for array in arrays]
    tables[1].tag.prepared = prepared
    flat = (table.reshape((-1, PHASES + 2)) for table in (by_agent, factors))
    return AgentAvailability.rv_op.draw(*flat, rates, *tables)


def register(name: str, variable: TensorVariable, dims: str | None = None) -> TensorVariable:
    """Add the variable to the current model, as observed."""
    model, counts = pm.modelcontext(None), steps_of(variable).tag.prepared.waiting_counts
    if dims is None:
        model.add_coord(dims := f"{model.name_for(name)}_window", range(len(counts)))
    names = (dims,) if isinstance(dims, str) else tuple(dims)
    return model.register_rv(variable, name, observed=counts, dims=names)


def _broadcast(name: str, value: TensorLike, shape: tuple[int, ...], axes: str) -> TensorVariable:
    tensor = as_tensor(name, value, checks.rates)
    found = current_shape(tensor)
    _require_shape(name, found, shape, axes)
    return pt.broadcast_to(pt.specify_shape(tensor, found), shape)


def _require_shape(name: str, found: tuple[int, ...], shape: tuple[int, ...], axes: str) -> None:
    pairs = zip(found[::-1], shape[::-1], strict=False)
    if len(found) > len(shape) or any(given not in (1, wanted) for given, wanted in pairs):
        raise ValueError(f"{name} has shape {found}, but must broadcast to ({axes}) = {shape}.")
