"""The result of `planning.rota`, and its tables."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from pymc_queues.arrays import Integers, Labels, Mask
from pymc_queues.display import html_table
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.logs.rota.staff import Staff
from pymc_queues.planning.rotas.team import Team, Worked
from pymc_queues.planning.scheduling.result import Schedule


@dataclass(frozen=True, repr=False, eq=False)
class Rota(Schedule):
    """The result of `rota`: a `Schedule` whose shifts and `roster` are those of named people.

    Its `days` have the chances of the rota as it stands, with no shift of `to_fill` filled.

    Attributes
    ----------
    rota : pandas.DataFrame
        Each `agent`'s spells from `start` to `end`, whose `activity` is "calls" or "break".
    grid : pandas.DataFrame
        A row for each `agent` and a column for each date, with their times on calls.
    people : pandas.DataFrame
        The staff's columns, with the skills that were used; each one's `rota_hours`, `rota_days`,
        `late_shifts` and `weekend_shifts`; and whether they are `in_log`.
    to_fill : pandas.DataFrame
        If the staff cannot meet the targets: the further `agents` needed on each shift, and the
        `chance` of its `date` once all are filled. Otherwise it has no rows.
    rule_costs : pandas.DataFrame
        If there are shifts to fill: an estimate of the `hours` of them that lifting each `rule`
        would save, the largest first.
    bound : float
        The solver's lower bound on the `cost` of any rota that does as well by its surrogate.
        It is NaN if the staff cannot meet the targets.
    """

    rota: pd.DataFrame = field(default_factory=pd.DataFrame)
    grid: pd.DataFrame = field(default_factory=pd.DataFrame)
    people: pd.DataFrame = field(default_factory=pd.DataFrame)
    to_fill: pd.DataFrame = field(default_factory=pd.DataFrame)
    rule_costs: pd.DataFrame = field(default_factory=pd.DataFrame)
    bound: float = float("nan")

    def _repr_html_(self) -> str:
        return super()._repr_html_() + html_table("Times on calls", self.grid.set_index("agent"))

    def __repr__(self) -> str:
        working, short = (self.people["rota_days"] > 0).sum(), self.to_fill["agents"].sum()
        first = f"<Rota of {working:,} people{f', with {short:,} shifts to fill' * bool(short)}"
        return super().__repr__().replace("<Schedule", first, 1)


def spell_table(calendar: Calendar, names: Labels, worked: Worked) -> pd.DataFrame:
    edges = worked.times
    start, end = edges[:, :-1].ravel(), edges[:, 1:].ravel()
    columns = {
        "agent": names[worked.person].repeat(3),
        "start": calendar.stamps(start),
        "end": calendar.stamps(end),
        "activity": np.tile(["calls", "break", "calls"], len(edges)),
    }
    return pd.DataFrame(columns)[start < end].reset_index(drop=True)


def grid_table(calendar: Calendar, staff: Staff, worked: Worked) -> pd.DataFrame:
    """A cell is like "09:00-12:30, 13:00-17:00", which `read_roster` reads."""
    edges = map(calendar.stamps, worked.times.T)
    cells: dict[tuple[int, pd.Timestamp], list[str]] = {}
    for person, start, pause, resume, end in zip(worked.person, *edges, strict=True):
        spans = [f"{a:%H:%M}-{b:%H:%M}" for a, b in ((start, pause), (resume, end)) if a < b]
        own = cells.setdefault((person, start.tz_localize(None).normalize()), [])
        own += [span.replace("-00:00", "-24:00") for span in spans]
    dates = calendar.dates.requested.union(pd.DatetimeIndex([date for _, date in cells]).unique())
    columns = {
        f"{date:%a %Y-%m-%d}": [
            ", ".join(cells.get((row, date), ["leave" if date in person.leave else "off"]))
            for row, person in enumerate(staff)
        ]
        for date in dates
    }
    return pd.DataFrame({"agent": [person.agent for person in staff]} | columns)


def people_table(
    staff: Staff, team: Team, rota: Integers, skills: Labels, in_log: Mask
) -> pd.DataFrame:
    worked, patterns = team.worked(rota), team.choices.patterns
    counts = {
        "rota_days": None,
        "late_shifts": patterns.is_late[worked.shift],
        "weekend_shifts": patterns.is_weekend[worked.day],
    }
    return staff.to_frame().assign(
        skills=skills,
        rota_hours=np.bincount(worked.person, team.choices.hours[worked.shift], len(staff)),
        **{
            name: np.bincount(worked.person, x, len(staff)).astype(int)
            for name, x in counts.items()
        },
        in_log=in_log,
    )
