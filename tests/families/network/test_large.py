"""The command's exact draws of a network, and the drawing of a large one."""

import itertools

import matplotlib.pyplot as plt
import numpy as np
import pytensor
import pytest

import pymc_queues as pq
from pymc_queues.families.common.diagrams.fonts import drawable
from pymc_queues.families.network.conjugate import conjugate_fit
from tests.support.small_models import python_mode
from tests.support.wards import WARD


def test_the_exact_draws_have_the_models_density_and_measures():
    """Under the posterior, the gradient has mean 0 and the covariance −1 with its own parameter."""
    network = WARD | {"arrival": [0.6, 0.4], "entry": [0.8, 0.2, 0]}
    tasks = pq.simulate.network(**network, horizon=40, activities=True, random_seed=1)
    with python_mode():
        model = pq.models.network(tasks, servers=WARD["servers"], by_class=False)
        posterior = conjugate_fit(model, 100, np.random.default_rng(1))["posterior"]
        drawn = {name: x.to_numpy().reshape(400, *x.shape[2:]) for name, x in posterior.items()}
        forward = [model.rvs_to_transforms[x].forward(x, *x.owner.inputs) for x in model.free_RVs]
        values = pytensor.function(model.free_RVs, [*forward, *model.deterministics])
        gradient, points, slopes = model.compile_dlogp(), [], []
        for place in range(400):
            found = values(*(drawn[rv.name][place] for rv in model.free_RVs))
            point = {x.name: value for x, value in zip(model.value_vars, found, strict=False)}
            points.append(np.concatenate(list(point.values())))
            slopes.append(gradient(point))
    for variable, value in zip(model.deterministics, found[len(forward) :], strict=True):
        np.testing.assert_allclose(drawn[variable.name][-1] * 1.0, value * 1.0, atol=1e-12)
    for terms in (np.array(slopes), (points - np.mean(points, axis=0)) * slopes + 1):
        assert (abs(terms.mean(axis=0)) < 4 * terms.std(axis=0) / 20).all()


def test_no_label_of_a_large_network_hides_another():
    size = 24
    routing = 0.6 * np.eye(size, k=1) + 0.3 * np.eye(size, k=3)
    options = {"servers": 2, "horizon": 300, "activities": True, "random_seed": 1}
    tasks = pq.simulate.network(1.0, np.ones(size), np.eye(size)[0], routing, **options)
    with python_mode():
        model = pq.models.network(tasks, servers=2, by_class=False)
        ax = pq.plots.network(conjugate_fit(model, 5, np.random.default_rng(1)), model)
    ax.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert sum(text.get_text().startswith("load") for text in ax.texts) == size
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    plt.close("all")


def test_a_font_with_the_letters_is_found_or_one_warning_numbers_the_names():
    names, fonts = drawable(["desk", "Ⓐ"])  # Matplotlib ships it in STIX, but not in DejaVu Sans
    assert names == ["desk", "Ⓐ"]
    assert len(fonts) == 2
    unassigned = "\U000e01f0"
    with pytest.warns(pq.DataWarning, match="2 of the names") as caught:
        names, _ = drawable([unassigned, "desk", 2 * unassigned])
    assert (names, len(caught)) == (["#1", "desk", "#3"], 1)
