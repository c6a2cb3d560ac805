"""Forecasts, and replicated logs beside the real one."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes

from pymc_queues.arguments import limits
from pymc_queues.arguments.aliases import Duration
from pymc_queues.families.common.checks import PredictiveCheck
from pymc_queues.families.common.plotting import axes_or_new, band, interval, label_time_axis, plain
from pymc_queues.families.common.seasons import interval_length
from pymc_queues.logs.measures import arrivals_by_interval, finished_waits
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.plots.service import service_by_hour

_MOST_DAY_LABELS = 12
_OBSERVED_STYLE = {"color": "black", "label": "log"}


def fan_chart(
    logs: Sequence[QueueLog],
    observed: QueueLog | None = None,
    every: Duration | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The arrivals by interval in forecast or replicated logs: the median, 50% and 90% bands.

    Parameters
    ----------
    logs : list of QueueLog
        From `forecast` or `replicate`. Their windows are set side by side.
    observed : QueueLog, optional
        What happened in the same windows.
    every : str or float, optional
        The length of an interval, such as "30min". By default 30 minutes if the windows last
        from 5 to 25 hours, and else 1/34 of a window.
    ax : matplotlib.axes.Axes, optional
    """
    ax, first = axes_or_new(ax, figsize=(10, 4)), logs[0]
    windows, span = len(first.windows), float(np.median(np.diff(first.windows)))
    if observed is not None and len(observed.windows) != windows:
        raise ValueError(f"observed has {len(observed.windows)} windows, and the logs {windows}.")
    if every is None:
        daily = first.day_length is not None and 5 <= 24 * span / first.day_length <= 25
        every = "30min" if daily else float(f"{span / 34:.2g}")
    lengths = np.diff(first.windows)[:, 0]
    parts = np.round(lengths / interval_length("every", every, first.time_unit))
    if parts.max() > (most := 10 * limits.INTERVALS):
        raise ValueError(
            f"every is {every!r}, which cuts a window into over {most:,} intervals, the limit. "
            "Give a longer one."
        )
    parts = parts.astype(int).clip(1)
    lefts = first.windows[0, 0] + np.r_[0, np.cumsum(lengths + 0.04 * span)[:-1]]
    edges = list(map(np.linspace, lefts, lefts + lengths, parts + 1))
    counts = {n: np.array([arrivals_by_interval(log, n) for log in logs]) for n in set(parts)}
    for window, own in enumerate(edges):
        for prob in (0.9, 0.5):
            lower, median, upper = interval(counts[parts[window]][:, window], prob)
            label = None if window else f"{prob:.0%}"
            shade = {"color": "C0", "alpha": 1 - 0.85 * prob, "label": label}
            ax.stairs(upper, own, baseline=lower, fill=True, linewidth=0, **shade)
        ax.stairs(median, own, baseline=None, color="navy", label=None if window else "median")
    if observed is not None:
        seen = {n: arrivals_by_interval(observed, n) for n in set(parts)}
        middles = np.concatenate([(own[1:] + own[:-1]) / 2 for own in edges])
        heights = np.concatenate([seen[n][window] for window, n in enumerate(parts)])
        ax.plot(middles, heights, ".", markersize=4, **_OBSERVED_STYLE)
    if windows == 1:
        label_time_axis(ax, first, span)
    else:
        names = range(windows) if first.dates is None else first.dates.strftime("%a\n%d %b")
        shown = slice(None, None, -(-windows // _MOST_DAY_LABELS))
        ax.set_xticks((lefts + lengths / 2)[shown], list(map(str, names))[shown])
    ax.set(ylabel=f"Arrivals per {every}", ylim=(0, 1.15 * ax.get_ylim()[1]))
    ax.margins(x=0.01)
    ax.legend(loc="upper right", ncols=4, frameon=False)
    return ax


def wait_check(result: PredictiveCheck, ax: Axes | None = None) -> Axes:
    """The share of callers who wait longer than each time, in the log and in its replicates."""
    ax = axes_or_new(ax)
    waits = [finished_waits(log)[0] for log in (result.log, *result.replicates)]
    times = np.linspace(0, np.quantile(np.concatenate(waits), 0.99) or 1.0, 100)
    longer = [1 - np.searchsorted(np.sort(w), times, "right") / max(len(w), 1) for w in waits]
    band(ax, times, longer[1:], label="model, 90%")
    ax.plot(times, longer[0], **_OBSERVED_STYLE)
    unit = f" ({result.log.time_unit})" if result.log.time_unit else ""
    ax.set(xlabel=f"Wait{unit}", ylabel="Share who wait longer", ylim=(0, None))
    ax.legend(frameon=False)
    return ax


def abandonment_check(result: PredictiveCheck, ax: Axes | None = None) -> Axes:
    """The share of callers who abandon, in the log and in its replicates."""
    ax = axes_or_new(ax)
    served = [finished_waits(log)[1] for log in (result.log, *result.replicates)]
    shares = [100 * (~flags).sum() / max(len(flags), 1) for flags in served]
    ax.hist(shares[1:], 25, alpha=0.5, label="model")
    ax.axvline(shares[0], **_OBSERVED_STYLE)
    ax.set(xlabel="Callers who abandon (%)", yticks=[])
    ax.legend(frameon=False)
    return ax


def residual_check(result: PredictiveCheck, ax: Axes | None = None) -> Axes:
    """How far the rescaled gaps' distribution lies from the exponential, for each kind of event.

    A curve that leaves the dashed lines fails at the 1% level.
    """
    if not result.residuals:
        raise ValueError("The check of this model has no residuals. Use plots.checks.")
    ax = axes_or_new(ax)
    levels = np.linspace(0, 1, 101)
    for kind, draws in result.residuals.items():
        size = len(draws[0])
        seen = [np.searchsorted(np.sort(-np.expm1(-gaps)), levels) / size for gaps in draws]
        band(ax, levels, np.sqrt(size) * (seen - levels), label=kind)
    for limit in (-1.63, 1.63):  # the 1% point of Kolmogorov's distribution
        ax.axhline(limit, color="black", linestyle="--", linewidth=1)
    ax.set(xlabel="Quantile of the rescaled gap", ylabel="Excess of gaps below it, scaled")
    ax.legend(frameon=False)
    return ax


def _check_summary(result: PredictiveCheck, ax: Axes | None) -> Axes:
    """The log's statistic against the middle 90% of the model's, which runs from −1 to 1."""
    table = result.table
    ax = axes_or_new(ax, (7, 1 + 0.35 * len(table)))
    observed, lower, upper = table["observed"], table["lower"], table["upper"]
    half_width = ((upper - lower) / 2).clip(lower=1e-12)
    places = ((observed - (upper + lower) / 2) / half_width).clip(-6, 6)
    ax.axvspan(-1, 1, alpha=0.25, linewidth=0)
    ax.scatter(places, range(len(table)), color=np.where(table["passed"], "black", "C3"))
    ax.set_yticks(range(len(table)), map(plain, table.index))
    ax.set_xticks([-4, 0, 4], ["lower in the log", "model, 90%", "higher in the log"])
    ax.set(xlim=(-6.3, 6.3), ylim=(len(table) - 0.5, -0.5))
    return ax


def checks(
    result: PredictiveCheck, ax: Sequence[Axes] | np.ndarray | None = None
) -> Sequence[Axes] | np.ndarray:
    """All of `check` in one figure. `ax` is returned: four axes for a `QueueLog`, or else one."""
    if not isinstance(result.log, QueueLog):
        return [_check_summary(result, None if ax is None else np.ravel(ax)[0])]
    if ax is None:
        figure = plt.figure(figsize=(11, 7), layout="constrained")
        ax = np.array(list(figure.subplot_mosaic("aaa;bcd").values()))
    arrivals, waits, abandonment, residuals = np.ravel(ax)
    fan_chart(result.replicates, result.log, ax=arrivals)
    if by_hour := "service level" in result.table.index:
        service_by_hour(result.replicates, result.log, ax=residuals)
    elif result.residuals:
        residual_check(result, residuals)
    if "waits" in result.table.index:
        wait_check(result, waits)
        abandonment_check(result, abandonment)
    names = "arrivals", "waits", "abandonment", "hours" if by_hour else "residuals"
    for axes, name in zip(np.ravel(ax), names, strict=True):
        passed = result.table["passed"][result.table.index.str.endswith(name)]
        axes.set_visible(len(passed) > 0)
        axes.set_title(f"{name.capitalize()}: {'pass' if passed.all() else 'fail'}", loc="left")
    return ax
