"""The rows of a posterior predictive check, each with a message for when it fails."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from pymc_queues.arrays import Floats
from pymc_queues.display import html_table
from pymc_queues.logs.anomalies import doubts
from pymc_queues.logs.measures import arrivals_by_interval, finished_waits
from pymc_queues.logs.queue_log import QueueLog

type Row = list[float | bool | str | None]
# By statistic: what to say if the log's value is above the replicates', and if it is below.
type Messages = Mapping[str, tuple[str, str | None]]
_LEVEL = 0.01
_INTERVALS = 34
RESIDUAL_DRAWS = 20

# The messages of `queue_statistics`, for a model with constant rates.
STEADY_QUEUE_MESSAGES: Messages = {
    "arrivals": (
        "Arrivals vary more between intervals than a steady rate allows. Fit steadier hours, or "
        "use models.workforce.",
        "Arrivals vary less between intervals than the model has them, as if they were booked.",
    ),
    "waits": (
        "Callers wait longer than the model predicts. Check the staffing, and after-call work.",
        "Callers wait less than the model predicts. Staffing may follow the load.",
    ),
    "abandonment": (
        "More callers abandon than the model predicts. Check the staffing.",
        "Fewer callers abandon than predicted. Staffing may follow the load.",
    ),
}


def discrepancy(values: Floats) -> Floats:
    """Each row's mean squared z-score over the complete columns; NaN if fewer than two are.

    The log enters the mean and variance like a replicate, so the rows are exchangeable.
    """
    values = values[:, ~np.isnan(values).any(axis=0)]
    if values.shape[1] < 2:
        return np.full(len(values), np.nan)
    return ((values - values.mean(axis=0)) ** 2 / (values.var(axis=0) + 1e-12)).mean(axis=1)


@dataclass(frozen=True)
class PredictiveCheck:
    """What `check` found. Printing it says which checks failed, and why.

    Attributes
    ----------
    table : pandas.DataFrame
        A row for each check: the log's statistic, the range of the middle 90% of what the model
        gives, the p-value, whether it `passed` at the 1% level, and a `message` if it did not.
    log : QueueLog, TaskLog or IntervalReport
        None for a `models.mg1` of bare durations.
    replicates : list of such logs
        Of a network, only as many as have 2,000,000 rows together.
    residuals : dict of str to list of ndarray
        For each kind of event and several draws, gaps that should be standard exponential.
    notes : tuple of str
        Remarks on the replicates.
    by_type : pandas.DataFrame
        For `models.workforce`, each measure of each type, as from `by_type`. Otherwise None.
    """

    table: pd.DataFrame
    log: Any
    replicates: list[Any]
    residuals: dict[str, list[Floats]]
    notes: tuple[str, ...] = ()
    by_type: pd.DataFrame | None = None

    @property
    def passed(self) -> bool:
        """Whether every check passed."""
        return bool(self.table["passed"].all())

    def _repr_html_(self) -> str:
        title, *lines = repr(self).splitlines()
        return html_table(title, self.table.drop(columns="message"), lines)

    def __repr__(self) -> str:
        if self.passed:
            return "\n".join([f"The model passes all {len(self.table)} checks.", *self.notes])
        failed = self.table[~self.table["passed"]]
        lines = [f"- {name}: {message}" for name, message in failed["message"].items()]
        count = f"The model fails {len(failed)} of {len(self.table)} checks."
        return "\n".join([count, *lines, *self.notes])


def queue_statistics(log: QueueLog, replicates: list[QueueLog], served: bool) -> dict[str, Floats]:
    counts = np.array([arrivals_by_interval(one, _INTERVALS).ravel() for one in (log, *replicates)])
    # The log enters the mean and variance like a replicate, so the rows are exchangeable.
    spread = (counts - counts.mean(axis=0)) ** 2 / (counts.var(axis=0) + 0.25)
    statistics = {"arrivals": spread.mean(axis=1)}
    if served:
        outcomes = [finished_waits(one) for one in (log, *replicates)]
        statistics["waits"] = np.array([w.sum() / max(len(w), 1) for w, _ in outcomes])
        statistics["abandonment"] = np.array([(~s).sum() / max(len(s), 1) for _, s in outcomes])
    return statistics


def queue_check(
    log: QueueLog,
    replicates: list[QueueLog],
    rows: dict[str, Row],
    residuals: dict[str, list[Floats]],
    messages: Messages,
    served: bool = True,
) -> PredictiveCheck:
    """The checks that every single queue gets, with a family's own `rows` and `messages`."""
    statistics = queue_statistics(log, replicates, served)
    rows = rank_rows(statistics, {**STEADY_QUEUE_MESSAGES, **messages}) | rows | anomaly_rows(log)
    return PredictiveCheck(check_table(rows), log, replicates, residuals)


def anomaly_rows(log: QueueLog) -> dict[str, Row]:
    """A failed row for each data error in the log, which the other checks may not detect."""
    agent = np.full(len(log), -1) if log.server is None else pd.factorize(log.server)[0]
    rows: dict[str, Row] = {}
    for name, faulty, text in doubts(log.arrival, log.start, log.end, agent, log.time_unit):
        if name in ("long talks", "overlapping calls"):
            count = int(faulty.sum())
            message = text.format(f"{count:,} call{'s' * (count > 1)}")
            rows[name] = [count, 0, 0, np.nan, False, message]
    return rows


def check_table(rows: dict[str, Row]) -> pd.DataFrame:
    columns = ["observed", "lower", "upper", "p_value", "passed", "message"]
    return pd.DataFrame.from_dict(rows, orient="index", columns=columns)


def rank_row(values: Floats, if_high: str, if_low: str | None) -> Row:
    """`values` are the log's statistic and then the replicates'. With no `if_low`, one-sided."""
    observed, drawn = values[0], values[1:]
    above, below = np.mean(values >= observed), np.mean(values <= observed)
    p_value = above if if_low is None else min(1.0, 2 * min(above, below))
    # With few replicates no p-value reaches the level, so a value outside their range fails.
    in_range = observed <= drawn.max() and (if_low is None or observed >= drawn.min())
    passed = p_value > _LEVEL and in_range
    message = "" if passed else if_high if above < below else if_low
    return [observed, *np.quantile(drawn, [0.05, 0.95]), p_value, passed, message]


def residual_rows(residuals: dict[str, list[Floats]], misfits: Mapping[str, str]) -> dict[str, Row]:
    """For each kind of event, the median Kolmogorov-Smirnov distance from an exponential."""
    rows = {}
    for kind, draws in residuals.items():
        distance = np.median([stats.kstest(gaps, "expon").statistic for gaps in draws])
        null = stats.kstwo(len(draws[0]))
        passed = null.sf(distance) > _LEVEL
        row = [distance, *null.ppf([0.05, 0.95]), null.sf(distance), passed]
        rows[f"{kind} residuals"] = [*row, "" if passed else misfits[kind]]
    return rows


def rank_rows(statistics: Mapping[str, Floats], messages: Messages) -> dict[str, Row]:
    """A `rank_row` for each statistic that is defined in the log and in every replicate."""
    defined = {name: values for name, values in statistics.items() if not np.isnan(values).any()}
    return {name: rank_row(values, *messages[name]) for name, values in defined.items()}
