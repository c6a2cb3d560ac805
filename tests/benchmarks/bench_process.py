"""The process model: its command on BPI 2012, its simulator against Ciw, and its scaling."""

import tempfile
import time

import ciw
import numpy as np
import pandas as pd

import pymc_queues as pq
from pymc_queues.families.base import family_of
from pymc_queues.families.process.checks import compare
from pymc_queues.fitting.block_nuts import sample_for_forecasts
from pymc_queues.posterior.draws import posterior_of
from tests.benchmarks.bench_commands import BASELINE
from tests.benchmarks.harness import Row, costs, data_folder, faster, peak_megabytes, seconds
from tests.support import office


def whole_process(code):
    """Its seconds and its peak megabytes, on the second run."""
    peak_megabytes(code)
    began = time.perf_counter()
    peak = peak_megabytes(code)
    return time.perf_counter() - began, peak


def command():
    baseline, _ = whole_process(BASELINE)
    with tempfile.TemporaryDirectory() as folder:
        log = data_folder() / "bpi_2012_work_items.csv.gz"
        flags = ["network", str(log), "--seed", "1", "--out", folder]
        ours, peak = whole_process(
            f"from pymc_queues.__main__ import main; assert not main({flags})"
        )
    yield costs("Processes: `network` on BPI 2012, against one normal mean", ours, baseline, 15)
    yield Row("The memory for that", f"{peak:,.0f} MB", "under 2,000 MB", peak < 2000)


def in_ciw(hours):
    """Two teams with lognormal work and rework, which never close."""
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(2.0), None],
        service_distributions=[ciw.dists.Lognormal(-1.2, 0.7), ciw.dists.Lognormal(-0.5, 0.7)],
        routing=[[0.0, 1.0], [0.3, 0.0]],
        number_of_servers=[2, 3],
    )
    ciw.seed(1)
    (simulation := ciw.Simulation(network)).simulate_until_max_time(hours)
    return simulation.get_all_records()


def simulator():
    """For each visit. Ours is a fit to Ciw's log, and draws its parameters and arrivals too."""
    records = in_ciw(5000)
    theirs = seconds(lambda: in_ciw(5000)) / len(records)
    model = pq.models.process(pq.read_task_log(pd.DataFrame(records), time_unit="h"))
    fit = sample_for_forecasts(model, 1)
    runs, posterior = family_of(model).runs, posterior_of(fit)

    def visits():
        draws = runs.draws(posterior, 50, np.random.default_rng(1))
        return sum(len(runs.again(draw, own_arrivals=False).rows) for draw in draws)

    yield faster("Processes: simulate a visit, against Ciw", seconds(visits) / visits(), theirs, 50)


def fit_and_check(weeks):
    frame = office.export(office.run(1, weeks), weeks)

    def work():
        model = pq.models.process(pq.read_task_log(frame, time_unit="h"))
        posterior = posterior_of(sample_for_forecasts(model, 1))
        compare(family_of(model).runs, posterior, 100, np.random.default_rng(1), keep=False)

    return seconds(work)


def run():
    yield from command()
    yield from simulator()
    work = "Processes: read, fit and check 44,000 cases, against 4,400"
    yield costs(work, fit_and_check(500), fit_and_check(50), 11)
