"""Who made each call of a log. The ids stay out of the log, and so out of saved fits."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.arrays import Integers
from pymc_queues.logs.labels import printable
from pymc_queues.messages import Message
from pymc_queues.readers.cells import values
from pymc_queues.readers.reading import Reading
from pymc_queues.readers.stacked_table import StackedTable
from pymc_queues.readers.tables.table import Table, columns_argument

_NAMES = (
    "calleridnumber calleridnum callerid callernumber callingnumber callerphonenumber caller ani "
    "cli customerphonenumber customerphone customernumber customerendpointaddress "
    "contactphonenumber fromnumber customerid clientid remote phonenumber from src"
)
# The last of these is "anonymous" on a phone's keys, which some carriers send.
_ANONYMOUS = (
    r"(?i)\+?[-0. ]*|-1|(sip:)?<?(anonymous|unknown|restricted|private|withheld|unavailable|blocked"
    r"|hidden|no caller id)\b.*|\+?266696687"
)
_SHARED_SHARE, _SHARED_CALLS = 0.05, 50


class Callers(NamedTuple):
    """`codes` has a number for each of the log's calls, or -1 for an anonymous one."""

    codes: Integers
    note: str


def read_callers(reading: Reading, given: Mapping[str, str | None]) -> Callers | None:
    """None if no call is identified. `given` may name the column of the "caller", or None."""
    whole = reading.table
    tables = whole.tables if isinstance(whole, StackedTable) else [whole]
    found = [_ids(table, reading.log.layout, given) for table in tables]
    if not (names := [name for name, _ in found if name]):
        return None
    cells = pd.concat([cells for _, cells in found], ignore_index=True).take(reading.rows)
    codes, ids = pd.factorize(cells.str.removesuffix(".0"))
    anonymous = ids.str.fullmatch(_ANONYMOUS) | ids.isin(values.MISSING)
    # Nobody rings so often. It is a switchboard, or the centre's own number.
    counts = np.bincount(codes[codes >= 0], minlength=len(ids))
    shared = ~anonymous & (counts > max(_SHARED_SHARE * len(codes), _SHARED_CALLS))
    codes = np.where(np.append(anonymous | shared, True)[codes], -1, codes)
    if (codes < 0).all():
        return None
    note = f"Callers are told apart by {names[0]}; {np.sum(codes < 0):,} calls are anonymous"
    if shared.any():
        note += f", with {counts[shared].sum():,} whose id is too common to be one caller's"
    fix = Message(". For another column, pass ", columns_argument(caller="..."), ".")
    return Callers(codes, note + fix)


def _ids(
    table: Table, layout: str | None, given: Mapping[str, str | None]
) -> tuple[str, pd.Series]:
    """What holds the ids, or "" if nothing does, and the id in each row."""
    if layout == "asterisk" and "caller" not in given:
        own = table.find("data2")
        if name := own or table.find("data"):
            cells = table.text(name).to_pandas()
            cells = cells if own else cells.str.extract(r"^[^|]*\|([^|]*)", expand=False)
            return "the caller id of ENTERQUEUE", cells
    # A column that was read for something else, as "From" may be for a time, has no callers.
    taken = {name for role, name in table.roles.items() if role != "id"}
    usual = (x for x in _NAMES.split() if table.find(x) not in taken)
    if name := table.assign({"caller": usual}, given).get("caller"):
        return f'"{printable(name)}"', table.text(name).to_pandas()
    return "", pd.Series(index=range(len(table)), dtype="str")
