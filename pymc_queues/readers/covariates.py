"""Reads a file with a row for each date, and a column for each covariate."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from pymc_queues.logs.clock import Clock
from pymc_queues.logs.covariates import by_date
from pymc_queues.readers.cells import kinds, values
from pymc_queues.readers.cells.labels import labels
from pymc_queues.readers.cells.times import read_times
from pymc_queues.readers.layouts.names import NO, YES
from pymc_queues.readers.tables.opening import read_table
from pymc_queues.readers.tables.sources import Source
from pymc_queues.readers.tables.table import Table

_ROLES = {"date": ("date", "day", "datum", "fecha", "jour", "data")}


def read_covariates(source: Source, **options: Any) -> pd.DataFrame:
    """Numbers, yes and no, or labels, by date. The `options` are those of `read_table`."""
    table = read_table(source, _ROLES, **options)
    table.require_rows()
    name = table.assign(_ROLES).get("date", table.names[0])
    if kinds.kind_of(table, name) not in (kinds.DATE, kinds.MOMENT) or len(table.names) < 2:
        raise table.error(
            f'it needs a column "Date", and one for each covariate. {table.listing()} Add or '
            "rename them."
        )
    table.put(midnight := "its midnight", pa.repeat("00:00", len(table)))
    timeline = read_times(table, [midnight], [name])
    table.reject(np.isnan(timeline.times[0]), "the date is missing")
    others = [other for other in table.names if other not in (name, midnight)]
    frame = pd.DataFrame({other: _column(table, other) for other in others if table.sample(other)})
    assert timeline.origin is not None
    days = Clock("s", timeline.origin).day(timeline.times[0][table.used])
    dates = timeline.origin.tz_localize(None).normalize() + pd.to_timedelta(days, unit="D")
    try:
        return by_date(frame[table.used].set_axis(dates))
    except ValueError as error:
        raise table.error(str(error)) from None


def _column(table: Table, name: str) -> np.ndarray:
    if set(values.words(table, name)[0]) <= {"", *YES, *NO}:
        blank = values.is_among(table, name, {""})
        return np.where(blank, np.nan, values.is_among(table, name, YES))
    if (
        values.matches(table.text(name), r"^[-+−.,]*\d[\d .,]*$").sum()
        > len(table.sample(name)) / 2
    ):
        return values.numbers(table, name)
    return labels(table, name)
