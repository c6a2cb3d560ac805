"""A table of a fit that stays meaningful when some draws are unstable."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from pymc_queues.arguments import checks
from pymc_queues.arrays import Floats, Mask
from pymc_queues.metrics.base import QueueMetrics
from pymc_queues.posterior.convergence import diagnostics

_MEASURES = tuple(name for name in vars(QueueMetrics) if not name.startswith("_"))
_COLUMNS = ["median", "lower", "upper", "draws", "ess", "r_hat"]


def summary_table(posterior: xr.Dataset, names: Sequence[str], prob: float) -> pd.DataFrame:
    """The table of `pq.summary`, for the variables in `names`."""
    posterior = posterior.transpose("chain", "draw", ...)
    tails = 0.5 + np.array([-0.5, 0.5]) * checks.probabilities("prob", prob)
    flags = {
        str(name): values.to_numpy() != 0
        for name, values in posterior.items()
        if str(name).endswith("stable") and np.isin(values, (0, 1)).all()
    }
    if missing := [name for name in names if name not in posterior]:
        raise ValueError(f"The fit has no {missing[0]!r}. Choose from {list(posterior)}.")
    rows = {}
    for name in flags:
        for label, index in _elements(posterior[name]):
            rows[f"P({label})"] = _probability_row(flags[name][index], tails)
    for name in (str(name) for name in names if name not in flags):
        values = posterior[name].to_numpy().astype(float)
        kept = _draws_to_keep(name, values, flags)
        for label, index in _elements(posterior[name]):
            rows[label] = _quantile_row(values[index], kept[index], tails)
    return pd.DataFrame.from_dict(rows, orient="index", columns=_COLUMNS)


def _elements(variable: xr.DataArray) -> Iterator[tuple[str, tuple[Any, ...]]]:
    labels = [variable[dim].to_numpy() for dim in variable.dims[2:]]
    for index in np.ndindex(variable.shape[2:]):
        place = ", ".join(str(axis[i]) for axis, i in zip(labels, index, strict=True))
        yield (f"{variable.name}[{place}]" if index else str(variable.name)), (..., *index)


def _draws_to_keep(name: str, values: Floats, flags: dict[str, Mask]) -> Mask:
    """The draws to summarize: the stable ones for a queue's measure, and otherwise all."""
    fallback = np.ones(values.shape, dtype=bool)
    infinite = np.isinf(values)
    for flag, stable in flags.items():
        if stable.shape != values.shape[: stable.ndim]:
            stable = stable.reshape(*stable.shape[:2], -1).all(axis=-1)
        stable = np.broadcast_to(stable.T, values.T.shape).T
        prefix = flag.removesuffix("stable")
        if name.startswith(tuple(prefix + measure for measure in _MEASURES)):
            return stable
        if infinite.any() and not (infinite & stable).any():
            fallback = stable
    return fallback


def _probability_row(stable: Mask, tails: Floats) -> list[float]:
    ess, r_hat = diagnostics(stable)
    share, size = stable.mean(), np.fmin(ess, stable.size)
    lower, upper = stats.beta.ppf(tails, share * size + 0.5, (1 - share) * size + 0.5)
    return [share, min(lower, share), max(upper, share), stable.size, ess, r_hat]


def _quantile_row(values: Floats, kept: Mask, tails: Floats) -> list[float]:
    counted = values[kept] if kept.any() else values.ravel()
    method: Any = "nearest" if np.isinf(counted).any() else "linear"  # inf - inf is NaN
    return [
        *np.quantile(counted, [0.5, *tails], method=method),
        counted.size,
        *diagnostics(values),
    ]
