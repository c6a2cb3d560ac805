"""What every plot needs: axes, plain labels, and a band over the posterior."""

from collections.abc import Hashable
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MultipleLocator
from numpy.typing import ArrayLike

from pymc_queues.arguments import checks
from pymc_queues.arrays import Floats
from pymc_queues.logs.queue_log import QueueLog

ROUND_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 360, 720, 1440)


def axes_or_new(ax: Axes | None, figsize: tuple[float, float] = (7, 4)) -> Axes:
    """`ax`, or the axes of a new figure."""
    if ax is None:
        _, ax = plt.subplots(figsize=figsize, layout="constrained")
        ax.spines[["top", "right"]].set_visible(False)
    return ax


def plain(label: Hashable) -> str:
    """A user's label, escaped so that Matplotlib neither parses it as mathtext nor hides it."""
    text = str(label).replace("$", r"\$")
    return " " + text if text.startswith("_") else text  # a legend skips these


def interval(draws: ArrayLike, prob: float) -> Floats:
    """The lower end, median and upper end of the central interval over the first axis.

    Each is one of the draws, so infinite draws give no NaN.
    """
    prob = float(checks.probabilities("prob", prob))
    levels = [(1 - prob) / 2, 0.5, (1 + prob) / 2]
    return np.quantile(np.asarray(draws, dtype=float), levels, axis=0, method="inverted_cdf")


def band(
    ax: Axes,
    x: ArrayLike,
    draws: ArrayLike,
    prob: float = 0.9,
    label: Hashable = None,
    step: str | None = None,
    **style: Any,
) -> None:
    """Draw the median of `draws`, shaped (draw, x), and shade their central interval.

    `step` is None, "pre", "mid" or "post"; `style` goes to the line.
    """
    draws = np.atleast_2d(np.asarray(draws, dtype=float))
    lower, median, upper = interval(draws, prob)
    style.setdefault("drawstyle", f"steps-{step}" if step else "default")
    (line,) = ax.plot(x, median, label=None if label is None else plain(label), **style)
    if len(draws) > 1:
        ax.fill_between(x, lower, upper, step=step, color=line.get_color(), alpha=0.25, linewidth=0)


def label_time_axis(ax: Axes, log: QueueLog, span: float) -> None:
    """Show the local clock on the x axis, if the log has one and `span` is about a day or less."""
    if log.day_length is None or span > 2 * log.day_length:
        ax.set_xlabel(f"Time ({log.time_unit})" if log.time_unit else "Time")
        return
    minute = log.day_length / 1440
    step = next(step for step in ROUND_MINUTES if span / (step * minute) <= 12)

    def clock(time: float, position: int) -> str:
        return "{:02d}:{:02d}".format(*divmod(round(log.time_of_day(time).item() / minute), 60))

    ax.xaxis.set_major_locator(MultipleLocator(step * minute))
    ax.xaxis.set_major_formatter(FuncFormatter(clock))
    ax.set_xlabel("Time of day")
