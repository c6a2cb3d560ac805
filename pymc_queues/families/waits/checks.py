"""The posterior predictive checks of `models.waits`, and a log's measures by class and hour."""

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats, Labels
from pymc_queues.families.common import checks
from pymc_queues.families.common.checks import PredictiveCheck
from pymc_queues.families.waits.customers import customers_of
from pymc_queues.families.waits.history import hours_of
from pymc_queues.logs.clock import SECONDS
from pymc_queues.logs.labels import printable
from pymc_queues.logs.queue_log import QueueLog

MEASURES = ["customers", "mean_wait", "p_abandon", "within_target"]
_LEAST_SERVED = 20  # for a class to be checked by itself
_MESSAGES: checks.Messages = {
    "arrivals": (
        "Arrivals vary more from week to week than the model has them, as it has no trend. That "
        "matters to replicates and what-ifs, and little to one customer's wait.",
        None,
    ),
    "waits": (
        "Customers wait longer than in the replicates. Fit a shorter, more recent log.",
        "Customers wait less than in the replicates. Fit a shorter, more recent log.",
    ),
    "abandonment": (
        "More customers leave unseen than in the replicates.",
        "Fewer customers leave unseen than in the replicates.",
    ),
}


def measures(log: QueueLog, classes: Labels, targets: Floats, by_hour: bool = False) -> Floats:
    """MEASURES by class, or by hour of arrival. The mean wait is of those who were served.

    `targets` has a time for each class, or NaN. One who left unseen has missed it.
    """
    customers, scale = customers_of(log, classes), SECONDS[log.time_unit or "s"]
    own = log.arrived_in_window & (customers.served | customers.ended)
    row, size, wait = customers.group, len(classes), customers.wait / scale
    if by_hour:
        hours = hours_of(log.origin, log.time_unit is not None, customers.arrival.max(initial=0))
        row, size = hours.of_week[(customers.arrival / hours.length).astype(int).clip(0)] % 24, 24
    target, served = targets[customers.group], customers.served
    values = (
        np.ones(len(log)),
        served,
        wait * served,
        ~np.isnan(target),
        served & (wait <= target * (1 + 1e-9)),
    )
    count, seen, waited, targeted, in_time = (np.bincount(row[own], x[own], size) for x in values)
    with np.errstate(invalid="ignore"):
        return np.c_[count, waited / seen, 1 - seen / count, in_time / targeted]


def beside_the_log(
    log: QueueLog, drawn: Floats, classes: Labels, targets: Floats, by_hour: bool = False
) -> pd.DataFrame:
    """The mean and the 90% band of the `drawn` measures, and the log's own."""
    index = pd.Index(range(24), name="hour") if by_hour else pd.Index(list(classes), name="group")
    columns, own = dict[str, Floats](), measures(log, classes, targets, by_hour)
    for name, values, seen in zip(MEASURES, np.moveaxis(drawn, 2, 0), own.T, strict=True):
        low, high = pd.DataFrame(values).quantile([0.05, 0.95]).to_numpy()
        mean = pd.DataFrame(values).mean().to_numpy()
        columns |= {name: mean, f"{name}_low": low, f"{name}_high": high, f"{name}_in_log": seen}
    return pd.DataFrame(columns, index)


def check(log: QueueLog, classes: Labels, replicates: list[QueueLog]) -> PredictiveCheck:
    none, rows = np.full(len(classes), np.nan), {}
    by_class, by_hour = (
        np.array([measures(x, classes, none, hourly) for x in (log, *replicates)])
        for hourly in (False, True)
    )
    for label, own in zip(classes, by_class.swapaxes(0, 1), strict=True):
        if (
            len(classes) > 1
            and own[0, 0] * (1 - own[0, 2]) >= _LEAST_SERVED
            and not np.isnan(own[:, 1]).any()
        ):
            text = f"Class {printable(label)} waits {{}} than in the replicates."
            longer, less = (text.replace("{}", word) for word in ("longer", "less"))
            rows[f"{printable(label)} waits"] = checks.rank_row(own[:, 1], longer, less)
    hourly = {"waits by hour": checks.discrepancy(by_hour[..., 1])}
    text = "The waits rise and fall through the day otherwise than in the replicates."
    rows |= checks.rank_rows(hourly, {"waits by hour": (text, None)})
    return checks.queue_check(log, replicates, rows, {}, _MESSAGES)
