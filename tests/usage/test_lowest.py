"""The main job works on the lowest versions that pyproject.toml allows."""

import subprocess
import sys
from importlib.metadata import version

import pandas as pd
import pytest
import xarray as xr
from packaging.version import Version

from tests.support import days
from tests.usage.floors import floors

pytestmark = pytest.mark.lowest


def main_job(out, *arguments):
    command = [sys.executable, "-m", "pymc_queues", "--seed", "1", "--out", out, *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Warning:" not in done.stderr
    assert "Callers who abandon" in done.stdout
    assert (out / "report.png").stat().st_size > 0
    return xr.load_dataset(out / "fit.nc", group="posterior")


def test_each_dependency_is_at_its_floor():
    declared = floors("ml", "dask", "test-lowest")
    expected = {name: Version(floor) for name, floor in declared.items()}
    assert {name: Version(version(name)) for name in expected} == expected


def test_the_demo_recovers_its_rates_and_plans_its_day(tmp_path):
    arrival = main_job(tmp_path, "--draws", "400", "--target", "80/20")["arrival"]
    error = abs(arrival.mean(("chain", "draw")) - [1.0, 2.5])
    assert (error < 4 * arrival.std(("chain", "draw"))).all()
    # At the true rates of the busy state, Erlang A needs 10 agents.
    assert 10 <= pd.read_csv(tmp_path / "plan.csv")["servers"].max() <= 12


def test_csv_excel_and_parquet_give_the_same_fit(tmp_path):
    calls, fits = days.timestamps(days.simulate(size=200)), []
    for suffix, write in (
        ("csv", calls.to_csv),
        ("xlsx", calls.to_excel),
        ("parquet", calls.to_parquet),
    ):
        write(file := tmp_path / f"calls.{suffix}", index=False)
        fits.append(main_job(tmp_path / suffix, file, "--draws", "100"))
    for fit in fits[1:]:
        xr.testing.assert_equal(fit, fits[0])
