"""An older file is migrated as it loads, one format at a time.

In an imagined format, `call_center` took `agents` for `servers`, in its arguments and its data,
and drew `mean_service` where it now draws `service`. Its states had names.
"""

import json

import h5py
import pymc as pm
import pytest

import pymc_queues as pq
from pymc_queues.fitting import migrations
from pymc_queues.fitting.migrations import Migration
from tests.fitting.stored_files import edited
from tests.support.small_models import READY_MADE, near_start


def rename_agents(stored):
    arguments, data = dict(stored.arguments), dict(stored.data)
    arguments["servers"], data["servers"] = arguments.pop("agents"), data.pop("agents")
    return stored._replace(builder="call_center", arguments=arguments, data=data)


def invert_means(idata, model):
    posterior = idata["posterior"].to_dataset()
    if "mean_service" in posterior:
        posterior["service"] = 1 / posterior["mean_service"]
        posterior = posterior.drop_vars("mean_service")
        idata["posterior"] = posterior.assign_coords(state=list(model.coords["state"]))
    return idata


def with_old_draws(posterior):
    old = posterior.assign(mean_service=1 / posterior["service"]).drop_vars("service")
    return old.assign_coords(state=["first", "second"])


def register(monkeypatch, step):
    monkeypatch.setitem(migrations.MIGRATIONS, migrations.FORMAT, step)
    monkeypatch.setattr(migrations, "FORMAT", migrations.FORMAT + 1)


@pytest.fixture
def old(tmp_path):
    fit = near_start(model := READY_MADE["call_center"](), 3)
    pm.set_data({"servers": 6}, model)
    pq.save(path := tmp_path / "fit.nc", fit, model)
    with edited(path) as (groups, header):
        header["builder"] = "centre"
        for parts in (header["arguments"]["parts"], header["data"]["parts"]):
            parts["agents"] = parts.pop("servers")
        groups["posterior"] = with_old_draws(groups["posterior"])
    return path, fit, model


def assert_migrated(loaded, fit):
    assert set(loaded["posterior"]) == set(fit["posterior"])
    assert abs(loaded["posterior"]["service"] / fit["posterior"]["service"] - 1).max() < 1e-12
    assert loaded["posterior"]["state"].equals(fit["posterior"]["state"])


def format_of(path):
    with h5py.File(path) as file:
        return json.loads(file["model"].attrs["recipe"])["format"]


def test_every_earlier_format_has_its_step(old):
    assert list(migrations.MIGRATIONS) == list(range(1, migrations.FORMAT))
    assert format_of(old[0]) == migrations.FORMAT == 4


def test_a_step_changes_the_stored_model_and_then_the_draws(old, monkeypatch):
    path, fit, _ = old
    with pytest.raises(ValueError, match="damaged"):
        pq.load(path)
    register(monkeypatch, Migration(rename_agents, invert_means))
    loaded, model = pq.load(path)
    assert_migrated(loaded, fit)
    assert model["servers"].get_value() == 6

    pq.save(path, loaded, model)
    assert format_of(path) == 5
    assert pq.load(path)[0].equals(loaded)  # `rename_agents` would fail on a second run


def test_steps_run_in_order(old, monkeypatch):
    def add_one(stored):
        return stored._replace(data=stored.data | {"servers": stored.data["servers"] + 1})

    register(monkeypatch, Migration(rename_agents, invert_means))
    register(monkeypatch, Migration(add_one))
    assert pq.load(old[0])[1]["servers"].get_value() == 7


def test_the_draws_are_migrated_for_a_model_that_the_user_passes(old, monkeypatch):
    path, fit, model = old
    stale = fit.copy()
    stale["posterior"] = with_old_draws(fit["posterior"].to_dataset())
    stale.to_netcdf(plain := path.with_name("plain.nc"), engine="h5netcdf")
    fit.to_netcdf(recent := path.with_name("recent.nc"), engine="h5netcdf")
    with pytest.warns(UserWarning, match="without its model"):
        pq.save(bare := path.with_name("bare.nc"), fit, pm.do(model, {"abandon": [1.0, 1.0]}))
    with edited(bare) as (groups, _):
        groups["posterior"] = stale["posterior"].to_dataset()
    with pytest.raises(ValueError, match="different states"):
        pq.load(plain, model)
    register(monkeypatch, Migration(rename_agents, invert_means))
    for file in (path, plain, recent, bare):
        assert_migrated(pq.load(file, model)[0], fit)


def test_a_later_format_is_refused_even_with_a_model(old):
    path, _, model = old
    with edited(path) as (_, header):
        header["format"] = migrations.FORMAT + 1
    with pytest.raises(ValueError, match="saved by a later pymc-queues"):
        pq.load(path, model)
