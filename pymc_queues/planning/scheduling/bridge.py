"""Why a plan has its hours: the steps from talk to the total."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats
from pymc_queues.kernels.decisions.staffing import fewest_erlang_c
from pymc_queues.planning.scheduling.daily_targets import DailyTargets
from pymc_queues.planning.scheduling.evaluation import Evaluation

QUEUEING = "slack for queueing"
STEPS = (
    "talk",
    "wrap-up",
    "time away",
    QUEUEING,
    "slack for the forecast's risk",
    "fit of the shifts",
    "breaks",
    "shrinkage",
)


def bridge(
    needed: Evaluation,
    others: Sequence[Evaluation],
    on_shift: float,
    breaks: float,
    scheduled: float,
) -> pd.DataFrame:
    """The `hours` of each of STEPS, and their running `total`. Breaks are left out if none.

    The first five make up the requirements, which are `needed`. The slack for risk is what they
    have beyond the hours that give a day an even chance, as found among the `others`.
    """
    totals, required = needed.totals, needed.days["agent_hours"].sum()
    busy = [x.mean(axis=0).sum() / 3600 for x in (totals.talk, totals.wrap_up, totals.away)]
    idle = required - sum(busy)
    more = required - _hours_at_even_chance([*others, needed]).sum()
    risk = min(more * (1 - busy[-1] / required), max(idle, 0))  # less its own time away
    hours = np.array([*busy, idle - risk, risk, on_shift - required, breaks, 0])
    hours[-1] = round(scheduled - on_shift - breaks, 4)
    table = pd.DataFrame({"step": STEPS, "hours": hours, "total": hours.cumsum()})
    return table if breaks else table[table["step"] != "breaks"].reset_index(drop=True)


def _hours_at_even_chance(evaluations: Sequence[Evaluation]) -> Floats:
    """By day, where the median ratio of the measures to their targets passes 1."""
    hours = np.array([x.days["agent_hours"] for x in evaluations])
    ratios = np.log([np.median(x.worst_ratios, axis=0).clip(1e-3) for x in evaluations])
    order = np.argsort(hours, axis=0)
    hours, ratios = (np.take_along_axis(x, order, axis=0) for x in (hours, ratios))
    rising = np.maximum.accumulate(-ratios, axis=0)
    return np.array([np.interp(0, *day) for day in zip(rising.T, hours.T, strict=True)])


def erlang_c_hours(needed: Evaluation, targets: DailyTargets, lengths: Floats) -> float:
    """What Erlang C gives for each interval's mean calls, with nobody away and no shrinkage."""
    arrival = needed.totals.calls.mean(axis=0)[None] / (3600 * lengths)
    service = np.full(arrival.shape, 1 / max(needed.handling, 1e-9))
    wait = min(targets.mean_wait, targets.asa)
    bounds = np.tile([targets.service_level, wait, 1, min(targets.occupancy, 1)], (len(lengths), 1))
    within = np.full(len(lengths), targets.definition.within)
    return float(fewest_erlang_c(arrival, service, within, bounds)[:, 0] @ lengths)
