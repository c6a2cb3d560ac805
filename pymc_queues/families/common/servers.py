"""The staffing of a ready-made model, as one data node that `pm.do` can change."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.raise_op import CheckAndRaise

from pymc_queues.arrays import Integers
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.staffing import observed_staffing, typical_staffing
from pymc_queues.ops.arguments import TensorLike

_FORMAT_1 = ContextVar("format_1", default=False)


@contextmanager
def as_in_format_1() -> Iterator[None]:
    """Build models with fixed staffing, as the fingerprints in folders of format 1 have them."""
    token = _FORMAT_1.set(True)
    try:
        yield
    finally:
        _FORMAT_1.reset(token)


def servers_data(servers: Integers) -> TensorLike:
    """The model's data `servers`. It holds floats, because `pm.set_data` converts integers."""
    if _FORMAT_1.get():
        return servers
    data = pm.Data("servers", np.asarray(servers, float))
    check = CheckAndRaise(ValueError, "servers must be whole numbers of 1 or more.")
    return check(data, pt.all(pt.eq(data, pt.round(data)) & (data >= 1))).astype("int64")


def require_one_per_interval(servers: Integers) -> None:
    """Refuse staffing that is neither one number, nor one for each of the model's intervals."""
    intervals = len(pm.modelcontext(None).coords["interval"])
    if servers.shape not in ((), (1,), (intervals,)):
        raise ValueError(
            f"servers has shape {servers.shape}, but must be one number, or one for each of a "
            f"day's {intervals} intervals."
        )


def servers_of_calls(
    days: QueueLog, given: Integers | None, seasonal: bool
) -> tuple[TensorLike, TensorLike | None]:
    """The staffing for the measures, and that for drawing calls.

    With none given, calls are drawn with the log's own changing staffing, until a what-if sets one.
    """
    usual = np.asarray(typical_staffing(days) if given is None else given)
    if _FORMAT_1.get():
        return usual if seasonal else pm.Data("servers", np.int64(usual)), given
    level = servers_data(usual)
    if given is not None:
        return level, level
    typical, seen = map(pytensor.shared, (usual.astype(float), observed_staffing(days)))
    return level, pt.switch(pt.eq(level, typical), seen, level)
