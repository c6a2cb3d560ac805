"""A plan for the bank and for a large centre, and the calculator."""

import io
import os
import subprocess
import tarfile
import tempfile
import time
from pathlib import Path

import pandas as pd
import pymc as pm

import pymc_queues as pq
from tests.benchmarks.bench_start import python
from tests.benchmarks.harness import Row, costs, data_folder, faster, peak_megabytes, seconds
from tests.support import rival_centre
from tests.support.processes import QUIET

STAFF = "staff --calls 428 --per 30min --handling 258s --patience 180s --agents 60"
WEEK = pd.date_range("2024-03-18", periods=7)


def first_release(log, folder):
    """The seconds that the first command took to staff for a target at that commit, when warm."""
    command = ["git", "archive", "fdb2c6e", "pymc_queues"]
    archive = subprocess.run(command, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    small = "--draws", "10", "--date", "1999-01-04", "--target", "80/20"
    python("-m", "pymc_queues", log, *small, cwd=folder)
    return python("-m", "pymc_queues", log, "--target", "80/20", "--seed", "1", cwd=folder)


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

    log = str(data_folder().resolve() / "anonymous_bank_january.txt")
    with tempfile.TemporaryDirectory() as folder:
        fit, plan, _ = timed_apart(0.3, folder)
        yield costs("`schedule` for a week of 2,500 calls, against a fit of two", plan, fit, 1)
        large_fit, large_plan, peak = timed_apart(3, folder)
        work = "Both for ten times the calls and agents"
        yield costs(work, large_fit + large_plan, fit + plan, 11)
        yield costs("Of which `schedule`", large_plan, plan, 11)
        yield Row("The memory for that", f"{peak:,.0f} MB", "under 2,000 MB", peak < 2000)

        command = "-m", "pymc_queues", "plan", log, "--seed", "1", "--out", folder
        _, ours = python(*command), python(*command)
        work = "`plan` on the bank's January, against the first command at commit fdb2c6e"
        yield costs(work, ours, first_release(log, folder), 0.3)

        plain = os.environ | {"PYMC_QUEUES_PLAIN_NUTPIE": "1"}
        for run in "first", "second":
            # The patch earns its place only while plain nutpie takes over a tenth longer.
            work = f"The same, against a {run} run on this log with plain nutpie"
            yield faster(work, ours, python(*command, env=plain), 1.1)
