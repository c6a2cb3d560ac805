"""`models.process`: a ready-made model of a process that people run."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from pymc_queues.arrays import Floats
from pymc_queues.families.common.priors import Priors, prior, scaled_rate
from pymc_queues.families.common.recipes import ready_made
from pymc_queues.families.common.whitening import Block, opaque, poisson_likelihood, whitened
from pymc_queues.families.process.data import ProcessData
from pymc_queues.families.process.family import ProcessFamily
from pymc_queues.logs.labels import printable
from pymc_queues.logs.task_log import TaskLog
from pymc_queues.logs.tasks.activity_log import ActivityLog
from pymc_queues.logs.tasks.office import WorkingHours

_DAY_SD, _SPEED_SD = 0.2, 0.3  # the scales of half-normal priors


def _coord(name: str, size: int) -> str:
    pm.modelcontext(None).add_coord(name, range(size))
    return name


def _rates(name: str, observed: str, events: Floats, exposure: Floats, dim: str) -> TensorVariable:
    """Rates of Poisson counts, each with a prior that is worth one event at about its own rate."""
    rates = prior(name, pm.Exponential, opaque(exposure / events.clip(1)), dims=dim)
    pm.Poisson(observed, rates * opaque(exposure), observed=events.astype(np.int64), dims=dim)
    return rates


def _arrivals(data: ProcessData) -> None:
    seen, unit = data.arrivals, data.office.clock.unit
    exposure = seen.daily_exposure / unit
    arrival = prior("arrival", scaled_rate, seen.daily_counts.sum() / exposure.sum())
    shape = prior("day_sd", pm.HalfNormal, _DAY_SD) ** -2 if data.office.keeps_hours else None
    daily = {"observed": seen.daily_counts.astype(np.int64), "dims": _coord("day", len(exposure))}
    if shape is None:
        pm.Poisson("daily_arrivals", arrival * opaque(exposure), **daily)
    else:
        pm.NegativeBinomial("daily_arrivals", arrival * opaque(exposure), shape, **daily)
    exposure = seen.exposure * seen.counts.sum() / seen.exposure.sum() + 1e-9
    likelihood = poisson_likelihood(seen.design, seen.counts, exposure)
    block = Block.fit(likelihood, np.zeros(len(seen.prior_sd)), np.diag(seen.prior_sd))
    rates = pt.exp(opaque(seen.design) @ block.add("profile"))
    hourly = {"observed": seen.counts.astype(np.int64), "dims": _coord("week_part", len(exposure))}
    pm.Poisson("weekly_arrivals", rates * opaque(exposure), **hourly)
    shares = np.bincount(seen.cell_of_slot) / len(seen.cell_of_slot)
    pm.Deterministic("weekly_profile", rates / (rates * opaque(shares)).sum(), dims="week_part")


def _work(data: ProcessData) -> None:
    """The likelihood is that of a `PiecewiseExponential`, by its events and time at risk."""
    (edges, step, events, exposure), unit = data.hazards, data.office.clock.unit
    dim = _coord("work_step", len(events))
    hazards = _rates("work_hazard", "completions", events, exposure / unit, dim)[opaque(step)]
    edges = np.minimum(edges, 1e3 * (data.office.cut + 1)) / unit
    gains = hazards * opaque(np.diff(edges))
    reached = pt.exp(-pt.dot(gains, np.tri(step.shape[1], k=-1).T))
    means = opaque(edges[:, 0]) + (reached * -pt.expm1(-gains) / hazards).sum(axis=1)
    unqueued = data.share_by_activity(~data.gaps.queued)
    mean = means[::2] * opaque(1 - unqueued) + means[1::2] * opaque(unqueued)
    pm.Deterministic("mean_work", mean, dims="activity")


def _people(data: ProcessData) -> None:
    model, team, unit = pm.modelcontext(None), data.office.teams.of_person, data.office.clock.unit
    residual, error, estimate, rows = data.speeds
    model.add_coord("resource", [printable(name, 200) for name in data.office.people])
    model.add_coord("team", data.team_names)
    spread = prior("speed_sd", pm.HalfNormal, _SPEED_SD)
    information, score = opaque(error**-2), opaque(residual / error**2)
    slowness = whitened("speed_noise", 0.0, spread, information, score, ("resource",))
    pm.Normal("log_work", slowness, opaque(error), observed=residual, dims="resource")
    # The hazards have the uncertainty of a team's mean work, so it must not come in again here.
    weights = (team == np.arange(len(data.team_names))[:, None]) * (rows + 1e-9)
    shared = opaque(weights / weights.sum(axis=1, keepdims=True)) @ (slowness - opaque(estimate))
    pm.Deterministic("speed", pt.exp(shared[opaque(team)] - slowness), dims="resource")
    _, spells, hours = data.other_work
    _rates("return_rate", "returns", spells, hours / unit, "team")


def _moves(data: ProcessData) -> None:
    moves, size = data.moves, len(data.office.activities)
    used = moves.counts > 0
    counts, dim = moves.counts[used], _coord("move", int(used.sum()))
    weights = _rates("move_weight", "moves", counts, moves.exposure[used], dim)
    visits = weights * opaque(np.bincount(moves.state, moves.counts)[moves.state[used]])
    totals = np.bincount(np.repeat(np.arange(len(used)), np.diff(moves.first_delay)), moves.delays)
    delays = np.pad(totals, (0, len(used) - len(totals)))[used] / counts / data.office.clock.unit
    target, zeros = opaque(moves.target[used] % (size + 1)), pt.zeros(size + 1)
    mean = zeros[target].inc(visits * opaque(delays)) / (zeros[target].inc(visits) + 1e-12)
    pm.Deterministic("mean_delay", mean[:-1], dims="activity")


@ready_made(ProcessFamily)
def process(
    tasks: TaskLog, calendar: WorkingHours = None, *, priors: Priors | None = None
) -> pm.Model:
    """A process with shared staff, working hours, and delays that are not queues.

    Teams are found from who does what, and each has one queue over its activities. A gap between
    activities is an outside delay, then closed hours, then queueing. Work has a piecewise
    exponential distribution, and routes remember the visits so far. Cases that the export cut are
    censored. Sample it with ``pm.sample(model=model)``.

    Parameters
    ----------
    tasks : ActivityLog
        One realization, from `read_task_log`; best with dates, starts and resources. All its rows
        are used, up to the close of any `window` that it was given.
    calendar : str or dict, optional
        Working hours, such as ``"Mon-Fri 09:00-17:00, Sat 09:00-13:00"``; or a dict of them by
        resource, or by activity for all who do it. Any that are not given are inferred.
    priors : dict, optional
        Priors by name, each with a method ``create_variable(name)``, such as pymc-extras' `Prior`.

    Returns
    -------
    pymc.Model
        With the mean rate of `arrival`, each activity's `mean_work` and the `mean_delay` before it,
        and each resource's `speed`.

    Examples
    --------
    >>> tasks = ActivityLog([1, 1, 2], ["ask", "check", "ask"], start=[0, 5, 3], end=[2, 9, 4],
    ...                     resource=["Ada", "Ben", "Ada"])
    >>> process(tasks).coords["team"]
    ('check', 'ask')
    """
    if not isinstance(tasks, ActivityLog):
        raise TypeError(
            f"tasks is a {type(tasks).__name__}, but must be a process log, with a row for each "
            "activity. Read one with pq.read_task_log. For rows of events, use models.network."
        )
    if len(tasks.realizations) > 1:
        raise ValueError(
            f"The log has {len(tasks.realizations):,} realizations, and models.process takes one. "
            f"Choose it: tasks.select(realization={tasks.realizations[0]!r})."
        )
    if calendar is not None and tasks.origin is None:
        raise ValueError(
            "A calendar needs a log with dates, and this one's times are plain numbers. Export "
            "timestamps, or leave the calendar out."
        )
    data = ProcessData(tasks, calendar)
    data.warn_of_limits()
    with pm.Model(coords={"activity": [printable(x, 200) for x in tasks.stations]}) as model:
        _arrivals(data)
        _work(data)
        _moves(data)
        if data.office.people:
            _people(data)
    model["moves"].tag.process = data
    return model
