"""The fewest people who meet a target, with a stated confidence."""

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_queues.arguments import checks
from pymc_queues.arguments.counting import Counting, CountingRule
from pymc_queues.arguments.service_levels import as_arguments, rule_suffix
from pymc_queues.display import html_table
from pymc_queues.logs.clock import SECONDS
from pymc_queues.planning.targets import Targets, medians, upper_bound, with_shrinkage
from pymc_queues.planning.uncertain_queue import UncertainQueue
from pymc_queues.posterior.uncertain_arguments import Uncertain

if TYPE_CHECKING:
    from pytensor.tensor import TensorVariable

    from pymc_queues.planning.durations import UncertainDuration

type RateOrDuration = Uncertain | UncertainDuration | TensorVariable


def _is_duration(value: RateOrDuration) -> bool:
    """Whether `value` is a duration. It avoids importing PyMC, which plain rates do not need."""
    return hasattr(value, "_dist") or getattr(value, "owner", None) is not None


def _scalar_or_array(values: np.ndarray) -> Any:
    return values.item() if np.ndim(values) == 0 else values


class Staffing:
    """The result of `staffing`. For one queue its attributes are numbers, for several arrays.

    Attributes
    ----------
    scheduled
        The people to schedule, `shrinkage` included.
    serving
        How many of them must be serving at any time: the queue's number of servers.
    servers, on_duty
        Other names for `scheduled` and `serving`, in that order.
    confidence
        The confidence that was asked for.
    """

    def __init__(self, queue: UncertainQueue, targets: Targets) -> None:
        self._queue, self._targets, self._needed = queue, targets, queue.needed()
        serving = upper_bound(self._needed.T, targets.confidence).reshape(queue.shape)
        if np.isinf(serving).any():
            place = np.argwhere(np.isinf(serving))[0].tolist()
            raise ValueError(
                f"No headcount meets the targets{f' at {place}' if place else ''} with confidence "
                f"{targets.confidence:g}. Relax them, or check that the rates share one time unit."
            )
        self.serving = self.on_duty = _scalar_or_array(serving.astype(np.int64))
        self.scheduled = self.servers = _scalar_or_array(with_shrinkage(serving, targets.shrinkage))
        self.confidence = targets.confidence

    def _headcounts(self, servers: ArrayLike | None) -> Any:
        """The people scheduled, those serving, and the queue of each, broadcast together."""
        people = checks.counts("servers", self.scheduled if servers is None else servers)
        shape = self._targets.shape_with(servers=people.shape, queues=self._queue.shape)
        cells = np.arange(self._queue.cells).reshape(self._queue.shape)
        return (np.broadcast_to(x, shape) for x in (people, self._targets.serving(people), cells))

    def chance(self, servers: ArrayLike | None = None) -> Any:
        """The probability that `servers` people meet every target; by default, those planned."""
        _, serving, cells = self._headcounts(servers)
        return _scalar_or_array((self._needed[cells] <= serving[..., None]).mean(axis=-1))

    def achieved(self, servers: ArrayLike | None = None) -> pd.DataFrame:
        """What `servers` people achieve: the chance of meeting the targets, and median measures.

        There is a row for each headcount given, or for each queue. By default, those planned.
        The columns `scheduled` and `serving` are also there as `servers` and `on_duty`.
        `asa` is there if it has a target, and `counting` unless that is ``"offered"``.
        """
        people, serving, cells = self._headcounts(servers)
        draws = np.arange(self._queue.draws)
        rows = np.broadcast_arrays(cells.reshape(-1, 1), draws, serving.reshape(-1, 1))
        measures = self._queue.achieved(*(row.ravel() for row in rows))
        measures = measures.reshape(-1, len(draws), measures.shape[-1])
        columns = {"queue": cells, "servers": people, "on_duty": serving}
        columns |= {"chance": self.chance(people), **medians(measures, axis=1)}
        columns |= {"scheduled": people, "serving": serving}
        frame = pd.DataFrame({name: np.ravel(column) for name, column in columns.items()})
        frame = frame.assign(**as_arguments(self._targets.counting))
        return frame if self._queue.shape else frame.drop(columns="queue")

    def table(self) -> pd.DataFrame:
        """`achieved` for the headcounts from almost surely too few to almost surely enough."""
        planned = np.reshape(self.serving, (-1, 1))
        finite = np.where(np.isfinite(self._needed), self._needed, planned)
        ends = np.quantile(finite, [0.005, 0.995], axis=1).reshape(2, *self._queue.shape)
        low, high = with_shrinkage(ends, self._targets.shrinkage)
        low = np.maximum(np.minimum(low, self.scheduled) - 2, 0)
        count = (np.maximum(high, self.scheduled) + 3 - low).max()
        frame = self.achieved(np.add.outer(np.arange(count), low))
        keys = [name for name in ("queue", "servers") if name in frame]
        return frame.set_index(keys).sort_index()

    def _repr_html_(self) -> str:
        table = self.achieved().drop(columns=["servers", "on_duty"])
        first = ["scheduled", "serving"]
        table = table[first + [name for name in table if name not in first]]
        return html_table(repr(self), table.set_index("queue") if "queue" in table else table)

    def __repr__(self) -> str:
        rule = rule_suffix(self._targets.counting)
        return f"<Staffing: {self.scheduled} servers at {self.confidence:.0%} confidence{rule}>"


def staffing(
    arrival: RateOrDuration,
    service: RateOrDuration,
    abandon: RateOrDuration = 0,
    service_level: ArrayLike | None = 0.8,
    within: ArrayLike = 20 / 60,
    confidence: float = 0.9,
    *,
    mean_wait: ArrayLike | None = None,
    p_abandon: ArrayLike | None = None,
    occupancy: ArrayLike | None = None,
    shrinkage: ArrayLike = 0,
    holding: Uncertain | None = None,
    jump: Uncertain | None = None,
    patience: RateOrDuration | None = None,
    approximate: bool | Literal["always"] = False,
    precision: float | None = None,
    asa: ArrayLike | None = None,
    counting: CountingRule = "offered",
    short_abandon: float | None = None,
) -> Staffing:
    """The fewest servers that meet every target in the steady state, with the stated confidence.

    Rates are numbers, or posterior arrays whose `chain` and `draw` are uncertainty. Their other
    axes are separate queues, such as the intervals of a day, and broadcast with the targets.

    Parameters
    ----------
    arrival, service, abandon
        The rates. With `abandon` at 0 the queue is Erlang C, otherwise Erlang A. Each may
        also be a duration, as for `metrics.GGc`: a ``.dist``, or an `UncertainDuration`.
    service_level, within
        The least share of all arrivals to serve within that time, or None for no such target.
        The default is 20 seconds if the rates are per minute.
    confidence
        The least posterior probability that all the targets are met.
    mean_wait, p_abandon, occupancy
        The most that each may be.
    shrinkage
        The share of the time that people are away, on breaks or other work.
    holding, jump
        As for `metrics.ModulatedErlangA`. With `holding` the queue is modulated, and the last
        axis of each rate is the state. If service or patience is then a distribution other than
        the exponential, only the arrivals depend on the state. That queue has no exact solution,
        so it is simulated, with a warning.
    patience
        Another name for `abandon`, as in `metrics.GGc`.
    approximate, precision
        As for `metrics.GGc`. A simulation uses at most 200 of the draws.
    asa
        The longest average speed of answer: the mean wait of the answered calls alone.
    counting : {"offered", "answered", "without-short", "abandons-in-time"}
        The calls that the service level counts. By default it is a share of all arrivals.
    short_abandon
        For ``"without-short"``, the wait within which an abandonment is left out. The default is
        5 seconds if the rates are per minute.

    Examples
    --------
    >>> plan = staffing(arrival=100 / 30, service=1 / 3, shrinkage=0.3)
    >>> plan.serving, plan.scheduled
    (14, 20)
    """
    if jump is not None and holding is None:
        raise ValueError("jump describes a modulated queue, so give holding too.")
    bounds = {"mean_wait": mean_wait, "p_abandon": p_abandon, "occupancy": occupancy, "asa": asa}
    rule = Counting.checked(counting, short_abandon, SECONDS["min"])
    targets = Targets.checked(
        within, confidence, shrinkage, rule, service_level=service_level, **bounds
    )
    optional = {name: x for name, x in (("holding", holding), ("jump", jump)) if x is not None}
    abandon = checks.one_patience(abandon, patience)
    if any(map(_is_duration, (arrival, service, abandon))):
        from pymc_queues.planning.ggc import queue_of_durations

        durations = {"arrival": arrival, "service": service, "patience": abandon}
        general = queue_of_durations(targets, approximate, precision, optional, **durations)
        return Staffing(general, targets)
    queue = UncertainQueue(targets, arrival=arrival, service=service, abandon=abandon, **optional)
    return Staffing(queue, targets)
