"""Numbers, durations and keywords from the cells of a table.

Each function gives one value for each row, NaN or None for an empty cell, and rejects the rows
that it cannot read.
"""

import re
from collections.abc import Container
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike, NDArray

from pymc_queues.arrays import Floats, Mask
from pymc_queues.logs.clock import SECONDS
from pymc_queues.logs.labels import printable
from pymc_queues.messages import Argument, Message
from pymc_queues.readers.tables.headers import normalize, split_unit
from pymc_queues.readers.tables.table import Table

MISSING = ["", "-", "--", "–", "—", "\\N", "#N/A", "<NA>", "NaN", "NaT"] + [
    form(word)
    for word in ("na", "n/a", "nan", "nat", "null", "none")
    for form in (str.lower, str.upper, str.title)
]
NUMBER = r"^[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"
CLOCK = r"^(?P<sign>-?)(?:(?P<a>\d+):)?(?P<b>\d*):(?P<c>[0-5]?\d(?:[.,]\d+)?)$"
IN_SECONDS = Argument("duration_unit", "s")
MAYBE_MINUTES = Message(
    "which was read as seconds. If it is in minutes, pass ", Argument("duration_unit", "min"), "."
)


def present(table: Table, name: str) -> pa.Array:
    """The column as text, with nulls for empty cells and for rows that are not used."""
    text = table.text(name)
    blank = pc.or_(pc.is_in(text, pa.array(MISSING)), pa.array(~table.used))
    return pc.if_else(blank, None, text) if pc.any(blank).as_py() else text


def distinct(text: pa.Array) -> tuple[pa.Array, NDArray[np.int32]]:
    """The distinct cells, to be parsed once each, and the code of each row (-1 for a null)."""
    encoded = text.dictionary_encode()
    return encoded.dictionary, encoded.indices.fill_null(-1).to_numpy()


def expand(
    values: ArrayLike, codes: NDArray[np.int32], missing: float | None = np.nan
) -> NDArray[Any]:
    """The value of each row, from those of the distinct cells."""
    return np.append(values, np.array(missing))[codes]


def matches(text: pa.Array, pattern: str) -> Mask:
    return np.asarray(pc.match_substring_regex(text, pattern).fill_null(False))


def floats(text: pa.Array) -> Floats:
    """Numbers written with a decimal point; NaN for anything else."""
    try:
        return np.array(pc.if_else(pc.equal(text, ""), None, text).cast(pa.float64()))
    except pa.ArrowInvalid:
        return np.array(pc.if_else(matches(text, NUMBER), text, None).cast(pa.float64()))


def parse_numbers(table: Table, name: str, text: pa.Array) -> Floats:
    """Numbers with either decimal mark and with marks between thousands; else NaN."""
    if _decimal_point(table):
        try:
            text[:100].cast(pa.float64())  # failing on every row is slow
            return np.array(text.cast(pa.float64()))
        except pa.ArrowInvalid:
            pass
    cells, codes = distinct(text)
    cells = pc.replace_substring(pc.utf8_normalize(cells, "NFKC"), "−", "-")
    decimal = table.decimal or _decimal(cells) or _table_decimal(table)
    if decimal is None and table.separator == ";" and matches(cells, ",").any():
        decimal = ","
    if decimal is None and (ambiguous := matches(cells, r"^[+-]?\d+,\d{3}$")).any():
        row = int(np.argmax(expand(ambiguous, codes, False)))
        raise table.error(
            f"the comma in {table.cell(name, row)} may mark decimals or thousands. Pass ",
            Message(Argument("decimal", ","), " or ", Argument("decimal", "."), "."),
            row=row,
        )
    marks = "[. '’]" if decimal == "," else "[, '’]"
    grouped = matches(cells, rf"^[+-]?[1-9]\d{{0,2}}({marks}\d{{3}})+([{decimal or '.'}]\d*)?$")
    if grouped.any():
        cells = pc.if_else(grouped, pc.replace_substring_regex(cells, marks, ""), cells)
    return expand(floats(pc.replace_substring(cells, decimal or ".", ".")), codes)


def _decimal(cells: pa.Array) -> str | None:
    """The decimal mark that more cells imply: 1,5 and 1.234,567 imply one; 1,234 is ambiguous."""
    votes = {}
    for mark, other in (",.", ".,"):
        alone = rf"(\d*[{mark}](\d\d?|\d{{4,}})|(0|\d{{4,}})[{mark}]\d+)([eE][+-]?\d+)?"
        both = rf"\d+([{other} ]\d{{3}})+[{mark}]\d+|\d{{1,3}}([{other}]\d{{3}}){{2,}}"
        votes[mark] = matches(cells, rf"^[+-]?({alone}|{both})$").sum()
    return max(votes, key=lambda mark: votes[mark]) if any(votes.values()) else None


def _table_decimal(table: Table) -> str | None:
    if not table.separator:
        return None
    cells = [cell for name in table.names[:50] for cell in table.sample(name, 200)]
    mark = _decimal(pa.array(cells, pa.string()))
    return None if mark == table.separator else mark


def plain_numbers(table: Table, name: str) -> Floats | None:
    """The column if it holds nothing but finite numbers with a decimal point."""
    found = table.cast(name, pa.float64()) if _decimal_point(table) else None
    return None if found is None or np.isinf(found).any() else found


def _decimal_point(table: Table) -> bool:
    return (table.decimal or table.separator == "," or _table_decimal(table)) != ","


def numbers(table: Table, name: str) -> Floats:
    """A column of finite numbers."""
    column = table.native(name)
    if column is not None and column.dtype.kind in "iuf":
        values = column.to_numpy(float, na_value=np.nan, copy=True)
        unparsed = np.isinf(values)
    elif (parsed := plain_numbers(table, name)) is not None:
        return parsed
    else:
        text = present(table, name)
        values = parse_numbers(table, name, text)
        unparsed = ~np.isfinite(values) & np.asarray(text.is_valid())
    table.reject_cells(unparsed, name, "is not a number")
    return np.where(unparsed, np.nan, values)


def counts(table: Table, name: str) -> Floats:
    """A column of whole numbers from 0 up, in which 1,234 and 1.234 can only mean thousands."""
    if table.native(name) is None:
        text = table.text(name)
        if (dashes := matches(text, "^[-–—]+$")).any():  # reports write zero as a dash
            table.put(name, text := pc.if_else(dashes, "0", text))
        if (matches(text, r"^[1-9]\d{0,2}[.,]\d{3}$") & ~matches(text, "000$")).any():
            table.put(name, pc.replace_substring_regex(text, r"^(\d{1,3})[.,](\d{3})$", r"\1\2"))
    found = numbers(table, name)
    whole = np.isnan(found) | (found >= 0) & (found == np.round(found)) & (found < 2**53)
    table.reject_cells(~whole, name, "is not a count")
    return found


def durations(
    table: Table, name: str, unit: str | None = "s", short: str = "m:ss"
) -> tuple[Floats, str | None]:
    """A column of lengths of time, and their unit.

    Plain numbers are in the unit that the column's name states, or the caller's `duration_unit`,
    or else in `unit`. Two parts with a colon are read as `short`, "m:ss" or "h:mm", unless the
    name says otherwise.
    """
    column, unit = table.native(name), stated_unit(table, name) or unit
    if column is not None and column.dtype.kind == "m":
        values, unit = column.dt.total_seconds().to_numpy(), "s"
    elif column is not None and column.dtype.kind != "M":
        values = numbers(table, name)
    elif (parsed := plain_numbers(table, name)) is not None:
        values = parsed
    else:
        text = present(table, name)
        cells, codes = distinct(text)
        written = matches(cells, r":|[dhmsDHMS]")
        values = np.full(len(table), np.nan)
        if not written.all():
            values = parse_numbers(table, name, text)
        if written.any():
            _reject_lone_clock(table, name, expand(written, codes, False), values)
            in_hours = re.search(r"h:?mm(?!:?s)", name.lower()) or (
                short == "h:mm" and "ss" not in name.lower()
            )
            seconds = expand(_written_seconds(cells, written, bool(in_hours)), codes)
            if not np.isnan(seconds).all():
                values = np.where(np.isnan(seconds), values * SECONDS[unit or "s"], seconds)
                unit = "s"
        unparsed = ~np.isfinite(values) & (codes >= 0)
        table.reject_cells(unparsed, name, "is not a duration such as 95 or 0:01:35")
        values[unparsed] = np.nan
    table.reject_cells(values < 0, name, "is negative")
    if unit is not None:
        table.units[name] = unit
    return values, unit


def stated_unit(table: Table, name: str) -> str | None:
    return split_unit(name)[1] or table.duration_unit


def unknown_unit(table: Table, name: str) -> ValueError:
    fault = f'the unit of "{printable(name)}" is not known.'
    return table.error(f"{fault} Pass ", Argument("time_unit"), ".")


def unit_advice(seconds: float) -> Message:
    """The end of a message about a typical duration that is implausibly long as seconds."""
    text = f"which as seconds is {seconds / 3600:,.1f} hours. If it is in milliseconds, pass "
    return Message(text, Argument("duration_unit", "ms"), "; if not, ", IN_SECONDS, ".")


def is_unitless(table: Table, name: str) -> bool:
    """Whether a column of durations has plain numbers with no stated unit."""
    column = table.native(name)
    if stated_unit(table, name) or (column is not None and column.dtype.kind in "mM"):
        return False
    cells = [cell for cell in table.sample(name) if cell not in MISSING]
    return not any(re.search(r":|\d ?[dhmsDHMS]", cell) for cell in cells)


def _reject_lone_clock(table: Table, name: str, written: Mask, numbers: Floats) -> None:
    """Reject a rare time of day among plain seconds, as it belongs to another column."""
    if written.sum() <= max(1, len(table) // 100) and (numbers[table.used] > 0).sum() >= 5:
        clock = written & matches(table.text(name), r"^(0?[4-9]|[12]\d):\d\d:\d\d")
        if np.nanmax(numbers) < 7200:
            table.reject_cells(clock, name, "is not a number like the others")


def _written_seconds(cells: pa.Array, written: Mask, in_hours: bool) -> Floats:
    parts = pc.extract_regex(cells, CLOCK).flatten()
    hours, minutes, seconds = (floats(pc.replace_substring(p, ",", ".")) for p in parts[1:])
    total = 3600 * np.nan_to_num(hours) + 60 * np.nan_to_num(minutes) + seconds
    total *= np.where(np.isnan(hours) & in_hours, 60, 1) * np.where(matches(parts[0], "-"), -1, 1)
    if (rest := written & np.isnan(total)).any():  # such as "1m 35s", "PT95S" or "1 days 02:00:00"
        words = pc.filter(cells, rest)
        words = pc.replace_substring_regex(words, r"^(\d+)-(\d+:\d\d:)", r"\1 days \2")  # Slurm's
        valid = matches(words, r"(?i)^(P[\dT][\d.TDHMS]+|([\d.]+ ?[a-z]+,? ?)+(\d+:\d\d:[\d.]+)?)$")
        words = [w if w[0] == "P" else w.lower() for w in words.to_pylist()]
        words = [re.sub(r"(?<![a-z])d\b", "D", re.sub(r"(min|sec|hr)s", r"\1", w)) for w in words]
        parsed = pd.to_timedelta(words, errors="coerce").total_seconds()
        total[rest] = np.where(valid, parsed, np.nan)
    return total


def words(table: Table, name: str) -> tuple[list[str], NDArray[np.int32]]:
    """The distinct keywords of a column in lower case, and the code of each row."""
    cells, codes = table.distinct(name)
    return [normalize(cell.removesuffix(".0")) for cell in cells.to_pylist()], codes


def is_among(table: Table, name: str, wanted: Container[str]) -> Mask:
    """Whether each row has one of the `wanted` keywords."""
    found, codes = words(table, name)
    return np.array([word in wanted for word in found], bool)[codes]
