"""A symmetric square root of the inverse Hessian, from a bounded number of gradients."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats

_DIFFERENCE_STEP, _LEAST_CURVATURE, _MOST_AXES = 1e-4, 0.25, 300


class Preconditioner(NamedTuple):
    """It stretches the orthonormal rows of `axes` by `scales`, and leaves all else as it is."""

    axes: Floats
    scales: Floats

    def times(self, vector: Floats) -> Floats:
        return vector + ((self.scales - 1) * (self.axes @ vector)) @ self.axes


def preconditioner_at(
    centre: Floats, gradient: Callable[[Floats], Floats], rng: np.random.Generator
) -> Preconditioner:
    """By Lanczos' iteration, which finds the largest and the smallest curvatures first.

    The models' own coordinates leave most curvatures near 1, so the rest need no correction.
    """
    basis, products = np.zeros((2, min(len(centre), _MOST_AXES), len(centre)))
    slope, vector = gradient(centre), np.zeros(len(centre))
    for row in range(len(basis)):
        # The noise starts the iteration, and restarts it if its subspace is exhausted.
        vector = vector + 1e-9 * (1 + abs(vector).max()) * rng.normal(size=len(centre))
        for _ in range(2):  # once leaves rounding errors that grow
            vector -= (basis @ vector) @ basis
        basis[row] = vector / np.linalg.norm(vector)
        change = gradient(centre + _DIFFERENCE_STEP * basis[row]) - slope
        vector = products[row] = np.nan_to_num(change, posinf=0, neginf=0) / _DIFFERENCE_STEP
    hessian = basis @ products.T
    curvature, rotation = np.linalg.eigh((hessian + hessian.T) / 2)
    return Preconditioner(rotation.T @ basis, abs(curvature).clip(_LEAST_CURVATURE) ** -0.5)
