"""A day under way as one page of HTML."""

import numpy as np
from matplotlib.ticker import MaxNLocator, PercentFormatter

from pymc_queues.arrays import Floats
from pymc_queues.reports.pages import BLUE, ORANGE, data_uri, new_axes, render
from pymc_queues.reports.plan import charts
from pymc_queues.reports.today import tables
from pymc_queues.reports.today.text import TodayReport, headline


def _levels_chart(levels: Floats, target: float | None) -> str:
    ax = new_axes()
    ax.hist(levels, 20, weights=np.full(len(levels), 1 / len(levels)), color=BLUE, alpha=0.6)
    if target:
        ax.axvline(target, color=ORANGE)
    ax.set(ylabel="Simulated days")
    for axis, decimals in ((ax.xaxis, int(np.ptp(levels) < 0.05)), (ax.yaxis, 0)):
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(PercentFormatter(1, decimals))
    return data_uri(ax)


def page_of(report: TodayReport) -> str:
    today, intervals = report.today, report.today.intervals
    ahead = intervals[intervals["is_ahead"]]
    ahead = ahead.assign(on_shift=ahead["agents"], agents=ahead["needed"])
    return render(
        "today/page.html",
        title="Today",
        name=report.name,
        headline=headline(report),
        warnings=report.warnings,
        change_rows=tables.change_rows(today),
        target_rows=tables.target_rows(report),
        interval_rows=tables.interval_rows(today),
        aim=f"{today.summary['aim']:.0%}",
        calls=charts.forecast(intervals, intervals),
        agents=charts.agents(ahead, ahead),
        levels=_levels_chart(today.levels, report.options["service_level"]),
        notes=report.notes,
        inputs=report.inputs,
    )
