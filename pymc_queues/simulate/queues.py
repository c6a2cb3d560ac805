"""A first-come, first-served queue with abandonment, modulated by hidden states."""

from typing import NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from pymc_queues.arguments import checks, limits
from pymc_queues.arguments.aliases import Date, Seed
from pymc_queues.arguments.modulated import as_parameters, full_shape
from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.interpreter import Allowance
from pymc_queues.kernels.modulated.likelihood.events import CLOSES, FIRST_BUSY, FIRST_WAITING, OPENS
from pymc_queues.kernels.modulated.likelihood.parameters import (
    QueueParameters,
    of_window,
    window_parameters,
)
from pymc_queues.kernels.modulated.simulation import draw_arrivals, serve_in_order
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.windows import as_windows
from pymc_queues.simulate.service_times import (
    Distribution,
    draw_renewals,
    draw_service_times,
    is_distribution,
)

# Python simulates a few days in a fraction of the time that compiling would take.
_IN_PYTHON = Allowance(serve_in_order, work=30_000)


class Durations(NamedTuple):
    """The distributions that replace rates. A replaced rate of service or patience must be 1."""

    arrival: Distribution | None = None
    service: Distribution | None = None
    abandon: Distribution | None = None


_EXPONENTIAL = Durations()


def queue(
    arrival: ArrayLike | Distribution,
    service: ArrayLike | Distribution,
    servers: ArrayLike,
    horizon: ArrayLike,
    abandon: ArrayLike | Distribution = 0,
    holding: ArrayLike | None = None,
    *,
    patience: ArrayLike | Distribution | None = None,
    jump: ArrayLike | None = None,
    initial: ArrayLike | None = None,
    profile: ArrayLike | None = None,
    time_unit: str | None = None,
    origin: Date | None = None,
    random_seed: Seed = None,
) -> QueueLog:
    """Simulate a queue that starts empty.

    Parameters
    ----------
    arrival, service, abandon : float or array_like of shape (K,)
        Rates, for each hidden state or for all. Each may also be the distribution of a duration
        (the gap between arrivals, the service time, the patience): a PyMC ``.dist`` or a frozen
        SciPy distribution. A window's first arrival comes one gap after it opens.
    servers : int or array_like
        Several values hold on equal parts of a window. A server who goes off duty first
        finishes the service in hand.
    horizon : float, pair or list of pairs
        The time to simulate from 0, or the windows as (open, close), each of which starts empty.
    patience : optional
        Another name for `abandon`, as in `metrics.GGc`.
    holding, jump, initial, profile : array_like, optional
        As for `MarkovModulatedQueue`. `holding` is needed if there are several states.
    time_unit, origin : optional
        As for `QueueLog`.
    random_seed : int or numpy.random.Generator, optional

    Examples
    --------
    >>> log = queue([1, 3], 0.4, servers=6, horizon=600, abandon=0.2, holding=0.02, random_seed=1)
    >>> log.windows.tolist()
    [[0.0, 600.0]]
    """
    windows = empty_windows(horizon_windows(horizon))
    abandon = checks.one_patience(abandon, patience)
    given = {"arrival": arrival, "service": service, "abandon": abandon}
    durations = Durations(**{name: x for name, x in given.items() if is_distribution(x)})
    rates = {name: cast("ArrayLike", 1 if is_distribution(x) else x) for name, x in given.items()}
    if durations.arrival is not None:
        if profile is not None:
            raise ValueError("profile scales a rate of arrivals. Give arrival as a rate to use it.")
        rates["arrival"] = 0
    parameters = as_parameters(
        len(windows), **rates, holding=holding, jump=jump, initial=initial, profile=profile
    )
    staffing = as_staffing(servers, len(windows))
    rng = np.random.default_rng(random_seed)
    return draw_log(
        rng, parameters, windows, staffing, durations, time_unit=time_unit, origin=origin
    )


def horizon_windows(horizon: ArrayLike) -> Floats:
    """The (open, close) pairs of a `horizon`, which may be one length of time from 0."""
    if np.ndim(horizon):
        return as_windows(horizon)
    length = checks.numbers("horizon", horizon)
    checks.require("horizon", length, np.isfinite(length) & (length > 0), "a time above 0")
    return np.array([[0, float(length)]])


def require_size(expected: float, what: str, limit: int = limits.CUSTOMERS) -> None:
    """Raise if a log is `expected` to be too large for memory."""
    if expected > limit:
        raise ValueError(
            f"The log would have over {limit:,} {what}. Shorten the horizon, or check that "
            "arrival is a rate in the same time unit."
        )


def empty_windows(spans: Floats) -> Floats:
    """The window table for (open, close) pairs with nobody present at the openings."""
    return np.column_stack([spans, np.zeros((len(spans), 4))])


def as_staffing(servers: ArrayLike, windows: int) -> Floats:
    """Checked numbers of servers, with a row for each window or one for all."""
    staffing = checks.counts("servers", servers)
    return staffing.reshape(full_shape("servers", staffing.shape, 1, windows)).astype(float)


def _most_events(parameters: QueueParameters[Floats], windows: Floats) -> float:
    """A rough upper bound on the number of customers and state changes in the windows."""
    fastest = parameters.arrival.max() * parameters.profile.max() + parameters.holding.max()
    lengths = windows[:, CLOSES] - windows[:, OPENS]
    return fastest * lengths.sum() + windows[:, [FIRST_BUSY, FIRST_WAITING]].sum() + len(windows)


def draw_log(
    rng: np.random.Generator,
    parameters: QueueParameters[Floats],
    windows: Floats,
    staffing: Floats,
    durations: Durations = _EXPONENTIAL,
    *,
    time_unit: str | None = None,
    origin: Date | None = None,
) -> QueueLog:
    """Simulate a log with a window for each row of the window table."""
    # A window that adjoins the last starts empty, or its initial customers would arrive in that.
    windows = windows.copy()
    windows[1:, FIRST_BUSY:][windows[1:, OPENS] == windows[:-1, CLOSES]] = 0
    run = _IN_PYTHON.runner(_most_events(parameters, windows))
    drawn = [run(draw_arrivals, rng, parameters, windows, window) for window in range(len(windows))]
    if durations.arrival is not None:
        renewals = draw_renewals(durations.arrival, windows[:, [OPENS, CLOSES]], rng)
        drawn = [(path, np.append(a, b)) for (path, a), b in zip(drawn, renewals, strict=True)]
        run = _IN_PYTHON.runner(sum(map(len, renewals)))
    sizes = [len(arrivals) for _, arrivals in drawn]
    if durations.service is None:
        work = rng.standard_exponential(sum(sizes))
    else:
        work = draw_service_times(durations.service, sum(sizes), rng)
    patience_times = np.empty(0)
    if durations.abandon is not None:
        patience_times = draw_service_times(durations.abandon, sum(sizes), rng, "patience")
    columns = []
    by_window = (np.split(times, np.cumsum(sizes)[:-1]) for times in (work, patience_times))
    for window, own in enumerate(zip(*by_window, strict=True)):
        (path, arrivals), row = drawn[window], windows[window]
        rates = run(window_parameters, parameters, window).rates
        servers = run(of_window, staffing, window)
        starts, ends = run(serve_in_order, rng, path, rates, (arrivals, *own), servers, row)
        present = int(row[FIRST_BUSY] + row[FIRST_WAITING])
        arrivals[:present] -= 1e-9 * (row[CLOSES] - row[OPENS] + abs(row[OPENS]))
        columns.append((arrivals, starts, ends))
    arrival, start, end = map(np.concatenate, zip(*columns, strict=True))
    spans = windows[:, [OPENS, CLOSES]]
    return QueueLog(arrival, start, end, window=spans, time_unit=time_unit, origin=origin)
