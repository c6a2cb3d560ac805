"""Staff scheduling: the agents on duty by interval, and the shifts that supply them."""

from collections.abc import Iterable, Mapping
from functools import partial

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr

from pymc_queues.arguments.aliases import Date, Dates, Duration, Seed
from pymc_queues.arguments.counting import CountingRule
from pymc_queues.logs.roster import Roster
from pymc_queues.planning.scheduling.candidates import Candidate
from pymc_queues.planning.scheduling.daily_targets import TypeTargets
from pymc_queues.planning.scheduling.planner import Choice, Planner, unnamed_choice
from pymc_queues.planning.scheduling.problem import Problem
from pymc_queues.planning.scheduling.result import Schedule
from pymc_queues.planning.scheduling.search import Search
from pymc_queues.planning.scheduling.shifts import Lengths, Shifts, cheapest_shifts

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
    breaks: str | None = None,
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
        Without costs, a shift costs its hours on calls.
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
    breaks : str, optional
        "30min/6h" gives each shift of over 6 hours a break of 30 minutes, at least 2 hours from
        either end. Of several rules, as in "30min/6h,45min/9h", the longest break applies.

    Examples
    --------
    >>> plan = schedule(idata, next_week, model, shifts=["8h", "4h"])  # doctest: +SKIP
    >>> plan.shifts, plan.days  # doctest: +SKIP
    """
    problem = Problem.checked(
        idata, dates, model, service_level=service_level, within=within, confidence=confidence,
        adjust=adjust, mean_wait=mean_wait, p_abandon=p_abandon, occupancy=occupancy, floor=floor,
        shrinkage=shrinkage, covariates=covariates, by_type=by_type, counting=counting,
        short_abandon=short_abandon, asa=asa, interval=interval, least_agents=least_agents,
        handling_factor=handling_factor, shift_weeks=shift_weeks,
    )  # fmt: skip
    if shifts is None and (starts is not None or breaks is not None):
        name = "starts" if breaks is None else "breaks"
        raise ValueError(f'{name} needs the lengths of the shifts too, such as ["8h", "4h"].')
    allowed = None if shifts is None else Shifts.covering(problem.calendar, shifts, starts, breaks)
    planner = Planner(problem, most_agents, roster, draws, random_seed, full_time)
    return planner.plan(partial(_cheapest_shifts, allowed, planner.most_agents), progressbar)


def _cheapest_shifts(
    allowed: Shifts | None, most: float, search: Search, required: Candidate
) -> Choice | None:
    """With no `allowed` shifts, they have any length."""
    if allowed is None and required.on_duty.max() <= most:
        return None
    shifts = allowed or Shifts.of_intervals(search.pilot.calendar)
    solve = partial(cheapest_shifts, shifts=shifts, most_agents=most)
    limit = f"at most {most} agents at once" if most < np.inf else ""
    found = search.cheapest(solve, overnight=allowed is not None, limit=limit)
    doubt = (
        f"The solver stopped short of the optimum: cheaper shifts might save up to "
        f"{found.gap:.1%}. Allow fewer lengths, or fewer starts."
    )
    return unnamed_choice(search.pilot, found)._replace(
        doubts=[doubt] * (found.gap > _NOTICEABLE_GAP)
    )
