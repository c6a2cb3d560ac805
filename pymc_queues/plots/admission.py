"""Plots of an admission policy: its thresholds and its expected value."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from pymc_queues.families.common.plotting import axes_or_new, band
from pymc_queues.planning.admission import AdmissionPolicy


def admission_thresholds(policy: AdmissionPolicy, ax: Axes | None = None) -> Axes:
    """The admission threshold in each period: the number present that turns arrivals away."""
    ax = axes_or_new(ax)
    ax.stairs(policy.threshold, fill=True, alpha=0.25)
    ax.stairs(policy.threshold, baseline=None, color="C0")
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="Period", ylabel="Admission threshold (number present)", ylim=(0, None))
    ax.margins(x=0)
    return ax


def admission_values(policy: AdmissionPolicy, ax: Axes | None = None, prob: float = 0.9) -> Axes:
    """The policy's value by the number present at the start, with its band over the draws."""
    ax = axes_or_new(ax)
    present = np.arange(min(len(policy.value), int(policy.threshold.max()) + 6))
    band(ax, present, policy.value_draws[:, present], prob, marker="o")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel="Present at the start", ylabel="Expected total earnings")
    return ax
