import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, signal, special, stats

from pymc_queues.kernels.mg1 import service_transform as families
from pymc_queues.kernels.mg1.distributions import (
    BUSY_CDF,
    PMF,
    SIZE_QUANTILE,
    WAIT_CDF,
    WAIT_QUANTILE,
    mg1_measure,
)
from tests.support import erlang_mixture as slow
from tests.support.reference import REFERENCE

ACCURACY = 1e-8
LOADS = [0.05, 0.6, 0.999]
CONSTANT = (1.0, families.CONSTANT, np.ones((1, 1)))


def gammas(weights, means, shapes):
    table = np.array([weights, means, shapes], dtype=float)
    return table[0] @ table[1], families.GAMMAS, table


def lognormal(mu, sigma):
    return math.exp(mu + sigma**2 / 2), families.LOGNORMAL, np.array([[mu], [sigma]], dtype=float)


def weibull(shape):
    return math.gamma(1 + 1 / shape), families.WEIBULL, np.array([[shape], [1.0]])


def phase_type(initial, generator):
    mean = -np.linalg.solve(generator.T, initial).sum()
    return mean, families.PHASE_TYPE, np.vstack([initial, generator])


def measure(which, arrival, service, points):
    return mg1_measure(float(arrival), *service, which, np.array(points, dtype=float))


def assert_close(actual, expected, accuracy=ACCURACY):
    np.testing.assert_allclose(actual, expected, rtol=0, atol=accuracy)


def test_the_reference_values():
    mixture, constant, heavy = (case["expected"] for case in REFERENCE["mg1"]["cases"])
    for service in gammas(*slow.SECOND_EXAMPLE), phase_type(*slow.phases(*slow.SECOND_EXAMPLE)):
        assert_close(measure(PMF, 1, service, range(5)), mixture["pmf"], 1e-13)
        assert_close(measure(WAIT_CDF, 1, service, [0.5, 1, 2, 5]), mixture["wait_cdf"], 1e-10)
        assert_close(
            measure(BUSY_CDF, 1, service, [0.5, 1, 2, 5]), mixture["busy_period_cdf"], 1e-9
        )
    assert_close(measure(PMF, 0.6, CONSTANT, range(5)), constant["pmf"], 5e-7)
    assert_close(measure(PMF, 1, lognormal(-1.01, 1), range(5)), heavy["pmf"], 5e-7)


@pytest.mark.parametrize("load", [*LOADS, 0.99999])
@pytest.mark.parametrize(
    "service", [gammas([1], [1], [1]), weibull(1), phase_type(np.ones(1), -np.ones((1, 1)))]
)
def test_exponential_service_gives_the_closed_forms(load, service):
    times, sizes = np.geomspace(1e-9, 10, 20) / (1 - load), np.arange(30)
    assert_close(measure(WAIT_CDF, load, service, times), 1 - load * np.exp((load - 1) * times))
    assert_close(measure(PMF, load, service, sizes), (1 - load) * load**sizes, 1e-10)
    wait = math.log(load / 0.01) / (1 - load)
    np.testing.assert_allclose(measure(WAIT_QUANTILE, load, service, [0.99]), wait, rtol=1e-6)

    def density(t):
        root = math.sqrt(load)
        return special.i1e(2 * t * root) * math.exp(-t * (1 - root) ** 2) / (t * root)

    busy = np.cumsum([integrate.quad(density, a, b)[0] for a, b in [(0, 1), (1, 30), (30, 1e3)]])
    assert_close(measure(BUSY_CDF, load, service, [1, 30, 1e3]), busy)


@pytest.mark.parametrize("load", [*LOADS, 1.5])
@pytest.mark.parametrize("shape", [0.05, 1, 30, 300.5, 50_000, 1e7])
def test_gamma_busy_periods_equal_takacs_series(load, shape):
    steps = np.linspace(0.99, 1.01, 9)
    times = np.concatenate([np.geomspace(1e-3, 200, 25), steps, 2 * steps, 10 * steps])
    n = np.arange(1, 1500 if shape < 1 else 350)[:, None]
    served = stats.nbinom.pmf(n - 1, n * shape, shape / (shape + load)) / n
    expected = (served * special.gammainc(n * shape + n - 1, (shape + load) * times)).sum(axis=0)
    assert_close(measure(BUSY_CDF, load, gammas([1], [1], [shape]), times), expected)


@pytest.mark.parametrize("load", LOADS)
def test_nearly_constant_waits_equal_a_count_of_phases(load):
    shape, times = 50_000, np.array([0.3, 0.995, 1, 1.003, 2, 3.01])
    # A wait is a geometric number of residual services, each of 1 to `shape` phases.
    count = 2**20
    residual = np.fft.rfft(
        np.r_[0, np.ones(shape) / shape] * np.exp(-28 / count) ** np.arange(shape + 1), count
    )
    pmf = np.fft.irfft((1 - load) / (1 - load * residual))[:160_000]
    cdf = np.cumsum(pmf * np.exp(28 / count * np.arange(len(pmf))))
    expected = [cdf @ stats.poisson.pmf(np.arange(len(cdf)), shape * t) for t in times]
    assert_close(measure(WAIT_CDF, load, gammas([1], [1], [shape]), times), expected)


@pytest.mark.parametrize("load", LOADS)
def test_constant_service_gives_erlangs_and_borels_formulas(load):
    times = [0.5, 1, 1.0001, 2, 7.99, 8.01, 9, 12.5, 40, 150]

    def erlang(t):
        with localcontext(prec=200):
            terms = [Decimal(load) * (n - Decimal(t)) for n in range(math.ceil(t))]
            total = sum(x**n / math.factorial(n) * (-x).exp() for n, x in enumerate(terms))
            return float(total * (1 - Decimal(load)))

    assert_close(measure(WAIT_CDF, load, CONSTANT, times), list(map(erlang, times)))
    n = np.arange(1, 151)
    borel = np.cumsum(np.r_[0, stats.poisson.pmf(n - 1, load * n) / n])
    assert_close(measure(BUSY_CDF, load, CONSTANT, times), borel[np.array(times, int)], 1e-12)


def test_a_busy_period_counts_the_atom_at_a_whole_number_of_services():
    service = (0.1, families.CONSTANT, np.full((1, 1), 0.1))
    before, at, after = measure(BUSY_CDF, 5, service, [0.299, 0.3, 0.301])
    assert before < at == after


@pytest.mark.parametrize("load", [0.5, 0.99])
@pytest.mark.parametrize(
    ("service", "time"),
    [(lognormal(0, sigma), stats.lognorm(sigma)) for sigma in (0.05, 1, 2)]
    + [(weibull(shape), stats.weibull_min(shape)) for shape in (0.5, 3, 20)],
)
def test_lognormal_and_weibull_agree_with_convolution_on_a_lattice(load, service, time):
    arrival, cells = load / service[0], 2**14
    step = 3 * service[0] / cells
    grid, chosen = step * np.arange(cells), [cells // 10, cells // 3, cells - 1]
    # Each cell's mass is shared between its ends so as to keep its mean.
    nodes, weights = np.polynomial.legendre.leggauss(40)
    share = (nodes + 1) / 2
    survival = time.sf(grid[:, None] + step * share**2) @ (weights * share)
    mass = -np.diff(survival, prepend=1.0)
    residual = arrival * step * (survival + np.r_[0, survival[:-1]]) / 2

    def convolve(a, b):
        return signal.fftconvolve(a, b)[:cells]

    def cdf(pmf):
        return (np.cumsum(pmf) - pmf / 2)[chosen]

    wait, power = (1 - load) * (grid == 0), residual
    for _ in range(8):
        wait, power = wait + convolve(wait, power), convolve(power, power)
    busy, power = 0, mass
    for n in range(1, 25):
        busy, power = (
            busy + power * stats.poisson.pmf(n - 1, arrival * grid) / n,
            convolve(power, mass),
        )
    assert_close(measure(WAIT_CDF, arrival, service, grid[chosen]), cdf(wait), 1e-6)
    assert_close(measure(BUSY_CDF, arrival, service, grid[chosen]), cdf(busy), 1e-6)
    nobody = integrate.quad(lambda q: math.exp(-arrival * time.ppf(q)), 0, 1, epsabs=1e-11)[0]
    assert_close(measure(PMF, arrival, service, [1]), (1 - load) * (1 / nobody - 1))


@given(st.integers(0, 10**6), st.sampled_from(LOADS))
def test_mixtures_agree_with_their_phases_written_out(seed, load):
    rng = np.random.default_rng(seed)
    mixture = rng.dirichlet(np.ones(3)), rng.lognormal(0, 0.7, 3), rng.integers(1, 15, 3)
    service, written = gammas(*mixture), slow.phases(*mixture)
    arrival, times = load / service[0], service[0] * np.sort(rng.uniform(0, 4, 3))
    for each in service, phase_type(*written):
        pmf = measure(PMF, arrival, each, range(60))
        np.testing.assert_allclose(pmf, slow.phase_pmf(arrival, *written, 60), rtol=1e-8)
        assert_close(
            measure(WAIT_CDF, arrival, each, times), slow.phase_wait_cdf(arrival, *written, times)
        )
    assert_close(
        measure(BUSY_CDF, arrival, service, times), slow.phase_busy_cdf(arrival, *written, times)
    )


def test_far_in_the_tail_probabilities_keep_their_precision():
    sizes = np.arange(0, 1300, 50)
    exponential = measure(PMF, 0.6, gammas([1], [1], [1]), sizes)
    np.testing.assert_allclose(exponential, 0.4 * 0.6**sizes, rtol=1e-10)
    for service in CONSTANT, gammas([1], [1], [50_000]), lognormal(-0.5, 1), weibull(0.9):
        pmf = measure(PMF, 0.6, service, range(500))
        assert np.all(pmf > 0)
        assert np.all(np.diff(pmf[1:]) < 0)
    assert measure(PMF, 0.6, CONSTANT, [1e12]) == 0


@pytest.mark.parametrize(
    ("service", "mean_square"),
    [
        (CONSTANT, 1),
        (gammas([0.9999, 1e-4], [0.5, 3000], [2, 50_000]), 0.9999 * 0.375 + 900 * 1.00002),
        (lognormal(0, 0.5), math.exp(0.5)),
        (weibull(0.7), math.gamma(1 + 2 / 0.7)),
    ],
)
def test_the_sizes_have_the_pollaczek_khinchine_mean(service, mean_square):
    sizes = np.arange(25_000 if mean_square > 100 else 400)
    arrival = 0.5 / service[0]
    pmf = measure(PMF, arrival, service, sizes)
    np.testing.assert_allclose(pmf.sum(), 1, rtol=1e-9)
    np.testing.assert_allclose(pmf @ sizes, 0.5 + arrival**2 * mean_square, rtol=1e-7)


@pytest.mark.parametrize("service", [CONSTANT, gammas(*slow.SECOND_EXAMPLE), lognormal(0, 1.5)])
def test_quantiles_invert_the_distributions(service):
    arrival, levels = 0.8 / service[0], np.array([0.21, 0.5, 0.9, 0.999])
    waits = measure(WAIT_QUANTILE, arrival, service, levels)
    assert_close(measure(WAIT_CDF, arrival, service, waits), levels)
    cdf = np.cumsum(measure(PMF, arrival, service, range(1000)))
    assert list(measure(SIZE_QUANTILE, arrival, service, levels)) == list(cdf.searchsorted(levels))
    for which in WAIT_QUANTILE, SIZE_QUANTILE:
        assert list(measure(which, arrival, service, [0, 0.19, 1])) == [0, 0, np.inf]


def test_a_size_quantile_beyond_the_recursions_reach_is_close():
    size = measure(SIZE_QUANTILE, 0.99999, gammas([1], [1], [1]), [0.9])
    assert abs(size - (stats.geom.ppf(0.9, 1e-5) - 1)) <= 3


def test_the_time_unit_changes_nothing():
    weights, means, shapes = slow.SECOND_EXAMPLE
    for which in WAIT_CDF, BUSY_CDF:
        scaled = measure(which, 1e-9, gammas(weights, 1e9 * means, shapes), [7e8, 3e9])
        assert_close(scaled, measure(which, 1, gammas(weights, means, shapes), [0.7, 3]), 1e-11)


def test_edges_of_time_and_load():
    service, times = gammas([1, 0], [1, -1], [1, 0]), [-1, 0, np.inf]
    assert_close(measure(WAIT_CDF, 0.6, service, times), [0, 0.4, 1])
    assert_close(measure(BUSY_CDF, 0.6, gammas([1], [1], [1]), times), [0, 0, 1])
    for service in CONSTANT, gammas([1], [1], [3]), lognormal(0, 1):
        assert_close(measure(WAIT_CDF, 0, service, [0, 1, 20]), 1)
        assert_close(measure(PMF, 0, service, [0, 1]), [1, 0])
        assert list(measure(WAIT_CDF, 1, service, [1, np.inf])) == [0, 0]
        assert measure(PMF, 1, service, [3]) == 0
        assert measure(WAIT_QUANTILE, 1, service, [0.5]) == np.inf
        assert measure(SIZE_QUANTILE, 1, service, [0.5]) == np.inf
    assert_close(measure(BUSY_CDF, 4, gammas([1], [1], [1]), [np.inf]), 0.25)
