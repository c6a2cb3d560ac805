import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pymc as pm
import pytest
import xarray as xr

from pymc_queues import QueueLog
from pymc_queues.fitting import many
from pymc_queues.fitting.many import fit_many
from pymc_queues.fitting.worker import LocalPool

QUICK = {"compile_kwargs": {"mode": "FAST_COMPILE"}}
OPTIONS = {"draws": 40, "tune": 10, "chains": 1, "step": partial(pm.Slice, **QUICK), **QUICK}
OPTIONS |= {"compute_convergence_checks": False, "progressbar": False, "random_seed": 1}
needs_fork = pytest.mark.skipif(not hasattr(os, "fork"), reason="a new process takes too long")


def day(mean):
    arrival = np.arange(200.0)
    return QueueLog(arrival, arrival, arrival + mean)


LOGS = {"monday": day(1), "../Sales": day(10), 3: day(100)}


def build_model(log, shape=2.0):
    with pm.Model() as model:
        rate = pm.Gamma("rate", pm.Data("shape", shape), 1)
        pm.Exponential("durations", rate, observed=pm.Data("times", log.service_times))
    return model


def assert_same_draws(fits, expected):
    assert list(fits) == list(expected)
    for name in fits:
        assert fits[name].posterior["rate"].equals(expected[name].posterior["rate"])


class Counting(ThreadPoolExecutor):
    submitted = 0

    def submit(self, *arguments):
        self.submitted += 1
        return super().submit(*arguments)


@pytest.fixture(scope="module")
def fits():
    with Counting(2) as executor:
        return fit_many(LOGS, build_model, executor, **OPTIONS)


@pytest.fixture
def forking(monkeypatch):
    monkeypatch.setattr(many.LocalPool, "context", multiprocessing.get_context("fork"))


def test_each_log_gets_its_own_posterior(fits):
    for name, log in LOGS.items():
        shape, rate = 2 + len(log), 1 + log.service_times.sum()
        median = float(fits[name].posterior["rate"].median())
        assert abs(median - shape / rate) < 2 * np.sqrt(shape) / rate
    assert not fits.failed


def test_local_processes_give_the_same_draws_whatever_else_is_fitted(fits, capsys):
    logs = {name: LOGS[name] for name in (3,)}
    found = fit_many(logs, lambda log: build_model(log), **OPTIONS | {"progressbar": True})
    assert_same_draws(found, {name: fits[name] for name in logs})
    assert "1/1" in capsys.readouterr().out


def test_a_dask_cluster_gives_the_same_draws(fits):
    distributed = pytest.importorskip("distributed")
    local = {
        "n_workers": 1,
        "threads_per_worker": 2,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**local) as cluster, distributed.Client(cluster) as client:
        assert_same_draws(fit_many(LOGS, build_model, client, **OPTIONS), fits)


@needs_fork
@pytest.mark.usefixtures("forking")
def test_a_failed_fit_and_a_dead_worker_lose_no_other_fit(fits):
    def fragile(log):
        if log == "crash":
            os._exit(1)
        return build_model(log)

    with pytest.warns(UserWarning, match="2 of 3 fits failed"):
        found = fit_many({"a": "crash", "b": None, 3: LOGS[3]}, fragile, **OPTIONS)
    assert_same_draws(found, {3: fits[3]})
    assert "BrokenProcessPool" in found.failed["a"]
    assert "service_times" in found.failed["b"]


@needs_fork
@pytest.mark.usefixtures("forking")
def test_a_run_killed_while_it_saves_leaves_whole_fits_and_the_next_does_the_rest(fits, tmp_path):
    def run():
        write = many.write_fit

        def write_half_of_the_second(fit, path):
            if list(tmp_path.glob("*.nc")):
                path.write_bytes(b"half")
                (tmp_path / "writing").touch()
                time.sleep(300)
            write(fit, path)

        many.write_fit = write_half_of_the_second
        fit_many(LOGS, build_model, folder=tmp_path, **OPTIONS)

    process = multiprocessing.get_context("fork").Process(target=run)
    process.start()
    while process.is_alive() and not (tmp_path / "writing").exists():
        time.sleep(0.05)
    os.kill(process.pid, signal.SIGKILL)
    process.join()
    (saved,) = tmp_path.glob("*.nc")
    with xr.open_datatree(saved) as fit:
        assert fit.posterior.sizes["draw"] == OPTIONS["draws"]
    with Counting(1) as executor:
        assert_same_draws(fit_many(LOGS, build_model, executor, folder=tmp_path, **OPTIONS), fits)
    assert executor.submitted == 2
    assert sorted(path.suffix for path in tmp_path.iterdir()) == ["", ".nc", ".nc", ".nc"]


def test_a_saved_fit_is_made_again_only_if_its_log_model_or_options_changed(tmp_path):
    other_prior = partial(build_model, shape=3.0)
    runs = [(1, build_model, 40), (1, build_model, 40), (2, build_model, 40)]
    runs += [(2, other_prior, 40), (2, other_prior, 41)]
    counts = []
    with Counting(1) as executor:
        for mean, build, draws in runs:
            fit_many([day(mean)], build, executor, folder=tmp_path, **OPTIONS | {"draws": draws})
            counts.append(executor.submitted)
    assert counts == [1, 1, 2, 3, 4]


@pytest.mark.parametrize(
    ("logs", "build", "message"),
    [
        (day(1), build_model, "list or dict"),
        ([], None, "function"),
        ({1: 0, "1": 0}, len, "Rename"),
    ],
)
def test_bad_arguments_raise_before_any_fit(logs, build, message):
    with pytest.raises(ValueError, match=message):
        fit_many(logs, build)


UNGUARDED = """
import multiprocessing, os, time
from pymc_queues.fitting.worker import LocalPool

print("started", flush=True)
pool = LocalPool(1)
parent = pool.submit(eval, "__import__('multiprocessing').parent_process().pid")
print(parent.result() == os.getpid())
print(len(multiprocessing.active_children()), flush=True)
pool.submit(time.sleep, 600)
os._exit(0)
"""


def test_a_worker_does_not_run_the_script_again_and_ends_with_its_parent(tmp_path):
    (script := tmp_path / "script.py").write_text(UNGUARDED)
    # The worker shares the script's output, so this returns only once the worker has ended too.
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=300)
    assert done.stdout.split() == ["started", "True", "1"], done.stderr


def test_a_worker_can_sample_chains_in_processes_of_its_own():
    options = OPTIONS | {"chains": 2}
    with Counting(1) as executor:
        expected = fit_many([day(1)], build_model, executor, **options)
    found = fit_many([day(1)], lambda log: build_model(log), **options | {"cores": 2})
    assert_same_draws(found, expected)


def test_killing_the_workers_abandons_their_tasks():
    pool = LocalPool(1)
    future = pool.submit(time.sleep, 600)
    pool.kill_workers()
    assert future.cancelled() or isinstance(future.exception(0), BrokenExecutor)
