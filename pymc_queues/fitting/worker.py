"""The worker of `fit_many`: its task, its process pool, and the fingerprint of a saved fit."""

import hashlib
import multiprocessing
import os
import re
import threading
import time
import traceback
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing.context import BaseContext
from multiprocessing.process import BaseProcess

import cloudpickle
import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from joblib.externals.loky.backend.context import LokyContext
from joblib.externals.loky.backend.process import LokyProcess
from pytensor.compile import SharedVariable
from pytensor.graph.basic import Constant
from pytensor.graph.traversal import ancestors

type Settings = tuple[int | None, Sequence[tuple[str, object]]]  # the seed, and the options

OWN_SAMPLER = "_sampler"  # an option for the package's own use, in place of `pm.sample`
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
            if sampler := options.get(OWN_SAMPLER):
                return sampler(model, seed)
            fit = pm.sample(random_seed=seed, **options)
        # An interrupted sampler returns its draws so far, which must not pass for a complete fit.
        sizes = fit.posterior.sizes
        if sizes["draw"] < options["draws"] or sizes["chain"] < options["chains"]:
            raise RuntimeError("Sampling was interrupted.")
    except Exception:
        return traceback.format_exc()
    fit.attrs[FINGERPRINT] = digest
    return fit


class _Process(LokyProcess):
    def kill(self) -> None:
        self.terminate()  # loky implements only this, and a worker does not handle its signal


class _Context(LokyContext):
    Process = _Process


class LocalPool(ProcessPoolExecutor):
    """A pool of fresh processes, which end with their parent.

    A fork can hang once its parent has run a threaded sampler, and "spawn" would run the user's
    script again in each worker. Processes started by loky do neither.
    """

    context: BaseContext = _Context()

    def __init__(self, workers: int) -> None:
        super().__init__(workers, self.context, initializer=_start_worker)

    def kill_workers(self) -> None:
        """Stop at once, abandoning all tasks. The standard pool has this from Python 3.14."""
        for worker in list((self._processes or {}).values()):
            worker.kill()
        self.shutdown(cancel_futures=True)


def _start_worker() -> None:
    # The worker's default would be loky, which cannot pass PyMC's shared memory to a chain.
    multiprocessing.set_start_method("spawn", force=True)
    parent = multiprocessing.parent_process()
    threading.Thread(target=_exit_with, args=[parent], daemon=True).start()


def _exit_with(parent: BaseProcess) -> None:
    """End this worker when its parent is killed, as it would wait for tasks for ever."""
    if os.name == "nt":
        parent.join()
    else:  # loky gives no handle to join, but an orphan gets a new parent
        while os.getppid() == parent.pid:
            time.sleep(0.2)
    os._exit(1)
