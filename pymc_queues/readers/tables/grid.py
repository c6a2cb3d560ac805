"""The raw named columns that the parser of each file format returns."""

import itertools
from collections.abc import Collection, Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from pymc_queues.arrays import Integers
from pymc_queues.readers.tables.sources import check_size

_BATCH_CELLS = 500_000

type Column = pa.Array | pa.ChunkedArray | pd.Series
NumberedRows = Iterable[tuple[int, list[str]]]


class Grid(NamedTuple):
    """Named columns (Arrow text or pandas Series), and where each row came from."""

    names: list[str]
    columns: list[Column]
    lines: Integers
    overlong: Collection[int] = ()  # lines with more cells than the header
    separator: str = ""
    place: str = "line"
    shifted: Collection[int] = ()  # lines whose cells are in their neighbours' columns
    short: Collection[int] = ()  # lines that omit last cells which other lines write as empty
    repaired: Collection[int] = ()  # lines in which spaces were read as a tab
    metadata: Mapping[str, str] = {}  # from the file's header comments


def from_rows(names: list[str], rows: NumberedRows) -> Grid:
    """Columns from rows of text. A short row is padded, as many programs omit empty last cells."""
    width, rows = len(names), iter(rows)
    chunks: list[list[pa.Array]] = [[] for _ in names]
    lines: list[int] = []
    overlong: list[int] = []
    while batch := list(itertools.islice(rows, _BATCH_CELLS // (width + 1))):
        lines += [line for line, _ in batch]
        check_size(rows=len(lines), columns=width)
        overlong += [line for line, cells in batch if "".join(cells[width:]).strip()]
        for index, chunk in enumerate(chunks):
            column = [cells[index] or None if index < len(cells) else None for _, cells in batch]
            chunk.append(pa.array(column, pa.string()))
    columns = [pa.chunked_array(chunk, pa.string()) for chunk in chunks]
    return Grid(names, columns, np.array(lines, dtype=np.int64), overlong)
