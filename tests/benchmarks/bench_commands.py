"""`plan` with its backtest as a whole warm process, against PyMC fitting one normal mean."""

import tempfile
import time
from pathlib import Path

import numpy as np

from tests.benchmarks.bench_start import python
from tests.benchmarks.harness import Row, costs, data_folder, peak_megabytes
from tests.support import rival_centre

BASELINE = """
import pymc as pm
with pm.Model():
    pm.Normal("y", pm.Normal("mean"), observed=[0.3, 1.2])
    pm.sample(chains=4, progressbar=False)
"""


def plan(log, folder):
    """Its seconds, and the peak memory of its main process in megabytes."""
    arguments, began = ["plan", str(log), "--seed", "1", "--out", folder], time.perf_counter()
    peak = peak_megabytes(f"from pymc_queues.__main__ import main; assert not main({arguments})")
    return time.perf_counter() - began, peak


def large_centre(path):
    """Four weeks of about 420,000 calls in five types, with over 200 agents on a weekday."""
    calls = rival_centre.export(4, seed=1, size=11.85)
    calls.assign(Type=np.random.default_rng(1).integers(5, size=len(calls))).to_csv(
        path, index=False
    )
    return path


def run():
    data, baseline = data_folder(), min(python("-c", BASELINE) for _ in range(3))
    with tempfile.TemporaryDirectory() as folder:
        plan(data / "anonymous_bank_october.txt", folder)
        bank, _ = plan(data / "anonymous_bank_january.txt", folder)
        yield costs("`plan` on the bank's January, against one normal mean", bank, baseline, 6)
        vanad, peak = plan(data / "vanad_january.csv.gz", folder)
        yield costs("`plan` on VANAD's January, against the same", vanad, baseline, 20)
        yield Row("The memory for that", f"{peak:,.0f} MB", "under 2,000 MB", peak < 2000)
        large, peak = plan(large_centre(Path(folder, "large.csv")), folder)
        yield costs("`plan` on 420,000 simulated calls, against VANAD's", large, vanad, 4)
        yield Row("The memory for that", f"{peak:,.0f} MB", "under 4,000 MB", peak < 4000)
