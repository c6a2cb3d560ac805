"""The regressors of Dadgar (2020, chapter 6), as baselines for `planning.predict_wait`."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pymc_queues.arguments.aliases import Seed
from pymc_queues.ml.optional_import import scikit_learn

if TYPE_CHECKING:
    from sklearn.base import RegressorMixin
    from sklearn.pipeline import Pipeline


def _categorical(features: pd.DataFrame) -> list[str]:
    return [name for name in features if name == "group" or name.startswith("server_")]


def wait_regressors(random_seed: Seed = None) -> dict[str, "Pipeline"]:
    """Unfitted scikit-learn pipelines that take `arrival_features` and predict a wait.

    They are "ridge", "lasso", "svr", "tree" and "random_forest". Each encodes the groups, fills
    in missing service times, and scales the features and the waits, so no time unit is assumed.

    Examples
    --------
    >>> list(wait_regressors())
    ['ridge', 'lasso', 'svr', 'tree', 'random_forest']
    """
    linear, compose = scikit_learn("linear_model"), scikit_learn("compose")
    prepare, chain = scikit_learn("preprocessing"), scikit_learn("pipeline").make_pipeline
    trees = {
        "min_samples_leaf": 10,
        "random_state": int(np.random.default_rng(random_seed).integers(2**31)),
    }
    regressors = {
        "ridge": linear.Ridge(),
        "lasso": linear.Lasso(alpha=0.01),
        "svr": scikit_learn("svm").SVR(epsilon=0.01),
        "tree": scikit_learn("tree").DecisionTreeRegressor(**trees),
        "random_forest": scikit_learn("ensemble").RandomForestRegressor(**trees),
    }

    def pipeline(regressor: "RegressorMixin") -> "Pipeline":
        groups = prepare.OneHotEncoder(handle_unknown="ignore", sparse_output=False)
        filled = scikit_learn("impute").SimpleImputer(keep_empty_features=True)
        return chain(
            compose.make_column_transformer(
                (groups, _categorical), remainder=chain(filled, prepare.StandardScaler())
            ),
            compose.TransformedTargetRegressor(regressor, transformer=prepare.StandardScaler()),
        )

    return {name: pipeline(regressor) for name, regressor in regressors.items()}
