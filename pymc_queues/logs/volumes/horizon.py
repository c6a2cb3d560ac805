"""How far ahead a history can forecast."""

import pandas as pd

from pymc_queues.logs.volumes.holidays import YEARS_AHEAD

_LEAST_REACH = pd.Timedelta(weeks=8)


def require_within_reach(
    begins: pd.Timestamp, ends: pd.Timestamp, first: pd.Timestamp, dates: pd.DatetimeIndex
) -> None:
    """The history `begins` and `ends`, and the sorted `dates` may start on `first`."""
    if not len(dates):
        raise ValueError(f'dates is empty. Give at least one, such as "{first:%Y-%m-%d}".')
    if dates[0] < first:
        raise ValueError(
            f"{dates[0]:%Y-%m-%d} is not after the fitted days. Forecast from {first:%Y-%m-%d} on. "
            "To try the model on past days, use a backtest."
        )
    last = ends + min(max(ends - begins, _LEAST_REACH), pd.Timedelta(days=365 * YEARS_AHEAD))
    if dates[-1] > last:
        raise ValueError(
            f"{dates[-1]:%Y-%m-%d} is too far ahead for counts from {begins:%Y-%m-%d} to "
            f"{ends:%Y-%m-%d}. Choose dates up to {last:%Y-%m-%d}, or give more or later counts."
        )
