"""The result of `planning.schedule`."""

from dataclasses import dataclass, field

import pandas as pd

from pymc_queues.display import html_table
from pymc_queues.logs.roster import Roster


@dataclass(frozen=True, repr=False, eq=False)
class Schedule:
    """The result of `schedule`. Its figures are from replications that the search did not use.

    All but `weeks` are of the dates that have shifts.

    Attributes
    ----------
    requirements : pandas.DataFrame
        For each open interval of a `date`, from `start` to `end`: the `agents` on duty, the
        `calls` with their 90% band from `calls_low` to `calls_high`, and the `service_level` with
        those agents. `scheduled` adds shrinkage, and the shifts put `on_shift` on duty.
    shifts : pandas.DataFrame
        The `agents` with some `skills` to put on each shift of a `date`, from `start` to `end`.
        They include shrinkage, and `on_duty` of them must really work it. With breaks, it also has
        `break_start` and `break_end`.
    days : pandas.DataFrame
        For each `date` under the shifts: its `calls`, the `agent_hours` with breaks and
        shrinkage, the mean measures, and the `chance` of meeting every target. `required_hours` and
        `required_chance` are those of the requirements. `lower_bound` estimates the hours on duty
        below which no staffing with this mix of skills meets the targets.
    roster : Roster
        Those on duty under the shifts, as `forecast` takes them. It has no skills.
    judged : pandas.DataFrame or None
        As `days`, for the roster that was given, with the hours by which it is `short` of the
        requirements and has to `spare`. `requirements` then also has its `rostered` agents, their
        `roster_service_level`, and `spare`, which is below 0 where it is short.
    tradeoff : pandas.DataFrame
        What lower and higher requirements give: `agent_hours` on duty over all the dates,
        `service_level`, `p_abandon`, and a day's mean `chance`.
    cost : float
        Of the shifts on duty.
    notes : tuple of str
        What had to be assumed.
    types : pandas.DataFrame
        For each `date` and `type` under the shifts: the `calls` and their band, the mean
        `service_level` at its threshold `within`, and the `chance` of meeting its own `target` or,
        if it has none, the overall one.
    skills : pandas.DataFrame
        For each interval from `start` to `end`: the `agents` needed who take the types in `skills`,
        which are separated by ";", and those whom the shifts put `on_shift`.
    groups : pandas.DataFrame
        For each group of `skills`: its `hours` on shift, their `share`, and its `share_in_log`.
    weeks : pandas.DataFrame
        For each `week` from the first date, with so many `days`: the `calls`, the `hours` with
        shrinkage and the full-time equivalents `fte`, each with a 90% band from ``_low`` to
        ``_high``; and whether it `has_shifts`.
    bridge : pandas.DataFrame
        The `hours` of each `step` from talk to shrinkage, and their running `total`.
    handling : float
        The mean talk and wrap-up of an answered call, in the log's unit.
    erlang_c_hours : float
        What Erlang C asks for at the mean calls, with nobody away and no shrinkage.
    never_away : bool
        Whether the chances assume that agents on duty take no break, as a report showed none.
    """

    requirements: pd.DataFrame
    shifts: pd.DataFrame
    days: pd.DataFrame
    roster: Roster
    judged: pd.DataFrame | None
    tradeoff: pd.DataFrame
    cost: float
    notes: tuple[str, ...]
    types: pd.DataFrame = field(default_factory=pd.DataFrame)
    skills: pd.DataFrame = field(default_factory=pd.DataFrame)
    groups: pd.DataFrame = field(default_factory=pd.DataFrame)
    weeks: pd.DataFrame = field(default_factory=pd.DataFrame)
    bridge: pd.DataFrame = field(default_factory=pd.DataFrame)
    handling: float = float("nan")
    erlang_c_hours: float = float("nan")
    never_away: bool = False

    def _repr_html_(self) -> str:
        columns = ["calls", "agent_hours", "service_level", "p_abandon", "chance"]
        return html_table(repr(self), self.days.set_index("date")[columns], self.notes)

    def __repr__(self) -> str:
        first, last = self.days["date"].iloc[[0, -1]]
        return (
            f"<Schedule: {first:%Y-%m-%d} to {last:%Y-%m-%d}, {self.shifts['agents'].sum():,} "
            f"shifts, {self.days['agent_hours'].sum():,.1f} agent-hours"
            f"{', see .notes' * bool(self.notes)}>"
        )
