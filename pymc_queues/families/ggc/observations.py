"""The statistics of a log for a G/G/c model, and warnings where it breaks the assumptions."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from pymc_queues.arrays import Floats, Mask
from pymc_queues.families.common.duration_samples import Sample
from pymc_queues.logs.queue_log import QueueLog

_SIGNIFICANCE = 1e-4
_MOST_STEPS, _ABANDONMENTS_IN_A_STEP = 6, 25


def waits_of(log: QueueLog) -> tuple[Floats, Mask]:
    """How long each arrival was seen to wait, and whether that ended in abandoning."""
    waits = log.waits[log.arrived_in_window]
    return waits["wait"].to_numpy(), waits["abandoned"].to_numpy()


def hazard_edges(waits: Floats, abandoned: Mask, resolution: float) -> Floats:
    """Break points with about as many abandonments in each step, between the clock's ticks."""
    steps = int(np.clip(abandoned.sum() // _ABANDONMENTS_IN_A_STEP, 1, _MOST_STEPS))
    edges = np.quantile(waits[abandoned], np.arange(1, steps) / steps)
    if resolution:
        edges = (np.round(edges / resolution) + 0.5) * resolution
    edges = np.array([float(f"{edge:.5g}") for edge in edges])  # they label the steps
    return np.unique(edges[(edges > 0) & (edges < waits[abandoned].max())])


def hazard_table(waits: Floats, abandoned: Mask, edges: Floats) -> tuple[NDArray[np.intp], Floats]:
    """The abandonments in each step of the wait, and the time that was spent waiting in it."""
    step = np.searchsorted(edges, waits[abandoned], side="right")
    spent = [np.minimum(waits, edge).sum() for edge in (*edges, np.inf)]
    return np.bincount(step, minlength=len(edges) + 1), np.diff(spent, prepend=0)


def gap_correlation(gaps: Floats) -> float:
    """Spearman's, between each gap and the next."""
    ranks = stats.rankdata(gaps) - (len(gaps) + 1) / 2
    return float(ranks[1:] @ ranks[:-1] / (ranks @ ranks)) if ranks.any() else 0.0


def _rates_by(gaps: Floats, groups: NDArray[np.number]) -> tuple[float, float] | None:
    """The least and greatest rate of the groups, if a Kruskal-Wallis test tells them apart."""
    _, group, sizes = np.unique(groups, return_inverse=True, return_counts=True)
    samples = np.split(gaps[np.argsort(group, kind="stable")], sizes.cumsum()[:-1])
    samples = [sample for sample in samples if len(sample) >= 10 and sample.any()]
    if len(samples) < 2 or np.ptp(np.concatenate(samples)) == 0:
        return None
    rates = [1 / sample.mean() for sample in samples]
    significant = stats.kruskal(*samples).pvalue < _SIGNIFICANCE and max(rates) > 1.2 * min(rates)
    return (min(rates), max(rates)) if significant else None


def arrival_misfits(log: QueueLog, sample: Sample, begin: Floats) -> Iterator[str]:
    """In a renewal process a gap is independent of when it begins, and of the gap before it."""
    gaps = sample.ended
    gaps = np.round(gaps / gaps.mean(), 6) * gaps.mean()  # or rounding errors would break ties
    groupings = {"over the log": np.arange(len(gaps)) * min(20, len(gaps) // 30) // len(gaps)}
    if log.origin is not None and log.day_length is not None:
        hours = np.floor(24 * log.time_of_day(begin) / log.day_length)
        groupings = {"with the hour of the day": hours} | groupings
    for where, groups in groupings.items():
        if rates := _rates_by(gaps, groups):
            unit = log.time_unit or "time unit"
            yield (
                f"The arrivals are not stationary: their rate changes {where}, from "
                f"{rates[0]:.3g} to {rates[1]:.3g} per {unit}. One steady queue understates the "
                'waits at the peaks. Fit steady hours, as in log.daily("10:00", "12:00"), or use '
                "models.workforce."
            )
            break
    if len(log.windows) > 1:
        edges = np.sort(np.append(log.windows, log.arrival[log.arrived_in_window]))
        inside = np.searchsorted(log.windows.ravel(), edges[:-1], "right") % 2 == 1
        silences = np.diff(edges)[inside]
        closed = silences[silences > 1.001 * gaps.max() + sample.resolution].sum() / silences.sum()
        if closed > 0.05:
            yield (
                f"For {closed:.0%} of the windows' time, at their starts and ends, nobody arrives. "
                "That is left out as closed. log.open_hours() gives windows without it."
            )
    correlation = gap_correlation(gaps)
    if abs(correlation) > max(0.05, stats.norm.isf(_SIGNIFICANCE / 2) / len(gaps) ** 0.5):
        yield (
            f"The gaps between arrivals are correlated ({correlation:.2f} with the next), but this "
            "model takes them as independent. models.call_center allows for bursts."
        )


def staffing_misfits(log: QueueLog, servers: int, resolution: float) -> Iterator[str]:
    """With a fixed number of servers, all are busy when a customer who waited starts."""
    served = ~np.isnan(log.start)
    starts, ends = np.sort(log.start[served]), np.sort(log.present_until[served])
    own = log.start[served & log.arrived_in_window]
    waited = own - log.arrival[served & log.arrived_in_window] > 1.5 * resolution
    busy = np.searchsorted(starts, own, "right") - np.searchsorted(ends, own, "right")
    if len(own) and (busy > servers).mean() > 0.01:
        yield (
            f"The log shows up to {busy.max()} in service at once, but servers is {servers}. The "
            f"measures are those of {servers}, and not the log's."
        )
    elif len(own) and (waited & (busy < servers)).mean() > 0.05 + 0.2 * waited.mean():
        yield (
            f"Those who waited were taken with {busy[waited].mean():.1f} servers busy on average, "
            f"but servers is {servers}. The measures will be better than the log's. "
            "models.workforce allows for agents who are away."
        )
