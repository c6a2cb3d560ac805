"""Fitting six days on two cores, against one."""

import time
from concurrent.futures import Future

from numba.core import event

import pymc_queues as pq
from pymc_queues.fitting.many import fit_many
from pymc_queues.fitting.worker import LocalPool
from tests.benchmarks.harness import Row, faster

OPTIONS = {"draws": 300, "tune": 300, "chains": 2, "random_seed": 1, "progressbar": False}


def fit(logs, executor):
    began = time.perf_counter()
    assert not fit_many(logs, pq.models.call_center, executor, **OPTIONS).failed
    return time.perf_counter() - began


class Here:
    """An executor that runs in this process, where compilation can be watched."""

    def submit(self, function, task):
        future = Future()
        future.set_result(function(task))
        return future


def run():
    logs = [
        pq.simulate.queue([1, 2.5], 0.35, 7, 1000, abandon=0.15, holding=0.03, random_seed=seed)
        for seed in range(6)
    ]
    fit(logs[:1], Here())
    with event.install_recorder("numba:compile") as recorder:
        fit(logs[1:2], Here())
    modules = [
        e.data["dispatcher"].py_func.__module__ or "" for _, e in recorder.buffer if e.is_start
    ]
    again = sum(module.startswith("pymc_queues.kernels") for module in modules)
    yield Row("Kernels compiled for a worker's second fit", str(again), "0", again == 0)
    times = []
    for workers in (1, 2):
        with LocalPool(workers) as executor:
            fit(logs[:workers], executor)  # starting a worker is paid once, and is not timed
            times.append(fit(logs, executor))
    yield faster("fit_many on two cores, once started", times[1], times[0], 1.7)
