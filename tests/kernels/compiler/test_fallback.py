"""On a Numba whose internals differ, plain code stands in for BLAS and the vector registers."""

import numpy as np
import pytest
import scipy.linalg

from tests.kernels.compiler.processes import CHANGE_THE_INTERNALS, run

SIZES = [1, 3, 5, 6, 11]  # in registers, in one panel, and in two
SCRIPT = """
import numba
import numpy as np
from pymc_queues.kernels.linalg import dense
from pymc_queues.kernels.modulated.likelihood import regimes

@numba.njit
def series(cache, event, matrix, row, out):
    regimes.enter(cache, 0, event, matrix)
    norm, work = 0.5 * cache.rows[0, regimes.NORM], np.empty((10, len(row)))
    regimes.advance(cache, 0, norm, row, out, work, len(row))
    out *= np.exp(0.5 * (cache.rows[0, regimes.MIDDLE] - 0.1))

def result(function, *arrays):
    arrays = [np.array(array) for array in arrays]
    function(*arrays)
    return arrays[-1].tolist()

found = {{}}
for n, (a, wide, summed) in {cases}.items():
    found[n] = dict(
        square=result(dense.multiply, a, summed, np.full((n, n), np.nan)),
        product=result(dense.multiply, a, wide, np.full((n, n + 2), np.nan)),
        transposed_product=result(dense.add_transposed_product, a, wide, wide),
        product_transposed=result(dense.add_product_transposed, wide, wide, a),
        inverse=result(dense.invert, a),
        from_row_sums=result(dense.invert_from_row_sums, summed),
        solution=dense.solve(np.array(wide)[:, :n].copy(), np.array(wide)).tolist(),
        pivoted=dense.solve(np.eye(n)[::-1].copy(), np.array(wide)).tolist(),
        singular=dense.solve(np.zeros((n, n)), np.array(wide)).tolist(),
    )
for n in (3, 4):
    out, matrix = np.empty(n), np.arange(n * n).reshape(n, n) / 30
    cache = regimes.no_regimes(n)
    series(cache, np.zeros(6), matrix, np.arange(1.0, n + 1), out)
    found[f"series of {{n}}"] = out.tolist()
"""


def matrices(n):
    """An M-matrix, a wide matrix, and the first with its row sums on the diagonal."""
    rng = np.random.default_rng(n)
    a = (n + 1) * np.eye(n) - rng.random((n, n))
    summed = a.copy()
    np.fill_diagonal(summed, a.sum(axis=1))
    return a, rng.normal(size=(n, n + 2)), summed


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    cases = {n: [matrix.tolist() for matrix in matrices(n)] for n in SIZES}
    script = CHANGE_THE_INTERNALS + SCRIPT.format(cases=cases)
    found, warned = run(script, tmp_path_factory.mktemp("fallback"))
    assert ["plain numba.njit" in warning for warning in warned] == [True]
    return found


@pytest.mark.parametrize("n", SIZES)
@pytest.mark.usage
def test_products_inverses_and_solutions_equal_numpys(found, n):
    a, wide, summed = matrices(n)
    expected = {
        "square": a @ summed,
        "product": a @ wide,
        "transposed_product": wide + a.T @ wide,
        "product_transposed": a + wide @ wide.T,
        "inverse": np.linalg.inv(a),
        "from_row_sums": np.linalg.inv(a),
        "solution": np.linalg.solve(wide[:, :n], wide),
        "pivoted": wide[::-1],
        "singular": np.full_like(wide, np.nan),
    }
    for name, value in expected.items():
        np.testing.assert_allclose(found[str(n)][name], value, 1e-11, 1e-13, err_msg=name)


@pytest.mark.parametrize("n", [3, 4])
@pytest.mark.usage
def test_the_series_in_four_lanes_equals_scipys_exponential(found, n):
    shifted = np.arange(n * n).reshape(n, n) / 30 - 0.1 * np.eye(n)
    expected = np.arange(1.0, n + 1) @ scipy.linalg.expm(0.5 * shifted)
    np.testing.assert_allclose(found[f"series of {n}"], expected, rtol=1e-12)
