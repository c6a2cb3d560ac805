"""Networks with several servers: a process log of a million rows, and half-hidden logs."""

import tempfile
import time
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pymc as pm

import pymc_queues as pq
from pymc_queues.step_methods.path_sampler import SLACKS, PathSampler
from tests.benchmarks.harness import Row, costs, peak_megabytes, seconds
from tests.support.networks import prepared
from tests.support.processes import QUIET
from tests.support.wards import FLOWS, WARD, dated

FIT = """
import numpy as np, pymc as pm, pymc_queues as pq
tasks = pq.read_task_log({path!r}, time_unit="h")
pm.sample(model=pq.models.network(tasks, servers=[2, 5, np.inf]), chains=2, quiet=True)
"""


def write(folder, rows):
    log = pq.simulate.network(**WARD, horizon=rows / FLOWS.sum(), activities=True, random_seed=1)
    frame = (
        log.activities()
        .dropna(subset="end_time")
        .drop(columns=["realization", "class", "resource"])
    )
    dated(frame.sort_values("end_time")).to_csv(path := folder / f"{rows}.csv", index=False)
    return path


def fit_seconds(path):
    """Building the model, compiling it from a warm cache, and sampling."""
    tasks, began = pq.read_task_log(path, time_unit="h"), time.perf_counter()
    model = pq.models.network(tasks, servers=WARD["servers"])
    pm.sample(model=model, chains=2, random_seed=1, quiet=True, **QUIET)
    return time.perf_counter() - began


def fully_seen(folder):
    short, long = write(folder, 1_000), write(folder, 1_000_000)
    ours = seconds(lambda: pq.read_task_log(long))
    plain = seconds(
        lambda: pd.read_csv(long, parse_dates=["enable_time", "start_time", "end_time"])
    )
    yield costs("Wards: read a process log of a million rows, against pandas", ours, plain, 3)
    log = pq.simulate.network(**WARD, horizon=1e6 / (1 + FLOWS.sum()), random_seed=1)
    log.to_frame().to_csv(path := folder / "events.csv", index=False)
    ours, plain = (
        seconds(lambda read=read: read(path)) for read in (pq.read_task_log, pd.read_csv)
    )
    yield costs("Wards: read a million rows of events, against pandas", ours, plain, 3)
    long_fit, short_fit = (min(fit_seconds(path) for _ in range(2)) for path in (long, short))
    yield costs("Wards: fit a million rows, against a thousand", long_fit, short_fit, 2)
    peak = peak_megabytes(FIT.format(path=str(long)))
    yield Row("Wards: read and fit a million rows", f"{peak:.0f} MB", "under 1 GB", peak < 1024)


def half_seen(servers, tasks):
    """The ward's routes, with every station at a load of 0.7."""
    network = WARD | {"servers": servers, "service": FLOWS / 0.7 / servers}
    network |= {"disciplines": "fcfs", "p_observed": 0.5}
    return pq.simulate.network(**network, horizon=tasks, random_seed=1), network


def effective_draws(servers):
    """The least over the service rates, for one chain with its warm-up."""
    log, network = half_seen(np.array(servers), 500)
    given = {name: network[name] for name in ("entry", "routing", "p_observed", "servers")}
    with pq.models.network(log, **given, method="paths"):
        pm.sample(1, tune=1, chains=1, quiet=True, **QUIET)
        fit = pm.sample(2000, chains=1, cores=1, random_seed=1, quiet=True, **QUIET)
    return (
        float(az.ess(fit, var_names=["service"])["service"].min())
        / fit.posterior.attrs["sampling_time"]
    )


def sweep_seconds(records, rates):
    """The mean cost of a sweep, of which 15% have windows."""
    sampler, rng = PathSampler(records), np.random.default_rng(0)
    for slack in SLACKS:
        sampler.anneal(rates, rng, slack)
    for iteration in range(60):
        sampler.tune(sampler.sweep(rates, rng), iteration)
    by_task = seconds(lambda: (sampler.draw_each_task(rates, rng), sampler.statistics()))
    return by_task + 0.15 * seconds(lambda: sampler._sweep_windows(rates, rng))


def run():
    with tempfile.TemporaryDirectory() as folder:
        yield from fully_seen(Path(folder))
    several, one = effective_draws([2, 5, 3]), effective_draws([1, 1, 1])
    work = "Wards: effective draws a second, half seen, with 2, 5 and 3 servers against one each"
    yield Row(
        work,
        f"{several / one:.1f}× ({several:.0f} against {one:.0f})",
        "at least 0.2×",
        several > one / 5,
    )
    samples = [prepared(*half_seen(np.array([2, 5, 3]), tasks)) for tasks in (1_000, 10_000)]
    short, long = (sweep_seconds(*sample) for sample in samples)
    yield costs("Wards: a sweep of ten times the tasks", long, short, 11)
