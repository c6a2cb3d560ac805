"""Simulates a workforce whose agents wrap up calls, step away, and have skills."""

from collections.abc import Collection, Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_queues.arguments import checks
from pymc_queues.arguments.aliases import Seed
from pymc_queues.arrays import Floats, Integers, Labels, Mask
from pymc_queues.kernels.workforce.levels import QUEUE_LEVELS, STAFFING_LEVELS
from pymc_queues.kernels.workforce.simulation import Agents, Calls, Habits, Patience, simulate_calls
from pymc_queues.logs.clock import localize, unit_name
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.spells import Spells, label_text
from pymc_queues.logs.windows import as_windows
from pymc_queues.logs.workforce.duty import codes_in, earlier_spells, joined
from pymc_queues.messages import Argument, Message
from pymc_queues.simulate.queues import require_size
from pymc_queues.simulate.service_times import draw_service_times, is_distribution

type ByType = Any  # one value for all types, a list with one for each, or a dict by type


def workforce(
    arrival: float | ArrayLike | Mapping[Hashable, float],
    service: ByType,
    roster: Roster | int,
    horizon: ArrayLike | None = None,
    abandon: ByType = 0,
    *,
    wrap_up: float | ArrayLike = 0,
    p_wrap_up: ArrayLike | None = None,
    away: float = 0,
    p_away: float = 0,
    wander: float = 0,
    takes: Mapping[Hashable, Collection[Hashable]] | None = None,
    speed: Mapping[Hashable, float] | None = None,
    head_start: ByType = 0,
    profile: ArrayLike = 1,
    time_unit: str | None = None,
    random_seed: Seed = None,
) -> QueueLog:
    """Simulate a call centre, given the agents on duty.

    A call goes to any free agent who takes its type. An agent who comes free takes the caller who
    has waited longest, counting the head start of each type. Each call is followed by wrap-up or
    an absence, as is the start of a shift. An agent finishes the call in hand when a shift ends.

    Parameters
    ----------
    arrival : float, list or dict
        The rate of each type of call. A dict's keys name the types, and a list's are 0, 1, ...
    service, abandon : float, distribution, or a list or dict of them by type
        A rate, or the distribution of talk times or of patience: a PyMC ``.dist`` or a frozen
        SciPy distribution.
    roster : Roster or int
        Who is on duty, or a number of agents throughout.
    horizon : float, pair or list of pairs, optional
        The time to simulate from 0, or the windows as (open, close). By default, whenever someone
        is on duty. With a dated roster, times count from midnight of its first day.
    wrap_up : float or pair, optional
        The mean of the exponential time after a call. With two, `p_wrap_up` gives their weights.
    away, p_away, wander : float, optional
        The mean of an exponential absence, the probability that one replaces wrap-up, and
        the rate at which a free agent leaves for one.
    takes : dict, optional
        The types that an agent takes. One who is not in it takes all.
    speed : dict, optional
        What an agent's talk times are divided by.
    head_start : float, list or dict, optional
        A time that is added to the wait of each type, when an agent chooses.
    profile : array_like, optional
        A factor on the arrival rates for each of several equal parts of a window.
    time_unit : str, optional
        The unit of the rates and times. A dated roster needs it.
    random_seed : int or numpy.random.Generator, optional

    Examples
    --------
    >>> shifts = Roster([0, 0, 240], [480, 240, 480], agent=["Ada", "Ben", "Cy"])
    >>> log = workforce(
    ...     {"sales": 0.2, "support": 0.1}, 1 / 4, shifts, abandon=0.3, wrap_up=0.5, away=8,
    ...     p_away=0.05, takes={"Ben": ["sales"]}, random_seed=1,
    ... )
    >>> set(log.group[log.server == "Ben"])
    {'sales'}
    """
    rng = np.random.default_rng(random_seed)
    types: list[Hashable] = (
        list(arrival) if isinstance(arrival, Mapping) else list(range(np.size(arrival)))
    )
    rates = checks.rates("arrival", _by_type("arrival", arrival, types))
    spells, windows, calendar = _spells_and_windows(roster, horizon, unit_name(time_unit))
    factors = np.atleast_1d(checks.rates("profile", profile))
    for name, values in {"arrival": rates, "profile": factors}.items():
        if values.ndim != 1 or not len(values):
            raise ValueError(f"{name} must be a number, or a flat list of at least one.")
    require_size(rates.sum() * factors.mean() * np.diff(windows).sum(), "calls")
    edges = np.linspace(windows[:, 0], windows[:, 1], len(factors) + 1).T
    counts = rng.poisson(rates.sum() * factors * np.diff(edges)).ravel()
    times = rng.uniform(edges[:, :-1].ravel().repeat(counts), edges[:, 1:].ravel().repeat(counts))
    times.sort()
    size = len(times)
    group = np.searchsorted(rates.cumsum()[:-1], rates.sum() * rng.random(size), side="right")
    work, patience = (
        _durations(name, _by_type(name, value, types), group, rng)
        for name, value in (("service", service), ("abandon", abandon))
    )
    same_day, after = np.zeros(size, np.int64), rng.random((size, 2))
    closes = closing_times(windows, times)
    calls = Calls(times, closes, patience, work, np.zeros(size), after, group, group, same_day)

    transitions, phase_rates = _phase_parameters(wrap_up, p_wrap_up, away, p_away, wander)
    speeds, skills = _by_agent(spells, speed or {}, takes or {}, types)
    own = np.tile(transitions, (len(speeds), 1))
    earlier = earlier_spells(spells.agent)
    agents = Agents(spells.start, spells.end, spells.end, speeds, own, skills, earlier)
    habits = Habits(
        Patience(np.empty(0), np.ones((len(types), 1)), np.ones(len(QUEUE_LEVELS))),
        phase_rates,
        np.ones((1, len(transitions))),
        np.ones((len(QUEUE_LEVELS), len(STAFFING_LEVELS), len(transitions))),
        checks.rates("head_start", _by_type("head_start", head_start, types, 0)),
        0.0,
        np.inf,
    )
    start, end, answered_by = simulate_calls(rng, calls, agents, habits)
    end[np.isnan(start) & (end >= closes)] = np.nan
    single = not isinstance(arrival, Mapping) and np.ndim(arrival) == 0
    labels = None if single else as_categories(group, np.array(types, dtype=object))
    names = as_categories(answered_by, spells.agent)
    return QueueLog(times, start, end, labels, names, windows, **calendar)


def closing_times(windows: Floats, times: Floats) -> Floats:
    """When the centre next closes, after each time. Windows that touch do not close between."""
    closes = windows[np.r_[windows[1:, 0] > windows[:-1, 1], True], 1]
    return closes[np.searchsorted(closes, times, side="right").clip(max=len(closes) - 1)]


def as_categories(rows: Integers, labels: Labels) -> pd.Categorical | None:
    """`labels[rows]` as categories, missing where a row is -1; None if there are no labels."""
    codes, names = pd.factorize(labels)
    if not len(names):
        return None
    return pd.Categorical.from_codes(np.append(codes, -1)[rows], pd.Index(list(names)))


def _by_type(name: str, value: ByType, types: list[Hashable], default: Any = None) -> list[Any]:
    if isinstance(value, Mapping):
        missing = [kind for kind in types if kind not in value and default is None]
        if wrong := missing or [kind for kind in value if kind not in types]:
            raise ValueError(f"{name} and arrival differ on the type {wrong[0]!r}. Give {types}.")
        return [value.get(kind, default) for kind in types]
    if not (isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim)):
        return [value] * len(types)
    if len(value) != len(types):
        raise ValueError(f"{name} has {len(value)} values, but there are {len(types)} types.")
    return list(value)


def _scalar(name: str, value: Floats) -> float:
    if value.ndim:
        raise ValueError(f"{name} has shape {value.shape} where it needs one number.")
    return float(value)


def _durations(name: str, by_type: list[Any], group: Integers, rng: np.random.Generator) -> Floats:
    times = np.empty(len(group))
    for kind, value in enumerate(by_type):
        count = int(np.count_nonzero(own := group == kind))
        if is_distribution(value):
            times[own] = draw_service_times(value, count, rng, name)
        elif rate := _scalar(name, checks.rates(name, value, positive=name == "service")):
            times[own] = rng.standard_exponential(count) / rate
        else:
            times[own] = np.inf
    return times


def _spells_and_windows(
    roster: Roster | int, horizon: ArrayLike | None, time_unit: str | None
) -> tuple[Spells, Floats, dict[str, Any]]:
    """The agents' periods on duty, the windows, and the log's time unit and origin."""
    windows = None
    if horizon is not None:
        windows = as_windows((0, horizon) if np.ndim(horizon) == 0 else horizon)
    if not isinstance(roster, Roster):
        if windows is None:
            raise ValueError("roster is a number of agents, so say for how long: horizon=.")
        count = int(checks.counts("roster", roster, minimum=1))
        roster = Roster(windows[:, 0], windows[:, 1], agents=count)
    first, origin = roster.to_frame()["start"].min(), None
    if isinstance(first, pd.Timestamp):
        if time_unit is None:
            fix = Message(Argument("time_unit", "min"), ".")
            raise ValueError("The roster has dates, so give the unit of the rates: " + fix)
        origin = localize(pd.DatetimeIndex([first.tz_localize(None).normalize()]), first.tz)[0]
    time_unit = time_unit or roster._unit
    spells = joined(roster._spells(origin, time_unit))
    if not np.any(spells.start < spells.end):
        raise ValueError("roster has nobody on duty. Give it a shift of at least one agent.")
    if windows is None:
        reach = np.maximum.accumulate(spells.end)
        opens = np.r_[True, spells.start[1:] > reach[:-1]]
        windows = np.c_[spells.start[opens], reach[np.roll(opens, -1)]]
        windows = as_windows(windows[windows[:, 0] < windows[:, 1]])
    return spells, windows, {"time_unit": time_unit, "origin": origin}


def _phase_parameters(
    wrap_up: ArrayLike, p_wrap_up: ArrayLike | None, away: float, p_away: float, wander: float
) -> tuple[Floats, Floats]:
    """The probabilities of the three phases after a call, then `wander`; and the phases' rates."""
    means = np.atleast_1d(checks.numbers("wrap_up", wrap_up))
    weights = checks.simplex("p_wrap_up", [1] if p_wrap_up is None else np.atleast_1d(p_wrap_up))
    if means.shape != weights.shape or len(means) > 2:
        raise ValueError("wrap_up must be one mean, or two with their probabilities in p_wrap_up.")
    means = np.r_[np.resize(means, 2), _scalar("away", checks.numbers("away", away))]
    if not np.all((means >= 0) & np.isfinite(means)):
        raise ValueError(f"wrap_up and away must be times of 0 or more, not {means.tolist()}.")
    absent = _scalar("p_away", checks.probabilities("p_away", p_away))
    wanders = _scalar("wander", checks.rates("wander", wander))
    if means[-1] == 0 and (absent or wanders):
        raise ValueError("p_away and wander need the mean length of an absence: give away=.")
    transitions = np.r_[np.r_[weights, 0][:2] * (1 - absent), absent, wanders]
    with np.errstate(divide="ignore"):
        return transitions, 1 / means


def _by_agent(
    spells: Spells,
    speed: Mapping[Hashable, float],
    takes: Mapping[Hashable, Collection[Hashable]],
    types: list[Hashable],
) -> tuple[Floats, Mask]:
    """The speed and the skills of the agent in each period on duty."""
    speeds, skills = np.ones(len(spells.start)), np.ones((len(spells.start), len(types)), bool)
    names = [label_text(agent) for agent in {**speed, **takes}]
    codes = codes_in(spells.agent, names, len(speeds))
    for code, agent in enumerate({**speed, **takes}):
        if not (own := codes == code).any():
            raise ValueError(f"The roster has no agent {agent!r}, whom takes or speed names.")
        speeds[own] = checks.rates(f"speed[{agent!r}]", speed.get(agent, 1), positive=True)
        given = takes.get(agent, types)
        kinds = list(given) if pd.api.types.is_list_like(given) else [given]
        if unknown := [kind for kind in kinds if kind not in types]:
            raise ValueError(f"takes[{agent!r}] has {unknown[0]!r}, but the types are {types}.")
        skills[own] = [kind in kinds for kind in types]
    return speeds, skills
