"""Writing a command's output files, all or none."""

import os
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from pymc_queues.logs.labels import printable, spreadsheet_frame, write_for_excel

if TYPE_CHECKING:
    import pymc as pm
    import xarray as xr

type Writers = dict[Path, Callable[[Path], object]]  # for each file, its writer, which takes a path


def require_writable(files: Iterable[Path]) -> None:
    """Checked before a fit, so that a wrong --out costs no waiting."""
    for path in files:
        existing = next(folder for folder in path.absolute().parents if folder.exists())
        if not existing.is_dir() or not os.access(existing, os.W_OK):
            raise ValueError(
                f"--out: cannot write in {existing}. Name a folder that you can write in."
            )
        if path.is_dir():
            raise ValueError(f"--out: {path} is a folder. Move it, or choose another --out.")


def require_unread(outputs: list[Path], inputs: Iterable[Path | None], result: str) -> None:
    """A saved fit may stay where it is, since it is written back the same."""
    for path in filter(None, inputs):
        if path.resolve() in map(Path.resolve, outputs) and path.name != "fit.nc":
            raise ValueError(f"The {result} would be written over {path}. Choose another --out.")


def fit_writer(path: Path, fit: "xr.DataTree", model: "pm.Model") -> Writers:
    from pymc_queues.fitting.saving import with_model
    from pymc_queues.fitting.storage import write_fit

    return {path: partial(write_fit, with_model(fit, model))}


def dropped_writer(path: Path, dropped: pd.DataFrame) -> Writers:
    """Nothing, if no row was dropped."""
    return (
        {path: partial(write_for_excel, spreadsheet_frame(dropped), index=False)}
        if len(dropped)
        else {}
    )


def write_all(writers: Writers) -> str:
    """Write the files and list them. No earlier file is replaced until all are written."""
    from pymc_queues.fitting.storage import replacing

    with ExitStack() as stack:
        for path, write in writers.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            write(stack.enter_context(replacing(path)))
    return ", ".join(printable(path, 500) for path in writers)
