"""Atomic writing of result files."""

import errno
import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING
from uuid import uuid4

from pymc_queues.logs.labels import printable

if TYPE_CHECKING:
    import xarray as xr

_NO_ROOM = "Free some space, or write to another disk."
_IN_USE = "Close it if it is open in another program, such as Excel, or write elsewhere."
_FIXES = {
    errno.ENOSPC: _NO_ROOM,
    errno.EDQUOT: _NO_ROOM,
    errno.EFBIG: "Raise the limit on a file's size (ulimit -f), or write to another disk.",
    errno.EACCES: _IN_USE,
    errno.EPERM: _IN_USE,
    errno.EBUSY: _IN_USE,
}


def hidden_beside(path: Path, suffix: str = "partial") -> Path:
    return path.with_name(f".{path.name}.{uuid4().hex[:8]}.{suffix}")


@contextmanager
def errors_naming(path: Path, action: str = "write") -> Iterator[None]:
    """Make an OSError name `path` and the fix. Its own text names a scratch file, or none."""
    try:
        yield
    except OSError as error:
        fix = _FIXES.get(error.errno or 0, "Write elsewhere.")
        cause = error.strerror or str(error)
        named = type(error)(f"Cannot {action} {printable(path, 500)}: {cause.rstrip('.')}. {fix}")
        named.errno = error.errno
        raise named from error


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` once the block has succeeded."""
    scratch = hidden_beside(path)
    try:
        with errors_naming(path):
            yield scratch
            os.replace(scratch, path)
    finally:
        scratch.unlink(missing_ok=True)


def write_fit(fit: "xr.DataTree", path: Path) -> None:
    """Write NetCDF that ArviZ opens. It is built in memory, as HDF5 crashes on a full disk."""
    fit.to_netcdf(built := io.BytesIO(), engine="h5netcdf")
    path.write_bytes(built.getvalue())  # a view left in a traceback can crash the collector
