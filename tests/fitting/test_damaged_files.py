"""A damaged file is called damaged, and an intact one never is."""

import re
import shutil
import warnings

import numpy as np
import pytest
import xarray as xr

import pymc_queues as pq
from pymc_queues.__main__ import main
from tests.fitting.stored_files import edited
from tests.support import small_models
from tests.support.small_models import READY_MADE, gamma, near_start

SERVERS, STARTS = "data.servers", "arguments.days.start"


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("intact") / "fit.nc"
    pq.save(path, fit := near_start(model := READY_MADE["call_center"](), 3), model)
    return path, fit, model


@pytest.fixture
def path(saved, tmp_path):
    return shutil.copy(saved[0], tmp_path / "fit.nc")


def arguments(header):
    return header["arguments"]["parts"]


def changed(group, change):
    return lambda groups, header: groups.update({group: change(groups[group])})


def replaced(group, name, change):
    def replace(arrays):
        values = np.asarray(change(arrays[name].to_numpy()))
        return arrays.assign({name: ([f"new_{i}" for i in range(values.ndim)], values)})

    return changed(group, replace)


def renamed_data(groups, header):
    header["data"]["parts"]["staff"] = header["data"]["parts"].pop("servers")


def missing_data(groups, header):
    del header["data"]["parts"]["servers"], groups["model"][SERVERS]


DAMAGED_DRAWS = {
    "no posterior": lambda g, h: g.pop("posterior"),
    "no variables": changed("posterior", lambda x: x.drop_vars(list(x))),
    "no draws": changed("posterior", lambda x: x.isel(draw=slice(0))),
    "no chains": changed("posterior", lambda x: x.isel(chain=0)),
    "other states": changed("posterior", lambda x: x.isel(state=[0])),
    "other observations": changed("observed_data", lambda x: x + 1),
}
DAMAGED_MODELS = {
    "extra argument": lambda g, h: arguments(h).update(colour=1),
    "missing argument": lambda g, h: arguments(h).pop("days"),
    "invalid argument": lambda g, h: arguments(h).update(servers="many"),
    "missing key": lambda g, h: arguments(h)["days"]["parts"].pop("_guess"),
    "invalid unit": lambda g, h: arguments(h)["days"]["parts"].update(time_unit=5),
    "no builder": lambda g, h: h.pop("builder"),
    "unknown builder": lambda g, h: h.update(builder="import_module"),
    "no format": lambda g, h: h.pop("format"),
    **{
        f"format {value!r}": lambda g, h, value=value: h.update(format=value)
        for value in ("2", None, True, 1.5, float("nan"), 0, [2])
    },
    "no JSON": lambda g, h: g["model"].attrs.update(recipe='{"format": 2, "buil'),
    "no JSON object": lambda g, h: g["model"].attrs.update(recipe="[2]"),
    "no header": lambda g, h: g["model"].attrs.clear(),
    "no log group": lambda g, h: g.pop("log"),
    "no model group": lambda g, h: g.pop("model"),
    "missing array": changed("log", lambda x: x.drop_vars(STARTS)),
    "short column": replaced("log", STARTS, lambda x: x[:1]),
    "data of another shape": replaced("model", SERVERS, lambda x: [x, x]),
    "data of another name": renamed_data,
    "missing data": missing_data,
}


@pytest.mark.parametrize("damage", DAMAGED_DRAWS | DAMAGED_MODELS)
def test_a_damaged_file_is_named_with_what_to_do(saved, path, damage, capsys, tmp_path):
    with edited(path) as (groups, header):
        (DAMAGED_DRAWS | DAMAGED_MODELS)[damage](groups, header)
    expected = re.escape(str(path)) + ".* damaged.*Copy .*again, or fit again"
    with pytest.raises(ValueError, match=expected):
        pq.load(path)
    if damage not in ("data of another name", "missing data"):  # a prior may bring its own data
        with pytest.raises(ValueError, match=expected):
            pq.load(path, priors={"service": gamma(2, 6, "state")})
    assert main(["plan", str(path), "--out", str(tmp_path / "plan")]) == 1
    assert re.search(expected, capsys.readouterr().err)
    if damage in DAMAGED_MODELS:
        assert pq.load(path, saved[2])[0].equals(saved[1])


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.999])
def test_a_truncated_file_is_damaged(path, share):
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(ValueError, match=r"fit\.nc is no saved fit, or is damaged"):
        pq.load(path)


def test_a_wrong_prior_or_model_of_the_users_is_not_blamed_on_the_file(path):
    with pytest.raises(ValueError, match=r"^priors has 'servise'"):
        pq.load(path, priors={"servise": gamma(2, 6)})
    with pytest.raises(TypeError, match=r"^priors"):
        pq.load(path, priors={"service": 3})
    with pytest.raises(ValueError, match=r"^The fit and the model have different data"):
        pq.load(path, READY_MADE["call_center"](seed=2))
    assert pq.load(path, priors={"service": gamma(2, 6, "state")})[1] is not None


def test_a_file_that_may_not_be_read_is_not_damaged(path, monkeypatch):
    def refuse(*args, **kwargs):
        raise PermissionError("Permission denied")

    monkeypatch.setattr(xr, "open_datatree", refuse)
    with pytest.raises(PermissionError):
        pq.load(path)


def test_prior_draws_and_thinned_fits_load_but_no_draws_are_not_saved(saved, path):
    _, fit, model = saved
    posterior = fit["posterior"].to_dataset()
    for groups in ({"prior": posterior}, {"posterior": posterior[["arrival"]].isel(draw=[0])}):
        pq.save(path, part := xr.DataTree.from_dict(groups), model)
        assert pq.load(path)[0].equals(part)
    with pytest.raises(ValueError, match="no posterior draws"):
        pq.save(path, fit.drop_nodes("posterior"), model)


def test_data_of_another_length_is_damage(path):
    report = small_models.report()
    model = pq.models.intervals(report, np.full(len(set(report.time_of_day)), 12))
    pq.save(path, near_start(model, 2), model)
    with edited(path) as (groups, header):
        replaced("model", SERVERS, lambda x: x[:2])(groups, header)
    with pytest.raises(ValueError, match=r"damaged model \(servers has shape \(2,\)"):
        pq.load(path)


def test_a_warning_from_building_the_model_reaches_the_user(path, monkeypatch):
    build = pq.models.call_center

    def warning_first(**given):
        warnings.warn("a doubtful log", UserWarning, stacklevel=1)
        return build(**given)

    monkeypatch.setitem(vars(pq.models), "call_center", warning_first)
    with pytest.warns(UserWarning, match="a doubtful log"):
        pq.load(path)
    with pytest.raises(UserWarning, match="a doubtful log"):  # the tests make warnings errors
        pq.load(path)
