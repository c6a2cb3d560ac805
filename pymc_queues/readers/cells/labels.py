"""Parses the labels of groups, servers and tasks."""

import unicodedata
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from pymc_queues.arrays import Integers
from pymc_queues.logs.labels import folded, printable
from pymc_queues.readers.cells.values import expand, matches
from pymc_queues.readers.tables.table import Table

_MAX_LISTED = 3


def labels(table: Table, name: str) -> NDArray[Any]:
    """A column's labels: integers if all are, else text or None. Variant spellings are merged."""
    found = categories(table, name)
    if found.categories.dtype.kind == "i" and not found.isna()[table.used].any():
        return expand(found.categories, found.codes, 0)
    return expand(found.categories.to_numpy(object), found.codes, None)


def categories(table: Table, name: str) -> pd.Categorical:
    """A column's labels as a sorted Categorical, which is faster to sort and index than text."""
    cells, codes = table.distinct(name)
    cells = pc.replace_substring(cells, "\u00a0", " ")  # it looks like a space
    found: list[Any] = [
        None if cell in ("", "\\N", "NULL") else unicodedata.normalize("NFC", cell)
        for cell in cells.to_pylist()
    ]
    counts = np.bincount(codes[table.used], minlength=len(found))
    if usual := usual_spellings(found, counts, f'"{printable(name)}"', table.notes):
        found = [usual.get(label, label) for label in found]
        cells = pa.array(found, cells.type)
    # A leading zero makes a label text, as extension 007 is not extension 7.
    whole = matches(cells, r"^(0|-?[1-9]\d{0,17})(\.0)?$")
    empty = np.array([label is None for label in found], bool)
    if (whole | empty | (counts == 0)).all():
        found = [
            int(c.removesuffix(".0")) if w else None for c, w in zip(found, whole, strict=True)
        ]
    distinct_labels = pd.Categorical(found)
    return pd.Categorical.from_codes(
        distinct_labels.codes[codes], dtype=distinct_labels.dtype, validate=False
    )


def usual_spellings(
    found: list[Any], counts: Integers, source: str, notes: list[str]
) -> dict[str, str]:
    """The commonest spelling of each label that differs only in case, width or a last full stop."""
    alike: defaultdict[str, dict[str, int]] = defaultdict(lambda: defaultdict(int))
    for label, count in zip(found, counts.tolist(), strict=True):
        if isinstance(label, str) and count:
            alike[folded(label)][label] += count
    usual: dict[str, str] = {}
    for key, spellings in sorted(item for item in alike.items() if len(item[1]) > 1):
        # Of spellings that are as common, the plainest wins, whatever the order of the rows.
        best = min(spellings, key=lambda s: (-spellings[s], s.lower() != key, s.isupper(), s))
        usual |= {label: best for label in sorted(spellings) if label != best}
    if usual:
        pairs = [f'"{printable(a)}" as "{printable(b)}"' for a, b in usual.items()]
        more = f", and {len(pairs) - _MAX_LISTED:,} more" * (len(pairs) > _MAX_LISTED)
        listed = ", ".join(pairs[:_MAX_LISTED])
        notes.append(f"Spellings of one label in {source} were joined: {listed}{more}.")
    return usual
