"""Networks: a sweep against the paper's algorithm in plain Python, effective draws, and scale."""

import random
from collections import defaultdict

import arviz as az
import numpy as np
import pymc as pm

import pymc_queues as pq
from pymc_queues.families.network.paths import visits_of
from pymc_queues.step_methods.path_sampler import PathSampler
from tests.benchmarks.harness import Row, costs, data_folder, faster, peak_megabytes, seconds
from tests.support.networks import BOTTLENECK, bottleneck_model, prepared, rows_of
from tests.support.processes import QUIET

BUSY = BOTTLENECK | {"arrival": [0.1585, 0.119, 0.079]}  # the first station has a load of 0.7
LONG_FIT = """
import pymc as pm, pymc_queues as pq
from tests.benchmarks.bench_network import BUSY, QUIET, long_log
model = pq.models.network(
    long_log(10_000), BUSY["entry"], BUSY["routing"], p_observed=0.5, method="paths"
)
fit = pm.sample(150, tune=50, chains=1, model=model, random_seed=1, quiet=True, **QUIET)
draws = fit.posterior["service"][0]
assert (abs(draws.mean("draw") - BUSY["service"]) < 4.5 * draws.std("draw")).all()
"""


class PaperSampler:
    """Algorithm 2 of Pérez, Hodge and Kypraios on the bottleneck, with dictionaries of states.

    It has the paper's quickest settings: auxiliary probability 0.7, twice the largest total rate.
    """

    def __init__(self, records):
        self.service, self.random = BOTTLENECK["service"], random.Random(0)
        self.dominating = 2 * np.max(self.service, axis=0).sum().item()
        self.logs, self.paths = [], []
        for label, visits in visits_of(records, records.start).groupby("realization"):
            self.logs.append({row[0]: row[1:] for row in rows_of(records.log.select(label))})
            path = []
            for task, own in visits.groupby("task"):
                stations = [None, *(own["station"] - 1).tolist(), None]
                times, job = (
                    [*own["arrival"], own["end"].max()],
                    (task, int(own["class"].max() - 1)),
                )
                path += [(t, (job, *stations[i : i + 2])) for i, t in enumerate(times)]
            self.paths.append(sorted(path))

    def rate(self, state):
        return sum(self.service[queue[0][1]][i] for i, queue in enumerate(state) if queue)

    @staticmethod
    def after(state, move):
        job, source, target = move
        queues = list(state)
        if source is not None:
            queues[source] = queues[source][1:]
        if target is not None:
            queues[target] += (job,)
        return tuple(queues)

    def options(self, state, row):
        """Each move (None for a virtual jump) that the row allows, with its weight."""
        if row is None:
            yield None, self.dominating - self.rate(state)
        elif row[2] == "arrival":
            yield from (((row[:2], None, station), 0.5) for station in (0, 1))
        for station, queue in enumerate(state):
            if queue:
                (task, group), event = queue[0], "departure" if station == 2 else "service"
                move = queue[0], station, None if station == 2 else 2
                if row is None and station < 2:
                    yield move, 0.5 * self.service[group][station]
                elif row and (row[0], row[2]) == (task, event) and row[3] in (-1, station):
                    yield move, self.service[group][station]

    def redraw(self, log, path):
        state, now, jumps = ((), (), ()), 0.0, []
        for time, move in path:
            while (now := now + self.random.expovariate(self.dominating - self.rate(state))) < time:
                jumps.append((now, None))
            jumps.append((time, move))
            state, now = self.after(state, move), time
        weights, history = {((), (), ()): 1.0}, []
        for time, old in jumps:
            clamped, row, ways = self.random.random() < 0.7, log.get(time), defaultdict(list)
            for state, weight in weights.items():
                for move, rate in self.options(state, row):
                    if not clamped or move == old:
                        moved = self.after(state, move) if move else state
                        ways[moved].append((weight * rate, state, move))
            weights = {state: sum(way[0] for way in found) for state, found in ways.items()}
            total = sum(weights.values())
            weights = {state: weight / total for state, weight in weights.items()}
            history.append((time, ways))
        state, drawn = ((), (), ()), []
        for time, ways in reversed(history):
            _, state, move = self.random.choices(ways[state], [way[0] for way in ways[state]])[0]
            drawn += [(time, move)] * (move is not None)
        return drawn[::-1]

    def sweep(self):
        self.paths = [self.redraw(*pair) for pair in zip(self.logs, self.paths, strict=True)]


def long_log(tasks):
    return pq.simulate.network(**BUSY, horizon=tasks / sum(BUSY["arrival"]), random_seed=1)


def sweep_seconds(records, rates):
    sampler, rng = PathSampler(records), np.random.default_rng(0)
    for iteration in range(50):
        sampler.tune(sampler.sweep(rates, rng), iteration)
    return seconds(lambda: sampler.sweep(rates, rng))


def effective_draws(log, method):
    """Of one chain with PyMC's defaults; the time includes warm-up, but not compiling."""
    with bottleneck_model(log, method):
        pm.sample(1, tune=1, chains=1, quiet=True, **QUIET)
        fit = pm.sample(chains=1, cores=1, random_seed=1, quiet=True, **QUIET)
    rates = az.ess(fit, var_names=["service"])["service"] / fit.posterior.attrs["sampling_time"]
    mean, worst = float(rates.mean()), float(rates.min())
    return Row(
        f'Network: effective draws a second, method="{method}"',
        f"{mean:.0f} on average, {worst:.0f} at worst",
        "about 100, and 40",
        mean >= 100 and worst >= 40,
    )


def run():
    log = pq.read_task_log(data_folder() / "bottleneck_half.csv")
    records, rates = prepared(log, BOTTLENECK)
    ours, paper = sweep_seconds(records, rates), seconds(PaperSampler(records).sweep)
    yield faster("Network: a sweep, against the paper's in Python", ours, paper, 100)
    yield from (effective_draws(log, method) for method in ("paths", "exact"))
    short, long = (sweep_seconds(*prepared(long_log(tasks), BUSY)) for tasks in (3_000, 30_000))
    yield costs("Network: a sweep of ten times the tasks", long, short, 11)
    peak = peak_megabytes(LONG_FIT)
    yield Row("Network: fit 10,000 tasks at load 0.7", f"{peak:.0f} MB", "under 1 GB", peak < 1024)
