"""Staff scheduling: the agents on duty by interval, and the shifts that supply them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from rich.progress import Progress

from pymc_queues.arguments import checks
from pymc_queues.arguments.aliases import Date, Dates, Seed
from pymc_queues.display import html_table
from pymc_queues.families.base import family_of
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.families.common.what_ifs import posterior_for, with_planned
from pymc_queues.logs.clock import SECONDS
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.spells import Spells
from pymc_queues.logs.workforce.duty import gap_in_seconds, shifts_in_seconds
from pymc_queues.messages import ApproximationWarning, Message, logger, warn
from pymc_queues.planning.scheduling.candidates import cheapest_headcounts
from pymc_queues.planning.scheduling.daily_targets import DailyTargets
from pymc_queues.planning.scheduling.evaluation import Evaluation, shift_table, with_closed_days
from pymc_queues.planning.scheduling.search import Search
from pymc_queues.planning.scheduling.shifts import Lengths, Shifts, cheapest_shifts
from pymc_queues.posterior.draws import model_of

_SLACKS = (3.0, 2.0, 1.4, 1.0, 0.7, 0.45)  # on the late calls, for the trade-off
_LEAST_TAIL_DRAWS, _MOST_DRAWS = 20, 20_000
_MOST_AGENTS = Message.about("most_agents")


@dataclass(frozen=True, repr=False, eq=False)
class Schedule:
    """The result of `schedule`. Its figures are from replications that the search did not use.

    Attributes
    ----------
    requirements : pandas.DataFrame
        For each open interval of a `date`, from `start` to `end`: the `agents` on duty, the
        `calls` with their 90% band from `calls_low` to `calls_high`, and the `service_level` with
        those agents. `scheduled` adds shrinkage, and the shifts put `on_shift` on duty.
    shifts : pandas.DataFrame
        The `agents` to put on each shift of a `date`, from `start` to `end`. They include
        shrinkage, and `on_duty` of them must really work it.
    days : pandas.DataFrame
        For each `date` under the shifts: its `calls`, the `agent_hours` with shrinkage, the mean
        measures, and the `chance` of meeting every target. `required_hours` and
        `required_chance` are those of the requirements.
    roster : Roster
        Those on duty under the shifts, as `forecast` takes them.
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
    """

    requirements: pd.DataFrame
    shifts: pd.DataFrame
    days: pd.DataFrame
    roster: Roster
    judged: pd.DataFrame | None
    tradeoff: pd.DataFrame
    cost: float
    notes: tuple[str, ...]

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


def schedule(
    idata: xr.DataTree,
    dates: Dates,
    model: pm.Model | None = None,
    service_level: float | None = 0.8,
    within: float | None = None,
    confidence: float = 0.9,
    shifts: Lengths | None = None,
    adjust: Mapping[Date, float] | None = None,
    *,
    mean_wait: float | None = None,
    p_abandon: float | None = None,
    occupancy: float | None = None,
    floor: float | None = None,
    shrinkage: float = 0,
    most_agents: int | None = None,
    roster: Roster | None = None,
    covariates: pd.DataFrame | None = None,
    draws: int = 500,
    random_seed: Seed = None,
    progressbar: bool = True,
) -> Schedule:
    """The agents on duty, and their shifts, with which each day meets the targets as a whole.

    Candidates are simulated, so the chance includes the uncertainty of the forecast and of the
    parameters, and the randomness of the day itself.

    Parameters
    ----------
    idata : xarray.DataTree
        A fit of `models.workforce`, or of `models.intervals`, with dates.
    dates : date or list
        After the fitted days. Each has the opening hours that its weekday has had in recent weeks.
    model : pymc.Model, optional
        By default, that of the enclosing ``with`` block.
    service_level, within
        The least share of a day's calls to answer within that time, or None for no such target.
        `within` is in the log's unit, and by default 20 seconds.
    confidence : float
        The least probability that a day meets all the targets.
    shifts : list or dict, optional
        The lengths that a shift may have, such as ``["8h", "4h"]``, or what one of each costs, such
        as ``{"8h": 160, "4h": 90}``. By default they have any length, and follow the requirements.
    adjust : dict, optional
        A factor on the calls of some dates. With 0, a date is closed.
    mean_wait, p_abandon, occupancy
        The most that each may be over a day. Occupancy is the share of the time on duty in calls.
    floor : float, optional
        The least service level to expect in any interval. By default, three quarters of
        `service_level`.
    shrinkage : float
        The share of scheduled time that goes to leave, training and whatever else no log shows.
    most_agents : int, optional
        The most whom the shifts may put on duty at once.
    roster : Roster, optional
        One to evaluate, on the dates from its first spell to its last.
    covariates : pandas.DataFrame, optional
        Planned values by date, in place of those that the model was given.
    draws : int
        The replications of each candidate. A high confidence gets more.
    random_seed : int or numpy.random.Generator, optional
    progressbar : bool

    Examples
    --------
    >>> plan = schedule(idata, next_week, model, shifts=["8h", "4h"])  # doctest: +SKIP
    >>> plan.shifts, plan.days  # doctest: +SKIP
    """
    family = family_of(model := model_of(model))
    unit = SECONDS[family.history().time_unit or "s"]
    bounds = {"mean_wait": mean_wait, "p_abandon": p_abandon, "occupancy": occupancy}
    within = 20 / unit if within is None else within
    bounds["service_level"] = service_level
    targets = DailyTargets.checked(unit, within, confidence, shrinkage, floor, **bounds)
    calendar = family.calendar(dates, adjust)
    allowed = None if shifts is None else Shifts.checked(shifts)
    if allowed:
        allowed.require_to_cover(calendar)
    most = np.inf if most_agents is None else int(checks.counts(_MOST_AGENTS, most_agents, 1))
    asked = checks.counts("draws", draws, 50)
    checks.require("draws", asked, asked <= _MOST_DRAWS, f"at most {_MOST_DRAWS:,}")
    draws = max(int(asked), int(_LEAST_TAIL_DRAWS / (1 - targets.confidence) + 0.5))
    given = None if roster is None else _later_spells(roster, calendar)
    posterior = posterior_for(idata, model)
    fitted = family.arguments.get("covariates")
    posterior = with_planned(posterior, fitted, calendar.dates.open, covariates)
    search_seed, final_seed = np.random.default_rng(random_seed).integers(2**62, size=2).tolist()

    with Progress(transient=True, disable=not progressbar) as progress:
        report = partial(progress.update, progress.add_task("Simulating the fitted days", total=4))
        simulator = family.simulator(calendar, posterior)
        report(description="Finding the agents for each interval", advance=1)
        search = Search(simulator, targets, draws, search_seed)
        required = chosen = search.cheapest(cheapest_headcounts, overnight=False)
        others = [search.headcounts(slack) for slack in _SLACKS]
        report(description="Finding the shifts", advance=1)
        if allowed or required.on_duty.max() > most:
            allowed = allowed or Shifts.of_intervals(calendar)
            solve = partial(cheapest_shifts, shifts=allowed, most_agents=most)
            limit = f"at most {most} agents at once" if most_agents else ""
            chosen = search.cheapest(solve, overnight=shifts is not None, limit=limit)
        report(description="Evaluating the plan on new calls", advance=1)
        evaluate = partial(Evaluation, simulator, targets, final_seed)
        needed = evaluate(2 * draws, required.spells())
        planned = needed if chosen is required else evaluate(2 * draws, chosen.spells())
        intervals = needed.intervals(required, targets.shrinkage).assign(on_shift=chosen.on_duty)
        judged = given and evaluate(2 * draws, *given).compare(intervals)
        tradeoff = pd.DataFrame([evaluate(draws // 3, x.spells()).overall() for x in others])

    table = shift_table(calendar, chosen, targets.shrinkage, free_lengths=shifts is None)
    days = with_closed_days(_day_table(planned.days, needed.days, table), calendar)
    on_duty = Roster(table["start"], table["end"], agents=table["on_duty"].to_numpy())
    tradeoff, notes = tradeoff.drop_duplicates("agent_hours", ignore_index=True), simulator.notes
    for note in notes:
        logger.info(note)
    if chosen.gap:
        notes.append(
            "The solver stopped short of the optimum: cheaper shifts might save up to "
            f"{chosen.gap:.1%}. Plan fewer dates at once, or allow fewer lengths."
        )
        warn(notes[-1], ApproximationWarning)
    return Schedule(intervals, table, days, on_duty, judged, tradeoff, chosen.cost, tuple(notes))


def _day_table(planned: pd.DataFrame, needed: pd.DataFrame, shifts: pd.DataFrame) -> pd.DataFrame:
    """The days under the shifts, with the hours of shrinkage, beside the requirements' figures."""
    hours = (shifts["end"] - shifts["start"]) / pd.Timedelta(hours=1)
    extra = (hours * (shifts["agents"] - shifts["on_duty"])).groupby(shifts["date"]).sum()
    days = planned.assign(required_hours=needed["agent_hours"], required_chance=needed["chance"])
    days["agent_hours"] += days["date"].map(extra).fillna(0)
    return days


def _later_spells(roster: Roster, calendar: Calendar) -> tuple[Spells, float]:
    if not isinstance(roster, Roster):
        raise ValueError(f"roster must be a Roster, as from read_roster, not {roster!r:.60}.")
    spells = shifts_in_seconds(roster, calendar.origin, "s")
    if not calendar.on_duty(spells).any():
        raise ValueError(
            f"The roster has nobody on duty in the opening hours of the plan's dates: {roster!r}. "
            "Check its dates and its time zone, or leave it out."
        )
    return spells, gap_in_seconds(roster, "s")
