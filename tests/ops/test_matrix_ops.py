import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
import scipy.linalg
import scipy.special

import pymc_queues as pq
from tests.kernels.linalg.test_matrices import random_blocks
from tests.support.differences import assert_gradient_matches
from tests.support.modes import MODES, assert_stays_compiled
from tests.support.monte_carlo import assert_mean_is


@pytest.fixture(scope="module")
def batch():
    rng = np.random.default_rng(0)
    return list(np.stack([random_blocks(rng, 3, load) for load in (0.4, 0.9)], axis=1))


@pytest.fixture(scope="module", params=MODES)
def compiled(request):
    up, local, down = blocks = [pt.tensor3() for _ in range(3)]
    results = [
        pq.ops.qbd_r(up, local, down),
        pq.ops.qbd_r(up[0], local[0], down[0], method="substitution"),
        pq.ops.stationary(up + local + down),
        pq.ops.expm_multiply(local, [1, 2, 3], [[0.1], [2]]),
    ]
    cost = sum((result**2).sum() for result in results)
    return pytensor.function(blocks, [cost, *pt.grad(cost, blocks), *results], mode=request.param)


def test_batched_ops_give_the_right_values(compiled, batch):
    up, local, down = batch
    rate, substituted, stationary, moved = compiled(*batch)[4:]
    np.testing.assert_allclose(up + rate @ local + rate @ rate @ down, 0, atol=1e-13)
    np.testing.assert_allclose(substituted, rate[0], rtol=1e-12)
    np.testing.assert_allclose(np.vecmat(stationary, up + local + down), 0, atol=1e-14)
    np.testing.assert_allclose(stationary.sum(axis=-1), 1)
    np.testing.assert_allclose(moved, [scipy.linalg.expm(local * t) @ [1, 2, 3] for t in (0.1, 2)])


def test_batched_gradients_equal_differences(compiled, batch):
    assert_gradient_matches(lambda *x: compiled(*x)[0], compiled(*batch)[1:4], batch)


@pytest.mark.parametrize("ndim", [2, 3])
def test_no_op_or_gradient_falls_to_object_mode(ndim):
    x = pt.tensor(shape=(None,) * ndim)
    rate = pq.ops.qbd_r(x, x, x)
    assert_stays_compiled([x], pq.ops.expm_multiply(pq.ops.expm(rate), pq.ops.stationary(x)))


def test_expm_is_pytensors_own(batch):
    result = pq.ops.expm(batch[1])
    assert result.owner.op == pt.linalg.expm(batch[1]).owner.op
    np.testing.assert_allclose(result.eval(mode="FAST_COMPILE"), scipy.linalg.expm(batch[1]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pq.ops.qbd_r([[1]], [[-2]], [[2]]), r"up \+ local \+ down.* is 1, but must be 0"),
        (lambda: pq.ops.qbd_r([[-1]], [[-1]], [[2]]), r"up\[0, 0\] is -1"),
        (lambda: pq.ops.qbd_r([[1]], -np.eye(2), [[2]]), r"local has shape \(2, 2\)"),
        (lambda: pq.ops.qbd_r([[1]], [[-3]], [[2]], method="newton"), "method is 'newton'"),
        (lambda: pq.ops.stationary([[0.5, 0.5], [0.5, 0.5]]), "row generator"),
        (lambda: pq.ops.stationary(np.zeros((2, 2))), "generator has no state that all"),
        (lambda: pq.ops.expm([[1, 2]]), "A has shape"),
        (lambda: pq.ops.expm([[np.nan]]), r"A\[0, 0\] is nan"),
        (lambda: pq.ops.expm_multiply(np.eye(2), [1, 2, 3]), "v has shape"),
        (lambda: pq.ops.expm_multiply(np.eye(2), np.ones((3, 2)), [1, 2]), "t has shape"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.calibrate
def test_nuts_recovers_the_rates_behind_observed_queue_sizes():
    """The M/E₂/1 queue, against a grid posterior from its embedded chain's recursion."""
    sizes = np.arange(12)

    def pmf(load):
        stage = 2 / (2 + load)
        arrivals = (sizes + 1) * stage**2 * (1 - stage) ** sizes
        p = [1 - load]
        for n in sizes[:-1]:
            inflow = p[0] * arrivals[n] + sum(p[j] * arrivals[n + 1 - j] for j in range(1, n + 1))
            p.append((p[n] - inflow) / arrivals[0])
        return np.array(p)

    counts = np.random.default_rng(3).multinomial(400, pmf(0.6) / pmf(0.6).sum())
    with pm.Model():
        load = pm.Uniform("load", 0, 1)
        up = load * np.eye(2)
        rate = pq.ops.qbd_r(up, np.array([[-2, 2], [0, -2]]) - up, [[0, 0], [2, 0]])
        row, total = (1 - load) * np.array([1.0, 0]), 0
        for count in counts:
            total, row = total + count * pt.log(row.sum()), row @ rate
        pm.Potential("sizes", total)
        fit = pm.sample(400, tune=200, chains=1, random_seed=1, nuts_sampler="pymc", quiet=True)
    grid = np.linspace(0.4, 0.8, 401)
    weights = scipy.special.softmax([counts @ np.log(pmf(load)) for load in grid])
    assert_mean_is(fit.posterior["load"], weights @ grid)
    assert abs(fit.posterior["load"].mean() - 0.6) < 3 * fit.posterior["load"].std()
