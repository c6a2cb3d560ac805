"""Checks of observed durations, and the clock step with which a log was recorded."""

import numpy as np
from numpy.typing import ArrayLike

from pymc_queues.arguments import checks
from pymc_queues.arrays import Floats, Mask
from pymc_queues.logs.queue_log import QueueLog

_ROUNDED = (
    "If times were rounded, pass the clock's step as resolution= "
    "(1 for whole seconds in a log of seconds); otherwise remove them."
)
_UNFINISHED = "Remove them; for services that had not ended, use pm.Censored."


def check_durations(name: str, value: ArrayLike, allow_zero: bool | Mask = False) -> Floats:
    """`value` as an array of floats, or an error that counts the bad ones and shows the first."""
    if isinstance(value, np.ma.MaskedArray):
        value = np.ma.filled(value.astype(float), np.nan)
    kind = np.asarray(value).dtype.kind if not isinstance(value, list | tuple) else "f"
    if kind in "mM":
        raise ValueError(
            f'{name} must be plain numbers. Divide by a unit first, such as pd.Timedelta("1min").'
        )
    if hasattr(value, "to_numpy") and hasattr(value, "isna"):
        value = value.to_numpy(na_value=np.nan, dtype=object if kind == "O" else float)
    values = checks.numbers(name, value)
    faults = (
        ("missing", np.isnan(values), _UNFINISHED),
        ("infinite", np.isinf(values), _UNFINISHED),
        ("negative", np.isfinite(values) & (values < 0), "Check that each is an end less a start."),
        ("zero", (values == 0) & ~np.asarray(allow_zero), _ROUNDED),
    )
    messages = []
    for fault, found, advice in faults:
        if count := int(found.sum()):
            place = tuple(int(i) for i in np.argwhere(np.atleast_1d(found))[0])
            messages.append(
                f"{count} of the {values.size} values of {name} {'is' if count == 1 else 'are'} "
                f"{fault}; the first is {np.atleast_1d(values)[place]:g}, at index "
                f"{', '.join(map(str, place))}. {advice}"
            )
    if messages:
        raise ValueError(" ".join(messages))
    return values


def clock_step(log: QueueLog) -> float | None:
    """The resolution to which the log's times were rounded, or None if they were not rounded."""
    times = np.concatenate([log.arrival, log.start, log.end])
    times = np.unique(times[np.isfinite(times)])
    gaps = np.diff(times)
    gaps = gaps[gaps > 8 * np.spacing(abs(times).max(initial=1.0))]
    if len(gaps) < 20:  # so few could share a step by chance
        return None
    # The smallest gap may be a few steps long. Long gaps would magnify its rounding error.
    gaps = np.sort(gaps)[: max(20, len(gaps) // 2)]
    for step in gaps[0] / np.arange(1, 11):
        if np.allclose(gaps / step, np.rint(gaps / step), rtol=0, atol=1e-3):
            return float(step)
    return None
