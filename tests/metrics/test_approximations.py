"""A result says whether it is exact, and warns once where it may be over 1% off."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
import scipy.sparse.linalg

import pymc_queues as pq
from pymc_queues.metrics import Priority
from tests.support.modes import PYTHON


def lengths_without_preemption(arrival, service, servers, caps):
    """Each class's mean queue, from the chain of who is served and who waits, cut at `caps`."""
    one = np.eye(len(arrival), dtype=int)

    def moves(busy, waiting):
        for k, step in enumerate(one):
            if busy.sum() < servers:
                yield arrival[k], busy + step, waiting
            elif waiting[k] < caps[k]:
                yield arrival[k], busy, waiting + step
            first = one[np.argmax(waiting > 0)] * waiting.any()
            if busy[k]:
                yield busy[k] * service[k], busy - step + first, waiting - first

    states = [(0,) * 2 * len(arrival)]
    places, entries = {states[0]: 0}, []
    for i, state in enumerate(states):
        for rate, *parts in moves(*np.split(np.array(state), 2)):
            if (target := tuple(np.concatenate(parts).tolist())) not in places:
                places[target] = len(states)
                states.append(target)
            entries += [(rate, places[target], i), (-rate, i, i)]
    rates, *where = zip(*entries, strict=True)
    balance = scipy.sparse.csc_array((rates, where))
    weights = np.r_[1, scipy.sparse.linalg.spsolve(balance[1:, 1:], -balance[1:, [0]].toarray())]
    busy, waiting = np.split(np.array(states), 2, axis=1)
    weights /= weights.sum()
    return weights @ waiting, weights @ (busy.sum(axis=1) == servers)


def value(measure):
    return measure.eval(**PYTHON)


@pytest.mark.parametrize(
    ("arrival", "service", "servers", "caps"),
    [([1.5, 0.1], [2.0, 0.2], 3, (70, 24)), ([0.1, 1.0], [0.3, 1.5], 2, (16, 110))],
)
def test_no_preemption_is_exact_where_its_chain_is_small(arrival, service, servers, caps):
    queue = Priority(arrival, service, servers, preemptive=False)
    lengths, p_full = lengths_without_preemption(arrival, service, servers, caps)
    assert queue.exact
    np.testing.assert_allclose(value(queue.mean_in_queue), lengths, rtol=1e-5)
    np.testing.assert_allclose(value(queue.p_wait), p_full, rtol=1e-6)
    nodes, weights = np.polynomial.legendre.leggauss(40)
    beyond = 1 - value(queue.wait_cdf(150 * (nodes + 1) ** 2 / 4))
    np.testing.assert_allclose((75 * weights * (nodes + 1)) @ beyond, lengths / arrival, rtol=1e-4)


@pytest.mark.parametrize(
    ("make", "bound"),
    [
        (lambda: Priority([9] * 4, [1, 2, 3, 4], 30, preemptive=False), "26%"),
        (lambda: Priority(pt.vector(shape=(2,)), [1, 2], 3, preemptive=False), "26%"),
        (lambda: Priority([9] * 4, [1, 2, 3, 4], 30), "11%"),
        (lambda: Priority(pt.vector(), pt.vector(), 3), "11%"),
    ],
)
def test_an_approximation_warns_once_with_its_bound(make, bound):
    queue = make()
    with pytest.warns(UserWarning, match=bound) as said:
        _ = queue.mean_wait, queue.wait_cdf(1.0), queue.wait_quantile(0.9)
    assert not queue.exact
    assert [warning.filename for warning in said] == [__file__]


@pytest.mark.parametrize(
    "make",
    [
        lambda: pq.metrics.ErlangA(2, 1, 0.5, 3),
        lambda: Priority([1, 1], [1, 2], 3, method="exact"),
        lambda: Priority([9] * 4, 2, 30, preemptive=False),
    ],
)
def test_an_exact_result_says_so_and_does_not_warn(make):
    queue = make()
    assert queue.exact
    assert (value(queue.mean_wait) > 0).all()


def test_a_measure_with_no_gradient_says_so():
    arrival = pt.scalar()
    with pytest.raises(pytensor.gradient.NullTypeGradError, match=r"MG1.*have no gradient"):
        pt.grad(pq.metrics.MG1(arrival, 2.0).wait_cdf(1.0), arrival)
