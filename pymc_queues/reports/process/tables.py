"""The figures of a process's report, in the log's time unit."""

import numpy as np
import pandas as pd
import xarray as xr

from pymc_queues.arrays import Floats
from pymc_queues.families.process.checks import Comparison
from pymc_queues.families.process.data import ProcessData
from pymc_queues.families.process.stays import PARTS
from pymc_queues.logs.tasks.hours import describe_hours
from pymc_queues.posterior.draws import flat_draws


def _interval(name: str, draws: Floats) -> dict[str, Floats]:
    """The median and the 90% interval."""
    names = name, f"{name}_low", f"{name}_high"
    return dict(zip(names, np.quantile(draws, [0.5, 0.05, 0.95], axis=0), strict=True))


def parts_table(comparison: Comparison) -> pd.DataFrame:
    columns = _interval("mean", comparison.whole)
    columns["share"] = comparison.whole.mean(axis=0) / max(comparison.whole[:, -1].mean(), 1e-300)
    columns |= _interval("as_cut", comparison.as_cut) | {"seen": comparison.seen}
    return pd.DataFrame(columns, pd.Index([*PARTS, "whole stay"], name="part"))


def teams_table(data: ProcessData, next_person: pd.DataFrame) -> pd.DataFrame:
    """`next_person` is from `next_server`."""
    office, team = data.office, data.office.teams.of_person
    span = np.array([[office.first], [office.cut]])
    on_duty = np.bincount(team, office.duty.between(np.arange(len(team)), *span))
    busy = office.of_people(office.work * data.gaps.queued + np.nan_to_num(data.gaps.away))
    columns = {
        "hours": [describe_hours(hours) * office.keeps_hours for hours in office.team_hours],
        "load_seen": np.bincount(team, busy) / on_duty.clip(1e-9),
        "members": [
            ", ".join(str(office.people[person]) for person in np.flatnonzero(team == place))
            for place in range(len(on_duty))
        ],
    }
    names = {"servers": "people", "lower": "saves_low", "upper": "saves_high"}
    names |= {"load_lower": "load_low", "load_upper": "load_high"}
    return next_person.rename(columns=names).join(pd.DataFrame(columns, data.team_names))


def activities_table(
    data: ProcessData, posterior: xr.Dataset, comparison: Comparison, teams: pd.DataFrame | None
) -> pd.DataFrame:
    """It begins with the columns of a network's stations. A load is that of the main team."""
    office, size = data.office, len(data.office.activities)
    activity, team = office.visits.station, office.team
    table = pd.DataFrame(index=pd.Index(office.activities, name="station"))
    counts = np.zeros((len(data.team_names) + 1, size))
    np.add.at(counts, (np.where(data.gaps.queued, team, -1), activity), 1)
    counts[-1] = 0.5
    main = np.array([*data.team_names, ""])[counts.argmax(axis=0)]
    own = (pd.DataFrame() if teams is None else teams).reindex(
        main, columns=["people", "load", "load_low", "load_high", "load_seen", "bottleneck"]
    )
    own = own.set_axis(table.index).astype(float)
    table = table.assign(servers=own["people"].fillna(np.inf)).join(own.filter(like="load"))
    table = table.assign(**_interval("wait", comparison.waits), wait_seen=comparison.seen_waits)
    table = table.assign(bottleneck=own["bottleneck"].fillna(0), time_unit=data.log.time_unit)
    visits = np.bincount(activity, office.ended, size)
    table = table.assign(team=main, visits=visits.astype(int))
    for name, values in {"work": office.work, "delay": data.moves.delay}.items():
        table = table.assign(**_interval(name, flat_draws(posterior, f"mean_{name}")))
        seen = np.bincount(activity, values * office.ended, size) / visits.clip(1)
        table[f"{name}_seen"] = seen / office.clock.unit
    return table


def flows(data: ProcessData) -> Floats:
    """The moves between activities, with the outside last."""
    moves, size = data.moves, len(data.office.activities) + 1
    cells = moves.activity_of_state[moves.state] * size + moves.target % size
    return np.bincount(cells, moves.counts, size * size).reshape(size, size)
