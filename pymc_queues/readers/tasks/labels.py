"""The labels of a task log's cases, classes and stations."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pymc_queues.logs.tasks.rows import from_codes
from pymc_queues.readers.cells import values
from pymc_queues.readers.cells.labels import categories
from pymc_queues.readers.tables.table import Table

# A leading zero makes a label text, as case 007 is not case 7.
_WHOLE = r"^(0|-?[1-9]\d{0,17})([.,]0+)?$"


def _plain_integers(cells: pa.Array) -> pa.Array | None:
    """The cells as integers if all are written as such, else None. Faster than a regex."""
    try:
        cells[:100].cast(pa.int64())
        numbers = cells.cast(pa.int64())
    except pa.ArrowInvalid:
        return None
    return numbers if numbers.cast(cells.type).equals(cells) else None


def _is_a_code(cells: pa.Array) -> np.ndarray:
    """Among codes such as MZ and NB, NA is one too."""
    is_na = np.asarray(pc.equal(cells, "NA"))
    if not is_na.any() or len(cells) < 3:
        return np.zeros(len(cells), bool)
    return is_na & (values.matches(cells, "^[A-Z]{1,3}$").mean() > 0.8)


def task_labels(table: Table, name: str | None, join: bool = False) -> pd.Categorical:
    """A column's labels, as integers if all are. `join` merges the spellings of one label."""
    if name is None:
        return from_codes(np.full(len(table), -1, np.int8), [])
    if join and len(table.distinct(name)[0]) > 1:
        found = categories(table, name)
        cells, codes = pa.array(found.categories.astype(str), pa.large_string()), found.codes
    else:
        cells, codes = table.distinct(name)
    # Programs fill the many empty cells of a station column with NA, NaN or a dash.
    kept = ~np.asarray(pc.is_in(cells, pa.array(values.MISSING)))
    kept |= _is_a_code(cells) & (not join)
    if not (all_used := table.used.all()):
        kept &= np.bincount(codes[table.used & (codes >= 0)], minlength=len(cells)) > 0
    cells = cells.filter(kept)
    if (numbers := _plain_integers(cells)) is not None:
        cells = numbers
    elif values.matches(cells[:100], _WHOLE).all() and values.matches(cells, _WHOLE).all():
        cells = pc.replace_substring_regex(cells, r"[.,]0+$", "").cast(pa.int64())
    elif not pc.all(pc.string_is_ascii(cells)).as_py():
        cells = pc.utf8_normalize(pc.replace_substring(cells, "\u00a0", " "), "NFC")
    if numbers is not None and all_used and kept.all():  # no two cells gave the same integer
        return from_codes(codes, pd.Index(cells.to_numpy()))
    distinct = cells.dictionary_encode()
    renumbered = np.full(len(kept) + 1, -1, np.int32)
    renumbered[:-1][kept] = distinct.indices.to_numpy()
    labels = pd.Index(distinct.dictionary.to_pandas())
    codes = renumbered[codes]
    return from_codes(codes if all_used else np.where(table.used, codes, -1), labels)


def with_default_label(labels: pd.Categorical) -> pd.Categorical:
    """The labels or, if there are none, the label 1 for every row."""
    return labels if len(labels.categories) else from_codes(np.zeros(len(labels), np.int8), [1])
