"""A table of each measure for each type of call."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from pymc_queues.arguments.counting import Counting
from pymc_queues.arguments.service_levels import as_arguments
from pymc_queues.arrays import Floats
from pymc_queues.logs.measures import MEASURES, measures_of
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.workforce.duty import ANY_TYPE, OTHER_TYPES, codes_in, names_in


def type_table(
    logs: Sequence[QueueLog],
    observed: QueueLog | None,
    within: float,
    prob: float = 0.9,
    counting: Counting = Counting(),
) -> pd.DataFrame:
    """See `pq.by_type`. Calls with no type are `OTHER_TYPES`."""
    every = [*logs, *([] if observed is None else [observed])]
    names = sorted({name for log in every for name in names_in(log.group)} - {OTHER_TYPES})
    values = np.array([_measures(log, names, within, counting) for log in every])
    calls = values[:, 1:, 0].sum(axis=0) * bool(names)
    rows = np.r_[0, 1 + np.argsort(-calls, kind="stable")[: np.count_nonzero(calls)]]
    types, values = np.array([ANY_TYPE, *names, OTHER_TYPES])[rows], values[:, rows]
    table = pd.DataFrame(
        interval_columns(values[: len(logs)].reshape(len(logs), -1), prob),
        pd.MultiIndex.from_product([types, ("calls", *MEASURES)], names=["type", "measure"]),
    )
    seen = {} if observed is None else {"seen": values[-1].ravel()}
    return table.assign(**seen, **as_arguments(counting))


def interval_columns(drawn: Floats, prob: float) -> dict[str, Floats]:
    """The median and a central interval over the first axis, without draws that have no calls."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        quantiles = np.nanquantile(drawn, 0.5 + np.array([0, -0.5, 0.5]) * prob, axis=0)
    return dict(zip(("predicted", "lower", "upper"), quantiles, strict=True))


def _measures(log: QueueLog, names: list[str], within: float, counting: Counting) -> Floats:
    """The calls and MEASURES, in a row for all calls, for each of `names`, and for the rest."""
    kind, size = codes_in(log.group, names, len(log)) % (len(names) + 1), len(names) + 1
    counts = np.bincount(kind[log.arrived_in_window], minlength=size)
    overall = measures_of(log, 0 * kind, 1, within, counting)
    measures = np.r_[overall, measures_of(log, kind, size, within, counting)]
    return np.c_[np.r_[counts.sum(), counts], measures]
