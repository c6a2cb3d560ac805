"""Groups of similar customers (Dadgar, 2020, chapter 5)."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_queues.arguments import checks
from pymc_queues.arguments.aliases import Seed
from pymc_queues.arrays import Floats, Integers
from pymc_queues.ml.optional_import import scikit_learn


@dataclass(frozen=True)
class Segmentation:
    """The result of `segment`. ``log.with_groups(result.labels)`` gives a log its groups.

    Attributes
    ----------
    labels : ndarray of int
        Each row's group, from 0 for the smallest group up.
    n_groups : int
    scores : pandas.Series
        For each number of groups tried, the k-means inertia or the mixture's BIC.
    pipeline : sklearn.pipeline.Pipeline
        The fitted scaler, PCA and clustering.
    """

    labels: Integers
    n_groups: int
    scores: pd.Series
    pipeline: Any
    _numbering: Integers

    def predict(self, features: ArrayLike | pd.DataFrame) -> Integers:
        """The groups of other customers, from the same columns."""
        return self._numbering[self.pipeline.predict(_as_frame(features))]


def segment(
    features: ArrayLike | pd.DataFrame,
    n_groups: int | None = None,
    method: Literal["kmeans", "mixture"] = "kmeans",
    *,
    max_groups: int = 8,
    variance: float = 0.9,
    random_seed: Seed = None,
) -> Segmentation:
    """Standardize the customers' features, reduce them by PCA, and cluster them.

    Parameters
    ----------
    features : array_like or pandas.DataFrame, shape (customers, features)
        Numbers. For a log, the rows are in the order of its `arrival`.
    n_groups : int, optional
        By default k-means takes the elbow of its inertia, which is never at one group, and a
        Gaussian mixture the lowest BIC.
    method : {"kmeans", "mixture"}
    max_groups : int
        The most groups to consider.
    variance : float
        The share of the variance that the principal components keep.
    random_seed : int or numpy.random.Generator, optional

    Examples
    --------
    >>> segment([[1, 20], [2, 22], [1, 21], [9, 70], [8, 71]], n_groups=2, random_seed=1).labels
    array([1, 1, 1, 0, 0])
    """
    if method not in ("kmeans", "mixture"):
        raise ValueError(f'method is {method!r}, but must be "kmeans" or "mixture".')
    frame, share = _as_frame(features), checks.probabilities("variance", variance)
    distinct = len(frame.drop_duplicates())
    if n_groups is None:  # an elbow needs a point beyond it
        most = int(checks.counts("max_groups", max_groups, minimum=1)) + (method == "kmeans")
        counts = list(range(1, min(most, distinct) + 1))
    else:
        counts = [int(checks.counts("n_groups", n_groups, minimum=1))]
    if distinct < max(2, *counts):
        raise ValueError(f"features has {distinct} distinct rows, too few for these groups.")
    pca = scikit_learn("decomposition").PCA(float(share) if 0 < share < 1 else None)
    steps = [scikit_learn("preprocessing").StandardScaler(), pca]
    reduced = pca.fit_transform(steps[0].fit_transform(frame))
    seed = int(np.random.default_rng(random_seed).integers(2**31))
    if method == "kmeans":
        estimator = scikit_learn("cluster").KMeans
        fits = [estimator(count, n_init=10, random_state=seed).fit(reduced) for count in counts]
        scores = pd.Series([fit.inertia_ for fit in fits], counts, name="inertia")
        chosen = _elbow(scores.to_numpy())
    else:
        estimator = scikit_learn("mixture").GaussianMixture
        fits = [estimator(count, n_init=3, random_state=seed).fit(reduced) for count in counts]
        scores = pd.Series([fit.bic(reduced) for fit in fits], counts, name="bic")
        chosen = int(scores.argmin())
    found = fits[chosen].predict(reduced)
    numbering = np.bincount(found, minlength=counts[chosen]).argsort(kind="stable").argsort()
    pipeline = scikit_learn("pipeline").make_pipeline(*steps, fits[chosen])
    return Segmentation(
        numbering[found], counts[chosen], scores.rename_axis("n_groups"), pipeline, numbering
    )


def _elbow(inertia: Floats) -> int:
    """The position at which the log of the inertia bends most.

    On the plain scale the first split usually dwarfs the others, and would nearly always win.
    """
    if len(inertia) < 3:
        return len(inertia) - 1
    return 1 + int(np.diff(np.log(inertia + 1e-6 * inertia[0]), 2).argmax())


def _as_frame(features: ArrayLike | pd.DataFrame) -> pd.DataFrame:
    frame = pd.DataFrame(features).rename(columns=str)
    for name, column in frame.items():
        if not pd.api.types.is_numeric_dtype(column):
            raise ValueError(
                f"The column {name!r} of features is not numeric. Drop it, or encode it with "
                "pandas.get_dummies."
            )
        values = column.to_numpy(float, na_value=np.nan)
        checks.require(f"features[{name!r}]", values, np.isfinite(values), "a finite number")
    return frame
