"""The workforce model as a centre grows, and its simulator against Ciw."""

import time

import ciw
import numpy as np
import pandas as pd
from scipy import stats

import pymc_queues as pq
from tests.benchmarks.bench_modulated import gradient_of
from tests.benchmarks.harness import Row, costs, duration, faster, peak_megabytes, seconds

MILLION = """
from tests.benchmarks.bench_workforce import centre, gradient_of, pq
log, roster = centre(agents=500, days=20)
assert len(log) > 10**6
gradient_of(pq.models.workforce(log, roster))()
"""


def centre(agents, days):
    """Eight-hour days of three types of call, which keep the agents busy about 90% of the time."""
    start = pd.date_range("2024-01-01 09:00", periods=days).repeat(agents)
    names = [f"agent {agent}" for agent in range(agents)]
    roster = pq.Roster(start, start + pd.Timedelta("8h"), names * days)
    log = pq.simulate.workforce(
        {"sales": 0.11 * agents, "support": 0.07 * agents, "billing": 0.04 * agents},
        stats.gamma(2, scale=1.5),
        roster,
        abandon=0.3,
        wrap_up=0.4,
        away=8,
        p_away=0.08,
        wander=0.02,
        takes={name: ["sales", "billing"] for name in names[::4]},
        time_unit="min",
        random_seed=1,
    )
    return log, roster


def gradient_time(agents, days):
    log, roster = centre(agents, days)
    return len(log), seconds(gradient_of(pq.models.workforce(log, roster)), budget=3)


def with_ciw(horizon):
    ciw.seed(1)
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(5)],
        service_distributions=[ciw.dists.Gamma(2, 1.5) + ciw.dists.Exponential(2)],
        number_of_servers=[20],
        reneging_time_distributions=[ciw.dists.Exponential(0.3)],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(horizon)
    return np.mean([record.waiting_time for record in simulation.get_all_records()])


def with_ours(horizon):
    talk = stats.gamma(2, scale=1.5)
    log = pq.simulate.workforce(5, talk, 20, horizon, abandon=0.3, wrap_up=0.5, random_seed=1)
    return np.nanmean(np.fmin(log.start, log.end) - log.arrival)


def run():
    np.testing.assert_allclose(with_ours(10_000), with_ciw(10_000), rtol=0.25)
    ours, theirs = seconds(lambda: with_ours(10_000)), seconds(lambda: with_ciw(10_000))
    yield faster("Simulating 50,000 calls to 20 agents who wrap up, against Ciw", ours, theirs, 50)

    calls, base = gradient_time(agents=10, days=20)
    for what, agents, days in (
        ("200 days, against 20", 10, 200),
        ("100 agents, against 10", 100, 20),
    ):
        more, took = gradient_time(agents, days)
        yield costs(
            f"A workforce gradient on {what} ({more:,} and {calls:,} calls)", took, base, 11
        )

    began = time.perf_counter()
    peak = peak_megabytes(MILLION)
    work = "A million calls and 500 agents: simulated, modelled and differentiated"
    measured = f"{peak:,.0f} MB, in {duration(time.perf_counter() - began)}"
    yield Row(work, measured, "under 2,000 MB", peak < 2000)
