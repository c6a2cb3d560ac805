"""The Markov-modulated Erlang-A queue, with priors that scale with the log."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pymc.distributions.transforms import Ordered, log
from pytensor.tensor import TensorVariable

from pymc_queues.arguments import checks, limits
from pymc_queues.arguments.aliases import Duration
from pymc_queues.arguments.counting import CountingRule
from pymc_queues.distributions.modulated import MarkovModulatedQueue
from pymc_queues.families.common.measures import record_measures
from pymc_queues.families.common.priors import Priors, given_prior, prior, scaled_rate
from pymc_queues.families.common.recipes import ready_made
from pymc_queues.families.common.seasons import interval_factors, interval_length, seasonal_factors
from pymc_queues.families.common.servers import servers_of_calls
from pymc_queues.families.common.starting_points import near_start
from pymc_queues.families.modulated.family import ModulatedFamily
from pymc_queues.logs.clock import Clock
from pymc_queues.logs.events import log_events
from pymc_queues.logs.measures import arrivals_by_interval, counting_in
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.messages import Argument, Message
from pymc_queues.metrics.modulated import ModulatedErlangA
from pymc_queues.ops.markov import stationary


@ready_made(ModulatedFamily)
def call_center(
    days: QueueLog,
    n_states: int = 2,
    servers: ArrayLike | None = None,
    profile: Duration | None = None,
    *,
    within: float | None = None,
    blocks: int | None = None,
    priors: Priors | None = None,
    covariates: pd.DataFrame | None = None,
    counting: CountingRule = "offered",
    short_abandon: float | None = None,
) -> pm.Model:
    """A model of a call centre whose rates switch between hidden states.

    Each rate has a Gamma prior of shape 2 around the rate that the whole log shows, so the fit
    does not depend on the time unit. States are ordered by arrival rate, the quietest first.

    Parameters
    ----------
    days : QueueLog
    n_states : int
        One state is the plain Erlang-A queue.
    servers : int, optional
        The staffing for the measures and for predictive draws. By default the measures take the
        staffing that the average arrival met, and draws follow the log's through the day. It is
        the model's data `servers`: any other value, by `pm.do` or `pm.set_data`, holds for both.
    profile : str or float, optional
        An interval such as "30min". The arrival rate then follows a smooth daily profile,
        weekday effects, a level that drifts, and deviations of single days and intervals, with the
        hidden states on top. The measures are by `interval` of a typical day, and only if
        `servers` is given, for all or for each.
    within : float, optional
        The wait for `service_level`, in the log's unit. By default 20 seconds, if it has a unit.
    blocks : int, optional
        As for `MarkovModulatedQueue`.
    priors : dict, optional
        Priors by name, each with a method ``create_variable(name)``, such as pymc-extras' `Prior`.
    covariates : pandas.DataFrame, optional
        A row for each date, past and planned, and a column for each thing that moves the calls.
        With no `profile`, each day is then one interval.
    counting : {"offered", "answered", "without-short", "abandons-in-time"}
        The calls that `service_level` counts.
    short_abandon : float, optional
        For ``"without-short"``, the wait within which an abandonment is left out. By default 5
        seconds, if the log has a unit.

    Returns
    -------
    pymc.Model
        With `arrival`, `service`, `abandon` and `holding` by `state`, `jump` from three states
        on, the likelihood `calls`, and the usual measures of `metrics.ModulatedErlangA`.

    Examples
    --------
    >>> log = QueueLog([1, 2, 6], [1, None, 6], [4, 3, 7], window=(0, 10))
    >>> call_center(log, servers=2).free_RVs
    [arrival, service, abandon, holding]
    """
    if not isinstance(days, QueueLog):
        raise TypeError(f"days is a {type(days).__name__}. Make a QueueLog with pq.read_log.")
    rule = counting_in(days, counting, short_abandon)
    states = int(checks.counts("n_states", n_states, 1, limits.STATES))
    staffing = None if servers is None else checks.counts("servers", servers, minimum=1)
    if profile is None and covariates is not None:
        profile = float(np.median(np.diff(days.windows)))
    if profile is None and staffing is not None and staffing.ndim:
        raise ValueError("servers must be one number, unless profile= gives it intervals.")

    with pm.Model(coords={"state": range(states)}) as model:
        rates = _rates(days, states, seasonal=profile is not None)
        seasons = {}
        if profile is not None:
            seasons = {
                "profile": _daily_factors(days, profile, covariates),
                "initial": _stationary_shares(rates, states),
            }
        level, drawn = servers_of_calls(days, staffing, seasonal=profile is not None)
        MarkovModulatedQueue(
            "calls", **rates, **seasons, servers=drawn, blocks=blocks, observed=days
        )
        if profile is None:
            queue = ModulatedErlangA(**rates, servers=level)
            record_measures(queue, within, days.time_unit, counting=rule)
        elif staffing is not None:
            rates["arrival"] = rates["arrival"] * model["daily_profile"][:, None]
            queue = ModulatedErlangA(**rates, servers=level)
            record_measures(queue, within, days.time_unit, dims="interval", counting=rule)
    return model


def _daily_factors(
    days: QueueLog, profile: Duration, covariates: pd.DataFrame | None
) -> TensorVariable:
    length = interval_length("profile", profile, days.time_unit)
    opens, span = days.windows[:, 0], float(np.median(np.diff(days.windows)))
    day_numbers, first = np.arange(len(opens)), 0.0
    if days.time_unit is not None and days.day_length is not None:
        day_numbers, clock = Clock(days.time_unit, days.origin).day(opens), days.time_of_day(opens)
        first, hour = clock[0], days.day_length / 24
        unlike = np.ptp(clock) > length / 100 or np.ptp(np.diff(days.windows)) > 2.01 * hour
        if unlike or span > 25.01 * hour or len(set(day_numbers)) < len(opens):
            raise ValueError(
                Message("profile= and ", Argument("covariates"), " need one window for each day, ")
                + 'with the same hours: pass log.daily("07:00", "24:00").'
            )
    parts = max(1, round(min(span / length, 1e18)))
    if parts > limits.INTERVALS:
        raise ValueError(
            f"profile is {profile!r}, which makes {parts:,} intervals in a day, and the limit is "
            f'{limits.INTERVALS:,}. Give a longer one, such as "30min".'
        )
    counts = arrivals_by_interval(days, parts).astype(float)
    starts = first + span * np.arange(parts) / parts
    factors = seasonal_factors(counts, day_numbers, days.dates, starts, covariates=covariates)
    return factors * interval_factors(counts)


def _typical_rates(days: QueueLog) -> dict[str, float]:
    """The prior mean of each rate. A kind of event that the log lacks counts as half an event."""
    arrivals, served, abandoned, busy, waiting = log_events(days).tally().sum(axis=0)
    if not arrivals or not busy:
        raise ValueError(
            f"{days!r} has no {'time in service' if arrivals else 'arrivals'}, so it says nothing "
            "of the queue. Select a longer period."
        )
    lengths = np.diff(days.windows)
    arrival, service = arrivals / lengths.sum(), max(served, 0.5) / busy
    return {
        "arrival": arrival,
        "service": service,
        # Where hardly anybody waited, patience is guessed to last about as long as a service.
        "abandon": max(abandoned, 0.5) / max(waiting, 0.5 / service),
        # An identifiable state lasts longer than a gap and shorter than a window.
        "holding": np.sqrt(arrival / lengths.mean()),
    }


def _stationary_shares(rates: dict[str, TensorVariable], states: int) -> TensorVariable | None:
    """The initial distribution. A uniform one would start many forecast days in a rare state."""
    if states == 1:
        return None
    jumps = -pt.eye(states)[~np.eye(states, dtype=bool)].set(-pt.flatten(rates.get("jump", 1.0)))
    return stationary(rates["holding"][:, None] * jumps)


def _rates(days: QueueLog, states: int, seasonal: bool) -> dict[str, TensorVariable]:
    rates: dict[str, TensorVariable] = {"holding": 0.0}
    for name, typical in _typical_rates(days).items():
        if name == "holding" and states == 1:
            continue
        ordered = name == "arrival" and states > 1
        if (given := given_prior(name, "state", shared=True, ordered=ordered)) is not None:
            rates[name] = pt.atleast_1d(given)
            continue
        spread: ArrayLike = 1.0
        transform = log
        if ordered:
            # Rising means start the chains in order with no `initval`, which PyMC's
            # compute_log_likelihood would refuse.
            spread = 1 + np.linspace(-1, 1, states) * (0.2 if seasonal else 0.4)
            transform = Ordered(positive=True)
        # Under a profile the arrival rates are close. A chain that starts with unequal service
        # rates can then number the states by those, and stick at the ordering constraint.
        if seasonal and states > 1:
            transform = near_start(transform)
        rates[name] = scaled_rate(name, typical, spread, dims="state", default_transform=transform)
    if states > 2:
        pm.modelcontext(None).add_coord("other_state", range(states - 1))
        rates["jump"] = prior(
            "jump", pm.Dirichlet, np.ones(states - 1), dims=("state", "other_state")
        )
    return rates
