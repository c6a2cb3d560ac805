"""The wait of a customer who arrives now."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_queues.arguments import checks
from pymc_queues.arrays import Integers
from pymc_queues.display import html_table
from pymc_queues.families.priority.misfit import ADVICE, warn_of_other_waits
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.messages import MisfitWarning, warn
from pymc_queues.planning.tagged_customer import TaggedCustomer
from pymc_queues.posterior.uncertain_arguments import Uncertain, with_draws


class WaitPrediction:
    """The distribution of the time until service first starts, mixed over any draws.

    Results have the leading axes of the arguments, then those of `t` or `q`.
    """

    def __init__(self, customers: list[TaggedCustomer], shape: tuple[int, ...]) -> None:
        self._customers, self._shape = customers, shape

    @cached_property
    def mean(self) -> Any:
        """Infinite for one who waits if, in any draw, the higher classes overload the servers."""
        return self._shaped([customer.mean() for customer in self._customers], ())

    def cdf(self, t: ArrayLike) -> Any:
        """The probability that service starts within `t`."""
        times = checks.numbers("t", t)
        checks.require("t", times, ~np.isnan(times), "a time")
        shares = [customer.cdf(times.ravel()) for customer in self._customers]
        return self._shaped(np.clip(shares, 0, 1), times.shape)

    def quantile(self, q: ArrayLike) -> Any:
        """The least time within which service starts with probability `q`; inf if none is."""
        shares = checks.probabilities("q", q)
        descending = np.argsort(-shares.ravel())  # the others reuse the largest's computation
        times = np.empty((len(self._customers), shares.size))
        for row, customer in zip(times, self._customers, strict=True):
            row[descending] = [customer.quantile(share) for share in shares.ravel()[descending]]
        return self._shaped(times, shares.shape)

    def _shaped(self, values: ArrayLike, shape: tuple[int, ...]) -> Any:
        return np.reshape(values, self._shape + shape)[()]

    def _repr_html_(self) -> str:
        quantiles = self.quantile([0.05, 0.5, 0.95]).reshape(-1, 3)
        table = pd.DataFrame(quantiles, columns=["5%", "median", "95%"])
        return html_table("The wait until service starts", table.assign(mean=np.ravel(self.mean)))

    def __repr__(self) -> str:
        return f"<WaitPrediction of shape {self._shape}: mean, cdf(t), quantile(q)>"


def predict_wait(
    arrival: Uncertain,
    service: Uncertain,
    servers: ArrayLike,
    present: ArrayLike,
    group: ArrayLike | None = None,
    preemptive: bool = True,
    *,
    serving: ArrayLike | None = None,
    log: QueueLog | None = None,
) -> WaitPrediction:
    """How long a customer who arrives now will wait, given who is present.

    Parameters
    ----------
    arrival, service : array_like or xarray.DataArray, shape (..., K)
        Each class's rates, from the highest priority down; plain numbers for a single class.
        The `chain` and `draw` of a posterior are mixed over.
    servers : int or array_like, shape (...)
    present : array_like of int, shape (..., K)
        How many of each class are waiting or in service, without the new customer.
    group : int or array_like, shape (...)
        The new customer's class, counted from 0. A single class needs none.
    preemptive : bool
        Whether an arrival takes the server of a lower class.
    serving : array_like of int, shape (..., K), optional
        Without preemption, how many of `present` are in service. By default the highest are.
        These may be any numbers that a log shows. If more are in service than there are `servers`,
        or fewer while someone waits, they are taken to be the servers, with a warning.
    log : QueueLog, optional
        That from which the rates came. It warns if the log's waits are far from this queue's.

    Examples
    --------
    >>> wait = predict_wait([0.5, 1], [1, 2], servers=2, present=[1, 3], group=1)
    >>> print(f"{wait.mean:.2f} {wait.cdf(1):.2f} {wait.quantile(0.9):.2f}")
    1.22 0.53 2.39
    """
    if not isinstance(preemptive, bool | np.bool_):
        raise ValueError(f"preemptive is {preemptive!r}, but must be True or False.")
    draws = with_draws(arrival=arrival, service=service)
    for name, values in draws.items():
        checks.rates(name, values[0] if len(values) == 1 else values, positive=name == "service")
    present = np.atleast_1d(checks.counts("present", present))
    classes = present.shape[-1]
    for name, values in draws.items():
        allowed = (classes, 1) if name == "service" else (classes,)
        if values.ndim > 1 and values.shape[-1] not in allowed:
            raise ValueError(
                f"present counts {classes} classes, but {name} has {values.shape[-1]}. "
                "Give each a last axis with one value for each class."
            )
    if group is None and classes > 1:
        raise ValueError(
            f"There are {classes} classes, so group must say which the customer is of."
        )
    groups = checks.counts("group", 0 if group is None else group)
    checks.require("group", groups, groups < classes, f"below {classes}: classes count from 0")
    staff = checks.counts("servers", servers, minimum=1)

    # Each array gets the axes (..., draw, class).
    arrays: dict[str, Any] = {
        name: np.moveaxis(x if x.ndim > 1 else x[:, None], 0, -2) for name, x in draws.items()
    }
    arrays |= {"present": present[..., None, :], "servers": staff[..., None, None]}
    arrays |= {"group": groups[..., None, None]}
    if serving is not None:
        if preemptive:
            raise ValueError("Under preemption the highest classes are served: leave out serving.")
        arrays["serving"] = np.atleast_1d(checks.counts("serving", serving))[..., None, :]
    try:
        full = dict(zip(arrays, np.broadcast_arrays(*arrays.values()), strict=True))
    except ValueError:
        found = ", ".join(f"{name} {x.shape[:-2] + x.shape[-1:]}" for name, x in arrays.items())
        raise ValueError(f"Shapes disagree, with the classes last: {found}.") from None
    if log is not None:
        warn_of_other_waits(log, int(staff.max()))
    if serving is not None:
        full["servers"] = _servers_at_work(full["servers"], full["present"], full["serving"])
    shape, customers = full["present"].shape[:-2], []
    for index in np.ndindex(shape):
        own = {name: values[index] for name, values in full.items()}
        count, here = int(own["servers"][0, 0]), own["present"][0]
        in_service = None if preemptive else _in_service(here, count, own.get("serving"))
        rates, rank = (own["arrival"], own["service"]), int(own["group"][0, 0])
        customers.append(TaggedCustomer(*rates, count, here, in_service, rank))
    return WaitPrediction(customers, shape)


def _in_service(present: Integers, servers: int, serving: Integers | None) -> Integers:
    if serving is None:
        return np.diff(np.minimum(present.cumsum(), servers), prepend=0)
    return serving[0] if serving.any() or not present.any() else _in_service(present, servers, None)


def _servers_at_work(servers: Integers, present: Integers, serving: Integers) -> Integers:
    """No server is idle while a customer waits."""
    if (excess := (serving > present).any(axis=-1)).any():
        raise ValueError(
            f"serving is {serving[excess][0].tolist()}, but must count some of those present, "
            f"{present[excess][0].tolist()}."
        )
    busy, total = (x.sum(axis=-1, keepdims=True) for x in (serving, present))
    if (differs := busy != np.minimum(servers, total)).any():
        warn(
            f"For {differs[..., 0, 0].mean():.0%} of these customers, more are in service than "
            "there are servers, or someone waits while fewer are. Those in service are then taken "
            f"to be the servers, so do not rely on these waits. {ADVICE}",
            MisfitWarning,
        )
    return np.where(differs, busy.clip(1), servers)
