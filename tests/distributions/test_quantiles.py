import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import optimize, stats

import pymc_queues as pq

SHARES = np.array([1e-30, 1e-6, 0.3, 0.5, 0.9, 1 - 1e-12])
ERLANGS = {
    "mixture": lambda rate: pq.ErlangMixture.dist([1], (3 / rate)[..., None], [3]),
    "phase-type": lambda rate: pq.PhaseType.dist(
        [1, 0, 0], rate[..., None, None] * (np.eye(3, k=1) - np.eye(3))
    ),
}


@pytest.mark.parametrize("kind", ERLANGS)
def test_quantiles_and_their_gradients_are_those_of_the_gamma(kind):
    rate, share = pt.dscalar(), pt.dvector()
    times = pm.icdf(ERLANGS[kind](rate), share)
    function = pytensor.function([rate, share], [times, *pt.grad(times.sum(), [rate, share])])
    for scale in (1e-6, 2.0, 1e6):
        exact = stats.gamma(3, scale=1 / scale)
        np.testing.assert_allclose(function(scale, SHARES)[0], exact.ppf(SHARES), rtol=1e-9)
        found, by_rate, by_share = function(scale, SHARES[1:-1])
        np.testing.assert_allclose(by_rate, -found.sum() / scale, rtol=1e-7)
        np.testing.assert_allclose(by_share, 1 / exact.pdf(found), rtol=1e-7)
    np.testing.assert_array_equal(function(1, [0, 1, -0.1, 2])[0], [0, np.inf, np.nan, np.nan])


@pytest.mark.parametrize("kind", ERLANGS)
def test_shares_broadcast_with_the_parameters(kind):
    rates = np.array([1.0, 5.0])
    found = pm.icdf(ERLANGS[kind](pt.constant(rates)), SHARES[:, None]).eval(mode="FAST_COMPILE")
    np.testing.assert_allclose(found, stats.gamma.ppf(SHARES[:, None], 3) / rates, rtol=1e-9)


def test_a_quantile_between_two_modes_is_found():
    def cdf(time):
        return stats.gamma.cdf(time, [40, 2], scale=[1 / 40, 500]) @ [0.7, 0.3]

    mixture = pq.ErlangMixture.dist([0.7, 0.3, 0], [1, 1000, 5], [40, 2, 1])
    expected = [optimize.brentq(lambda t, q=q: cdf(t) - q, 0, 1e5) for q in (0.5, 0.7001, 0.99)]
    found = pm.icdf(mixture, [0.5, 0.7001, 0.99]).eval(mode="FAST_COMPILE")
    np.testing.assert_allclose(found, expected, rtol=1e-8)
