"""The staff's hard rules and skills, checked against the shifts and the calls."""

from itertools import combinations_with_replacement

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats, Labels, Mask
from pymc_queues.families.base import Family
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.kernels.rota.weeks import Contracts
from pymc_queues.logs.clock import Clock
from pymc_queues.logs.labels import printable
from pymc_queues.logs.rota.staff import Person, Staff
from pymc_queues.logs.spells import label_text
from pymc_queues.logs.volumes.counts import RECENT_WEEKS
from pymc_queues.logs.workforce.duty import ANY_TYPE, OTHER_TYPES, names_in
from pymc_queues.planning.rotas.patterns import Choices, choices_of, weekend_of
from pymc_queues.planning.rotas.team import Team
from pymc_queues.planning.scheduling.duty_table import skill_mask
from pymc_queues.planning.scheduling.shifts import Shifts

_LEAST_COST = 0.01  # of the mean; one who is free of charge still gets no needless shift


def _given_skills(staff: Staff, types: Labels, logged: list[str]) -> Mask:
    """By person and type; none for one with an empty cell. Some `logged` types may be pooled."""
    names = np.array(list(dict.fromkeys([*map(label_text, types), *logged])), dtype=object)
    found = np.zeros((len(staff), len(types)), bool)
    for row, person in enumerate(staff):
        try:
            own = skill_mask(person.skills, names)
        except KeyError as error:
            advice = f"The types are {printable(', '.join(names), 400)}. Correct it, or remove it."
            if list(types) == [ANY_TYPE]:
                advice = "The calls have no types, so leave the skills empty."
            fault = f"has the skill {printable(error.args[0])}, which no call has. {advice}"
            raise person.error(fault) from None
        found[row] = own[: len(types)] | (types == OTHER_TYPES) & own[len(types) :].any()
    return found


def _require_fitting_shifts(
    person: Person, lengths: Floats, all_lengths: Floats, days: int
) -> None:
    """`lengths` are the hours of the shifts that lie within the person's clock times."""
    if not (person.min_hours or (person.max_hours and person.max_days)):
        return
    listed = " or ".join(f"{x:g}h" for x in lengths)
    if not len(lengths):
        listed = " or ".join(f"{x:g}h" for x in all_lengths)
        raise person.error(
            f"can work no shift of {listed} between earliest and latest, while the centre is open. "
            "Widen those times, or allow shorter shifts."
        )
    days = min(days, person.max_days)
    weeks = (own for n in range(1, days + 1) for own in combinations_with_replacement(lengths, n))
    if not any(person.min_hours - 1e-6 <= sum(own) <= person.max_hours + 1e-6 for own in weeks):
        bounds = f"at least {person.min_hours:g}" * bool(person.min_hours)
        if person.max_hours < np.inf:
            bounds += " and " * bool(bounds) + f"at most {person.max_hours:g}"
        raise person.error(
            f"is to work {bounds} hours a week, which no shifts of {listed} on up to {days} days "
            "add up to. Change min_hours, max_hours or max_days, or allow other lengths of shift."
        )


def contracts_of(
    staff: Staff, choices: Choices, calendar: Calendar, rest: float, open_weekdays: set[int]
) -> Contracts:
    """Costs are relative to that of a mean hour.

    In a week of which the plan has only a part, a person must work what the rest could not hold.
    """
    (start, end), clock = choices.patterns[:2], Clock("s", calendar.origin)
    dates, hours = calendar.dates.requested, choices.hours.round(6)
    week = (dates - dates[0]).days // 7
    unplanned = np.array(
        [len(open_weekdays - set(dates.day_of_week[week == x])) for x in range(week[-1] + 1)]
    )
    allowed, least = [], []
    for person in staff:
        fits = person.within_hours(start, end, clock)
        _require_fitting_shifts(
            person, np.unique(hours[fits]), np.unique(hours), len(open_weekdays)
        )
        allowed.append(fits & ~person.on_leave(start, end, clock))
        elsewhere = np.minimum(unplanned, person.max_days) * hours[fits].max(initial=0)
        least.append((person.min_hours - elsewhere).clip(0))
    rates = np.array([person.cost for person in staff])
    rates = (rates / (rates.mean() or 1)).clip(_LEAST_COST)
    return Contracts(
        np.array(allowed),
        np.outer(rates, choices.cost / choices.hourly_cost),
        np.array([person.max_hours for person in staff], float),
        np.array([person.max_days for person in staff], np.int64),
        np.array(least, float),
        np.full(len(staff), float(rest)),
    )


def checked_team(
    family: Family, calendar: Calendar, staff: Staff, shifts: Shifts, rest: float
) -> Team:
    """It needs no fit. One whose skills were left empty has none yet."""
    skills = _given_skills(
        staff, family.types(), names_in(getattr(family.history(), "group", None))
    )
    days = family.volumes()[0].table
    recent = days.dates > days.dates[-1] - pd.Timedelta(weeks=RECENT_WEEKS)
    choices = choices_of(calendar, shifts, weekend_of(days.dates[recent], days.totals[recent]))
    open_weekdays = {*days.dates[recent].day_of_week, *calendar.dates.open.day_of_week}
    names = np.array([person.agent for person in staff], dtype=object)
    return Team(names, skills, contracts_of(staff, choices, calendar, rest, open_weekdays), choices)
