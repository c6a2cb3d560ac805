"""Keeping Python's garbage collector from slowing imports and compilation."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_OBJECTS_BETWEEN_COLLECTIONS = 500_000


@contextmanager
def rare_collections() -> Iterator[None]:
    """Collect garbage rarely.

    Importing and compiling allocate millions of long-lived objects, and scanning those takes a
    tenth of the time.
    """
    youngest, *older = gc.get_threshold()
    gc.set_threshold(youngest and max(youngest, _OBJECTS_BETWEEN_COLLECTIONS), *older)  # 0 is off
    try:
        yield
    finally:
        gc.set_threshold(youngest, *older)
