"""What a user waits for at the start: whole processes, against PyMC's own least wait."""

import os
import subprocess
import sys
import tempfile
import time

from tests.benchmarks.harness import costs, seconds

BASELINE = """
import numpy as np
import pymc as pm

with pm.Model():
    mean = pm.Normal("mean")
    pm.Normal("y", mean, observed=np.random.default_rng(0).normal(size=100))
    pm.sample(chains=4, nuts_sampler="nutpie", random_seed=1)
"""
SCRIPT = """
import pymc as pm
import pymc_queues as pq

day = pq.simulate.queue(arrival=[1, 2.5], service=0.35, abandon=0.15, holding=0.015,
                        servers=7, horizon=(420, 1440), time_unit="min", random_seed=4)
pm.sample(model=pq.models.call_center(day), chains=4, random_seed=1)
"""
MEASURE = "import pymc_queues as pq; pq.metrics.ErlangA(5, 1, 0.5, 6).mean_wait.eval()"


def python(*arguments, **options):
    began = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True, **options)
    return time.perf_counter() - began


def cold_and_warm(*arguments):
    """The time with empty Numba and PyTensor caches, and the better of the next two."""
    with tempfile.TemporaryDirectory() as folder:
        caches = {"NUMBA_CACHE_DIR": folder, "PYTENSOR_FLAGS": f"base_compiledir={folder}"}
        words = [word.replace("FOLDER", folder) for word in arguments]
        cold, *warm = (python(*words, env=os.environ | caches) for _ in range(3))
    return cold, min(warm)


def run():
    pymc = seconds(lambda: python("-c", "import pymc"))
    ours = seconds(lambda: python("-c", "import pymc_queues"))
    yield costs("`import pymc_queues`, against `import pymc`", ours, pymc, 1.25)
    ours = seconds(lambda: python("-c", "from pymc_queues import MarkovModulatedQueue"))
    yield costs("Importing it and a distribution, against `import pymc`", ours, pymc, 1.25)

    baseline = cold_and_warm("-c", BASELINE)
    for work, arguments, targets in (
        ("`python -m pymc_queues`", ("-m", "pymc_queues", "--out", "FOLDER"), (3, 1)),
        ("Simulating a day and sampling `call_center`", ("-c", SCRIPT), (3.5, 1.3)),
    ):
        times = cold_and_warm(*arguments)
        for state, *figures in zip(("cold", "warm"), times, baseline, targets, strict=True):
            yield costs(f"{work}, against PyMC's fit of one mean, both {state}", *figures)
    times = cold_and_warm("-c", MEASURE)
    yield costs("One `ErlangA` measure from plain numbers, cold against warm", *times, 3)
