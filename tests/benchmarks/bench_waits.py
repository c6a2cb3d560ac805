"""`models.waits` on the emergency department, and on its year repeated."""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pymc as pm
from sklearn.ensemble import HistGradientBoostingRegressor

import pymc_queues as pq
from pymc_queues.ml.wait_rivals import rival_features
from tests.benchmarks.bench_commands import BASELINE
from tests.benchmarks.bench_start import python
from tests.benchmarks.harness import Row, costs, data_folder, peak_megabytes, seconds
from tests.support.unseen import normal_fit

FIT = """
import pymc as pm, pymc_queues as pq
pm.sample(chains=4, cores=2, progressbar=False, model=pq.models.waits(pq.read_log({!r})))
"""


def department():
    return pq.read_log(data_folder() / "emergency_2009.csv")


def short_fit(years, path):
    """Writes the seconds to build the model and take 100 draws. Each year's times are its own."""
    log, rng = department(), np.random.default_rng(0)
    shifts = 1440 * 371 * np.arange(years).repeat(len(log)) + rng.integers(
        30, size=years * len(log)
    )
    times = (np.tile(x, years) + shifts for x in (log.arrival, log.start, log.end))
    long = pq.QueueLog(*times, np.tile(log.group, years), time_unit="min", origin=log.origin)
    began = time.perf_counter()
    pm.sample(
        50,
        tune=50,
        chains=1,
        progressbar=False,
        compute_convergence_checks=False,
        model=pq.models.waits(long),
    )
    Path(path).write_text(str(time.perf_counter() - began))


def live_row():
    fit, log, now = normal_fit(log := department()), log, pd.Timestamp("2010-01-04 19:30")
    served = ~np.isnan(log.start)
    features, waits = rival_features(log)[served], (log.start - log.arrival)[served]
    boosted = [
        HistGradientBoostingRegressor(loss="quantile", quantile=x).fit(features, waits)
        for x in (0.05, 0.5, 0.95)
    ]
    state = {
        "waiting": {3: 2, 4: 1},
        "starts": [now - pd.Timedelta(minutes=x) for x in (10, 35, 70)],
    }
    ours = seconds(lambda: pq.live_waits(**fit, **state, now=now, group=3))
    theirs = seconds(lambda: [model.predict(features[:1]) for model in boosted])
    return costs(
        "`live_waits` with three waiting, against three boosted models on one row", ours, theirs, 1
    )


def run():
    baseline, code = (
        min(python("-c", BASELINE) for _ in range(3)),
        FIT.format(str(data_folder() / "emergency_2009.csv")),
    )
    yield costs(
        "Fitting the department's year, against one normal mean",
        min(python("-c", code) for _ in range(2)),
        baseline,
        5,
    )
    yield live_row()
    with TemporaryDirectory() as folder:
        path, times = str(Path(folder, "seconds")), []
        for years in (7, 7, 70):  # the first compiles
            peak = peak_megabytes(f"from {__name__} import *; short_fit({years}, {path!r})")
            times.append(float(Path(path).read_text()))
        yield costs("A short fit of a million customers, against a tenth", times[2], times[1], 11)
        yield Row("The memory for that", f"{peak:,.0f} MB", "under 1,000 MB", peak < 1000)
