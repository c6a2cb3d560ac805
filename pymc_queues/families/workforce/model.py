"""`models.workforce`: a call centre in terms of the agents on duty."""

import numpy as np
import pandas as pd
import pymc as pm

from pymc_queues.distributions.availability import filter_inputs, steps_of
from pymc_queues.families.common.priors import Priors
from pymc_queues.families.common.recipes import ready_made
from pymc_queues.families.common.seasons import day_coords
from pymc_queues.families.common.volumes.days import DailyVolume, EarlierCounts
from pymc_queues.families.workforce.components.arrivals import add_arrivals
from pymc_queues.families.workforce.components.availability import Availability
from pymc_queues.families.workforce.components.durations import Patience, Talk
from pymc_queues.families.workforce.components.effects import agent_effects, day_effects
from pymc_queues.families.workforce.components.priorities import add_priorities
from pymc_queues.families.workforce.components.talk_speed import add_talk_speed
from pymc_queues.families.workforce.data import AGENT_HABITS, HABITS, WorkforceData, assumed_roster
from pymc_queues.families.workforce.family import WorkforceFamily
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.volumes.counts import CountTable, cells_of
from pymc_queues.logs.volumes.holidays import Holidays
from pymc_queues.logs.workforce.concurrency import simultaneous_contacts
from pymc_queues.logs.workforce.duty import Duty, names_in
from pymc_queues.logs.workforce.half_hours import half_hour_of_day
from pymc_queues.logs.workforce.idle import found_waiting, idle_spells, queue_exits
from pymc_queues.logs.workforce.wrap_up import with_wrap_up_as_service
from pymc_queues.messages import DataWarning, MisfitWarning, warn

_MAX_SHARE_WITHOUT_AGENT = 0.05


@ready_made(WorkforceFamily)
def workforce(
    days: QueueLog,
    roster: Roster | None = None,
    holidays: Holidays | None = None,
    *,
    priors: Priors | None = None,
    covariates: pd.DataFrame | None = None,
    country: str | None = None,
    history: EarlierCounts | None = None,
) -> pm.Model:
    """A model of a call centre: its agents' availability, talk times, patience and arrivals.

    Agents wrap up calls, step away and take only some types of call. They are drawn from one
    population. Talk times, absences and patience drift, and differ by weekday and by day. Priors
    scale with the log. Sample it with ``pm.sample(model=model)``; `forecast`, `replicate` and
    `check` then give waits, abandonment and service levels.

    Parameters
    ----------
    days : QueueLog
        Usually ``log.open_hours()``. Days may have different hours. Its groups are the types of
        call, and its servers the agents. Recorded wrap-up counts as part of each call's talk.
    roster : Roster, optional
        Who was on duty, by name or as headcounts. By default `Roster.from_log`; if the log names
        no agents, the most who were talking at once in each half hour, with a warning.
    holidays, country : optional
        As for `volume`, whose terms forecast each day's calls.
    priors : dict, optional
        Priors by name, each with a method ``create_variable(name)``, such as pymc-extras' `Prior`.
    covariates : pandas.DataFrame, optional
        A row for each date, past and planned, and a column for each predictor of the calls.
    history : IntervalReport, QueueLog or a list of them, optional
        A longer record of the same calls, by day or by interval. Its days before the log's teach
        the calendar's terms, and those that both have set its scale.

    Returns
    -------
    pymc.Model
        With `talk_mean` and `head_start` by type, the hazard `abandon` by type and time waited,
        `phase_mean` and `after_call` for pauses, wrap-up and absences, `agent_effect`,
        `day_effect`, and `arrival` with its seasons.

    Examples
    --------
    >>> from pymc_queues import simulate
    >>> shifts = Roster(0, 480, agent=["Ada", "Ben", "Cy"])
    >>> log = simulate.workforce(0.5, 1 / 4, shifts, abandon=0.3, wrap_up=0.5, random_seed=1)
    >>> workforce(log, shifts).observed_RVs
    [offered, log_calls, availability, talk_total, talk_ends, ends_by_level, hang_ups]
    """
    return _build(days, roster, (country, holidays, covariates, history), with_arrivals=True)


@ready_made(WorkforceFamily)
def workforce_given_arrivals(
    days: QueueLog, roster: Roster | None, holidays: Holidays | None, country: str | None = None
) -> pm.Model:
    """The arrivals are independent of the rest, so a backtest that is given them omits them."""
    return _build(days, roster, (country, holidays, None, None), with_arrivals=False)


def _build(
    days: QueueLog,
    roster: Roster | None,
    of_volume: tuple[str | None, Holidays | None, pd.DataFrame | None, EarlierCounts | None],
    with_arrivals: bool,
) -> pm.Model:
    if not isinstance(days, QueueLog):
        raise TypeError(f"days is a {type(days).__name__}. Make a QueueLog with pq.read_log.")
    volume = DailyVolume(CountTable.from_cells(cells_of(days), days.origin), *of_volume)
    if text := simultaneous_contacts(days):  # no error, as saved fits of such logs must still open
        warn(text, MisfitWarning)
    days = with_wrap_up_as_service(days)
    roster = assumed_roster(days) if roster is None else roster
    inputs = filter_inputs(days, roster, long_breaks=True)
    duty = inputs.duty
    _warn_of_calls_without_agent(duty, days)
    exits = queue_exits(duty, idle_spells(duty))
    rings = (duty.start - duty.arrival)[exits.at_once & (duty.shift >= 0)]
    data = WorkforceData(days, roster, duty, inputs.takes, volume, rings)

    availability = Availability(inputs, half_hour_of_day(inputs.idle_since, days))
    talk = Talk(data)
    patience = Patience(duty, found_waiting(duty, exits))
    quadratics = [talk.quadratic, *availability.quadratics, patience.quadratic]
    coords = {"type": list(duty.groups), "agent": duty.agents}
    coords |= {"habit": list(HABITS), "agent_habit": list(AGENT_HABITS)}
    if not with_arrivals:
        coords |= day_coords(duty.day_numbers, data.dates)
    with pm.Model(coords=coords) as model:
        if with_arrivals:
            add_arrivals(data)
        by_agent, by_day = agent_effects(quadratics), day_effects(quadratics, data)
        steps_of(availability.add(by_agent, by_day)).tag.workforce = data
        talk.add(by_agent, by_day)
        add_talk_speed(duty, exits, talk)
        patience.add(by_day)
        add_priorities(duty, inputs.takes, exits.times)
    return model


def _warn_of_calls_without_agent(duty: Duty, days: QueueLog) -> None:
    share = np.mean(duty.shift[duty.served & duty.counted] < 0) if duty.counted.any() else 0
    if share > _MAX_SHARE_WITHOUT_AGENT:
        cause = "name no agent on the roster" if names_in(days.server) else "exceed the headcount"
        warn(
            f"{share:.0%} of the answered calls {cause}. Forecasts take that share of each type "
            "to be answered at once by somebody else. If those are the same agents, correct the "
            "log or the roster.",
            DataWarning,
        )
