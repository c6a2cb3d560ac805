"""`plan` with its backtest as a whole warm process, against PyMC fitting one normal mean."""

import tempfile
import time
from pathlib import Path

import numpy as np

from tests.benchmarks.bench_start import python
from tests.benchmarks.harness import Row, costs, data_folder, peak_megabytes
from tests.support import rival_centre
from tests.support.reports import steady_report

BASELINE = """
import pymc as pm
with pm.Model():
    pm.Normal("y", pm.Normal("mean"), observed=[0.3, 1.2])
    pm.sample(chains=4, progressbar=False)
"""


def plan(log, folder, *flags):
    """Its seconds, and the peak memory of its main process in megabytes."""
    arguments = ["plan", str(log), "--seed", "1", "--out", str(folder), *flags]
    began = time.perf_counter()
    peak = peak_megabytes(f"from pymc_queues.__main__ import main; assert not main({arguments})")
    return time.perf_counter() - began, peak


def large_centre(path):
    """Four weeks of about 420,000 calls in five types, with over 200 agents on a weekday."""
    calls = rival_centre.export(4, seed=1, size=11.85)
    calls.assign(Type=np.random.default_rng(1).integers(5, size=len(calls))).to_csv(
        path, index=False
    )
    return path


def from_vanads_fit(folder, baseline):
    fit, out = Path(folder, "fit.nc"), Path(folder, "again")
    week, _ = plan(fit, out, "--target", "2=90/20")
    yield costs("A week by type from its saved fit, against one normal mean", week, baseline, 8)
    quarter, _ = plan(fit, out, "--target", "2=90/20", "--to", "2014-05-02")
    yield costs("A quarter, against that week", quarter, week, 3)


def round_the_clock(folder):
    """The same calls in a week, spread over all its hours or over twelve of each day's."""
    times, rng = [], np.random.default_rng(1)
    for hours in ((0, 24), (8, 20)):
        report = steady_report(hours, 28, range(7))
        angle = 2 * np.pi * report["start"].dt.hour / 24
        shape = 1.2 - np.cos(angle)
        calls = rng.poisson(28 * 2000 * shape / shape.sum())
        report.assign(offered=calls, answered=calls).to_csv(path := Path(folder, "report.csv"))
        plan(path, folder, "--no-backtest")
        times.append(plan(Path(folder, "fit.nc"), folder)[0])
    return costs("From a saved fit, a centre that never closes, against one that does", *times, 3)


def run():
    data, baseline = data_folder(), min(python("-c", BASELINE) for _ in range(3))
    with tempfile.TemporaryDirectory() as folder:
        plan(data / "anonymous_bank_october.txt", folder)
        bank, _ = plan(data / "anonymous_bank_january.txt", folder)
        yield costs("`plan` on the bank's January, against one normal mean", bank, baseline, 6)
        vanad, peak = plan(data / "vanad_january.csv.gz", folder)
        yield costs("`plan` on VANAD's January, against the same", vanad, baseline, 20)
        yield Row("The memory for that", f"{peak:,.0f} MB", "under 2,000 MB", peak < 2000)
        yield from from_vanads_fit(folder, baseline)
        yield round_the_clock(folder)
        large, peak = plan(large_centre(Path(folder, "large.csv")), folder)
        yield costs("`plan` on 420,000 simulated calls, against VANAD's", large, vanad, 4)
        yield Row("The memory for that", f"{peak:,.0f} MB", "under 4,000 MB", peak < 4000)
