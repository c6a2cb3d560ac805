"""The one place where a path, buffer or DataFrame becomes a table with line numbers."""

import datetime
import functools
import os
import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import Any, TypeGuard

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pymc_queues.arguments.aliases import TimeZone
from pymc_queues.logs.clock import UNIT_NAMES
from pymc_queues.logs.customers import dropped_rows
from pymc_queues.logs.labels import printable
from pymc_queues.readers.tables import containers, sources
from pymc_queues.readers.tables.delimited import Column, Grid, read_delimited
from pymc_queues.readers.tables.headers import plain, split_unit
from pymc_queues.readers.tables.sources import File, Source, UnreadableError

Mask = NDArray[np.bool_]
Reason = str | Callable[[int], str]

TOTALS = ("total", "totals", "total:", "totals:", "grand total", "subtotal", "summe", "gesamt")
FORMATS = re.compile(r"|[ymdhs]{4,}|utc|text|date|time|datetime|count|calls|number")


class Table:
    """Named columns, the line of each row, and an account of the rows that go unused.

    Rows are never removed: every column keeps the table's length, and `used` says which count.
    """

    def __init__(self, grid: Grid, name: str, invalid: str, notes: list[str]) -> None:
        self.name, self.notes, self.invalid = name, notes, invalid
        self.lines, self.separator, self.place = grid.lines, grid.separator, grid.place
        self.used = np.ones(len(self.lines), bool)
        self.decimal: str | None = None
        self.dayfirst: bool | None = None
        self.shows_dayfirst: bool | None = None  # what its own dates prove, once they are read
        self.time_zone: datetime.tzinfo | None = None
        self._unused: list[pd.DataFrame] = []
        self._columns: dict[str, Column] = {}
        self._repeated: set[str] = set()
        for index, (label, column) in enumerate(zip(grid.names, grid.columns, strict=True)):
            label = label.strip() or f"column {index + 1}"
            if label in self._columns:
                self._repeated.add(label)
                label = f"{label} #{index + 1}"
            self._columns[label] = column

    @property
    def names(self) -> list[str]:
        return list(self._columns)

    def __len__(self) -> int:
        return len(self.lines)

    def find(self, *spellings: str) -> str | None:
        """The column with the first of these names, whatever its case, spacing or unit."""
        index = _index(tuple(self._columns))
        for spelling in spellings:
            name = spelling if spelling in self._columns else index.get(spelling)
            if name is not None:
                if name in self._repeated:
                    raise self.error(f'two columns are named "{printable(name)}". Rename one.')
                return name
        return None

    def assign(
        self, roles: Mapping[str, Iterable[str]], columns: Mapping[str, str | None] | None = None
    ) -> dict[str, str]:
        """The column for each role: the one in `columns`, else one with a usual name.

        `roles` lists the usual names of each, in lower case with letters and digits only. A role
        that `columns` sets to None stays empty.
        """
        found = {}
        for role, name in (columns or {}).items():
            if role not in roles:
                raise ValueError(
                    f"columns has the key {role!r}. Its keys are among {', '.join(roles)}, and "
                    "its values are the names in the file."
                )
            if name is not None:
                if (match := self.find(str(name), plain(name))) is None:
                    raise self.error(
                        f'there is no column "{printable(name)}" for {role}. {self.listing()} '
                        "Name one of them in columns=."
                    )
                found[role] = match
        for role, spellings in roles.items():
            if role not in (columns or {}):
                taken = {
                    key for name in found.values() for key in (plain(name), split_unit(name)[0])
                }
                if match := self.find(*(name for name in spellings if name not in taken)):
                    found[role] = match
        return found

    def require(self, found: Mapping[str, str], *roles: str) -> None:
        """Raise unless every role has a column, showing the `columns=` to pass."""
        if missing := [role for role in roles if role not in found]:
            pairs = ", ".join(f'"{role}": "{printable(found.get(role, "..."))}"' for role in roles)
            raise self.error(
                f"found no column for {' or '.join(missing)}. {self.listing()} "
                f"Say which is which: columns={{{pairs}}}."
            )

    def listing(self) -> str:
        shown = ", ".join(f'"{printable(name, 40)}"' for name in self.names[:40])
        return f"The columns are {shown}{', ...' * (len(self.names) > 40)}."

    def native(self, name: str) -> pd.Series | None:
        """The column, if it holds numbers, dates or durations rather than text."""
        column = self._columns[name]
        if not isinstance(column, pd.Series):
            return None
        if isinstance(column.dtype, pd.ArrowDtype):
            column = pa.array(column).to_pandas()
        return column if column.dtype.kind in "iufMm" else None

    def text(self, name: str) -> pa.LargeStringArray:
        """The column as trimmed text, with "" for an empty cell."""
        return _text(self._columns[name])

    def cast(self, name: str, kind: pa.DataType) -> NDArray[Any] | None:
        """The column as `kind`, if every cell is spotless. This spares most files all cleaning."""
        column = self._columns[name]
        if isinstance(column, pd.Series):
            return None
        try:
            column[:100].cast(kind)  # failing on every row is slow
            return np.asarray(column.cast(kind))
        except pa.ArrowInvalid:
            return None

    def distinct(self, name: str) -> tuple[pa.LargeStringArray, NDArray[np.int32]]:
        """The distinct cells of `text`, and the code of each row."""
        column = self._columns[name]
        column = _text(column) if isinstance(column, pd.Series) else column
        coded = column.dictionary_encode(null_encoding="encode")
        coded = coded.combine_chunks() if isinstance(coded, pa.ChunkedArray) else coded
        cells = _text(coded.dictionary)
        if cells.equals(coded.dictionary.cast(pa.large_string())):
            return cells, np.array(coded.indices)
        trimmed = cells.dictionary_encode()
        return trimmed.dictionary, trimmed.indices.to_numpy()[coded.indices.to_numpy()]

    def put(self, name: str, text: pa.Array) -> None:
        """Add a column of text, or replace one."""
        self._columns[name] = text

    def sample(self, name: str, rows: int = 1000) -> list[str]:
        """The first cells of a column that are not empty."""
        return [cell for cell in _text(self._columns[name][:rows]).to_pylist() if cell]

    def cell(self, name: str, row: int) -> str:
        """A cell for a message, with its column: `"Ended" (09:14:02)`."""
        column = self._columns[name]
        value = column.iloc[row] if isinstance(column, pd.Series) else column[row].as_py()
        shown = "" if pd.isna(value) is True else str(value).strip()
        return f'"{printable(name)}" ({printable(shown) or "empty"})'

    def where(self, row: int) -> str:
        return f"{self.place} {self.lines[row]}"

    def error(self, message: str, row: int | None = None) -> ValueError:
        where = "" if row is None else f", {self.where(row)}"
        return ValueError(f"{self.name}{where}: {message}")

    def skip(self, rows: Mask, reason: Reason) -> None:
        """Leave out rows that are sound but of no use. `reason` is text, or gives it for a row."""
        if len(index := np.flatnonzero(rows & self.used)):
            reasons = reason if isinstance(reason, str) else list(map(reason, index.tolist()))
            self._unused.append(dropped_rows(self.lines[index], reasons))
            self.used[index] = False

    def reject(self, rows: Mask, reason: Reason) -> None:
        """Raise for the first of these faulty rows or, with invalid="drop", leave them out."""
        if self.invalid == "raise" and len(index := np.flatnonzero(rows & self.used)):
            text = reason if isinstance(reason, str) else reason(index[0])
            others = f" and {len(index) - 1:,} more like it" * (len(index) > 1)
            raise self.error(f'{text}. Correct the row{others}, or pass invalid="drop".', index[0])
        self.skip(rows, reason)

    @property
    def dropped(self) -> pd.DataFrame:
        """The `line` and `reason` of each row that was skipped or rejected."""
        frame = pd.concat([dropped_rows(), *self._unused])
        return frame.sort_values("line", kind="stable", ignore_index=True)

    def require_rows(self) -> None:
        """Raise if no row is left."""
        if not self.used.any():
            unused = self.dropped
            if not len(unused):
                raise self.error(f"there are no rows below the header. {self.listing()}")
            line, reason = unused.iloc[0]
            raise self.error(f"no row can be used. For one, {self.place} {line}: {reason}.")

    def _tidy(self, overlong: Collection[int]) -> None:
        """Set aside what is not data: empty rows, units, repeated headers and totals."""
        names, columns = self.names, list(self._columns.values())
        rows = empty = np.flatnonzero(~_begins_with_digit(columns[0]))  # nearly all data does
        for column in sorted(columns, key=_is_text):
            if len(empty):
                empty = empty[_is_blank(column.take(empty))]
        self.used[empty] = False
        if not _is_text(columns[0]) or len(columns) < 2:
            return

        def among(found: pa.BooleanArray) -> Mask:
            mask = np.zeros(len(self), bool)
            mask[rows] = found
            return mask

        first, second = (_text(column.take(rows)) for column in columns[:2])
        self.skip(among(pc.is_in(pc.ascii_lower(first), pa.array(TOTALS))), "a row of totals")
        again = pc.and_(pc.equal(first, names[0]), pc.equal(second, names[1]))
        self.skip(among(again), "repeats the header")
        self.used[among(pc.starts_with(first, "```"))] = False
        if overlong:
            self.reject(
                np.isin(self.lines, list(overlong)), "there are more cells than column names"
            )
        self._take_units()

    def _take_units(self) -> None:
        cells = [plain("".join(self.sample(name, 1))) for name in self.names]
        if any(cells) and all(cell in UNIT_NAMES or FORMATS.fullmatch(cell) for cell in cells):
            self.skip(np.arange(len(self)) == 0, "a row of units")
            self._columns = {
                f"{name} ({cell})" if cell in UNIT_NAMES else name: column
                for (name, column), cell in zip(self._columns.items(), cells, strict=True)
            }


@functools.lru_cache(maxsize=4)
def _index(names: tuple[str, ...]) -> dict[str, str]:
    """The first column with each plain name, with its unit and without."""
    without = {split_unit(name)[0]: name for name in reversed(names)}
    return without | {plain(name): name for name in reversed(names)}


def _is_text(column: Column) -> bool:
    return not isinstance(column, pd.Series) or column.dtype.kind not in "iufMm"


def _begins_with_digit(column: Column) -> Mask:
    if isinstance(column, pd.Series):
        return np.zeros(len(column), bool) if _is_text(column) else column.notna().to_numpy()
    return np.asarray(pc.and_(pc.greater_equal(column, "0"), pc.less(column, ":")).fill_null(False))


def _is_blank(column: Column) -> Mask:
    if not _is_text(column):
        return np.asarray(column.isna())
    return np.asarray(pc.equal(pc.ascii_trim(_text(column), "-="), ""))  # or a ruled line


def _text(column: Column) -> pa.LargeStringArray:
    if isinstance(column, pd.Series):
        column = pa.array(column.astype("str"), from_pandas=True)
    column = pc.utf8_trim_whitespace(column).cast(pa.large_string()).fill_null("")
    return column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column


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
    number: int | None = None,
) -> Table:
    """Read any source. The names in `roles` and `columns` tell the header from a title.

    One of several sources goes by its `number` if it has no name.
    """
    if invalid not in ("raise", "drop"):
        raise ValueError(f'invalid is {invalid!r}, but must be "raise" or "drop".')
    if decimal not in (None, ".", ","):
        raise ValueError(f'decimal is {decimal!r}, but must be "." or ",".')
    if not isinstance(columns, Mapping | None):
        raise ValueError(f'columns must be like {{"{next(iter(roles))}": "name in the file"}}.')
    known = {name for names in roles.values() for name in names}
    known |= {plain(name) for name in (columns or {}).values()}
    name = sources.source_name(source) if _is_file(source) else "the table"
    if number is not None and name in ("the file", "the table"):
        name = f"{name.removeprefix('the ')} {number}"
    notes: list[str] = []
    try:
        grid = (
            _read_file(source, known, encoding, notes)
            if _is_file(source)
            else containers.from_objects(source)
        )
        if not grid.names:
            raise UnreadableError("is empty, with no columns. Export it again")
    except UnreadableError as error:
        advice = ""
        if "no columns" in str(error):
            pairs = ", ".join(f'"{role}": "..."' for role in list(roles)[:3])
            advice = f" It needs a header row, whose names go in columns={{{pairs}}}."
        raise ValueError(f"{name} {error}.{advice}") from error.__cause__
    table = Table(grid, name, invalid, notes)
    table.decimal, table.dayfirst, table.time_zone = decimal, dayfirst, _as_zone(time_zone)
    table._tidy(grid.overlong)
    return table


def _is_file(source: object) -> TypeGuard[File]:
    if isinstance(source, str | bytes | os.PathLike) or hasattr(type(source), "read"):
        return True
    return hasattr(source, "read") and not isinstance(source, pd.DataFrame)


def each_source(source: Source) -> list[Source]:
    """The files or DataFrames in a collection of them. Anything else is one source."""
    if isinstance(source, Iterator | set) and not _is_file(source):
        source = list(source)  # such as Path.glob
    if not isinstance(source, list | tuple):
        return [source]
    if not source:
        raise ValueError("The list of files or records is empty. Check the names and the folder.")
    several = all(_is_file(item) or isinstance(item, pd.DataFrame) for item in source)
    return list(source) if several else [source]


def _read_file(source: File, known: set[str], encoding: str | None, notes: list[str]) -> Grid:
    content, decoded = sources.load(source)
    if content.startswith(b"PAR1"):
        return containers.read_parquet(content)
    if content.startswith(sources.ZIP):
        return containers.read_excel(content, known, notes)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise UnreadableError("is an old or locked Excel file. Save it as .xlsx or CSV")
    content = sources.as_utf8(content, "utf-8" if decoded else encoding, notes)
    if not content or content.isspace():
        return Grid([], [], np.arange(0))
    if re.match(rb'\s*((```|//|#).*\s*)?(\[\s*)?\{\s*"', content):
        return containers.read_json(content)
    return read_delimited(content, known)


def _as_zone(time_zone: TimeZone | None) -> datetime.tzinfo | None:
    try:
        return None if time_zone is None else pd.Timestamp("2000-01-01 12:00", tz=time_zone).tz
    except (KeyError, ValueError, TypeError, OSError):
        raise ValueError(
            f'time_zone is {time_zone!r}, but must be a name such as "Europe/Paris".'
        ) from None
