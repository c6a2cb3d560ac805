"""Logs and measures of a scenario, each from another posterior draw."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import xarray as xr

from pymc_queues.arguments.cores import usable_cores
from pymc_queues.arguments.counting import Counting
from pymc_queues.arrays import Floats, Integers
from pymc_queues.families.base import HeldOut
from pymc_queues.families.workforce.data import WorkforceData
from pymc_queues.families.workforce.simulation.replay import check_replay
from pymc_queues.families.workforce.simulation.replication import Replicator, simulate
from pymc_queues.families.workforce.simulation.scenario import Scenario
from pymc_queues.logs.clock import in_seconds
from pymc_queues.logs.measures import MEASURES, measures_by
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.spells import label_text
from pymc_queues.logs.volumes.counts import dates_of
from pymc_queues.logs.workforce.duty import ANY_TYPE, OTHER_TYPES, codes_in
from pymc_queues.logs.workforce.half_hours import days_of
from pymc_queues.posterior.draws import chosen_draws


def draw_logs(
    data: WorkforceData, posterior: xr.Dataset, days: Scenario, draws: int, rng: np.random.Generator
) -> tuple[list[QueueLog], list[str]]:
    """The logs, and a note on how well the model replays its own days."""
    notes = [check_replay(data, posterior)]
    replicator, logs = Replicator(data, chosen_draws(posterior, draws), days, rng), []
    for draw in range(draws):
        inputs = replicator.inputs(draw, rng)
        if not draw:
            replicator.agents.warn_of_uncovered_types(inputs.group)
        logs.append(replicator.as_log(inputs, *simulate(inputs, rng)))
    return logs, notes


def held_out(
    data: WorkforceData,
    posterior: xr.Dataset,
    days: Scenario,
    later: QueueLog,
    within: float,
    draws: int,
    rng: np.random.Generator,
    counting: Counting = Counting(),
) -> HeldOut:
    """Each day's measures in the log `later`, and in simulations of its scenario `days`."""
    check_replay(data, posterior)
    names = [label_text(name) for name in data.duty.groups]
    names += [OTHER_TYPES] * (OTHER_TYPES not in names)
    in_time = within * data.duty.scale, counting.scaled(data.duty.scale)
    count, own = len(days.day_numbers), later.arrived_in_window
    seen_type = codes_in(later.group, names, len(later))[own]
    seen_type[seen_type < 0] = names.index(OTHER_TYPES)

    def measures(
        day: Integers, kind: Integers, arrival: Floats, start: Floats, end: Floats
    ) -> Floats:
        """By measure, day and type, with all calls last."""
        tables = []
        for row, size in ((day * len(names) + kind, count * len(names)), (day, count)):
            values = measures_by(row, size, arrival, start, end, *in_time)
            table = np.c_[np.bincount(row, minlength=size), values / [1, 1, data.duty.scale]]
            tables.append(table.T.reshape(len(table.T), count, -1))
        return np.concatenate(tables, axis=-1)

    replicator, rngs = Replicator(data, chosen_draws(posterior, draws), days, rng), rng.spawn(draws)
    replicator.agents.warn_of_uncovered_types(data.duty.group)

    def replicate(draw: int) -> Floats:
        inputs = replicator.inputs(draw, rngs[draw])
        kind = inputs.group if days.arrival is None else seen_type
        return measures(inputs.day, kind, inputs.arrival, *simulate(inputs, rngs[draw])[:2])

    with ThreadPoolExecutor(usable_cores()) as threads:
        drawn = np.stack(list(threads.map(replicate, range(draws))), axis=1)
    times = [in_seconds(x[own], later.time_unit) for x in (later.arrival, later.start, later.end)]
    window = np.searchsorted(days_of(later)[0][:, 0], times[0], side="right") - 1
    seen, dates = (
        measures(days.window_day[window], seen_type, *times),
        dates_of(data.log.origin, days.day_numbers),
    )

    def of_type(kind: int) -> HeldOut:
        observed, simulated = (
            dict(zip(("calls", *MEASURES), x[..., kind], strict=True)) for x in (seen, drawn)
        )
        return HeldOut(dates, observed, simulated)

    kinds = np.unique(seen_type).tolist() * (names[0] != ANY_TYPE)
    return of_type(-1)._replace(by_type=tuple((names[kind], of_type(kind)) for kind in kinds))
