"""Fits many queues or days at once."""

import glob
import hashlib
import os
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Executor, as_completed
from contextlib import closing, nullcontext
from pathlib import Path
from typing import Any

import cloudpickle
import numpy as np
import pymc as pm
import xarray as xr
from rich.progress import MofNCompleteColumn, Progress

from pymc_queues.arguments.aliases import Seed
from pymc_queues.arguments.cores import usable_cores
from pymc_queues.families.common.servers import as_in_format_1
from pymc_queues.fitting.storage import replacing, write_fit
from pymc_queues.fitting.worker import FINGERPRINT, LocalPool, Settings, build, fingerprint, fit_one
from pymc_queues.logs.labels import file_name, printable
from pymc_queues.messages import QueueWarning, warn

# The fits run in parallel, so each takes one core. No default may depend on the machine.
SAMPLING = {"draws": 1000, "chains": 4, "cores": 1, "blas_cores": 1, "quiet": True}
Outcomes = Iterator[tuple[Hashable, xr.DataTree | str | BrokenExecutor]]


class Fits(dict[Hashable, xr.DataTree]):
    """The fit of each log, by name. `failed` has the traceback of each that has none."""

    failed: dict[Hashable, str]

    def __repr__(self) -> str:
        return f"<Fits: {len(self)} fitted, {len(self.failed)} failed>"


def fit_many[Log](
    logs: Mapping[Hashable, Log] | Iterable[Log],
    build_model: Callable[[Log], pm.Model],
    executor: Executor | None = None,
    *,
    folder: str | os.PathLike[str] | None = None,
    random_seed: Seed = None,
    progressbar: bool = True,
    **sample_options: Any,
) -> Fits:
    """Fit a model to each log, in parallel.

    Parameters
    ----------
    logs : dict or list
        The logs by name. Those of a list are named 0, 1, and so on.
    build_model : callable
        Takes a log and returns a `pm.Model`, as `pq.models.call_center` does.
    executor : concurrent.futures.Executor or distributed.Client, optional
        By default, one local process for each core. Yours is left running.
    folder : path, optional
        Where to save each fit as it ends. A fit found there is reused, unless its log,
        model, seed or options have changed.
    random_seed : int or Generator, optional
        The draws of a fit depend on this and on its name, and not on the executor or the others.
    progressbar : bool
    **sample_options
        For `pm.sample`. A step needs its model, so pass its class or a factory: ``step=pq.FFBS``.

    Returns
    -------
    dict
        Each name's fit, in the order of `logs`. A fit that failed is left out, with a warning,
        and its traceback is in the result's attribute `failed`.

    Examples
    --------
    >>> import pymc_queues as pq
    >>> days = {f"{date:%F}": log.select(date=date) for date in log.dates}  # doctest: +SKIP
    >>> fits = pq.fit_many(days, pq.models.call_center, folder="fits")  # doctest: +SKIP
    """
    named = _named(logs, build_model)
    if isinstance(random_seed, np.random.Generator):
        random_seed = int(random_seed.integers(2**63))
    options = SAMPLING | sample_options | {"progressbar": False}
    settings = (random_seed, sorted(options.items()))
    paths = {} if folder is None else _paths(Path(folder).expanduser(), named)
    done: dict[Hashable, xr.DataTree] = {}
    for name, path in paths.items():
        if (fit := _saved(path, named[name], build_model, settings)) is not None:
            done[name] = fit
    # Plain pickle refuses a lambda, and a function defined in a notebook.
    tasks = {
        name: cloudpickle.dumps((log, build_model, options, _seed(random_seed, name), settings))
        for name, log in named.items()
        if name not in done
    }
    failed: dict[Hashable, str] = {}
    # The bar has no thread of its own, because the user's executor may fork.
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    bar = Progress(
        *columns,
        auto_refresh=False,
        disable=not progressbar,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    outcomes = _run_locally(tasks) if executor is None else _run(tasks, executor)
    with bar, closing(outcomes):  # type: ignore[type-var]
        counter = bar.add_task("Fitting", total=len(named), completed=len(done))
        for name, outcome in outcomes:
            if isinstance(outcome, xr.DataTree):
                done[name] = outcome
                _save(outcome, paths.get(name))
            else:
                failed[name] = outcome if isinstance(outcome, str) else repr(outcome)
            description = f"Fitting, {len(failed)} failed"
            bar.update(counter, advance=1, description=description, refresh=True)
    fits = Fits((name, done[name]) for name in named if name in done)
    fits.failed = {name: failed[name] for name in named if name in failed}
    if failed:
        name, text = next(iter(fits.failed.items()))
        warn(
            f"{len(failed)} of {len(named)} fits failed; see .failed of the result. The first is "
            f"{printable(name)}: {printable(text.strip().splitlines()[-1], 300)}",
            QueueWarning,
        )
    return fits


def _named[Log](
    logs: Mapping[Hashable, Log] | Iterable[Log], build_model: Callable[[Log], pm.Model]
) -> dict[Hashable, Log]:
    if not callable(build_model):
        raise ValueError("build_model must be a function that takes a log and returns a pm.Model.")
    if hasattr(logs, "to_frame") or hasattr(logs, "columns") or isinstance(logs, str):
        raise ValueError("logs must be a list or dict of logs. For one log, use pm.sample.")
    named: dict[Any, Log] = dict(logs.items() if isinstance(logs, Mapping) else enumerate(logs))
    if len({str(name) for name in named}) < len(named):
        raise ValueError("Two names in logs read the same as text. Rename one.")
    return named


def _seed(random_seed: int | None, name: Hashable) -> int:
    key = np.frombuffer(hashlib.sha256(str(name).encode(errors="replace")).digest(), "<u4")
    return int(np.random.SeedSequence(random_seed, spawn_key=key.tolist()).generate_state(1)[0])


def _paths(folder: Path, names: Iterable[Hashable]) -> dict[Hashable, Path]:
    folder.mkdir(parents=True, exist_ok=True)
    if not os.access(folder, os.W_OK):
        raise PermissionError(f"Fits cannot be saved in {folder}. Choose another folder.")
    return {name: folder / f"{file_name(name)}.nc" for name in names}


def _saved[Log](
    path: Path, log: Log, build_model: Callable[[Log], pm.Model], settings: Settings
) -> xr.DataTree | None:
    """The fit at `path`, if it is the one that this call would make."""
    for leftover in path.parent.glob(f".{glob.escape(path.name)}.*.partial"):  # left by a kill
        leftover.unlink(missing_ok=True)
    if not path.exists():
        return None
    try:
        with xr.open_datatree(path, engine="h5netcdf") as fit:
            for release in (nullcontext, as_in_format_1):
                with release():
                    wanted = fingerprint(log, build(log, build_model), settings)
                if fit.attrs.get(FINGERPRINT) == wanted:
                    return fit.load()
            return None
    except Exception:  # the fit is then run again, and any error in the model is reported there
        return None


def _save(fit: xr.DataTree, path: Path | None) -> None:
    if path is not None:
        try:
            with replacing(path) as scratch:
                write_fit(fit, scratch)
        except (OSError, TypeError, ValueError) as error:
            warn(f"{path} was not saved, but its fit is returned: {error}", QueueWarning)


def _run(tasks: Mapping[Hashable, bytes], executor: Executor) -> Outcomes:
    """Yield each task's name and outcome, in order of completion."""
    if hasattr(executor, "get_executor"):  # a Dask client
        executor = executor.get_executor(pure=False)
    futures = {}
    try:
        for name, task in tasks.items():
            try:
                futures[executor.submit(fit_one, task)] = name
            except BrokenExecutor as error:
                yield name, error
        for future in as_completed(futures):
            try:
                outcome = future.result()
            except Exception as error:
                outcome = error if isinstance(error, BrokenExecutor) else repr(error)
            yield futures[future], outcome
    finally:
        for future in futures:
            future.cancel()


_MOST_WORKERS = 61  # Windows can wait for no more processes


def _run_locally(tasks: Mapping[Hashable, bytes]) -> Outcomes:
    """Run the tasks in local processes.

    A worker that dies breaks its whole pool, so the fits that were running are retried one by one.
    """
    while tasks:
        size, broken = min(usable_cores(), len(tasks), _MOST_WORKERS), set()
        pool = LocalPool(size)
        try:
            for name, outcome in _run(tasks, pool):
                if isinstance(outcome, BrokenExecutor) and len(tasks) > 1:
                    broken.add(name)
                else:
                    yield name, outcome
            pool.shutdown()
        finally:
            pool.kill_workers()  # or an interrupted process would wait for their fits as it exits
        rest = [(name, task) for name, task in tasks.items() if name in broken]
        for name, task in rest[:size]:
            yield from _run_locally({name: task})
        tasks = dict(rest[size:])
