"""`models.volume` as a whole warm process, against PyMC fitting one normal mean."""

import tempfile
import time
from pathlib import Path

import pandas as pd
import pymc as pm

import pymc_queues as pq
from tests.benchmarks.bench_commands import BASELINE
from tests.benchmarks.bench_start import python
from tests.benchmarks.harness import Row, costs, peak_megabytes, seconds
from tests.support import volumes

FIT = """
import pymc as pm
import pymc_queues as pq

model = pq.models.volume(pq.read_intervals({path!r}), "US")
fit = pm.sample(chains=4, model=model, random_seed=1, progressbar=False)
"""
END = "2024-06-30"


def history(counts, days, folder):
    dates, path = pd.date_range(end=END, periods=days), Path(folder, f"{counts.__name__}{days}.csv")
    counts(dates, volumes.usual_calls(dates), 1).to_csv(path, index=False)
    return str(path)


def warm_fit(path):
    """The seconds and the peak megabytes of the second such process."""
    python("-c", FIT.format(path=path))
    began, peak = time.perf_counter(), peak_megabytes(FIT.format(path=path))
    return time.perf_counter() - began, peak


def update(path):
    """The seconds of a fit in this process, with its R-hat, and of a forecast given a morning."""
    model, began = pq.models.volume(pq.read_intervals(path), "US"), time.perf_counter()
    fit = pm.sample(chains=4, model=model, random_seed=1, progressbar=False)
    fitted, dates = time.perf_counter() - began, pd.date_range(END, periods=4)[1:]
    later = volumes.by_half_hour(dates, volumes.usual_calls(dates), 2)
    so_far = volumes.report(later[later["start"] < dates[-1] + pd.Timedelta(hours=11)])
    ours = seconds(lambda: pq.forecast_volume(fit, dates[-1], model, so_far))
    return fitted, pq.summary(fit)["r_hat"].max(), ours


def run():
    baseline = min(python("-c", BASELINE) for _ in range(3))
    with tempfile.TemporaryDirectory() as folder:
        days, _ = warm_fit(history(volumes.by_day, 1826, folder))
        yield costs("Fitting five years of days, against one normal mean", days, baseline, 3)
        year, _ = warm_fit(path := history(volumes.by_half_hour, 365, folder))
        yield costs("Fitting a year of half hours, against the same", year, baseline, 3)
        decade, peak = warm_fit(history(volumes.by_half_hour, 3650, folder))
        yield costs("Ten times that history", decade, year, 11)
        yield Row("The memory for that", f"{peak:,.0f} MB", "under 1,000 MB", peak < 1000)
        fitted, r_hat, updated = update(path)
    yield Row("The largest R-hat of that year", f"{r_hat:.3f}", "at most 1.01", r_hat <= 1.01)
    yield costs("An update by `so_far`, against that fit", updated, fitted, 0.05)
