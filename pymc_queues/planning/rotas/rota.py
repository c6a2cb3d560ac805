"""A rota for named people."""

from collections.abc import Iterable
from typing import Any

import pymc as pm
import xarray as xr

from pymc_queues.arguments.aliases import Dates, Duration, Seed
from pymc_queues.logs import timestamps
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.rota.staff import Staff
from pymc_queues.planning.rotas.finder import RotaFinder
from pymc_queues.planning.rotas.result import Rota
from pymc_queues.planning.scheduling.planner import Planner
from pymc_queues.planning.scheduling.problem import Problem
from pymc_queues.planning.scheduling.shifts import Lengths, Shifts, usual_lengths
from pymc_queues.readers.rosters.staff import read_staff
from pymc_queues.readers.tables.sources import Source


def rota(
    idata: xr.DataTree,
    dates: Dates,
    model: pm.Model | None = None,
    *,
    staff: Staff | Source,
    shifts: Lengths | None = None,
    breaks: str | None = None,
    rest: Duration = "11h",
    starts: str | Iterable[str] | None = None,
    most_agents: int | None = None,
    roster: Roster | None = None,
    draws: int = 500,
    full_time: Duration = "40h",
    random_seed: Seed = None,
    progressbar: bool = True,
    **options: Any,
) -> Rota:
    """The cheapest shifts of named people with which each day meets the targets as a whole.

    Contracts, rest, availability, leave and skills are hard rules. If the staff cannot meet the
    targets within them, this is the best rota that they can work, with its chances and the shifts
    to fill. It is simulated with each person's own speed and skills.

    Parameters
    ----------
    idata, dates, model
        As for `schedule`.
    staff : Staff
        As from `read_staff`, or a file or a DataFrame for that to read.
    shifts : list or dict, optional
        The lengths that a shift may have, with its break; by default, 8 and 4 hours. A dict has
        what one of each costs, in place of its hours on calls. A person's `cost` multiplies that.
    breaks : str, optional
        "30min/6h" gives each shift of over 6 hours a break of 30 minutes, at least 2 hours from
        either end. Of several rules, as in "30min/6h,45min/9h", the longest break applies.
    rest : str or timedelta
        The least time between two shifts of a person.
    starts, most_agents, roster, draws, full_time, random_seed, progressbar, **options
        As for `schedule`, which has the targets and the what-ifs. A `roster` is evaluated with the
        staff's skills. `shrinkage` is the chance that any one shift is missed.

    Examples
    --------
    >>> staff = pq.read_staff("people.xlsx")  # doctest: +SKIP
    >>> plan = rota(idata, next_week, model, staff=staff, breaks="30min/6h")  # doctest: +SKIP
    >>> plan.grid, plan.days, plan.to_fill  # doctest: +SKIP
    """
    staff = staff if isinstance(staff, Staff) else read_staff(staff)
    problem = Problem.checked(idata, dates, model, **options)
    lengths = usual_lengths(problem.calendar) if shifts is None else shifts
    allowed = Shifts.covering(problem.calendar, lengths, starts, breaks)
    planner = Planner(problem, most_agents, roster, draws, random_seed, full_time)
    finder = RotaFinder(
        problem, planner, staff, allowed, timestamps.as_length("rest", rest, "s", True)
    )
    return finder.rota_of(planner.plan(finder.choose, progressbar))
