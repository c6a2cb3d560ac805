"""The posterior predictive checks of `models.priority`."""

from collections.abc import Sequence

import numpy as np

from pymc_queues.arguments.aliases import Label
from pymc_queues.families.common.checks import PredictiveCheck, queue_check, rank_row
from pymc_queues.logs.labels import printable
from pymc_queues.logs.queue_log import QueueLog

_MIN_SERVED = 20  # customers served, for a class to be checked by itself
_MESSAGES = {"abandonment": ("Customers abandon, and the model has none who do.", None)}


def check(log: QueueLog, groups: Sequence[Label], replicates: list[QueueLog]) -> PredictiveCheck:
    rows = {}
    for group in groups:
        if np.isfinite(log.end - log.start)[log.group == group].sum() < _MIN_SERVED:
            continue
        waits, variation = np.transpose([_class_statistics(x, group) for x in (log, *replicates)])
        name = printable(group)
        rows[f"{name} waits"] = rank_row(
            waits,
            f"Class {name} waits longer than the model predicts. Check order=, preemptive= and "
            "the number of servers.",
            f"Class {name} waits less than the model predicts. Check order=, preemptive= and the "
            "number of servers.",
        )
        rows[f"{name} service times"] = rank_row(
            variation,
            f"The service times of class {name} vary more than exponential ones, so the model "
            "understates the waits.",
            f"The service times of class {name} vary less than exponential ones, so the model "
            "overstates the waits.",
        )
    return queue_check(log, replicates, rows, {}, _MESSAGES)


def _class_statistics(log: QueueLog, group: Label) -> tuple[float, float]:
    """The mean wait, and the coefficient of variation of the time from start to end.

    Under preemption that time includes interruptions, in the log and in its replicates alike.
    """
    served = (log.group == group) & log.arrived_in_window & np.isfinite(log.end - log.start)
    waits, stays = (log.start - log.arrival)[served], (log.end - log.start)[served]
    return (waits.mean(), stays.std() / stays.mean()) if stays.any() else (0.0, 0.0)
