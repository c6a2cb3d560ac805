"""Gradients held against central differences."""

import numpy as np


def assert_gradient_matches(value, gradients, arguments, step=1e-6, rtol=1e-5, directions=None):
    """Each of `gradients` predicts how `value(*arguments)` changes with its argument.

    The change is in proportion to each entry, unless `directions` gives it.
    """
    rng = np.random.default_rng(0)
    for i, gradient in enumerate(gradients):
        x = np.asarray(arguments[i], dtype=float)
        change = step * (rng.normal(size=x.shape) * x if directions is None else directions[i])
        above, below = (
            value(*arguments[:i], x + sign * change, *arguments[i + 1 :]) for sign in (1, -1)
        )
        np.testing.assert_allclose(np.sum(gradient * change), (above - below) / 2, rtol=rtol)
