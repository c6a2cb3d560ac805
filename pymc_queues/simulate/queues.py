"""A first-come, first-served queue with abandonment, modulated by hidden states."""

from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from pymc_queues.arguments import checks
from pymc_queues.arguments.aliases import Date, Seed
from pymc_queues.arguments.modulated import as_parameters, full_shape
from pymc_queues.kernels.compiler.interpreter import Allowance
from pymc_queues.kernels.linalg.dense import Array
from pymc_queues.kernels.modulated.likelihood.events import CLOSES, FIRST_BUSY, FIRST_WAITING, OPENS
from pymc_queues.kernels.modulated.likelihood.parameters import (
    QueueParameters,
    of_window,
    window_parameters,
)
from pymc_queues.kernels.modulated.simulation import draw_arrivals, serve_in_order
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.windows import as_windows
from pymc_queues.simulate.service_times import Distribution, draw_service_times, is_distribution

# Python simulates a few days in a fraction of the time that compiling would take.
_IN_PYTHON = Allowance(serve_in_order, work=30_000)


def queue(
    arrival: ArrayLike,
    service: ArrayLike | Distribution,
    servers: ArrayLike,
    horizon: ArrayLike,
    abandon: ArrayLike = 0,
    holding: ArrayLike | None = None,
    *,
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
        Rates, for each hidden state or for all. `service` may also be a distribution of service
        times: a PyMC ``.dist`` or a frozen SciPy distribution.
    servers : int or array_like
        Several values hold on equal parts of a window. A server who goes off duty first
        finishes the service in hand.
    horizon : float, pair or list of pairs
        The time to simulate from 0, or the windows as (open, close), each of which starts empty.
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
    if np.ndim(horizon) == 0:
        length = checks.numbers("horizon", horizon)
        checks.require("horizon", length, np.isfinite(length) & (length > 0), "a time above 0")
        horizon = (0, float(length))
    windows = empty_windows(as_windows(horizon))
    durations = service if is_distribution(service) else None
    parameters = as_parameters(
        len(windows),
        arrival=arrival,
        service=cast("ArrayLike", service) if durations is None else 1,
        abandon=abandon,
        holding=holding,
        jump=jump,
        initial=initial,
        profile=profile,
    )
    staffing = as_staffing(servers, len(windows))
    rng = np.random.default_rng(random_seed)
    return draw_log(
        rng, parameters, windows, staffing, durations, time_unit=time_unit, origin=origin
    )


def empty_windows(spans: Array) -> Array:
    """The window table for (open, close) pairs with nobody present at the openings."""
    return np.column_stack([spans, np.zeros((len(spans), 4))])


def as_staffing(servers: ArrayLike, windows: int) -> Array:
    """Checked numbers of servers, with a row for each window or one for all."""
    staffing = checks.counts("servers", servers)
    return staffing.reshape(full_shape("servers", staffing.shape, 1, windows)).astype(float)


def _most_events(parameters: QueueParameters[Array], windows: Array) -> float:
    """About how many customers and changes of state the windows can hold."""
    fastest = parameters.arrival.max() * parameters.profile.max() + parameters.holding.max()
    lengths = windows[:, CLOSES] - windows[:, OPENS]
    return fastest * lengths.sum() + windows[:, [FIRST_BUSY, FIRST_WAITING]].sum() + len(windows)


def draw_log(
    rng: np.random.Generator,
    parameters: QueueParameters[Array],
    windows: Array,
    staffing: Array,
    durations: Distribution | None = None,
    *,
    time_unit: str | None = None,
    origin: Date | None = None,
) -> QueueLog:
    """A log of the windows in a window table."""
    # Someone who came before a window that follows another at once would count in that one.
    windows = windows.copy()
    windows[1:, FIRST_BUSY:][windows[1:, OPENS] == windows[:-1, CLOSES]] = 0
    run = _IN_PYTHON.runner(_most_events(parameters, windows))
    drawn = [run(draw_arrivals, rng, parameters, windows, window) for window in range(len(windows))]
    sizes = [len(arrivals) for _, arrivals in drawn]
    if durations is None:
        work = rng.standard_exponential(sum(sizes))
    else:
        work = draw_service_times(durations, sum(sizes), rng)
    columns = []
    for window, own_work in enumerate(np.split(work, np.cumsum(sizes)[:-1])):
        (path, arrivals), row = drawn[window], windows[window]
        rates, servers = (
            run(window_parameters, parameters, window).rates,
            run(of_window, staffing, window),
        )
        starts, ends = run(serve_in_order, rng, path, rates, (arrivals, own_work), servers, row)
        present = int(row[FIRST_BUSY] + row[FIRST_WAITING])
        arrivals[:present] -= 1e-9 * (row[CLOSES] - row[OPENS] + abs(row[OPENS]))
        columns.append((arrivals, starts, ends))
    arrival, start, end = map(np.concatenate, zip(*columns, strict=True))
    spans = windows[:, [OPENS, CLOSES]]
    return QueueLog(arrival, start, end, window=spans, time_unit=time_unit, origin=origin)
