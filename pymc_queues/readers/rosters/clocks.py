"""Times of day as people type them in a rota: 9, 0930, 9am, and 5 for five in the afternoon."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pymc_queues.arrays import Floats, Integers
from pymc_queues.readers.cells import values
from pymc_queues.readers.tables.table import Table

_CLOCKS = {
    r"(?i)^(\d\d?(?::\d\d)?) ?([ap])$": r"\1 \2m",
    r"(?i)^(\d\d?) ?([ap]\.?m\.?)$": r"\1:00 \2",
    r"^1899-12-3[01][ T](\d\d:\d\d:\d\d)$": r"\1",  # a spreadsheet's time of day
    r"^1900-01-01(?:[ T]00:00:00)?$": "24:00",
}
# Without a date beside them, these could be plain numbers.
_NUMERIC_CLOCKS = {
    r"^([01]?\d|2[0-4])(?:h|\.0)?$": r"\1:00",
    r"^([01]?\d|2[0-4])h?([0-5]\d)(?:\.0)?$": r"\1:\2",
    r"^([01]?\d|2[0-4])\.(00|15|30|45)$": r"\1:\2",  # 9.50 may be half past nine
}
_TWELVE_HOUR = r"^(?P<hour>[1-9]|1[0-2]):(?P<minute>[0-5]\d)$"
_EARLIEST_START, _HALF_DAY = 6 * 60, 12 * 60  # minutes


def as_clocks(text: pa.Array, numeric: bool) -> pa.Array:
    """The cells written like 09:30 or 9:30 pm. If `numeric`, so are 9 and 0930."""
    for pattern, clock in (_CLOCKS | (_NUMERIC_CLOCKS if numeric else {})).items():
        text = pc.replace_substring_regex(text, pattern, clock)
    return text


def rewrite_clocks(table: Table, found: Mapping[str, str], source: Integers) -> None:
    """Write the starts and ends as clock times. Rows of one `source` are spans of one shift."""
    names = [found[role] for role in ("start", "end") if role in found]
    for name in names:
        text = as_clocks(written := table.text(name), numeric="date" in found)
        if not text.equals(written):
            table.put(name, text)
    if len(names) == 2 and "end_date" not in found:
        _from_twelve_hours(table, names, source)


def _minutes(text: pa.Array) -> Floats:
    """NaN unless the time could be on a twelve-hour clock."""
    hour, minute = map(values.floats, pc.extract_regex(text, _TWELVE_HOUR).flatten())
    return 60 * hour + minute


def _from_twelve_hours(table: Table, names: list[str], source: Integers) -> None:
    """9-5 ends in the afternoon. So does 1-5, if the file has no time on a 24-hour clock."""
    texts = [table.text(name) for name in names]
    start, end = written = [_minutes(text) for text in texts]
    bare = table.used & ~np.isnan(start + end)
    if not bare.any():
        return
    others = (values.matches(text, r"^(0|1[3-9]|2\d):|^0\d:") & table.used for text in texts)
    if not any(x.any() for x in others):
        start = start + _HALF_DAY * (start < _EARLIEST_START)
        shift_begins = pd.Series(start).groupby(source).transform("first").to_numpy()
        start = start + _HALF_DAY * (start < shift_begins)
    later = end + _HALF_DAY * np.floor((start - end) / _HALF_DAY + 1).clip(0)
    end = np.where(written[0] == written[1], end, later)  # equal times are a fault
    if not (changed := bare & ((start != written[0]) | (end != written[1]))).any():
        return
    for name, text, minutes in zip(names, texts, (start, end), strict=True):
        clocks = [f"{x // 60 % 24:02.0f}:{x % 60:02.0f}" for x in minutes[changed]]
        table.put(name, pc.replace_with_mask(text, changed, pa.array(clocks, text.type)))
    table.note(
        f"{table.count(changed, 'shift')} had a twelve-hour clock with no am or pm, so 9-5 was "
        "read as 09:00 to 17:00. For a night, write 21:00-05:00."
    )
