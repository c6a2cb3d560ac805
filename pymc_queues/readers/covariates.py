"""Reads a file with a row for each date, and a column for each covariate."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pymc_queues.logs.clock import Clock, as_dates
from pymc_queues.logs.labels import printable
from pymc_queues.messages import Message
from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.labels import labels
from pymc_queues.readers.cells.times import read_times
from pymc_queues.readers.layouts.names import NO, YES
from pymc_queues.readers.tables.opening import read_table
from pymc_queues.readers.tables.sources import Source
from pymc_queues.readers.tables.table import Table

_SPACE = r"[ \x{a0}\x{202f}\x{2009}]"
_CURRENCY = r"(?:[A-Z]{0,3}\p{Sc}|USD|EUR|GBP|CHF|CAD|AUD|SEK|NOK|DKK|PLN|kr\.?)"
_LEADING_CURRENCY = rf"^([-+−]?)({_CURRENCY}){_SPACE}?([-+−]?[\d.,].*)$"
_NUMBER = rf"[-+−.,]*\d(?:[\d.,'’]|{_SPACE})*?([eE][-+]?\d+)?"
_FIGURE = rf"^({_NUMBER}){_SPACE}?([%°℃]?\pL{{0,3}}\p{{Sc}}?|kr\.)$"
_ARGUMENT = Message.about("covariates")
_ROLES = {"date": ("date", "day", "datum", "fecha", "jour", "data")}


def read_covariates(source: Source, **options: Any) -> pd.DataFrame:
    """The covariates by date: numbers, 0 or 1, or labels. `options` go to `read_table`.

    The frame's attribute "notes" says how each was read.
    """
    table = read_table(source, _ROLES, droppable=False, **options)  # each date needs its row
    table.require_rows()
    name = table.assign(_ROLES).get("date", table.names[0])
    dated = values.matches(table.text(name), r"\d\D+\d|\d{5}")
    if not dated.any() or len(table.names) < 2:
        raise table.error(
            f'it needs a column "Date", and one for each covariate. {table.listing()} Add or '
            "rename them."
        )
    table.reject_cells(~dated, name, "is no date")
    table.put(midnight := "its midnight", pa.repeat("00:00", len(table)))
    timeline = read_times(table, [midnight], [name])
    table.reject(np.isnan(timeline.times[0]), "the date is missing")
    others = [other for other in table.names if other not in (name, midnight)]
    frame = pd.DataFrame({other: _column(table, other) for other in others if table.sample(other)})
    clock = Clock("s", timeline.origin)
    dates = clock.dates(clock.day(timeline.times[0][table.used]))
    try:
        frame = by_date(frame[table.used].set_axis(dates))
    except ValueError as error:
        raise table.error(str(error)) from None
    frame.attrs["notes"] = [_describe(str(name), column) for name, column in frame.items()]
    return frame


def _describe(name: str, column: pd.Series) -> str:
    kinds = column.dropna().unique()
    if column.dtype.kind not in "iuf":
        how = f"{len(kinds):,} labels, such as {', '.join(printable(x, 30) for x in kinds[:4])}"
    elif set(kinds) <= {0, 1}:
        how = f"yes or no, with yes on {column.sum():,.0f} days"
    else:
        how = f"numbers from {column.min():,.6g} to {column.max():,.6g}"
    return f'The covariate "{printable(name)}" was read as {how}.'


def by_date(frame: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """The covariates with a sorted index of unique dates."""
    frame = frame.to_frame() if isinstance(frame, pd.Series) else frame
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(
            f"covariates is a {type(frame).__name__}, but must be a DataFrame with a row for each "
            'date, in its index or in a column "date".'
        )
    frame = frame.rename(columns=str)
    if name := next((name for name in frame if name.strip().lower() == "date"), None):
        frame = frame.set_index(name)
    if frame.index.dtype.kind in "iuf" or not frame.size or frame.columns.has_duplicates:
        fault = (
            ' needs its dates in the index or in a column "date", and a column with a name of its '
            "own for each covariate."
        )
        raise ValueError(_ARGUMENT + fault)
    frame = frame.set_axis(as_dates("The dates of covariates", list(frame.index)))
    if frame.index.has_duplicates:
        date = frame.index[frame.index.duplicated()][0]
        raise ValueError(_ARGUMENT + f" has {date:%Y-%m-%d} twice. Keep one row for each date.")
    return frame.rename_axis("date").infer_objects().sort_index()


def _column(table: Table, name: str) -> np.ndarray:
    if set(values.words(table, name)[0]) <= {"", *YES, *NO}:
        blank = values.is_among(table, name, {""})
        return np.where(blank, np.nan, values.is_among(table, name, YES))
    text = pc.replace_substring_regex(values.present(table, name), _LEADING_CURRENCY, r"\1\3 \2")
    if values.matches(text, r"[$£]$").any() and values.matches(table.text(name), r"^\D*[$£]").any():
        text = pc.replace_substring_regex(text, r",(\d{3})", r"\1")  # no decimal comma, in English
    if values.matches(text, _FIGURE).sum() > (len(text) - text.null_count) / 2:
        units = pc.unique(pc.replace_substring_regex(text, _FIGURE, r"\3").drop_null()).to_pylist()
        if len(set(units) - {""}) == 1:  # one unit throughout, as in 1.5 mm
            table.put(name, pc.replace_substring_regex(text, _FIGURE, r"\1"))
        return values.numbers(table, name)
    return labels(table, name)
