"""Several measures of one queue, a what-if, and saving a fit."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from numba.core import event

import pymc_queues as pq
from tests.benchmarks.harness import Row, costs, data_folder, seconds
from tests.support.processes import QUIET


def ten_measures():
    arrival, rates = pt.vector(shape=(2,)), np.array([1.2, 2.4])
    queue = pq.metrics.ModulatedErlangA(arrival, 0.35, 0.3, servers=7, holding=[0.01, 0.02])
    ten = [queue.service_level(t / 6) for t in range(1, 6)] + [queue.pmf(n) for n in range(5)]
    one, all_ten = (pytensor.function([arrival], x, trust_input=True) for x in (ten[:1], ten))
    work = "Five calls of `pmf` and five of `service_level`, against one of `service_level`"
    return costs(work, seconds(lambda: all_ten(rates)), seconds(lambda: one(rates)), 2)


def what_if(day):
    model = pq.models.call_center(day, servers=7)
    fit = pm.sample(200, tune=200, chains=2, cores=2, model=model, random_seed=1, **QUIET)

    def ask():
        pm.compute_deterministics(fit["posterior"], model=model, progressbar=False)
        pq.replicate(fit, model, 20, random_seed=1)

    ask()
    pm.set_data({"servers": 10}, model=model)
    with event.install_recorder("numba:compile") as compiled:
        ask()
    count = len(compiled.buffer) // 2
    return Row("Functions compiled for a what-if by `pm.set_data`", str(count), "none", not count)


def saving(month):
    model, began = pq.models.workforce(month), time.perf_counter()
    fit = pm.sample(200, tune=200, chains=2, cores=2, model=model, random_seed=1, **QUIET)
    sampling = time.perf_counter() - began
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "fit.nc")
        both = seconds(lambda: (pq.save(path, fit, model), pq.load(path)))
    return costs("Saving and loading January's fit, against sampling it", both, sampling, 0.05)


def run():
    yield ten_measures()
    month = pq.read_log(data_folder() / "anonymous_bank_january.txt").open_hours()
    yield what_if(month.select(date="1999-01-19"))
    yield saving(month)
