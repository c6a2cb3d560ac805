"""Abandonment, service level and mean wait: by day in a backtest, and by hour."""

from collections.abc import Sequence

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from pymc_queues.arguments.counting import CountingRule
from pymc_queues.arrays import Floats, Labels
from pymc_queues.families.common.plotting import axes_or_new, band
from pymc_queues.logs.clock import SECONDS, in_seconds
from pymc_queues.logs.measures import MEASURES, counting_in, measures_of, usual_within
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.workforce.duty import ANY_TYPE
from pymc_queues.logs.workforce.half_hours import hour_of_day

_MOST_DATE_LABELS = 12


def _label_and_scale(
    measure: str, time_unit: str | None, within: float, counting: str
) -> tuple[str, float]:
    seconds, unit = (SECONDS[time_unit], " s") if time_unit else (1.0, "")
    rule = "" if counting == "offered" else f',\ncounting "{counting}"'
    return {
        "p_abandon": ("Abandoned (%)", 100.0),
        "service_level": (f"Answered in {within * seconds:.3g}{unit} (%){rule}", 100.0),
        "mean_wait": ("Mean wait (s)" if time_unit else "Mean wait", seconds),
    }[measure]


_RIVALS = {
    "erlang_a": ("v", "Erlang A"),
    "erlang_a_tuned": ("x", "with shrinkage"),
    "planners_rule": ("x", "planner's rule"),
}


def backtest(table: pd.DataFrame, ax: Sequence[Axes] | None = None) -> Labels:
    """Each day of a backtest: the observed value, the model's interval and its rivals' values.

    Parameters
    ----------
    table : pandas.DataFrame
        From `pymc_queues.backtest`.
    ax : three matplotlib.axes.Axes, optional
        They are returned. A backtest of counts has one.
    """
    measures = ("calls",) if "planners_rule" in table else MEASURES
    if ax is None:
        size = 11, 0.8 + 2.4 * len(measures)
        options = {"sharex": True, "squeeze": False, "figsize": size, "layout": "constrained"}
        ax = plt.subplots(len(measures), **options)[1][:, 0]
    unit = table.attrs.get("time_unit", "s")
    within = table.attrs.get("within", 20 / SECONDS[unit])
    counting = table["counting"].iloc[0] if "counting" in table else "offered"
    for axes, measure in zip(ax, measures, strict=True):
        rows = table[(table["measure"] == measure) & (table.get("type", ANY_TYPE) == ANY_TYPE)]
        label, scale = (
            ("Calls", 1)
            if measure == "calls"
            else _label_and_scale(measure, unit, within, counting)
        )
        x, names = np.arange(len(rows)), ("seen", "predicted", "lower", "upper")
        seen, median, lower, upper = (scale * rows[name].to_numpy() for name in names)
        name = f"model, {table.attrs.get('prob', 0.9):.0%}"
        axes.bar(x, upper - lower, 0.6, lower, color="C0", alpha=0.3, label=name)
        axes.hlines(median, x - 0.3, x + 0.3, color="C0")
        for rival, (marker, name) in _RIVALS.items():
            if rival in rows:
                axes.plot(x, scale * rows[rival], marker, color="grey", markersize=4, label=name)
        covered = (lower <= seen) & (seen <= upper)
        axes.plot(x[covered], seen[covered], "o", color="black", markersize=4, label="seen")
        axes.plot(x[~covered], seen[~covered], "o", color="C3", markersize=5, label="seen, outside")
        axes.set(ylabel=label, ylim=(0, 1.1 * np.nanmax([upper, seen])))
        axes.spines[["top", "right"]].set_visible(False)
        shown = slice(None, None, -(-len(x) // _MOST_DATE_LABELS))
        axes.set_xticks(x[shown], pd.DatetimeIndex(rows["date"]).strftime("%a\n%d %b")[shown])
    ax[0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=5, frameon=False)
    return np.asarray(ax, dtype=object)


def service_by_hour(
    logs: Sequence[QueueLog],
    observed: QueueLog | None = None,
    measure: str = "service_level",
    within: float | None = None,
    ax: Axes | None = None,
    *,
    counting: CountingRule = "offered",
    short_abandon: float | None = None,
) -> Axes:
    """A measure by the hour in which calls came, over all the days of some drawn logs.

    Parameters
    ----------
    logs : list of QueueLog
        From `forecast` or `replicate`.
    observed : QueueLog, optional
        What happened on the same days.
    measure : {"service_level", "p_abandon", "mean_wait"}
    within : float, optional
        The wait for `service_level`, in the logs' unit. By default 20 seconds.
    ax : matplotlib.axes.Axes, optional
    counting : {"offered", "answered", "without-short", "abandons-in-time"}
        The calls that `service_level` counts.
    short_abandon : float, optional
        For ``"without-short"``, the wait within which an abandonment is left out. By default 5
        seconds, if the logs have a unit.
    """
    if measure not in MEASURES:
        raise ValueError(f"measure is {measure!r}, but must be one of {list(MEASURES)}.")
    rule = counting_in(logs[0], counting, short_abandon)
    ax, within = axes_or_new(ax), usual_within(logs[0]) if within is None else within
    label = _label_and_scale(measure, logs[0].time_unit, within, counting)[0]

    def by_hour(log: QueueLog) -> Floats:
        hour = hour_of_day(in_seconds(log.arrival, log.time_unit), log)
        scale = SECONDS[logs[0].time_unit or "s"] / SECONDS[log.time_unit or "s"]
        values = measures_of(log, hour, 24, within * scale, rule.scaled(scale))
        factor = _label_and_scale(measure, log.time_unit, within, counting)[1]
        return values[:, MEASURES.index(measure)] * factor

    hours = np.arange(24) + 0.5
    band(ax, hours, [by_hour(log) for log in logs], label="model, 90%", step="mid")
    if observed is not None:
        ax.plot(hours, by_hour(observed), "o", color="black", markersize=4, label="log")
    top = 100 if measure == "service_level" else None
    ax.set(xlabel="Hour of the day", ylabel=label, ylim=(0, top))
    ax.legend(frameon=False)
    return ax
