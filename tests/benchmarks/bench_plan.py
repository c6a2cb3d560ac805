"""A plan for a small and for a large centre, and the calculator."""

import tempfile
import time
from pathlib import Path

import pandas as pd
import pymc as pm

import pymc_queues as pq
from tests.benchmarks.bench_start import python
from tests.benchmarks.harness import Row, costs, peak_megabytes, seconds
from tests.support import rival_centre
from tests.support.processes import QUIET

STAFF = "staff --calls 428 --per 30min --handling 258s --patience 180s --agents 60"
WEEK = pd.date_range("2024-03-18", periods=7)


def fit_and_plan(size, folder):
    """Writes the seconds of each, for two weeks of a centre of this size."""
    days = pq.read_log(rival_centre.export(2, seed=1, size=size)).open_hours()
    began, model = time.perf_counter(), pq.models.workforce(days)
    fit = pm.sample(200, tune=200, chains=2, cores=2, model=model, random_seed=1, **QUIET)
    fitted = time.perf_counter()
    pq.planning.schedule(fit, WEEK, model, shifts=["8h", "4h"], random_seed=1, progressbar=False)
    Path(folder, "seconds").write_text(f"{fitted - began} {time.perf_counter() - fitted}")


def timed_apart(size, folder):
    peak = peak_megabytes(f"from {__name__} import *; fit_and_plan({size}, {folder!r})")
    return *map(float, Path(folder, "seconds").read_text().split()), peak


def run():
    ours = seconds(lambda: python("-m", "pymc_queues", *STAFF.split()), budget=5)
    pymc = seconds(lambda: python("-c", "import pymc"), budget=5)
    yield costs("`pymc-queues staff`, against `import pymc`", ours, pymc, 0.5)

    with tempfile.TemporaryDirectory() as folder:
        fit, plan, _ = timed_apart(0.3, folder)
        yield costs("`schedule` for a week of 2,500 calls, against a fit of two", plan, fit, 1)
        large_fit, large_plan, peak = timed_apart(3, folder)
        work = "Both for ten times the calls and agents"
        yield costs(work, large_fit + large_plan, fit + plan, 11)
        yield costs("Of which `schedule`", large_plan, plan, 11)
        yield Row("The memory for that", f"{peak:,.0f} MB", "under 2,000 MB", peak < 2000)
