import arviz as az
import numpy as np
import pytest

import pymc_queues as pq
from tests.support.manual import ROOT

VALUES = np.arange(1.0, 101).reshape(2, 50)


def fit_of(**draws):
    return az.from_dict({"posterior": draws})


def test_measures_are_given_stability_and_parameters_are_not():
    stable = VALUES <= 81
    waits = np.where(stable, VALUES, np.inf)
    table = pq.summary(fit_of(rate=VALUES, stable=stable, p_wait=VALUES / 100, own_name=waits))
    assert table["median"].to_dict() == {
        "P(stable)": 0.81,
        "rate": 50.5,
        "p_wait": 0.41,
        "own_name": 41,
    }
    np.testing.assert_allclose(table.loc["own_name", ["lower", "upper", "draws"]], [5, 77, 81])
    assert np.isfinite(table.to_numpy()).all()


def test_each_queue_and_class_has_its_own_stability():
    by_class = np.stack([VALUES <= 100, VALUES <= 21], axis=-1)
    table = pq.summary(
        fit_of(
            a_stable=VALUES <= 61,
            a_p_wait=VALUES,
            b_stable=by_class,
            b_mean_wait=np.where(by_class, VALUES[..., None], np.inf),
        )
    )
    assert table["median"].tolist() == [0.61, 1, 0.21, 31, 50.5, 11]


def test_a_queue_that_is_never_stable_has_infinite_waits():
    table = pq.summary(fit_of(stable=VALUES < 0, mean_wait=VALUES * np.inf))
    assert table["median"].tolist() == [0, np.inf]


def test_a_missing_variable_is_named():
    with pytest.raises(ValueError, match="no 'wait'"):
        pq.summary(fit_of(rate=VALUES), "wait")


def test_a_mixtures_components_are_left_out_unless_asked_for():
    draws = {"talk_k": VALUES, "talk_means": VALUES[..., None], "my_path": VALUES}
    fit = az.from_dict({"posterior": draws}, dims={"talk_means": ["talk_component"]})
    assert pq.summary(fit).index.tolist() == ["talk_k", "my_path"]
    assert pq.summary(fit, "talk_means").index.tolist() == ["talk_means[0]"]


def test_labels_are_right_where_arviz_mislabels_them_and_the_manual_warns_of_that():
    values = {"base": np.array([1.0, 2]), "arrival": np.array([[10.0, 20], [30, 40], [50, 60]])}
    noise = np.random.default_rng(1).normal(0, 1e-3, (2, 50))
    draws = {name: np.add.outer(noise, x) for name, x in values.items()}
    fit = az.from_dict({"posterior": draws}, dims={"base": ["state"], "arrival": ["day", "state"]})
    assert pq.summary(fit)["median"]["arrival[0, 1]"] == pytest.approx(20, abs=0.01)
    if az.summary(fit, kind="stats", round_to=2)["mean"]["arrival[0, 1]"] != 20:
        assert (
            "`az.summary` puts values under the wrong" in (ROOT / "docs/own-models.md").read_text()
        )
