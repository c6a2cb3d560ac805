"""The worker of `fit_many`: its task, its process pool, and the fingerprint of a saved fit."""

import hashlib
import multiprocessing
import os
import re
import sys
import threading
import traceback
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from types import ModuleType

import cloudpickle
import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors

type Settings = tuple[int | None, Sequence[tuple[str, object]]]  # the seed, and the options

FINGERPRINT = "pymc_queues_fingerprint"
ADDRESS = re.compile(r"0x[0-9a-fA-F]+")
# PyTensor's settings and caches are global, so the threads of a process fit one at a time.
_FIT_LOCK = threading.Lock()


def build[Log](log: Log, build_model: Callable[[Log], pm.Model]) -> pm.Model:
    model = build_model(log)
    if not isinstance(model, pm.Model):
        raise TypeError(f"build_model must return a pm.Model, not {model!r:.60}.")
    return model


def fingerprint(log: object, model: pm.Model, settings: Settings) -> str:
    """A digest of the log, the model's graph and numbers, and the sampler's settings."""
    digest = hashlib.sha256(ADDRESS.sub("", repr(settings)).encode())
    frame = log.to_frame() if hasattr(log, "to_frame") else log
    if isinstance(frame, pd.DataFrame):
        digest.update(pd.util.hash_pandas_object(frame).to_numpy().tobytes())
    observed = [model.rvs_to_values[variable] for variable in model.observed_RVs]
    for node in ancestors([*model.basic_RVs, *model.deterministics, *model.potentials, *observed]):
        digest.update(ADDRESS.sub("", f"{node.name} {node.owner and node.owner.op}").encode())
        if isinstance(node, Constant | SharedVariable):
            value = np.asarray(node.data if isinstance(node, Constant) else node.get_value())
            digest.update(b"" if value.dtype == object else value.tobytes())
    return digest.hexdigest()


def fit_one(task: bytes) -> xr.DataTree | str:
    """The fit, or the traceback of its failure: unlike an exception, text can always be pickled."""
    try:
        log, build_model, options, seed, settings = cloudpickle.loads(task)
        with _FIT_LOCK, build(log, build_model) as model:
            digest = fingerprint(log, model, settings)
            if callable(options.get("step")):
                options["step"] = options["step"]()
            fit = pm.sample(random_seed=seed, **options)
        # An interrupted sampler returns its draws so far, which must not pass for a complete fit.
        sizes = fit.posterior.sizes
        if sizes["draw"] < options["draws"] or sizes["chain"] < options["chains"]:
            raise RuntimeError("Sampling was interrupted.")
    except Exception:
        return traceback.format_exc()
    fit.attrs[FINGERPRINT] = digest
    return fit


class LocalPool(ProcessPoolExecutor):
    """Fresh processes, because a fork can hang once its parent has run a threaded sampler."""

    start_method = "spawn"

    def __init__(self, workers: int) -> None:
        context = multiprocessing.get_context(self.start_method)
        super().__init__(workers, context, initializer=_leave_with_parent)

    def submit[**P, T](self, fn: Callable[P, T], /, *args: P.args, **kwargs: P.kwargs) -> Future[T]:
        # A worker starts here, and would run the user's script again. Tasks do not need it.
        script, sys.modules["__main__"] = sys.modules["__main__"], ModuleType("__main__")
        try:
            return super().submit(fn, *args, **kwargs)
        finally:
            sys.modules["__main__"] = script


def _leave_with_parent() -> None:
    """End this worker when its parent is killed, as it would wait for tasks for ever."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
