"""A saved fit comes back with its model, and runs no stored code."""

import json
import subprocess
import sys

import arviz as az
import h5py
import numpy as np
import pandas as pd
import pymc as pm
import pytest

import pymc_queues as pq
from pymc_queues.families.common.recipes import recipe_of
from tests.support import small_models
from tests.support.small_models import READY_MADE, gamma, near_start


@pytest.fixture
def path(tmp_path):
    return tmp_path / "fit.nc"


@pytest.fixture(scope="module")
def day():
    return near_start(model := READY_MADE["call_center"](), 3), model


def same(first, second):
    if isinstance(first, pq.TaskLog):
        return first.to_frame().equals(second.to_frame()) and same(first.horizons, second.horizons)
    if isinstance(first, pq.QueueLog | pq.Roster | pq.IntervalReport):
        return first == second and repr(first) == repr(second)
    return np.array_equal(first, second, equal_nan=np.asarray(first).dtype.kind == "f")


@pytest.mark.parametrize("name", READY_MADE)
def test_every_model_comes_back_as_it_was_built(name, path):
    fit = near_start(model := READY_MADE[name](), 2)
    pq.save(path, fit, model=model)
    loaded, again = pq.load(path)
    assert loaded.equals(fit)
    assert az.from_netcdf(path)["posterior"].equals(fit["posterior"])
    assert near_start(again, 2).equals(fit)
    built, rebuilt = (recipe_of(one).arguments for one in (model, again))
    assert [key for key in built if not same(built[key], rebuilt[key])] == []


def test_a_narrowed_log_with_mixed_labels_and_a_zone_keeps_all_that_it_knew(path):
    log = small_models.centre()[0].select(date="2024-03-05").daily("09:30", "10:30")
    log = log.with_groups(np.resize(np.array([7, "sept", None], object), len(log)))
    pq.save(path, near_start(model := pq.models.call_center(log, 1), 2), model)
    again = recipe_of(pq.load(path)[1]).arguments["days"]
    assert again == log
    assert again.origin == log.origin
    assert pq.Roster.from_log(again) == pq.Roster.from_log(log)


def test_a_new_process_draws_the_same_logs_and_keeps_changed_data(path):
    fit = near_start(model := READY_MADE["call_center"](), 3)
    with model:
        pm.set_data({"servers": 2})
        pq.save(path, fit)
    code = "import sys, pymc_queues as pq\n"
    code += "print(pq.replicate(*pq.load(sys.argv[1]), 3, random_seed=1))"
    done = subprocess.run(
        [sys.executable, "-c", code, path], capture_output=True, text=True, check=True
    )
    assert done.stdout.strip() == str(pq.replicate(fit, model, 3, random_seed=1))


def test_covariates_and_holidays_are_kept(path):
    dates = pd.date_range("2024-03-04", periods=9)
    frame = pd.DataFrame({"mail": dates.day % 2 == 0, "sky": ["sun", "rain", "sun"] * 3}, dates)
    model = READY_MADE["workforce"](covariates=frame, holidays=[dates[7].date()])
    pq.save(path, fit := near_start(model, 2), model)
    assert near_start(again := pq.load(path)[1], 2).equals(fit)
    assert recipe_of(again).arguments["covariates"].to_numpy().tolist() == frame.to_numpy().tolist()


def test_a_prior_of_ones_own_says_so_and_can_be_given_again(path):
    priors = {"service": gamma(2, 6, "state")}
    fit = near_start(model := READY_MADE["call_center"](priors=priors), 2)
    with pytest.warns(UserWarning, match="prior of service cannot be saved"):
        pq.save(path, fit, model)
    with pytest.warns(UserWarning, match=r'priors=\{"service"'):
        assert pq.load(path)[1] is None
    assert near_start(pq.load(path, priors=priors)[1], 2).equals(fit)


def test_a_changed_model_and_a_plain_file_say_what_they_need(day, path):
    fit, model = day
    with pytest.warns(UserWarning, match="without its model, as service was added or changed"):
        pq.save(path, fit, pm.do(model, {"service": np.ones(2)}))
    fit.to_netcdf(plain := path.with_name("plain.nc"), engine="h5netcdf")
    for file in (path, plain):
        with pytest.warns(UserWarning, match="but not their model.*model=model"):
            loaded, none = pq.load(file)
        assert loaded.equals(fit)
        assert none is None
        assert pq.load(file, model)[1] is model
    with pytest.raises(ValueError, match="different data"):
        pq.load(plain, READY_MADE["call_center"](seed=2))


def test_a_failed_write_leaves_the_earlier_file_whole(day, path, monkeypatch):
    pq.save(path, *day)
    before = path.read_bytes()

    def fail(target, _):
        target.write_text("half")
        raise OSError("no space left")

    monkeypatch.setattr(type(path), "write_bytes", fail)
    with pytest.raises(OSError, match="no space"):
        pq.save(path, *day)
    assert [file.read_bytes() for file in path.parent.iterdir()] == [before]


@pytest.mark.parametrize(
    ("change", "match"),
    [
        ({"builder": "__getattr__"}, "damaged model"),
        ({"arguments": {"kind": "eval", "parts": {}}}, "damaged model"),
        ({"format": 99}, "later pymc-queues"),
    ],
)
def test_a_file_can_name_nothing_but_our_own_models_and_types(day, path, change, match):
    pq.save(path, *day)
    with h5py.File(path, "a") as file:
        file["model"].attrs["recipe"] = json.dumps(
            json.loads(file["model"].attrs["recipe"]) | change
        )
    with pytest.raises(ValueError, match=match):
        pq.load(path)


def test_what_is_no_fit_is_named(path):
    with pytest.raises(FileNotFoundError, match="no such file"):
        pq.load(path)
    path.write_text("arrival,start,end")
    with pytest.raises(ValueError, match="is no saved fit"):
        pq.load(path)
