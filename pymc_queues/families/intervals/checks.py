"""The posterior predictive checks of `models.intervals`."""

import numpy as np
import pandas as pd
import pymc as pm

from pymc_queues.arrays import Floats, Integers
from pymc_queues.families.common import checks
from pymc_queues.logs.interval_report import IntervalReport

_MESSAGES: checks.Messages = {
    "arrivals": ("Some intervals have far more or fewer calls than the model allows.", None),
    "busiest interval": (
        "One interval has far more calls than the model allows. Look for an outage or a campaign.",
        None,
    ),
    "handling by day": ("Handling times differ between days, and the model has one mean.", None),
    "handling by interval": (
        "Handling times differ through the day, and the model has one mean.",
        None,
    ),
    "abandonment": (
        "Abandonments do not follow the waits as the model has it: patience is not exponential, or "
        "the mean wait is not over all calls.",
        None,
    ),
}


def check(
    report: IntervalReport, model: pm.Model, replicates: list[IntervalReport]
) -> checks.PredictiveCheck:
    reports = [report, *replicates]
    offered = np.array([one.offered for one in reports], float)
    excess = (offered - offered.mean(axis=0)) / np.sqrt(offered.var(axis=0) + 0.25)
    statistics = {"arrivals": checks.discrepancy(offered), "busiest interval": excess.max(axis=1)}
    if "handling" in model.named_vars and report.dates is not None:
        for name, labels in {"day": report.dates, "interval": report.time_of_day}.items():
            group = pd.factorize(labels)[0]
            means = np.array([_mean_handling(one, group) for one in reports])
            statistics[f"handling by {name}"] = checks.discrepancy(means)
    if "abandoned" in model.named_vars:
        shares = np.array([one.abandoned / one.offered.clip(1) for one in reports])
        statistics["abandonment"] = checks.discrepancy(
            shares[:, list(model.coords["abandoned_row"])]
        )
    note = "A report's waits are taken as given, so they are not checked."
    table = checks.check_table(checks.rank_rows(statistics, _MESSAGES))
    return checks.PredictiveCheck(table, report, replicates, {}, (note,))


def _mean_handling(report: IntervalReport, group: Integers) -> Floats:
    """Over the answered calls of each group of intervals; NaN where there are none."""
    calls = report.answered * (report.handling > 0)
    totals = np.bincount(group, calls * np.nan_to_num(report.handling))
    counts = np.bincount(group, calls)
    return totals / np.where(counts, counts, np.nan)
