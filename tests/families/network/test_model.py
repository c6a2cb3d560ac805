"""The ready-made model, and what is done with its fit: paths and plots."""

import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytensor
import pytest

import pymc_queues as pq
from tests.support.modes import PYTHON
from tests.support.monte_carlo import assert_mean_is
from tests.support.networks import TANDEM
from tests.support.processes import QUIET

TRUTH = TANDEM | {"routing": [[0, 0.7], [0, 0]], "p_observed": 0.6}
LAYOUT = {"entry": [1, 0], "routing": [[0, np.nan], [0, 0]], "method": "paths"}
STATIONS = ["$front$", "_back"]


def fitted(frame):
    model = pq.models.network(pq.read_task_log(frame), **LAYOUT, stations=STATIONS)
    with model, pytensor.config.change_flags(**PYTHON):
        return pm.sample(300, tune=200, chains=1, cores=1, random_seed=1, **QUIET), model


@pytest.fixture(scope="module")
def frame():
    frame = pq.simulate.network(**TRUTH, realizations=200, random_seed=1).to_frame()
    return frame.assign(station=frame["station"].map({1: STATIONS[0]}))


@pytest.fixture(scope="module")
def fit(frame):
    return fitted(frame)


def test_rates_routing_and_the_bottleneck_are_recovered(fit):
    posterior = fit[0].posterior
    for name in ("arrival", "service", "routing", "p_observed"):
        mean, sd = posterior[name].mean("draw").values[0], posterior[name].std("draw").values[0]
        assert (abs(mean - TRUTH[name]) <= 3.5 * sd).all()
    assert posterior["bottleneck"].sel(station=STATIONS[0]).mean() == 1
    assert posterior["mean_sojourn"].dims == ("chain", "draw", "station")


def test_the_time_unit_does_not_change_the_fit(frame, fit):
    slower, _ = fitted(frame.assign(time=frame["time"] * 4096))
    np.testing.assert_allclose(
        slower.posterior["service"] * 4096, fit[0].posterior["service"], 1e-6
    )


def test_by_default_everything_is_learnt():
    log = pq.TaskLog(
        [1, 2, 3, 4], 1, ["arrival", "service", "service", "departure"], [None, "a", "b", None]
    )
    names = [variable.name for variable in pq.models.network(log).free_RVs]
    assert names == ["arrival", "service", "entry", "p_observed", "routing_0", "routing_1"]


def test_a_lone_task_moves_on_at_a_truncated_exponential_time(fit):
    log = pq.TaskLog([1, 11], "x", ["arrival", "departure"])
    with pm.Model() as model:
        pq.QueueNetwork(
            "net", **TANDEM | {"arrival": pm.Gamma("arrival", 1, 1, shape=1)}, observed=log
        )
        paths = pq.sample_paths(pq.apply_fit(fit[0], model), draws=150, sweeps=5, random_seed=1)
    assert paths["station"].tolist() == [1, 2] * 150
    second = paths[paths["station"] == 2]
    assert_mean_is([second["end"] - second["start"]], 1 / 0.3 - 10 / np.expm1(3))


def test_the_plots_show_loads_and_tasks_with_plain_labels(fit):
    ax = pq.plots.network(*fit)
    ax.figure.canvas.draw()
    texts = [text.get_text() for text in ax.texts]
    assert r"\$front\$" in texts
    assert any(f"load {fit[0].posterior['utilization'][..., 0].median():.2f}" in x for x in texts)
    paths = pq.sample_paths(*fit, draws=10, realization=[3, 4], sweeps=2, random_seed=1)
    ax = pq.plots.timeline(paths, realization=4)
    ax.figure.canvas.draw()
    assert len(ax.get_yticks()) == paths.query("realization == 4")["task"].nunique()
    plt.close("all")
