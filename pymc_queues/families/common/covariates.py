"""Daily covariates of the arrival rate, for past and planned dates."""

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats
from pymc_queues.logs.labels import printable
from pymc_queues.messages import DataWarning, warn
from pymc_queues.readers.covariates import by_date

_MOST_COLUMNS = 50


class Covariates:
    """A frame as a design matrix, centred on its means over the `fitted` dates.

    A categorical column becomes an indicator for each label but the commonest.
    """

    def __init__(self, frame: pd.DataFrame, fitted: pd.DatetimeIndex) -> None:
        self._frame = by_date(frame)
        self._require(self._frame, fitted, "which the log has")
        self._levels = {
            name: column[fitted].astype(str).value_counts(sort=False).sort_index()
            for name, column in self._frame.items()
            if column.dtype.kind not in "biuf" and not set(column.dropna()) <= {True, False}
        }
        past = self._design(self._frame.loc[fitted])
        if not 0 < past.shape[1] <= _MOST_COLUMNS:
            raise ValueError(
                f"covariates makes {past.shape[1]:,} columns of numbers on the fitted days, but "
                f"must make from 1 to {_MOST_COLUMNS}. Keep those that vary and have few labels."
            )
        self.names: list[str] = past.columns.tolist()
        self._means = past.mean()
        self.past: Floats = (past - self._means).to_numpy()

    @property
    def ranges(self) -> Floats:
        """Each column's range over the fitted days or, if it is constant there, over all days."""
        ranges = np.ptp(self.past, axis=0)
        every = self._design(self._frame, strict=False)
        for name, own, whole in zip(self.names, ranges, every.max() - every.min(), strict=True):
            if not whole > 0:
                raise ValueError(f'The covariate "{printable(name)}" never varies. Leave it out.')
            if not own:
                warn(
                    f'The covariate "{printable(name)}" is the same on all fitted days, so its '
                    "effect comes from the prior alone. Fit days on which it differs.",
                    DataWarning,
                )
        return np.where(ranges > 0, ranges, every.max() - every.min())

    def known(self, dates: pd.DatetimeIndex) -> Floats:
        """The values on past `dates`. One before the frame's first is taken to be average."""
        design = self._design(self._frame.reindex(dates), strict=False) - self._means
        return design.where(self._frame.reindex(dates).notna().all(axis=1), axis=0).fillna(0).values

    def planned(self, dates: pd.DatetimeIndex, instead: pd.DataFrame | None = None) -> Floats:
        """The values on later `dates`. Those in `instead` replace the frame's own."""
        frame = self._frame
        if instead is not None:
            instead = by_date(instead)
            if unknown := instead.columns.difference(frame.columns).tolist():
                raise ValueError(
                    f'covariates has "{printable(unknown[0])}", but the fit has only '
                    f"{', '.join(map(printable, frame.columns))}. Rename it, or fit it too."
                )
            frame = instead.astype(object).combine_first(frame.astype(object))[frame.columns]
        self._require(frame, dates, "which is to be forecast")
        return (self._design(frame.loc[dates]) - self._means).to_numpy()

    @staticmethod
    def _require(frame: pd.DataFrame, dates: pd.DatetimeIndex, why: str) -> None:
        missing = frame.reindex(dates).replace([np.inf, -np.inf], np.nan).isna()
        if (lacking := missing.any(axis=1)).any():
            date, others = lacking.idxmax(), int(lacking.sum()) - 1
            raise ValueError(
                f'covariates has no value of "{printable(missing.loc[date].idxmax())}" for '
                f"{date:%Y-%m-%d}, {why}{f', nor for {others:,} more dates' * bool(others)}. Give "
                "it a full row for each date."
            )

    def _design(self, frame: pd.DataFrame, strict: bool = True) -> pd.DataFrame:
        columns = {}
        for name, column in frame.items():
            if (counts := self._levels.get(name)) is None:
                columns[name] = pd.to_numeric(column.astype(object), errors="coerce").astype(float)
                invalid = ~np.isfinite(columns[name])
            else:
                labels = column.astype(str)
                others = counts.index.drop(counts.idxmax())
                columns |= {f"{name}={label}": 1.0 * (labels == label) for label in others}
                invalid = ~labels.isin(counts.index)
            if strict and invalid.any():
                date = invalid.idxmax()
                raise ValueError(
                    f'The covariate "{printable(name)}" is {printable(column[date])!r} on '
                    f"{date:%Y-%m-%d}, which is like no fitted day's. Correct it."
                )
        return pd.DataFrame(columns, frame.index)
