"""A change to a model reaches all that is drawn from it, and a fit keeps to its own model."""

import numpy as np
import pymc as pm
import pytest

import pymc_queues as pq
from tests.prediction.test_logs import constant_fit
from tests.support import centres
from tests.support.small_models import READY_MADE, calls, near_start, python_mode

DAY = pq.simulate.queue(
    2, 0.35, 6, (0, 1440), 0.3, time_unit="min", origin="2024-03-04", random_seed=1
)
RATES = {"arrival": [2.0], "service": [0.35], "abandon": [0.3]}


def by_do(model, servers):
    return pm.do(model, {"servers": servers})


def by_set_data(model, servers):
    pm.set_data({"servers": servers}, model=model)
    return model


def abandoned(logs):
    return np.mean([centres.measures(log)[0] for log in logs])


@pytest.mark.parametrize("change", [by_do, by_set_data])
@pytest.mark.parametrize("servers", [6, None])
def test_other_staffing_reaches_the_measures_and_every_kind_of_draw(change, servers):
    model = pq.models.call_center(DAY, 1, servers)
    fit, model = constant_fit(model, **RATES), change(model, 8)
    expected = pq.metrics.ErlangA(2, 0.35, 0.3, 8).p_abandon.eval().item()
    with python_mode():
        measures = pm.compute_deterministics(
            fit["posterior"].to_dataset(), model=model, progressbar=False
        )
        totals = pm.draw(pm.do(model, RATES)["calls"], 40, random_seed=1).sum(axis=(0, 1))
    assert measures["p_abandon"].to_numpy() == pytest.approx(expected)
    checked = pq.check(fit, model, 40, random_seed=1)
    found = [
        totals[2] / totals[0],
        abandoned(pq.replicate(fit, model, 40, random_seed=1)),
        abandoned(checked.replicates),
        abandoned(pq.forecast(fit, "2024-03-11", model, 40, random_seed=1)),
    ]
    # A day's share has a spread of 0.006, and six servers would lose 0.14.
    assert found == pytest.approx([expected] * 4, abs=4 * 0.006 / np.sqrt(40))
    assert not checked.table.loc["abandonment", "passed"]


def test_half_a_server_is_refused():
    model = by_set_data(pq.models.call_center(DAY, 1, 6), 7.5)
    with pytest.raises(ValueError, match="whole numbers"):
        pq.replicate(constant_fit(model, **RATES), model, 1)


@pytest.mark.parametrize("name", ["intervals", "priority"])
def test_other_models_have_one_node_for_their_servers(name):
    model = READY_MADE[name]()
    posterior = near_start(model, 2)["posterior"].to_dataset()
    with python_mode():
        more = pm.compute_deterministics(posterior, model=by_set_data(model, 14), progressbar=False)
    assert (more["mean_wait"] < posterior["mean_wait"]).all()


def test_a_workforces_calls_and_talk_times_can_be_changed(centre_fit, centre_model):
    def drawn(model):
        options = {"model": model, "draws": 20, "random_seed": 1}
        fit = centre_fit.isel(draw=slice(10))
        sets = pq.replicate(fit, **options), pq.forecast(fit, "2024-03-18", **options)
        return np.array([[(len(x), x.service_times.mean()) for x in logs] for logs in sets]).mean(
            axis=1
        )

    changes = {name: 0.8 * centre_model[name] for name in ("arrival", "talk_mean")}
    with pytest.warns(UserWarning, match="references the variable that is being intervened"):
        changed = pm.do(centre_model, changes)
    ratios = drawn(changed) / drawn(centre_model)
    np.testing.assert_allclose(ratios, 0.8, rtol=0.06)
    with pytest.raises(ValueError, match=r"after_call is only a summary.*talk_mean"):
        drawn(pm.do(centre_model, {"after_call": np.array([1.0, 0, 0])}))


TAKERS = {
    "call_center": [pq.replicate, pq.check, pq.sample_environment, pq.log_evidence, pq.forecast],
    "network": [pq.replicate, pq.sample_paths, pq.log_evidence],
    "intervals": [pq.planning.schedule],
    "mg1": [],
    "ggc": [pq.replicate, pq.check],
    "priority": [pq.log_evidence],
}


@pytest.mark.parametrize("name", TAKERS)
def test_a_fit_is_refused_with_the_model_of_another_log(name, tmp_path):
    fit, other = near_start(READY_MADE[name](), 2), READY_MADE[name](seed=2)
    for function in [*TAKERS[name], lambda idata, model: pq.save(tmp_path / "x", idata, model)]:
        dates = {"dates": "2024-03-18"} if function in (pq.forecast, pq.planning.schedule) else {}
        with pytest.raises(ValueError, match="The fit and the model have different"):
            function(fit, model=other, **dates)


@pytest.mark.parametrize(
    ("options", "match"), [({"n_states": 3}, "different states"), ({"blocks": 6}, None)]
)
def test_other_states_are_another_model_but_other_blocks_are_not(options, match):
    fit = near_start(READY_MADE["call_center"](), 2)
    model = pq.models.call_center(calls(), **options)
    if match is None:
        assert len(pq.replicate(fit, model, 2)) == 2
    else:
        with pytest.raises(ValueError, match=match):
            pq.replicate(fit, model, 2)


def test_a_fit_is_applied_to_another_log_on_purpose():
    fit, other = (
        near_start(READY_MADE["call_center"](), 2),
        pq.models.call_center(calls(2, 2), servers=9),
    )
    with python_mode():
        applied = pq.apply_fit(fit, other)
    assert applied["posterior"]["arrival"].equals(fit["posterior"]["arrival"])
    assert (applied["posterior"]["mean_wait"] < fit["posterior"]["mean_wait"]).all()
    assert len(pq.replicate(applied, other, 1)[0].windows) == 2
    with pytest.raises(ValueError, match="fitted to another log"):
        pq.log_evidence(applied, other)
    with pytest.raises(ValueError, match=r"each day.*pq\.forecast"):
        pq.apply_fit(fit, READY_MADE["seasons"]())
