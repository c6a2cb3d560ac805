"""Every model is recognised in one way, and its family does what it can or says what to use."""

import re

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytest

import pymc_queues as pq
from pymc_queues import families
from pymc_queues.families.base import Family, all_families, family_of
from tests.support import small_models
from tests.support.manual import ROOT
from tests.support.small_models import READY_MADE, near_start


def test_each_builder_has_the_family_of_its_own_folder():
    models = [build() for build in READY_MADE.values()]
    found = {family_of(model).name: type(family_of(model)) for model in models}
    assert set(found) == {f"models.{name}" for name in pq.models.__all__}
    assert set(found.values()) == set(all_families())
    for name, family in found.items():
        builder = getattr(pq.models, name.removeprefix("models."))
        assert family.__module__.rpartition(".")[0] == builder.__module__.rpartition(".")[0]


@pytest.mark.filterwarnings("ignore:invalid value:RuntimeWarning")
@pytest.mark.parametrize("name", [name for name in READY_MADE if name != "workforce"])
def test_every_model_is_replicated_checked_and_plotted(name):
    """The workforce model compiles slowly, and `workforce/test_prediction.py` does the same."""
    fit = near_start(model := READY_MADE[name](), 3)
    result = pq.check(fit, model, 20, random_seed=1)
    assert len(result.table) >= 2
    assert result.table["observed"].notna().all()
    first, again = (pq.replicate(fit, model, 2, random_seed=1) for _ in range(2))
    assert [type(log) for log in first] == [type(result.log)] * 2
    assert first[0].to_frame().equals(again[0].to_frame())
    assert not first[0].to_frame().equals(first[1].to_frame())
    assert any(axes.has_data() for axes in pq.plots.checks(result))
    plt.close("all")


def test_a_model_is_added_by_one_folder_and_the_export_of_its_builder(tmp_path, monkeypatch):
    """The folder is the example in CONTRIBUTING.md."""
    section = (ROOT / "CONTRIBUTING.md").read_text(encoding="utf-8").split("## Add a model")[1]
    builder, family, export, *_ = re.findall(r"```python\n(.*?)```", section, re.S)
    (folder := tmp_path / "steady").mkdir()
    for name, text in {"__init__": "", "family": family, "model": builder}.items():
        (folder / f"{name}.py").write_text(text)
    monkeypatch.setattr(families, "__path__", [*families.__path__, str(tmp_path)])
    monkeypatch.setitem(pq.models._MODULES, "steady", export.split()[1])
    monkeypatch.setattr(pq.models, "__all__", [*pq.models.__all__, "steady"])
    all_families.cache_clear()
    try:
        log = pq.simulate.queue(1.0, 0.5, 3, 400, random_seed=1)
        model, shape = pq.models.steady(log, 3), (2, 50)
        rates = {"arrival": np.full(shape, 1.0), "service": np.full(shape, 0.5)}
        fit = az.from_dict({"posterior": rates})
        assert list(pq.summary(fit).index) == ["arrival", "service"]
        pq.save(tmp_path / "fit.nc", fit, model)
        logs = pq.replicate(*pq.load(tmp_path / "fit.nc"), 25, random_seed=1)
        assert np.mean([len(log) for log in logs]) == pytest.approx(400, abs=4 * 20 / 5)
        assert pq.check(fit, model, 100, random_seed=1).passed
        slow = az.from_dict({"posterior": rates | {"service": np.full(shape, 0.25)}})
        assert not pq.check(slow, model, 100, random_seed=1).table.loc["waits", "passed"]
        with pytest.raises(ValueError, match=r"models\.steady cannot forecast"):
            pq.forecast(fit, "2024-04-01", model)
    finally:
        all_families.cache_clear()


@pytest.mark.parametrize("name", ["mg1", "ggc", "priority", "network", "intervals"])
def test_what_a_family_cannot_do_names_the_model_and_what_to_use(name):
    fit = near_start(model := READY_MADE[name](), 1)
    with pytest.raises(ValueError, match=rf"models\.{name} cannot forecast .* Use \w+\.\w+"):
        pq.forecast(fit, "2024-04-01", model)
    if name != "intervals":
        with pytest.raises(ValueError, match=rf"models\.{name} cannot plan .*models\.workforce"):
            pq.planning.schedule(fit, "2024-04-01", model)


def test_a_users_own_model_is_recognised_by_its_observed_variable():
    with pm.Model() as model:
        pm.Normal("other", pm.Normal("mean"), observed=0.0)
    assert type(family_of(model)) is Family
    with pytest.raises(ValueError, match=r"This model cannot be replicated\. Use one of"):
        pq.replicate(near_start(model, 1), model)
    with model:
        pq.MarkovModulatedQueue("calls", 1, 0.3, 0.2, 0, observed=small_models.calls())
        pq.QueueNetwork(
            "ward",
            0.5,
            [2, 3],
            [1, 0],
            [[0, 1], [0, 0]],
            observed=small_models.tasks(),
            p_observed=0.5,
        )
    names = {
        (var_name, method): type(family_of(model, var_name, method)).__name__
        for var_name, method in [("calls", ""), ("ward", ""), (None, ""), (None, "forecast")]
    }
    assert list(names.values()) == [
        f"{x}Family" for x in ("Modulated", "Network", "Network", "Modulated")
    ]


def test_a_what_if_keeps_its_family():
    changed = pm.do(READY_MADE["priority"](), {"servers": 3.0})
    assert family_of(changed).name == "models.priority"
