"""Writing a command's output files, all or none."""

import gc
import os
import shutil
import sys
import traceback
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from pymc_queues.fitting.storage import errors_naming, hidden_beside, write_fit
from pymc_queues.jobs.signals import uninterrupted
from pymc_queues.logs.labels import printable, spreadsheet_frame, write_for_excel

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

type Writers = dict[Path, Callable[[Path], object]]  # for each file, its writer, which takes a path


def require_writable(files: Iterable[Path]) -> None:
    """Checked before a fit, so that a wrong --out costs no waiting."""
    for path in map(Path.absolute, files):
        found = next(place for place in (path, *path.parents) if os.path.lexists(place))
        if not os.path.exists(found):
            raise ValueError(
                f"--out: {found} is a link to {os.readlink(found)}, which cannot be reached. "
                "Create that, remove the link, or choose another --out."
            )
        if found == path and path.is_dir():
            raise ValueError(f"--out: {path} is a folder. Move it, or choose another --out.")
        folder = path.parent if found == path else found
        try:
            _try_writing(folder, [*path.parent.relative_to(folder).parts, hidden_beside(path).name])
        except OSError as error:
            raise ValueError(
                f"--out: cannot write in {folder}: {error.strerror}. Name a folder that you can "
                "write in."
            ) from error


def _try_writing(folder: Path, names: list[str]) -> None:
    """Permissions alone do not show a full disk, a server's rules, or a name that is too long."""
    (trial := hidden_beside(folder / "trial")).mkdir()
    try:
        for name in set(names) - {".."}:
            (trial / name).write_bytes(b"0")
    finally:
        shutil.rmtree(trial, ignore_errors=True)


def require_unread(outputs: list[Path], inputs: Iterable[Path | None], result: str) -> None:
    """A saved fit may stay where it is, since it is written back the same."""
    for path in filter(None, inputs):
        if path.resolve() in map(Path.resolve, outputs) and path.name != "fit.nc":
            raise ValueError(f"The {result} would be written over {path}. Choose another --out.")


def fit_writer(path: Path, fit: "xr.DataTree", model: "pm.Model") -> Writers:
    from pymc_queues.fitting.saving import with_model

    return {path: partial(write_fit, with_model(fit, model))}


def dropped_writer(path: Path, dropped: pd.DataFrame) -> Writers:
    """Nothing, if no row was dropped."""
    return (
        {path: partial(write_for_excel, spreadsheet_frame(dropped), index=False)}
        if len(dropped)
        else {}
    )


def write_all(writers: Writers, stale: Iterable[Path] = ()) -> str:
    """Write the files and list them, and remove those in `stale` that are not among them.

    Either all of that happens, or the earlier files stay as they were.
    """
    scratches = {path: hidden_beside(path) for path in writers}
    try:
        for path, write in writers.items():
            with errors_naming(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                write(scratches[path])
        with uninterrupted():
            _swap(scratches, stale)
    except (OSError, KeyboardInterrupt) as error:
        _close_quietly(error)
        raise
    finally:
        with uninterrupted():
            _discard(scratches.values())
    return ", ".join(printable(path, 500) for path in writers)


def _close_quietly(error: BaseException | None) -> None:
    """Finalize what a failed writer left open. A workbook would fail again, with a traceback."""
    report, sys.unraisablehook = sys.unraisablehook, lambda _: None
    try:
        while error is not None:
            traceback.clear_frames(error.__traceback__)
            error = error.__context__
        gc.collect()
    finally:
        sys.unraisablehook = report


def _swap(scratches: dict[Path, Path], stale: Iterable[Path]) -> None:
    """All earlier files move aside first, so not even a kill leaves old ones beside new ones."""
    earlier, placed = {}, []
    try:
        for path in dict.fromkeys([*scratches, *stale]):
            if os.path.lexists(path) and not path.is_dir():
                with errors_naming(path, "replace" if path in scratches else "remove"):
                    os.replace(path, aside := hidden_beside(path, "earlier"))
                earlier[path] = aside
        for path, scratch in scratches.items():
            with errors_naming(path):
                os.replace(scratch, path)
            placed.append(path)
    except BaseException as error:
        _discard(placed)
        for path, aside in earlier.items():
            with suppress(OSError):
                os.replace(aside, path)
        if left := [printable(aside, 500) for aside in earlier.values() if os.path.lexists(aside)]:
            kept = ", ".join(left)
            raise OSError(f"{error} These earlier files were not put back: {kept}.") from error
        raise
    _discard(earlier.values())


def _discard(paths: Iterable[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()
