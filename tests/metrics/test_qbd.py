import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
import scipy.linalg

import pymc_queues as pq
from tests.support.differences import assert_gradient_matches
from tests.support.modes import MODES, PYTHON, assert_stays_compiled
from tests.support.reference import REFERENCE

SIZES = [1, 3, 2, 2, 2]
MM1 = {"up": [[1]], "local": [[-3]], "down": [[2]]}


def uneven_blocks(arrival, service):
    """(up, local, down) for levels of `SIZES` phases; the last repeats."""
    rng, levels = np.random.default_rng(0), []
    for n, size in enumerate(SIZES[:-1]):
        up = arrival * rng.random((size, SIZES[n + 1]))
        down = service * rng.random((size, SIZES[n - 1])) if n else None
        local = rng.random((size, size))
        leaving = sum(x.sum(axis=-1) for x in (up, local, down) if x is not None)
        levels.append((up, local - leaving[..., None] * np.eye(size), down))
    return levels


def truncated_chain(arrival, service, top=150):
    blocks = uneven_blocks(arrival, service)
    blocks += blocks[-1:] * (top - len(blocks))
    edges = np.cumsum([0] + [len(local) for _, local, _ in blocks])
    generator = np.zeros((edges[-1], edges[-1]))
    for n, level in enumerate(blocks):
        for target, block in zip((n + 1, n, n - 1), level, strict=True):
            if 0 <= target < top:
                generator[edges[n] : edges[n + 1], edges[target] : edges[target + 1]] = block
    generator -= np.diag(generator.sum(axis=1))
    vector = scipy.linalg.null_space(generator.T)[:, 0]
    levels = np.split(vector / vector.sum(), edges[1:-1])
    return levels, sum((p @ up).sum() for p, (up, _, _) in zip(levels, blocks, strict=True))


@pytest.fixture(scope="module", params=MODES)
def uneven(request):
    arrival, service = pt.vector(), pt.scalar()
    *boundary, repeating = uneven_blocks(arrival[:, None, None], service)
    queue = pq.metrics.QBD(*repeating, boundary)
    results = {
        "stable": queue.stable,
        "mean": queue.mean_in_system,
        "sojourn": queue.mean_sojourn,
        "pmf": queue.pmf(np.arange(30)),
        "level": queue.level(1),
        "quantiles": queue.size_quantile([0, 0.2, 0.9, 0.999]),
    }
    results["cost"] = results["mean"].sum() + (results["pmf"] ** 0.5)[:1].sum()
    gradients = pt.grad(results["cost"], [arrival, service])
    function = pytensor.function(
        [arrival, service], [*results.values(), *gradients], mode=request.param
    )
    names = [*results, "of_arrival", "of_service"]
    return lambda *rates: dict(zip(names, function(*rates), strict=True))


def test_the_jockeying_queues_match_the_reference():
    (case,) = REFERENCE["qbd"]["cases"]
    levels = pq.metrics.QBD(**case["inputs"]).level([0, 1, 2]).eval(**PYTHON)
    np.testing.assert_allclose(levels, case["expected"]["levels"], rtol=1e-12)


def test_levels_of_any_size_match_a_truncated_chain(uneven):
    found = uneven([0.3, 0.6], 1.0)
    for i, arrival in enumerate([0.3, 0.6]):
        levels, flow = truncated_chain(arrival, 1.0)
        pmf = np.array([level.sum() for level in levels])
        np.testing.assert_allclose(found["pmf"][i], pmf[:30], atol=1e-12)
        np.testing.assert_allclose(found["level"][i], levels[1], atol=1e-12)
        np.testing.assert_allclose(found["mean"][i], pmf @ np.arange(len(pmf)))
        np.testing.assert_allclose(found["sojourn"][i] * flow, found["mean"][i])
        quantiles = np.searchsorted(pmf.cumsum(), [0, 0.2, 0.9, 0.999])
        np.testing.assert_array_equal(found["quantiles"][i], quantiles)


def test_gradients_equal_differences(uneven):
    rates = [np.array([0.3, 0.6]), 1.0]
    gradients = [uneven(*rates)[name] for name in ("of_arrival", "of_service")]
    assert_gradient_matches(lambda *x: uneven(*x)["cost"], gradients, rates)


def test_an_unstable_draw_is_an_answer(uneven):
    found = uneven([0.3, 9.0], 1.0)
    assert found["stable"].tolist() == [True, False]
    assert found["mean"][1] == found["sojourn"][1] == found["quantiles"][1, 1] == np.inf
    assert not found["pmf"][1].any()
    assert np.isfinite(found["of_arrival"]).all()


@pytest.mark.parametrize("load", [0.9999, 1])
def test_the_edge_of_stability(load):
    queue = pq.metrics.QBD([[load]], [[-1 - load]], [[1]], [([[load]], [[-load]], None)])
    mean, median = pt.stack([queue.mean_in_system, queue.size_quantile(0.5)]).eval(**PYTHON)
    assert mean == pytest.approx(9999 if load < 1 else np.inf, rel=1e-10)
    assert median == (np.ceil(np.log(0.5) / np.log(load)) - 1 if load < 1 else np.inf)


def test_a_batch_and_its_gradient_stay_out_of_object_mode():
    up = pt.tensor3()
    queue = pq.metrics.QBD(up, -2 - up, [[2]], [(up, -up, None)])
    assert_stays_compiled([up], queue.pmf(3))


def test_only_the_measures_that_blocks_define_are_given():
    with pm.Model():
        queue = pq.metrics.QBD(**MM1, boundary=[([[1]], [[-1]], None)])
        assert list(queue.to_deterministics()) == ["stable", "mean_in_system", "mean_sojourn"]
    with pytest.raises(NotImplementedError, match="do not say who is being served"):
        queue.wait_cdf(1)


@pytest.mark.parametrize(
    ("boundary", "message"),
    [
        ([], "boundary has no levels"),
        ([([[1]], [[-1]])], r"boundary\[0\] is not three blocks"),
        ([([[1]], [[-3]], [[2]])], r"boundary\[0\] has a down block"),
        ([([[1]], [[-2]], None)], r"boundary\[0\]\)\[0\] is -1, but must be 0"),
        ([([[1, 0]], [[-1]], None)], r"boundary\[0\]'s up has shape \(1, 2\)"),
        ([([[1], [1]], -np.eye(2), None)], "Add the next level to boundary"),
    ],
)
def test_a_bad_boundary_is_named(boundary, message):
    with pytest.raises(ValueError, match=message):
        pq.metrics.QBD(**MM1, boundary=boundary)


def test_tensors_that_are_no_generator_raise_when_they_are_evaluated():
    local = pt.matrix()
    queue = pq.metrics.QBD([[1]], local, [[2]], [([[1]], [[-1]], None)])
    assert queue.level(2).eval({local: [[-3]]}, **PYTHON) == pytest.approx([0.125])
    with pytest.raises(ValueError, match="does not sum to 0"):
        queue.stable.eval({local: [[-2]]}, **PYTHON)
