"""A release's folder, read and used as its users would."""

import hashlib
import json
from functools import cache, cached_property
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pytest

import pymc_queues as pq
from pymc_queues.__main__ import main

ORIGIN, HOURS, ZONE = "2024-03-04", ("09:00", "11:00"), "Europe/Paris"
SAMPLING = {"draws": 20, "tune": 100, "chains": 2, "random_seed": 1}

# Records refer to these by name: add entries, and change none.
MODELS = {
    "call_center": lambda r: pq.models.call_center(r.calls),
    "call_center_one_state": lambda r: pq.models.call_center(r.calls, 1),
    "call_center_three_states": lambda r: pq.models.call_center(r.calls, 3),
    "call_center_profile": lambda r: pq.models.call_center(r.calls, 2, 3, "30min"),
    "intervals": lambda r: pq.models.intervals(r.report, 3),
    "mg1": lambda r: pq.models.mg1(r.jobs, max_components=3),
    "mg1_durations": lambda r: pq.models.mg1(r.jobs.service_times, np.diff(r.jobs.arrival)),
    "priority": lambda r: pq.models.priority(r.classes, 2),
    "network": lambda r: pq.models.network(r.tasks, stations=[1, 2]),
    "network_paths": lambda r: pq.models.network(r.tasks, stations=[1, 2], method="paths"),
    "call_center_covariates": lambda r: pq.models.call_center(r.weeks, 1, covariates=r.covariates),
    "ggc": lambda r: pq.models.ggc(r.steady, 3, max_components=3),
    "ward": lambda r: pq.models.network(r.ward),
    "workforce": lambda r: pq.models.workforce(
        r.weeks, r.roster, ["2024-03-08"], covariates=r.covariates
    ),
}
SUBCOMMANDS = {
    "plan": lambda r: ["plan", r.log_path("weeks"), "--drop-invalid", "--to", "2024-03-19"],
    "plan_of_a_report": lambda r: ["plan", r.log_path("half_hours"), "--no-backtest"],
    "backtest": lambda r: ["backtest", r.log_path("weeks"), "--first", "2024-03-11"],
    "network": lambda r: ["network", r.log_path("ward"), "--time-unit", "h", "--draws", "100"],
}


class Release:
    def __init__(self, folder):
        self.folder, self.name = folder, folder.name
        self.model = cache(lambda name: MODELS[name](self))

    @cached_property
    def record(self):
        return json.loads((self.folder / "record.json").read_text(encoding="utf-8"))

    def checksum(self):
        """Of each file's name and bytes, but for the hidden files that file managers leave."""
        names = sorted(
            path.relative_to(self.folder).as_posix() for path in self.folder.rglob("[!.]*.*")
        )
        digests = [hashlib.sha256((self.folder / name).read_bytes()).hexdigest() for name in names]
        return hashlib.sha256(json.dumps([names, digests]).encode()).hexdigest()

    def log_path(self, name):
        return self.folder / "logs" / f"{name}.csv"

    @cached_property
    def calls(self):
        return pq.read_log(self.log_path("calls"), "min", invalid="drop").daily(*HOURS)

    @cached_property
    def jobs(self):
        return pq.read_log(self.log_path("jobs"), "min")

    @cached_property
    def classes(self):
        return pq.read_log(self.log_path("classes"), "min")

    @cached_property
    def tasks(self):
        return pq.read_task_log(self.log_path("tasks"))

    @cached_property
    def report(self):
        # The file's handling times are minutes, and every release has read them as seconds.
        with pytest.warns(UserWarning, match="read as seconds"):
            return pq.read_intervals(self.log_path("report"), "min")

    @cached_property
    def steady(self):
        return pq.read_log(self.log_path("steady"), "min")

    @cached_property
    def ward(self):
        return pq.read_task_log(self.log_path("ward"), time_unit="h", window=(5, 60))

    @cached_property
    def weeks(self):
        return pq.read_log(self.log_path("weeks"), time_zone=ZONE).daily(*HOURS)

    @cached_property
    def roster(self):
        return pq.read_roster(self.log_path("roster"), time_zone=ZONE)

    @cached_property
    def covariates(self):
        return pd.read_csv(self.log_path("covariates"), index_col="date", parse_dates=True)

    def saved(self, name):
        idata, model = pq.load(self.folder / "saved" / f"{name}.nc")
        return {"idata": idata, "model": model}

    def open(self, path):
        with az.from_netcdf(self.folder / path) as fit:
            return fit.load()

    def fit(self, name):
        return self.open(f"fits/{name}.nc")

    def fit_and_model(self, name):
        return {"idata": self.fit(name), "model": self.model(name)}

    def rates(self, name, *variables):
        return [self.fit(name).posterior[variable] for variable in variables]

    def fit_many(self, folder, executor):
        """One name serves as its file's, and the other has to be made safe."""
        first, second = (self.calls.select(date=date) for date in self.calls.dates[:2])
        days = {"2024-03-04": first, "Tuesday / Sales": second}
        return pq.fit_many(
            days, pq.models.call_center, executor, folder=folder, progressbar=False, **SAMPLING
        )

    def run_command(self, out):
        flags = ["--hours", "-".join(HOURS), "--date", ORIGIN, "--time-unit", "min"]
        flags += ["--drop-invalid", "--target", "80/20", "--draws", "10", "--seed", "1"]
        assert main([str(self.log_path("calls")), *flags, "--out", str(out)]) == 0

    def run_subcommand(self, name, out):
        words = SUBCOMMANDS[name](self)
        assert main([*map(str, words), "--seed", "1", "--out", str(out)]) == 0


FOLDER = Path(__file__).with_name("releases")
RELEASES = [Release(path.parent) for path in sorted(FOLDER.glob("*/record.json"))]
each_release = pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)


def each_entry(section, slow=()):
    """Parametrize a test by each release, and each name in a section of its record."""
    cases = [
        pytest.param(
            release, name, id=f"{release.name}-{name}", marks=[pytest.mark.usage] * (name in slow)
        )
        for release in RELEASES
        for name in release.record.get(section, ())
    ]
    return pytest.mark.parametrize(("release", "name"), cases)
