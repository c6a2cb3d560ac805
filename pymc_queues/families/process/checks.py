"""The posterior predictive checks of a process, and the parts of its stays."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from pymc_queues.arrays import Floats
from pymc_queues.families.common.checks import PredictiveCheck, Row, check_table, rank_row
from pymc_queues.families.process.prediction import replicate_of, stays_of
from pymc_queues.families.process.simulation import Simulator
from pymc_queues.families.process.stays import Stays
from pymc_queues.kernels.process import simulation as column
from pymc_queues.logs.tasks.activity_log import ActivityLog

# A long log shows misfits too small to matter. A check allows this share of its own figure, or
# for time other than work, the second share of the mean stay.
_TOLERANCE, _SHARE_OF_STAY = 0.1, 0.05
_MOST_KEPT_ROWS = 2_000_000
_MESSAGES = {
    "whole stay": (
        "Whole stays are longer than the model's. The process may have changed within the log.",
        "Whole stays are shorter than the model's. Activities may be parallel.",
    ),
    "longest stays": (
        "The longest tenth of the stays are longer than the model's. Some cases may be slow at "
        "every step: fit each kind of case by itself.",
        "The longest tenth of the stays are shorter than the model's. Old cases may be hurried, or "
        "closed at a deadline.",
    ),
    "work": ("Cases take more work than in the model.", "Cases take less work than in the model."),
    "queueing": (
        "Cases queue longer than in the model. People may have other work that the log hides, or "
        "take cases in batches.",
        "Cases queue less than in the model. Staffing or speed may follow the load.",
    ),
    "closed hours": (
        "Cases wait longer in closed hours than in the model. Check the working hours.",
        "Cases wait less in closed hours than in the model. Staffing may follow the load.",
    ),
    "outside delay": (
        "Outside delays are longer than the model's. They may have changed within the log.",
        "Outside delays are shorter than the model's. They may have changed within the log.",
    ),
    "activities": (
        "Cases have more activities than in the model. Routes may have changed within the log.",
        "Cases have fewer activities than in the model. Routes may have changed within the log.",
    ),
}


class Comparison(NamedTuple):
    """The log beside runs with its own arrivals and roster. Times are in its unit.

    Each row of the first three has the `Stays.means`.
    """

    seen: Floats
    as_cut: Floats  # by draw, like the others
    whole: Floats
    waits: Floats  # the mean queueing at each activity
    seen_waits: Floats
    check: PredictiveCheck


def _statistics(stays: Stays, unit: float) -> Floats:
    *parts, whole = stays.means() / unit
    longest = np.quantile(stays.length, 0.9) / unit if len(stays.case) else 0.0
    return np.array([whole, longest, *parts, stays.visits.sum() / max(len(stays.case), 1)])


def _waits(rows: Floats, activities: int) -> Floats:
    activity = rows[:, column.ACTIVITY].astype(np.int64)
    visits = np.bincount(activity, minlength=activities)
    return np.bincount(activity, rows[:, column.QUEUEING], activities) / visits.clip(1)


def compare(
    simulator: Simulator, posterior: xr.Dataset, draws: int, rng: np.random.Generator, keep: bool
) -> Comparison:
    """With `keep`, the check has replicates."""
    data, unit, size = (
        simulator.data,
        simulator.data.office.clock.unit,
        len(simulator.data.log.stations),
    )
    own = data.rows()
    observed = Stays.of(own, data.arrived if data.shows_arrivals else None)
    statistics, as_cut, whole, waits = [_statistics(observed, unit)], [], [], []
    replicates = list[ActivityLog]()
    for draw in simulator.draws(posterior, draws, rng):
        run = simulator.again(draw, own_arrivals=True)
        statistics.append(_statistics(cut := stays_of(data, run, data.office.cut), unit))
        as_cut.append(cut.means())
        whole.append(stays_of(data, run).means())
        waits.append(_waits(run.rows, size))
        if keep and len(replicates) * len(own) < _MOST_KEPT_ROWS:
            replicates.append(replicate_of(data, run))
    rows: dict[str, Row] = {}
    for (name, messages), values in zip(_MESSAGES.items(), np.transpose(statistics), strict=True):
        rows[name] = rank_row(values, *messages)
        floor = _SHARE_OF_STAY * statistics[0][0] * (name not in ("work", "activities"))
        if abs(values[0] - np.median(values[1:])) <= max(
            _TOLERANCE * values[0], floor, 1e-6 / unit
        ):
            rows[name][-2:] = True, ""
    note = (
        f"A check also passes if the model is within {_TOLERANCE:.0%} of the log's figure, or for "
        f"time other than work within {_SHARE_OF_STAY:.0%} of the mean stay."
    )
    check = PredictiveCheck(check_table(rows), data.log, replicates, {}, (note,))
    times = observed.means(), as_cut, whole, waits, _waits(own, size)
    return Comparison._make([*(np.array(x) / unit for x in times), check])
