"""Splits text into columns, whatever its separator, and keeps the line of each row."""

import csv
import io
import itertools
import re
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
from numpy.typing import NDArray

from pymc_queues.readers.tables.headers import SEARCHED_ROWS, find_header
from pymc_queues.readers.tables.sources import HEAD, UnreadableError, check_size

SEPARATORS = ",;\t|"
ASTERISK_LINE = re.compile(r"^\s*\d[\d .:T-]{8,}(\|[^|\n]*){3}\|\s*[A-Za-z]+\s*(\||$)", re.M)
ASTERISK_FIELDS = ["time", "callid", "queuename", "agent", "event"]
BATCH = 50_000

type Column = pa.Array | pa.ChunkedArray | pd.Series
Rows = Iterable[tuple[int, list[str]]]


class Grid(NamedTuple):
    """Named columns (Arrow text or pandas Series), and where each row came from."""

    names: list[str]
    columns: list[Column]
    lines: NDArray[np.int64]
    overlong: Collection[int] = ()  # lines with more cells than the header
    separator: str = ""
    place: str = "line"


def read_delimited(content: bytes, known: Collection[str]) -> Grid:
    """The table in UTF-8 text with Unix line ends."""
    head = content[:HEAD].decode(errors="ignore").split("\n")
    if len(content) > HEAD and len(head) == 1:
        raise UnreadableError(f"has a first line of over {HEAD:,} bytes. Save it as CSV")
    head = head[:SEARCHED_ROWS]
    if len(ASTERISK_LINE.findall("\n".join(head))) > sum(map(bool, head)) / 2 and not any(
        "event" in line.lower() for line in head[:3]
    ):
        return _read_asterisk(content)
    separator, header, names = _find_layout(head, known)
    count = _count_lines(content) - header - 1
    check_size(rows=count, columns=len(names))
    body = sum(len(line.encode()) + 1 for line in head[: header + 1])
    # Arrow is fast, but takes neither a space before a quote nor a row of several lines.
    if separator != " " and f'{separator} "'.encode() not in content[:HEAD]:
        grid = _read_fast(content, body, names, separator, np.arange(count) + header + 2)
        if grid is not None:
            return grid
    rows = _split(io.TextIOWrapper(io.BytesIO(content[body:]), "utf-8"), separator, header + 2)
    return from_rows(names, rows)._replace(separator=separator)


def _count_lines(content: bytes) -> int:
    codes = np.frombuffer(content, np.uint8)  # several times faster than bytes.count
    ends = sum(np.count_nonzero(codes[i : i + HEAD] == 10) for i in range(0, len(codes), HEAD))
    return int(ends) + (not content.endswith(b"\n"))


def _find_layout(head: list[str], known: Collection[str]) -> tuple[str, int, list[str]]:
    """The separator under which most names are known or, failing that, most rows are alike."""
    options: list[tuple[tuple[int, int, int], str, int, list[list[str]]]] = []
    for separator in SEPARATORS + " ":
        if options and not any(separator in line for line in head):
            continue
        rows = [_cells(line, separator) for line in head]
        header, hits = find_header(rows, known)
        width = len(rows[header])
        alike = sum(len(row) == width for row in rows[header:]) if width > 1 else 0
        filled = sum(map(bool, head[header:]))
        if separator != " " or (alike == filled and not any(s in head[header] for s in SEPARATORS)):
            options.append(((hits if width > 1 else 0, alike, width), separator, header, rows))
    _, separator, header, rows = max(options, key=lambda option: option[0])
    return separator, header, rows[header]


def _cells(line: str, separator: str) -> list[str]:
    line = line[: csv.field_size_limit()]
    line = line.strip() if separator == " " else line
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _split(lines: Iterable[str], separator: str, first: int) -> Iterator[tuple[int, list[str]]]:
    # Strict, because a quote left open would swallow the rows after it.
    padding = re.compile(f'" +(?=[{separator}]|$)')
    trimmed = (padding.sub('"', line) if separator != " " else line for line in lines)
    reader = csv.reader(trimmed, delimiter=separator, skipinitialspace=True, strict=True)
    line = first
    try:
        for cells in reader:
            yield line, cells
            line = first + reader.line_num
    except csv.Error as error:
        raise UnreadableError(
            f'has a quote (") on line {line} that is left open. Correct it'
        ) from error


def from_rows(names: list[str], rows: Rows) -> Grid:
    """Columns from rows of text. A short row is padded, as many programs omit empty last cells."""
    width, rows = len(names), iter(rows)
    chunks: list[list[pa.Array]] = [[] for _ in names]
    lines: list[int] = []
    overlong: list[int] = []
    while batch := list(itertools.islice(rows, BATCH)):
        lines += [line for line, _ in batch]
        check_size(rows=len(lines), columns=width)
        overlong += [line for line, cells in batch if "".join(cells[width:]).strip()]
        for index, chunk in enumerate(chunks):
            column = [cells[index] or None if index < len(cells) else None for _, cells in batch]
            chunk.append(pa.array(column, pa.string()))
    columns = [pa.chunked_array(chunk, pa.string()) for chunk in chunks]
    return Grid(names, columns, np.array(lines, dtype=np.int64), overlong)


def _read_fast(
    content: bytes, body: int, names: list[str], separator: str, lines: NDArray[np.int64]
) -> Grid | None:
    ragged: list[tuple[int, str]] = []

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        ragged.append((row.number - 1, row.text))
        return "skip"

    keys = [str(index) for index in range(len(names))]
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(pa.py_buffer(content)[body:]),
            pyarrow.csv.ReadOptions(column_names=keys, use_threads=False),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                ignore_empty_lines=False,
                newlines_in_values=b'"' in content,
                invalid_row_handler=set_aside,
            ),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(keys, pa.string()),
                check_utf8=False,
                strings_can_be_null=True,
                null_values=[""],
            ),
        )
    except (pa.ArrowInvalid, IndexError):
        return None
    if len(table) + len(ragged) != len(lines):
        return None
    if not ragged:
        return Grid(names, table.columns, lines, (), separator)
    first = int(lines[0])
    rest = from_rows(names, ((first + row, _cells(text, separator)) for row, text in ragged))
    order = np.argsort(np.append(np.delete(lines, rest.lines - first), rest.lines), kind="stable")
    columns = [
        pa.chunked_array(regular.chunks + others.chunks, pa.string()).take(order)
        for regular, others in zip(table.columns, rest.columns, strict=True)
    ]
    return Grid(names, columns, lines, rest.overlong, separator)


def _read_asterisk(content: bytes) -> Grid:
    """Asterisk's queue_log has no header and no quoting, and each event has its own fields."""
    check_size(rows=_count_lines(content))
    lines = pc.split_pattern(pa.array([content], pa.large_string()), "\n").values
    cells = pc.split_pattern(lines, "|", max_splits=len(ASTERISK_FIELDS))
    bounds = cells.offsets.to_numpy()
    columns = [
        cells.values.take(pa.array(bounds[:-1] + field, mask=bounds[:-1] + field >= bounds[1:]))
        for field in range(len(ASTERISK_FIELDS))
    ]
    return Grid(ASTERISK_FIELDS, columns, np.arange(len(lines)) + 1, (), "|")
