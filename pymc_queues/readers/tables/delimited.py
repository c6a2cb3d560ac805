"""Splits text into columns, whatever its separator, and keeps the line of each row."""

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.csv

from pymc_queues.arrays import Integers
from pymc_queues.readers.tables.grid import Grid, from_rows
from pymc_queues.readers.tables.headerless import read_headerless
from pymc_queues.readers.tables.headers import SEARCHED_ROWS, find_header
from pymc_queues.readers.tables.ragged_rows import RaggedRows
from pymc_queues.readers.tables.sources import HEAD, UnreadableError, check_size, count_lines
from pymc_queues.readers.tables.threads import even_cuts, in_threads

SEPARATORS = ",;\t|"
_SAMPLED_ROWS = 300


def read_delimited(content: bytes, known: Collection[str]) -> Grid:
    """The table in UTF-8 text with Unix line ends."""
    head = content[:HEAD].decode(errors="ignore").split("\n")
    if len(content) > HEAD and len(head) == 1:
        raise UnreadableError(f"has a first line of over {HEAD:,} bytes. Save it as CSV")
    if (grid := read_headerless(content)) is not None:
        return grid
    separator, header, names = _find_layout(head[:SEARCHED_ROWS], known)
    sample = [_cells(line, separator) for line in head[header + 1 :][:_SAMPLED_ROWS]]
    if separator == "\t":
        names = _repair_header(names, sample)
    count = count_lines(content) - header - 1
    check_size(rows=count, columns=len(names))
    body = sum(len(line.encode()) + 1 for line in head[: header + 1])
    checker = RaggedRows(sample, separator, len(names))
    # Arrow is fast, but takes neither a space before a quote nor a row of several lines.
    if separator != " " and f'{separator} "'.encode() not in content[:HEAD]:
        grid = _read_fast(content, body, names, checker, np.arange(count) + header + 2)
    if grid is None:
        text = io.TextIOWrapper(io.BytesIO(content[body:]), "utf-8", errors="replace")
        grid = from_rows(names, checker.repair(_split(text, separator, header + 2)))
    return grid._replace(
        separator=separator, shifted=checker.shifted, short=checker.short, repaired=checker.repaired
    )


def _repair_header(names: list[str], sample: list[list[str]]) -> list[str]:
    """The column names, split further if spaces were typed in place of a tab."""
    widths = Counter(len(cells) for cells in sample if cells and cells[-1].strip())
    for gap in (" {2,}", " +") if widths else ():
        again = [part for name in names for part in re.split(gap, name.strip())]
        if len(names) < len(again) == widths.most_common(1)[0][0]:
            return again
    return names


def _find_layout(head: list[str], known: Collection[str]) -> tuple[str, int, list[str]]:
    """The separator, header row and names that give most known names, then most equal widths."""
    options: list[tuple[tuple[int, int, int], str, int, list[list[str]]]] = []
    for separator in SEPARATORS + " ":
        if options and not any(separator in line for line in head):
            continue
        rows = [_cells(line, separator) for line in head]
        header, hits = find_header(rows, known)
        width = len(rows[header])
        regular = sum(len(row) == width for row in rows[header:]) if width > 1 else 0
        filled = sum(map(bool, head[header:]))
        if separator != " " or (regular == filled and set(SEPARATORS).isdisjoint(head[header])):
            options.append(((hits if width > 1 else 0, regular, width), separator, header, rows))
    _, separator, header, rows = max(options, key=lambda option: option[0])
    return separator, header, rows[header]


def _cells(line: str, separator: str) -> list[str]:
    line = line[: csv.field_size_limit()].replace("\n", " ")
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
        fault = f'has a quote (") on line {line} that is left open. Correct it'
        raise UnreadableError(fault) from error


def _parse(
    text: pa.Buffer, width: int, separator: str, quoted: bool
) -> tuple[pa.Table, list[tuple[int, str]]]:
    """The rows of the right width, and the index and text of each other row."""
    ragged: list[tuple[int, str]] = []

    def set_aside(row: pyarrow.csv.InvalidRow) -> str:
        ragged.append((row.number - 1, row.text))
        return "skip"

    keys = [str(index) for index in range(width)]
    table = pyarrow.csv.read_csv(
        pa.BufferReader(text),
        pyarrow.csv.ReadOptions(column_names=keys, use_threads=False),
        pyarrow.csv.ParseOptions(
            delimiter=separator,
            ignore_empty_lines=False,
            newlines_in_values=quoted,
            invalid_row_handler=set_aside,
        ),
        pyarrow.csv.ConvertOptions(
            column_types=dict.fromkeys(keys, pa.string()),
            check_utf8=False,
            strings_can_be_null=True,
            null_values=[""],
        ),
    )
    return table, ragged


def _pieces(content: bytes, body: int, rows: int) -> list[pa.Buffer]:
    """The lines from the offset `body` on, split into one buffer for each thread."""
    inner = even_cuts(len(content) - body, rows)[1:-1]
    cuts = {content.find(b"\n", body + cut) + 1 for cut in inner} - {0, len(content)}
    bounds = itertools.pairwise([body, *sorted(cuts), len(content)])
    return [pa.py_buffer(content)[first:last] for first, last in bounds]


def _read_fast(
    content: bytes, body: int, names: list[str], checker: RaggedRows, lines: Integers
) -> Grid | None:
    separator, quoted = checker.separator, b'"' in content
    parse = partial(_parse, width=len(names), separator=separator, quoted=quoted)
    try:
        # A line may end inside quotes, so a file that has any stays in one piece.
        parsed = in_threads(parse, _pieces(content, body, 0 if quoted else len(lines)))
    except (pa.ArrowInvalid, IndexError):
        return None
    table, ragged, before = pa.concat_tables(piece for piece, _ in parsed), [], 0
    for piece, others in parsed:
        ragged += [(before + row, text) for row, text in others]
        before += len(piece) + len(others)
    if before != len(lines):
        return None
    if not ragged:
        return Grid(names, table.columns, lines)
    first = int(lines[0])
    rows = ((first + row, _cells(text, separator)) for row, text in ragged)
    rest = from_rows(names, checker.repair(rows))
    order = np.argsort(np.append(np.delete(lines, rest.lines - first), rest.lines), kind="stable")
    columns = [
        pa.chunked_array(regular.chunks + others.chunks, pa.string()).take(order)
        for regular, others in zip(table.columns, rest.columns, strict=True)
    ]
    return Grid(names, columns, lines, rest.overlong)
