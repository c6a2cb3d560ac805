import arviz as az
import numpy as np
import pytest

import pymc_queues as pq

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
