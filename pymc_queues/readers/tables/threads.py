"""Shares Arrow's work on a long file among the cores.

Arrow's own threads would outlive the call, and a sampler that forks later must find none.
"""

import itertools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa

_MOST_THREADS = 4
_LEAST_ROWS = 50_000  # for a thread of their own


def even_cuts(length: int, rows: int) -> list[int]:
    """From 0 to `length`, with a part between each two for a thread."""
    parts = max(1, min(rows // _LEAST_ROWS, os.cpu_count() or 1, _MOST_THREADS))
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
    """`function` of consecutive parts of a column."""
    cuts = itertools.pairwise(even_cuts(len(column), len(column)))
    return in_threads(function, [column[first:last] for first, last in cuts])
