"""A file's columns, with the line number of each row and a record of how they were read."""

import copy
import datetime
import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike, NDArray

from pymc_queues.arrays import Integers, Mask
from pymc_queues.logs.customers import dropped_rows
from pymc_queues.logs.labels import printable
from pymc_queues.messages import Argument, Message
from pymc_queues.readers.tables.grid import Column, Grid
from pymc_queues.readers.tables.headers import normalize, split_unit
from pymc_queues.readers.tables.threads import by_parts

Reason = str | Callable[[int], str]
Found = Mapping[str, str]  # the column for each role
DROP = Argument("invalid", "drop")


def columns_argument(**names: str | None) -> Argument:
    """The `columns=` mapping that a message suggests."""
    return Argument("columns", {r: name and printable(name, 200) for r, name in names.items()})


class Table:
    """Named columns, the line number of each row, and a record of the rows that are dropped.

    Rows are never removed: every column keeps the table's length, and `used` says which count.
    """

    def __init__(self, grid: Grid, name: str, invalid: str, notes: list[str]) -> None:
        self.name, self.notes, self.invalid = name, notes, invalid
        self.lines, self.separator, self.place = grid.lines, grid.separator, grid.place
        self.used = np.ones(len(self.lines), bool)
        self.droppable = True  # whether an error may suggest invalid="drop"
        self.decimal: str | None = None
        self.dayfirst: bool | None = None
        self.inferred_dayfirst: bool | None = None  # the order that its dates prove, if any
        self.time_zone: datetime.tzinfo | None = None
        self.zone_was_given = False
        self.duration_unit: str | None = None
        self.metadata = grid.metadata
        self.doubts: list[str] = []  # the notes that say what looks wrong
        self.roles: dict[str, str] = {}  # the column that was read for each role
        self.units: dict[str, str] = {}  # the unit of each column of durations
        self.rejected = np.zeros(len(self.lines), bool)  # unused because they are invalid
        self._unused: list[pd.DataFrame] = []
        self._columns: dict[str, Column] = {}
        self._distinct: dict[str, tuple[pa.LargeStringArray, NDArray[np.int32]]] = {}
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
                text = (
                    f" has the key {role!r}. Its keys are among {', '.join(roles)}, and its values "
                    "are the names in the file."
                )
                raise ValueError(Message.about("columns", text))
            if name is not None:
                if (match := self.find(str(name), normalize(name))) is None:
                    fault = f'there is no column "{printable(name)}" for {role}. {self.listing()}'
                    raise self.error(f"{fault} Name one of them in ", Argument("columns"), ".")
                found[role] = match
        for role, spellings in roles.items():
            if role not in (columns or {}):
                names = found.values()
                taken = {key for name in names for key in (normalize(name), split_unit(name)[0])}
                if match := self.find(*(name for name in spellings if name not in taken)):
                    found[role] = match
        return found

    def require(self, found: Mapping[str, str], *roles: str) -> None:
        """Raise unless every role has a column, showing the `columns=` to pass."""
        if missing := [role for role in roles if role not in found]:
            fault = f"found no column for {' or '.join(missing)}. {self.listing()}"
            fix = columns_argument(**{role: found.get(role, "...") for role in roles})
            raise self.error(f"{fault} Say which is which: ", fix, ".")

    def listing(self) -> str:
        text = ", ".join(f'"{printable(name, 40)}"' for name in self.names[:40])
        return f"The columns are {text}{', ...' * (len(self.names) > 40)}."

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
        return as_text(self._columns[name])

    def cast(self, name: str, kind: pa.DataType) -> NDArray[Any] | None:
        """The column as `kind`, or None unless every cell casts. This is the fast path."""
        column = self._columns[name]
        if isinstance(column, pd.Series):
            return None
        try:
            column[:100].cast(kind)  # failing on every row is slow
            return np.concatenate(by_parts(lambda part: np.asarray(part.cast(kind)), column))
        except pa.ArrowInvalid:
            return None

    def distinct(self, name: str) -> tuple[pa.LargeStringArray, NDArray[np.int32]]:
        """The distinct cells of `text`, and the code of each row."""
        if name not in self._distinct:
            self._distinct[name] = _distinct(self._columns[name])
        return self._distinct[name]

    def put(self, name: str, text: pa.Array) -> None:
        """Add a column of text, or replace one."""
        self._columns[name] = text
        self._distinct.pop(name, None)

    def column(self, name: str) -> Column:
        """The column as the file gave it."""
        return self._columns[name]

    def rename(self, names: Sequence[str]) -> None:
        self._columns = dict(zip(names, self._columns.values(), strict=True))

    def part(self, name: str, rows: Integers) -> "Table":
        """A copy of some rows of one column, for a trial parse that leaves this table as it is."""
        column = self._columns[name].take(rows)
        grid = Grid([name], [column], self.lines[rows], separator=self.separator)
        part = Table(grid, self.name, "drop", [])
        part.decimal, part.dayfirst = self.decimal, self.dayfirst
        return part

    def reshaped(self, columns: Mapping[str, Column], rows: Integers) -> "Table":
        """A table of other `columns`, each row of which comes from one of these `rows`."""
        table = copy.copy(self)
        table._columns, table._distinct, table._repeated = dict(columns), {}, set()
        table.lines, table.used, table.rejected = (
            self.lines[rows],
            self.used[rows],
            self.rejected[rows],
        )
        return table

    def sample(self, name: str, rows: int = 1000) -> list[str]:
        """The first cells of a column that are not empty."""
        return [cell for cell in as_text(self._columns[name][:rows]).to_pylist() if cell]

    def cell(self, name: str, row: int) -> str:
        """A cell for a message, with its column: `"Ended" (09:14:02)`."""
        column = self._columns[name]
        value = column.iloc[row] if isinstance(column, pd.Series) else column[row].as_py()
        text = "" if pd.isna(value) is True else str(value).strip()
        return f'"{printable(name)}" ({printable(text) or "empty"})'

    def where(self, row: int) -> str:
        return f"{self.place} {self.lines[row]}"

    def mask(self, rows: ArrayLike) -> Mask:
        """The mask that is true at the indices `rows`."""
        mask = np.zeros(len(self), bool)
        mask[np.asarray(rows)] = True
        return mask

    def error(self, *parts: str | Argument, row: int | None = None) -> ValueError:
        where = "" if row is None else f", {self.where(row)}"
        return ValueError(Message(f"{self.name}{where}: ", *parts))

    def note(self, *parts: str | Argument) -> None:
        """Record an assumption that was made in reading the file."""
        self.notes.append(Message(*parts))

    def doubt(self, *parts: str | Argument) -> None:
        """Record something that can be read, but looks wrong."""
        self.note(*parts)
        self.doubts.append(self.notes[-1])

    def count(self, rows: Mask, what: str) -> str:
        """A count of rows for a message: "3 calls (the first on line 7)"."""
        count, first = int(rows.sum()), self.where(int(np.argmax(rows)))
        if count == 1:
            return f"1 {what} (on {first})"
        return f"{count:,} {what}s (the first on {first})"

    def skip_each(self, rows: Mask, reasons: Sequence[str], codes: NDArray[np.int32]) -> None:
        """Skip many rows with few distinct reasons. `codes` gives each row's index in `reasons`."""
        if len(index := np.flatnonzero(rows & self.used)):
            each = pa.array(reasons, pa.large_string()).take(codes[index]).to_pandas()
            self._unused.append(dropped_rows(self.lines[index], each))
            self.used[index] = False

    def skip(self, rows: Mask, reason: Reason) -> None:
        """Leave out valid rows that are not needed. `reason` is text, or a function of the row."""
        if len(index := np.flatnonzero(rows & self.used)):
            reasons = reason if isinstance(reason, str) else list(map(reason, index.tolist()))
            self._unused.append(dropped_rows(self.lines[index], reasons))
            self.used[index] = False

    def reject(self, rows: Mask, reason: Reason, advice: Reason = "") -> None:
        """Raise for the first of these invalid rows or, with invalid="drop", leave them out.

        `advice` may name arguments, so it goes in the error, and never in the `dropped` table.
        """
        if self.invalid == "raise" and len(index := np.flatnonzero(rows & self.used)):
            text, hint = (x if isinstance(x, str) else x(index[0]) for x in (reason, advice))
            others = f" and {len(index) - 1:,} more like it" * (len(index) > 1)
            text += (hint and " (" + hint + ")") + f". Correct the row{others}"
            raise self.error(text, *(", or pass ", DROP) * self.droppable, ".", row=index[0])
        self.rejected |= rows & self.used
        self.skip(rows, reason)

    def reject_cells(self, rows: Mask, name: str, fault: str) -> None:
        """Reject rows for a `fault` of their cell in the column `name`, such as "is negative"."""
        self.reject(rows, lambda row: f"{self.cell(name, row)} {fault}")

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


@functools.lru_cache(maxsize=4)
def _index(names: tuple[str, ...]) -> dict[str, str]:
    """The first column for each normalized name, with and without its unit."""
    without = {split_unit(name)[0]: name for name in reversed(names)}
    return without | {normalize(name): name for name in reversed(names)}


def _coded(column: Column) -> pa.DictionaryArray:
    coded = column.dictionary_encode(null_encoding="encode")
    return coded.combine_chunks() if isinstance(coded, pa.ChunkedArray) else coded


def _distinct(column: Column) -> tuple[pa.LargeStringArray, NDArray[np.int32]]:
    column = as_text(column) if isinstance(column, pd.Series) else column
    # With many distinct labels, merging the parts takes as long as the threads save.
    few = len(column[:1000].unique()) < 100
    parts = by_parts(_coded, column) if few else [_coded(column)]
    written = pa.concat_arrays([part.dictionary for part in parts])
    cells = as_text(written)
    if len(parts) == 1 and cells.equals(written.cast(pa.large_string())):
        return cells, np.array(parts[0].indices)
    trimmed = cells.dictionary_encode()
    ends = np.cumsum([len(part.dictionary) for part in parts])
    own = zip(np.split(trimmed.indices.to_numpy(), ends[:-1]), parts, strict=True)
    return trimmed.dictionary, np.concatenate([codes.take(part.indices) for codes, part in own])


def as_text(column: Column) -> pa.LargeStringArray:
    if isinstance(column, pd.Series):
        column = pa.array(column.astype("str"), from_pandas=True)
    column = pc.utf8_trim_whitespace(column).cast(pa.large_string()).fill_null("")
    return column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
