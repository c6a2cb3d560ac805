"""The rule that shares a gap among its causes."""

from itertools import product

import numpy as np
import pytest

from pymc_queues.planning.review.causes import shapley_values


def test_a_cause_gets_its_own_effect_and_an_equal_share_of_its_interactions():
    means = {
        (a, b, c): np.array([7 + 2 * a - 3 * b + 5 * c + 4 * a * b + 9 * a * b * c, 1.0 * c])
        for a, b, c in product((False, True), repeat=3)
    }
    expected = [[2 + 2 + 3, 0], [-3 + 2 + 3, 0], [5 + 3, 1]]
    assert shapley_values(means) == pytest.approx(np.array(expected))
