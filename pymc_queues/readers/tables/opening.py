"""The one place where a path, buffer or DataFrame becomes a table with line numbers."""

import datetime
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TypeGuard

import numpy as np
import pandas as pd

from pymc_queues.arguments.aliases import TimeZone
from pymc_queues.arguments.paths import matching
from pymc_queues.logs.clock import unit_name
from pymc_queues.messages import Message
from pymc_queues.readers.tables import containers, sources
from pymc_queues.readers.tables.delimited import read_delimited
from pymc_queues.readers.tables.grid import Grid
from pymc_queues.readers.tables.headers import normalize
from pymc_queues.readers.tables.json_records import read_json
from pymc_queues.readers.tables.sources import File, Source, UnreadableError
from pymc_queues.readers.tables.table import Table, columns_argument
from pymc_queues.readers.tables.tidying import tidy
from pymc_queues.readers.tables.xes import is_xes, read_xes


def read_table(
    source: Source,
    roles: Mapping[str, Iterable[str]],
    columns: Mapping[str, str | None] | None = None,
    *,
    invalid: str = "raise",
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    time_zone: TimeZone | None = None,
    duration_unit: str | None = None,
    number: int | None = None,
    droppable: bool = True,
    sheet: str = "",
) -> Table:
    """Read any source. The names in `roles` and `columns` tell the header from a title.

    A source with no name is called by its `number`. Unless `droppable`, no error offers to drop.
    Of a plan's workbook, the `sheet` with that title is read.
    """
    if invalid not in ("raise", "drop"):
        raise ValueError(f'invalid is {invalid!r}, but must be "raise" or "drop".')
    if decimal not in (None, ".", ","):
        raise ValueError(Message.about("decimal", f' is {decimal!r}, but must be "." or ",".'))
    if not isinstance(columns, Mapping | None):
        raise ValueError(f'columns must be like {{"{next(iter(roles))}": "name in the file"}}.')
    known = {name for names in roles.values() for name in names}
    known |= {normalize(name) for name in (columns or {}).values()}
    name = sources.source_name(source) if _is_file(source) else "the table"
    if number is not None and name in ("the file", "the table"):
        name = f"{name.removeprefix('the ')} {number}"
    notes: list[str] = []
    try:
        if _is_file(source):
            grid = _read_file(source, known, encoding, notes, sheet)
        else:
            grid = containers.from_objects(source)
        if not grid.names:
            raise UnreadableError("is empty, with no columns. Export it again")
    except UnreadableError as error:
        text = Message(f"{name} ", str(error), ".")
        if "no columns" in str(error):
            fix = columns_argument(**dict.fromkeys(list(roles)[:3], "..."))
            text += Message(" It needs a header row, whose names go in ", fix, ".")
        raise ValueError(text) from error.__cause__
    table = Table(grid, name, invalid, notes)
    table.decimal, table.dayfirst, table.time_zone = decimal, dayfirst, as_zone(time_zone)
    table.duration_unit, table.droppable = unit_name(duration_unit, "duration_unit"), droppable
    table.zone_was_given = time_zone is not None
    tidy(table, grid)
    return table


def _is_file(source: object) -> TypeGuard[File]:
    if isinstance(source, str | bytes | os.PathLike) or hasattr(type(source), "read"):
        return True
    return hasattr(source, "read") and not isinstance(source, pd.DataFrame)


def each_source(source: Source) -> list[Source]:
    """The files or DataFrames in a collection of them. Anything else is one source."""
    if isinstance(source, str | os.PathLike) and matching(path := Path(source)) != [path]:
        return list(matching(path))
    if isinstance(source, Iterator | set) and not _is_file(source):
        source = list(source)  # such as Path.glob
    if not isinstance(source, list | tuple):
        return [source]
    if not source:
        raise ValueError("The list of files or records is empty. Check the names and the folder.")
    several = all(_is_file(item) or isinstance(item, pd.DataFrame) for item in source)
    return list(source) if several else [source]


def _read_file(
    source: File, known: set[str], encoding: str | None, notes: list[str], sheet: str
) -> Grid:
    content, decoded = sources.load(source)
    if content.startswith(b"PAR1"):
        return containers.read_parquet(content)
    if content.startswith(sources.ZIP):
        return containers.read_excel(content, known, notes, sheet)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise UnreadableError("is an old or locked Excel file. Save it as .xlsx or CSV")
    content = sources.as_utf8(content, "utf-8" if decoded else encoding, notes)
    if not content or content.isspace():
        return Grid([], [], np.arange(0))
    if is_xes(content):
        return read_xes(content)
    if re.match(rb'\s*+((```|//|#).*+\s*+)?(\[\s*+)?\{\s*"', content):
        frame, lines = read_json(content)
        return containers.from_frame(frame)._replace(lines=lines, place="line")
    return read_delimited(content, known)


def as_zone(time_zone: TimeZone | None) -> datetime.tzinfo | None:
    try:
        return None if time_zone is None else pd.Timestamp("2000-01-01 12:00", tz=time_zone).tz
    except (KeyError, ValueError, TypeError, OSError):
        fault = f' is {time_zone!r}, but must be a name such as "Europe/Paris".'
        raise ValueError(Message.about("time_zone", fault)) from None
