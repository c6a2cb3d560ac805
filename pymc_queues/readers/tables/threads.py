"""Splits Arrow's work on a long file among short-lived threads.

Arrow's own threads would outlive the call, and a sampler that forks later must find none.
"""

import itertools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa

_MAX_THREADS = 4
_MIN_ROWS = 50_000  # per thread


def even_cuts(length: int, rows: int) -> list[int]:
    """Boundaries that split 0 to `length` evenly, into as many parts as `rows` rows merit."""
    parts = max(1, min(rows // _MIN_ROWS, os.cpu_count() or 1, _MAX_THREADS))
    return [length * part // parts for part in range(parts + 1)]


def in_threads[Part, Result](
    function: Callable[[Part], Result], parts: Sequence[Part]
) -> list[Result]:
    if len(parts) == 1:
        return [function(parts[0])]
    with ThreadPoolExecutor(len(parts) - 1) as pool:
        others = pool.map(function, parts[1:])
        return [function(parts[0]), *others]


def by_parts[Result](
    function: Callable[[pa.Array | pa.ChunkedArray], Result], column: pa.Array | pa.ChunkedArray
) -> list[Result]:
    """The results of `function` on consecutive parts of a column, computed in parallel."""
    cuts = itertools.pairwise(even_cuts(len(column), len(column)))
    return in_threads(function, [column[first:last] for first, last in cuts])
