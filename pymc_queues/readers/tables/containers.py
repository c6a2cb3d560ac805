"""Tables that are not delimited text: Excel, Parquet, and objects in memory."""

import datetime
import io
import itertools
import warnings
from collections.abc import Collection, Iterator, Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import pyarrow as pa

from pymc_queues.logs.labels import printable
from pymc_queues.readers.tables.grid import Grid, from_rows
from pymc_queues.readers.tables.headers import SEARCHED_ROWS, find_header
from pymc_queues.readers.tables.json_records import flatten, unwrap
from pymc_queues.readers.tables.sources import MAX_COLUMNS, Source, UnreadableError, check_size

if TYPE_CHECKING:
    from openpyxl.worksheet.worksheet import Worksheet


def from_frame(frame: pd.DataFrame) -> Grid:
    """A DataFrame's columns, with its index if that holds data. Rows count from 0."""
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    elif isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("timestamp").reset_index(allow_duplicates=True)
    names, columns = [], []
    for name, column in frame.reset_index(drop=True).items():
        if column.dtype == object and isinstance(next(iter(column.dropna()), None), Mapping):
            inner = pd.DataFrame([flatten(v) if isinstance(v, Mapping) else {} for v in column])
            names += [f"{name}.{key}" for key in inner]
            columns += [inner[key] for key in inner]
        else:
            names.append(" ".join(map(str, name)) if isinstance(name, tuple) else str(name))
            columns.append(column)
    return Grid(names, columns, np.arange(len(frame)), place="row")


def from_objects(source: Source) -> Grid:
    """The columns of a list of records, a mapping of columns, or another library's table."""
    if hasattr(source, "to_pandas"):
        source = source.to_pandas()
    if isinstance(source, Mapping) and _is_response(source):
        source = [source]
    if isinstance(source, list | tuple) and all(map(_is_response, source)):
        source = [flatten(record) for response in source for record in unwrap(response)]
    if isinstance(source, list | tuple | Mapping):
        source = pd.DataFrame(list(source) if isinstance(source, tuple) else source)
    if not isinstance(source, pd.DataFrame):
        raise ValueError(
            f"Pass a path, an open file, a DataFrame or a list of records, not {source!r:.60}."
        )
    return from_frame(source)


def _is_response(source: object) -> bool:
    """Whether `source` is a response of Amazon Connect's API."""
    if not isinstance(source, Mapping):
        return False
    listed = source.get("Contacts", source.get("MetricResults", [source.get("Contact")]))
    return isinstance(listed, list) and all(isinstance(item, Mapping) for item in listed[:1])


def read_parquet(content: bytes) -> Grid:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
        metadata = file.metadata
        size = sum(metadata.row_group(i).total_byte_size for i in range(metadata.num_row_groups))
        check_size(size, metadata.num_rows, metadata.num_columns)
        batches, size = [], 0
        for batch in file.iter_batches(batch_size=8192):  # repeated values grow as they are read
            check_size(size := size + batch.nbytes)
            batches.append(batch)
        table = pa.Table.from_batches(batches, file.schema_arrow)
        return from_frame(table.flatten().to_pandas())
    except UnreadableError:
        raise
    except (pa.ArrowException, OSError, ValueError, LookupError, TypeError) as error:
        raise UnreadableError(f"is damaged Parquet ({printable(error)}). Copy it again") from error


def read_excel(content: bytes, known: Collection[str], notes: list[str], title: str) -> Grid:
    """A plan's sheet with this `title`, or else the first with the most known column names."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles, which we do not read
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = []
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs state them wrongly
                head = list(itertools.islice(_sheet_rows(sheet), SEARCHED_ROWS))
                if any(map(any, head)):
                    sheets.append((*find_header(head, known), head, sheet))
            if not sheets:
                raise UnreadableError("is empty, with no columns. Export it again")
            own = [x for x in sheets if x[3].title == title and "Requirements" in book.sheetnames]
            header, hits, head, sheet = max(own or sheets, key=lambda found: found[1])
            if sum(found[1] >= hits for found in sheets) > 1:
                notes.append(f'Only the sheet "{printable(sheet.title)}" was read.')
            rows = itertools.islice(enumerate(_sheet_rows(sheet), 1), header + 1, None)
            # A comment typed beside the table shifts no cells, unlike a stray separator.
            return from_rows(head[header], rows)._replace(overlong=())
    except UnreadableError:
        raise
    except Exception as error:  # openpyxl lets through whatever its parsers raise
        fault = f"is a damaged workbook ({printable(error)}). Save it again"
        raise UnreadableError(fault) from error


def _sheet_rows(sheet: "Worksheet") -> Iterator[list[str]]:
    for row in sheet.iter_rows(values_only=True):
        if any(value is not None for value in row[MAX_COLUMNS:]):
            check_size(columns=len(row))
        yield [_cell_text(value) for value in row[:MAX_COLUMNS]]


def _cell_text(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return "" if value is None else str(value)
