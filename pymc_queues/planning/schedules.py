"""Staff scheduling: the agents on duty by interval, and the shifts that supply them."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from rich.progress import Progress

from pymc_queues.arguments import checks
from pymc_queues.arguments.aliases import Date, Dates, Duration, Seed
from pymc_queues.arguments.counting import Counting, CountingRule
from pymc_queues.families.base import family_of
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.families.common.simulator import Staffing
from pymc_queues.families.common.what_ifs import posterior_for, with_planned
from pymc_queues.logs import timestamps
from pymc_queues.logs.clock import SECONDS
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.workforce.duty import gap_in_seconds, shifts_in_seconds
from pymc_queues.messages import ApproximationWarning, DataWarning, Message, logger, warn
from pymc_queues.planning.scheduling import evaluation
from pymc_queues.planning.scheduling.bridge import bridge, erlang_c_hours
from pymc_queues.planning.scheduling.candidates import Candidate, cheapest_headcounts
from pymc_queues.planning.scheduling.daily_targets import DailyTargets, TypeTargets
from pymc_queues.planning.scheduling.evaluation import Evaluation
from pymc_queues.planning.scheduling.pilot import Pilot
from pymc_queues.planning.scheduling.result import Schedule
from pymc_queues.planning.scheduling.search import Search
from pymc_queues.planning.scheduling.shifts import Lengths, Shifts, cheapest_shifts
from pymc_queues.planning.scheduling.weeks import week_table
from pymc_queues.posterior.draws import model_of

_OTHER_SAFETIES = (-1.8, -1.1, -0.5, 0.6)  # for the trade-off, in units of `staffing_scale`
_LEAST_TAIL_DRAWS, _MOST_DRAWS = 20, 20_000
_CALLS_IN_A_RUN = 1.3e6  # for each day; a large centre's days vary less by chance, and cost more
_ALL_WITH_SHIFTS, _NEAR_WEEKS = 6, 2  # weeks
_INTERVALS = (900, 1200, 1800, 3600)
_NOTICEABLE_GAP = 0.01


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
    by_type: TypeTargets | None = None,
    counting: CountingRule = "offered",
    short_abandon: float | None = None,
    asa: float | None = None,
    interval: Duration | None = None,
    starts: str | Iterable[str] | None = None,
    least_agents: int = 1,
    handling_factor: float = 1.0,
    shift_weeks: int | None = None,
    full_time: Duration = "40h",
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
        Factors on the calls, by date or by text like ``"2024-04-02..2024-04-05"``,
        ``"10:00-12:00"`` or ``"2024-04-02 10:00-12:00"``. With 0, a date is closed.
    mean_wait, p_abandon, occupancy
        The most that each may be over a day. Occupancy is talk and wrap-up, over those and the time
        idle.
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
        The replications of each candidate. A high confidence gets more, and a large centre fewer.
    random_seed : int or numpy.random.Generator, optional
    progressbar : bool
    by_type : dict, optional
        A share and a wait for some types of call, such as ``{"Sales": (0.9, 10)}``.
    counting : {"offered", "answered", "without-short", "abandons-in-time"}
        The calls that a service level counts: all; the answered ones; all but those abandoned
        within `short_abandon`; or all, with those abandoned in time as if answered.
    short_abandon : float, optional
        In the log's unit, and by default 5 seconds.
    asa : float, optional
        The most for a day's average speed of answer: the mean wait of the answered calls.
    interval : {"15min", "20min", "30min", "1h"}, optional
        The length of the plan's intervals, on which shifts start. By default, the model's.
    starts : str or list of str, optional
        When a shift may start, as times like "07:00" or spans like "09:00-12:00".
    least_agents : int
        The fewest on duty while the centre is open.
    handling_factor : float
        A what-if factor on talk and wrap-up.
    shift_weeks : int, optional
        The weeks that get shifts; later ones get hours alone. By default all of up to six weeks,
        and otherwise the first two.
    full_time : str or timedelta
        The hours of a full-time week.

    Examples
    --------
    >>> plan = schedule(idata, next_week, model, shifts=["8h", "4h"])  # doctest: +SKIP
    >>> plan.shifts, plan.days  # doctest: +SKIP
    """
    family = family_of(model := model_of(model))
    unit = SECONDS[family.history().time_unit or "s"]
    bounds: dict[str, Any] = {
        "mean_wait": mean_wait,
        "p_abandon": p_abandon,
        "occupancy": occupancy,
    }
    within = 20 / unit if within is None else within
    bounds["service_level"], rule = service_level, Counting.checked(counting, short_abandon, unit)
    options = confidence, shrinkage, floor, rule, asa, bool(by_type)
    least, most = _headcount_limits(least_agents, most_agents)
    targets = DailyTargets.checked(unit, within, *options, **bounds)._replace(least_agents=least)
    whole = family.calendar(dates, adjust)
    rows = _with_shifts(whole, shift_weeks, family.history().dates[-1])  # type: ignore[index]
    calendar = in_intervals(rows, interval)
    allowed = allowed_shifts(calendar, shifts, starts)
    asked = checks.counts("draws", draws, 50)
    checks.require("draws", asked, asked <= _MOST_DRAWS, f"at most {_MOST_DRAWS:,}")
    factor = checks.numbers(name := "The factor on the handling time", handling_factor)
    checks.require(name, factor, (factor >= 0.1) & (factor <= 10), "from 0.1 to 10")
    week_hours = timestamps.as_length("full_time", full_time, "h", dated=True)
    checks.require("The hours of full_time", np.array(week_hours), week_hours > 0, "above 0")
    given = None if roster is None else _later_spells(roster, calendar)
    posterior, fitted = posterior_for(idata, model), family.arguments.get("covariates")
    posterior = with_planned(posterior, fitted, whole.dates.open, covariates)
    rng = np.random.default_rng(random_seed)
    search_seed, final_seed = rng.integers(2**62, size=2).tolist()

    with Progress(transient=True, disable=not progressbar) as progress:
        task = progress.add_task("Simulating the fitted days", total=4)

        def report(doing: str) -> None:
            progress.update(task, description=doing, advance=1)

        simulator = family.simulator(rows, posterior)
        simulator.calendar, simulator.handling_factor = calendar, float(factor)
        targets = targets.with_types({} if by_type is None else by_type, simulator.types)
        report("Finding the agents for each interval")
        pilot = Pilot(simulator, targets, search_seed)
        affordable = _CALLS_IN_A_RUN / calendar.by_day(pilot.calls).mean().clip(1)
        draws = int(max(min(asked, affordable), _LEAST_TAIL_DRAWS / (1 - targets.confidence) + 0.5))
        search = Search(pilot, draws)
        required, chosen = _cheapest(search, calendar, allowed, most, report)
        report("Evaluating the plan on new calls")
        evaluate, staffed = partial(Evaluation, simulator, targets, final_seed), pilot.mix.staffing
        needed = planned = evaluate(2 * draws, staffed(chosen))
        if chosen is not required:
            needed = evaluate(draws, staffed(required))
        intervals = needed.intervals(required, targets.shrinkage).assign(on_shift=chosen.on_duty)
        judged = given and evaluate(2 * draws, given).compare(intervals)
        hours, scale = (
            calendar.by_day(x * calendar.hours) for x in (required.on_duty, pilot.scale)
        )
        candidates = (search.with_hours(hours + safety * scale) for safety in _OTHER_SAFETIES)
        others = [evaluate(max(draws // 6, 40), staffed(one)) for one in candidates]

    mix, names = pilot.mix, evaluation.skill_names(pilot.mix, simulator.types)
    table = evaluation.shift_table(calendar, mix, names, chosen, targets.shrinkage)
    days = _day_table(planned.days, needed.days, table)
    days["lower_bound"] = np.min([search.lower_bound, hours, planned.days["agent_hours"]], axis=0)
    tradeoff = pd.DataFrame([x.overall() for x in (*others, needed)]).sort_values("agent_hours")
    group_hours = calendar.hours @ mix.on_duty(chosen)
    shares = {"share": group_hours / group_hours.sum()}
    shares["share_in_log"] = simulator.skill_groups.work.sum(axis=1)
    steps = bridge(needed, others, planned.days["agent_hours"].sum(), days["agent_hours"].sum())
    return Schedule(
        requirements=intervals,
        shifts=table,
        days=evaluation.with_closed_days(days, calendar),
        roster=Roster(table["start"], table["end"], agents=table["on_duty"].to_numpy()),
        judged=judged,
        tradeoff=tradeoff.drop_duplicates("agent_hours", ignore_index=True),
        cost=chosen.cost,
        notes=_notes([*simulator.notes, *mix.notes], search.notes, chosen.gap),
        types=planned.types(),
        skills=evaluation.skill_table(calendar, mix, names, required, chosen),
        groups=pd.DataFrame({"skills": names, "hours": group_hours} | shares),
        weeks=week_table(family, posterior, whole, (intervals, days, steps), week_hours, rng),
        bridge=steps,
        handling=planned.handling / unit,
        erlang_c_hours=erlang_c_hours(planned, targets, calendar.hours),
        never_away=simulator.never_away,
    )


def _headcount_limits(least_agents: int, most_agents: int | None) -> tuple[int, float]:
    fewest, limit = Message.about("least_agents"), Message.about("most_agents")
    least = int(checks.counts(fewest, least_agents, 1, 100_000))
    most = np.inf if most_agents is None else int(checks.counts(limit, most_agents, 1))
    if least > most:
        raise ValueError(fewest + f" is {least}, but " + limit + f" is {most}. Change one.")
    return least, most


def _with_shifts(whole: Calendar, weeks: int | None, last_fitted: pd.Timestamp) -> Calendar:
    """The near part of the calendar."""
    dates = whole.dates.requested
    week = (dates - dates[0]).days // 7
    if weeks is None:
        weeks = week[-1] + 1 if len(dates) <= 7 * _ALL_WITH_SHIFTS else _NEAR_WEEKS
    weeks = int(checks.counts(Message.about("shift_weeks"), weeks, 1))
    near = dates[week < week[dates.get_loc(whole.dates.open[0])] + weeks]
    if (ahead := (near[-1] - last_fitted).days / 7) > _ALL_WITH_SHIFTS:
        warn(
            f"{near[-1]:%Y-%m-%d} is {ahead:.0f} weeks beyond the log's last day, "
            f"{last_fitted:%Y-%m-%d}. The forecast's band is wide by then, which costs agents. "
            "Plan again from a later log.",
            DataWarning,
        )
    return whole.on_days(whole.dates.open.isin(near), near)


def in_intervals(calendar: Calendar, interval: Duration | None) -> Calendar:
    if interval is None:
        return calendar
    if (length := timestamps.as_length("interval", interval, "s", dated=True)) not in _INTERVALS:
        problem = f" is {length / 60:g} minutes, but must be 15min, 20min, 30min or 1h."
        raise ValueError(Message.about("interval", problem))
    return calendar.with_intervals(length)


def allowed_shifts(
    calendar: Calendar, lengths: Lengths | None, starts: str | Iterable[str] | None
) -> Shifts | None:
    """Checked to cover the calendar. None stands for shifts of any length."""
    if lengths is None:
        if starts is not None:
            raise ValueError('starts needs the lengths of the shifts too, such as ["8h", "4h"].')
        return None
    allowed = Shifts.checked(lengths)
    allowed = allowed if starts is None else allowed.starting(starts, calendar)
    allowed.require_to_cover(calendar)
    return allowed


def _cheapest(
    search: Search,
    calendar: Calendar,
    allowed: Shifts | None,
    most: float,
    report: Callable[[str], None],
) -> tuple[Candidate, Candidate]:
    """The requirements, and the shifts."""
    required = search.cheapest(cheapest_headcounts, overnight=False)
    report("Finding the shifts")
    if allowed is None and required.on_duty.max() <= most:
        return required, required
    shifts = allowed or Shifts.of_intervals(calendar)
    solve = partial(cheapest_shifts, shifts=shifts, most_agents=most)
    limit = f"at most {most} agents at once" if most < np.inf else ""
    return required, search.cheapest(solve, overnight=allowed is not None, limit=limit)


def _notes(assumptions: list[str], failures: list[str], gap: float) -> tuple[str, ...]:
    for note in assumptions:
        logger.info(note)
    doubts = list(dict.fromkeys(failures))
    if gap > _NOTICEABLE_GAP:
        doubts.append(
            f"The solver stopped short of the optimum: cheaper shifts might save up to {gap:.1%}. "
            "Allow fewer lengths, or fewer starts."
        )
    for doubt in doubts:
        warn(doubt, ApproximationWarning)
    return *assumptions, *doubts


def _day_table(planned: pd.DataFrame, needed: pd.DataFrame, shifts: pd.DataFrame) -> pd.DataFrame:
    """The days under the shifts, with the hours of shrinkage, beside the requirements' figures."""
    hours = (shifts["end"] - shifts["start"]) / pd.Timedelta(hours=1)
    extra = (hours * (shifts["agents"] - shifts["on_duty"])).groupby(shifts["date"]).sum()
    days = planned.assign(required_hours=needed["agent_hours"], required_chance=needed["chance"])
    days["agent_hours"] += days["date"].map(extra).fillna(0)
    return days.assign(asa=days.pop("asa"))  # the earlier columns keep their places


def _later_spells(roster: Roster, calendar: Calendar) -> Staffing:
    if not isinstance(roster, Roster):
        raise ValueError(f"roster must be a Roster, as from read_roster, not {roster!r:.60}.")
    spells = shifts_in_seconds(roster, calendar.origin, "s")
    if not calendar.on_duty(spells).any():
        raise ValueError(
            f"The roster has nobody on duty in the opening hours of the plan's dates: {roster!r}. "
            "Check its dates and its time zone, or leave it out."
        )
    return Staffing(spells, gap_in_seconds(roster, "s"))
