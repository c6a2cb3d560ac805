"""Infers a column's type from a sample of its cells, for when its name does not say."""

from collections.abc import Collection

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.logs.clock import DAY, Clock
from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.times import SERIAL_DAYS, AmbiguousDateError, Timeline, read_times
from pymc_queues.readers.tables.table import Table

DATE, CLOCK, TIMESTAMP, NUMBER = "date", "clock", "timestamp", "number"
_SAMPLED_ROWS = 200
_MAX_COLUMNS = 80


def sampled_times(table: Table, name: str) -> tuple[str | None, Floats]:
    """Whether a column has dates, times of day, both, or numbers; and its values in some rows.

    Dates are in seconds since 1970, on the local clock.
    """
    rows = np.flatnonzero(table.used)
    part = table.part(name, rows[:: len(rows) // _SAMPLED_ROWS + 1])
    filled = len(part) - values.present(part, name).null_count
    try:
        (times,), _, origin, plain = _read_either_way(part, name)
    except ValueError:
        return None, np.full(len(part), np.nan)
    times = np.where(part.used, times, np.nan)
    known = times[~np.isnan(times)]
    if len(known) <= filled / 2:
        return None, times
    if plain and "date" in name.lower() and _are_numbered_days(known):
        return DATE, times * DAY
    if origin is None:
        return NUMBER if plain else CLOCK, times
    timed = (Clock("s", origin).wall(known) % DAY).any()
    return TIMESTAMP if timed else DATE, times + origin.tz_localize(None).timestamp()


def _are_numbered_days(numbers: Floats) -> bool:
    """Whether the numbers are all dates: a spreadsheet's serial days, or like 20240314."""
    serial = (SERIAL_DAYS[0] < numbers) & (numbers < SERIAL_DAYS[1])
    return bool(((serial | (numbers > 1.99e7) & (numbers < 2.1e7)) & (numbers % 1 == 0)).all())


def _read_either_way(part: Table, name: str) -> Timeline:
    try:
        return read_times(part, [name])
    except AmbiguousDateError:
        part.dayfirst = True
        return read_times(part, [name])


def type_of(table: Table, name: str) -> str | None:
    return sampled_times(table, name)[0]


def unused_times(table: Table, taken: Collection[str]) -> dict[str, tuple[str, Floats]]:
    """The type and sampled values of each column not in `taken` that holds times or numbers."""
    names = [name for name in table.names[:_MAX_COLUMNS] if name not in taken]
    found = {name: sampled_times(table, name) for name in names if _has_digits(table, name)}
    return {name: (kind, times) for name, (kind, times) in found.items() if kind}


def _has_digits(table: Table, name: str) -> bool:
    return any(letter.isdigit() for cell in table.sample(name, 50) for letter in cell[:12])
