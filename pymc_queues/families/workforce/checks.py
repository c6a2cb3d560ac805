"""The posterior predictive checks of `models.workforce`."""

import numpy as np
import xarray as xr

from pymc_queues.arrays import Floats
from pymc_queues.families.common import checks
from pymc_queues.families.common.by_type import type_table
from pymc_queues.families.common.memory import require_room
from pymc_queues.families.workforce.components.durations import HOURS
from pymc_queues.families.workforce.data import WorkforceData
from pymc_queues.families.workforce.prediction import draw_logs
from pymc_queues.families.workforce.simulation.scenario import fitted_days, type_codes
from pymc_queues.logs.clock import in_seconds
from pymc_queues.logs.measures import daily_measures, finished_waits, measures_of, usual_within
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.workforce.half_hours import hour_of_day
from pymc_queues.logs.workforce.shrinkage import not_talking_share

_LEVEL = 1  # the service level's place among the measures
_SLOW_STATISTIC_DRAWS = 40

_MESSAGES: checks.Messages = {
    "arrivals": ("Some half hours have far more or fewer calls than the model allows.", None),
    "waits": (
        "Callers wait longer than the model has them. Check that all on the roster were there.",
        "Callers wait less than the model has them. Check that the roster has everyone.",
    ),
    "abandonment": (
        "More callers abandon than the model has. Check that all on the roster were there.",
        "Fewer callers abandon than the model has. Check that the roster has everyone.",
    ),
    "service level": (
        "More calls are answered in time than the model has. Check that the roster has everyone.",
        "Fewer calls are answered in time than the model has. Some may be held back on purpose.",
    ),
    "long waits": (
        "The longest 5% of waits are longer than the model has them.",
        "The longest 5% of waits are shorter than the model has them: someone steps in.",
    ),
    "days": ("Some days' service levels are not the model's. Look for incidents on them.", None),
    "hours": ("Some hours' service levels are not the model's. See plots.service_by_hour.", None),
    "types": ("Some types' service levels are not the model's: they are routed otherwise.", None),
    "talk times": (
        "Talk times vary more than the model has them. Look for calls that were never closed.",
        "Talk times vary less than the model has them.",
    ),
    "not talking": (
        "While callers wait, more of the agents on duty are not talking than the model has.",
        "While callers wait, fewer of the agents on duty are not talking than the model has.",
    ),
}


def check(
    data: WorkforceData, posterior: xr.Dataset, draws: int, rng: np.random.Generator
) -> checks.PredictiveCheck:
    require_room(draws, len(data.log))
    replicates, notes = draw_logs(data, posterior, fitted_days(data), draws, rng)
    rows = checks.rank_rows(_statistics(data, replicates), _MESSAGES) | checks.anomaly_rows(
        data.log
    )
    table, types = (
        checks.check_table(rows),
        type_table(replicates, data.log, usual_within(data.log)),
    )
    return checks.PredictiveCheck(table, data.log, replicates, {}, tuple(notes), types)


def _statistics(data: WorkforceData, replicates: list[QueueLog]) -> dict[str, Floats]:
    """Each statistic of the log, and then of each replicate."""
    logs, within = [data.log, *replicates], usual_within(data.log)
    types, found = len(data.duty.groups), []
    for log in logs:
        seconds, (waits, served) = in_seconds(log.arrival, log.time_unit), finished_waits(log)
        kind = np.zeros(len(log), np.int64)
        if log.group is not None:
            kind = type_codes(data, log.group) % types
        overall, talk = measures_of(log, 0 * kind, 1, within)[0], log.service_times
        found.append({
            "arrivals": data.half_hours.counts(seconds[log.arrived_in_window]),
            "waits": waits.mean(),
            "abandonment": 1 - served.mean(),
            "service level": overall[_LEVEL],
            "long waits": np.quantile(waits, 0.95),
            "days": daily_measures(log, within)[:, _LEVEL],
            "hours": measures_of(log, hour_of_day(seconds, log), HOURS, within)[:, _LEVEL],
            "types": measures_of(log, kind, types, within)[:, _LEVEL],
            "talk times": talk.std() / talk.mean(),
        })  # fmt: skip
    columns = {name: np.array([one[name] for one in found], float) for name in found[0]}
    statistics = {name: x if x.ndim == 1 else checks.discrepancy(x) for name, x in columns.items()}
    shares = [not_talking_share(log, data.roster) for log in logs[:_SLOW_STATISTIC_DRAWS]]
    statistics["not talking"] = np.round(shares, 2)  # a share near 0 has next to no spread
    return statistics
