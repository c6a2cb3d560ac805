"""A small model of each kind, a stand-in for pymc-extras' `Prior`, and draws with no sampler."""

import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr
from pymc.initial_point import make_initial_point_fn
from pymc.pytensorf import extract_obs_data
from pytensor.compile import Mode, optdb
from pytensor.graph.rewriting.basic import (
    in2out,
    node_rewriter,
)

import pymc_queues as pq
from tests.support import office
from tests.support.reports import steady_report


@dataclass
class OwnPrior:
    family: type
    options: dict = field(default_factory=dict)

    def create_variable(self, name):
        return self.family(name, **self.options)


def gamma(alpha, beta, dims=None):
    return OwnPrior(pm.Gamma, {"alpha": alpha, "beta": beta, "dims": dims})


def calls(seed=1, days=1, servers=4):
    windows = [(1440 * day + 540, 1440 * day + 720) for day in range(days)]
    where = {"time_unit": "min", "origin": "2024-03-04", "random_seed": seed}
    return pq.simulate.queue([0.8, 1.6], 0.35, servers, windows, 0.2, holding=0.03, **where)


def steady_calls(seed=1):
    return pq.simulate.queue(1.0, 0.35, 3, 150, 0.2, time_unit="min", random_seed=seed)


def centre(seed=1):
    opens = pd.date_range("2024-03-04 09:00", periods=3, tz="Europe/Paris").repeat(3)
    roster = pq.Roster(opens, opens + pd.Timedelta("2h"), agent=["Ada", "Ben", "Cy"] * 3)
    rates = {"sales": 0.3, "help": 0.3}
    options = {"abandon": 0.3, "wrap_up": 0.5, "time_unit": "min", "random_seed": seed}
    return pq.simulate.workforce(rates, 1 / 4, roster, **options), roster


def tasks(seed=1):
    layout = {"entry": [1, 0], "routing": [[0, 1], [0, 0]]}
    options = {"p_observed": 0.5, "realizations": 12, "random_seed": seed}
    return pq.simulate.network(0.5, [2, 3], **layout, **options)


def cases(seed=1):
    return pq.read_task_log(office.export(office.run(seed, 2, rate=1.0), 2), time_unit="h")


def classes(seed=1):
    return pq.simulate.priority(
        [0.4, 0.3], [1, 0.5], 2, 200, groups=["gold", "plain"], random_seed=seed
    )


def report(seed=1):
    return pq.read_intervals(steady_report(offered=60 + seed, answered=55, wait=20))


TANDEM = {"entry": [1, 0], "routing": [[0, np.nan], [0, 0]]}
READY_MADE = {
    "call_center": lambda seed=1, **k: pq.models.call_center(calls(seed), servers=4, **k),
    "seasons": lambda seed=1, **k: pq.models.call_center(calls(seed, 3), profile="1h", **k),
    "intervals": lambda seed=1, **k: pq.models.intervals(report(seed), 12, **k),
    "volume": lambda seed=1, **k: pq.models.volume(report(seed), **k),
    "mg1": lambda seed=1, **k: pq.models.mg1(calls(seed), max_components=3, **k),
    "ggc": lambda seed=1, **k: pq.models.ggc(steady_calls(seed), 3, max_components=3, **k),
    "priority": lambda seed=1, **k: pq.models.priority(classes(seed), **k),
    "network": lambda seed=1, **k: pq.models.network(tasks(seed), **TANDEM, method="exact", **k),
    "paths": lambda seed=1, **k: pq.models.network(tasks(seed), **TANDEM, method="paths", **k),
    "waits": lambda seed=1, **k: pq.models.waits(calls(seed), **k),
    "process": lambda seed=1, **k: pq.models.process(cases(seed), **k),
    "workforce": lambda seed=1, **k: pq.models.workforce(*centre(seed), **k),
}


@node_rewriter([pt.add])
def _in_two_sums(_graph, node):
    """Python's mode adds at most 32 terms at once, and a workforce's logp has more."""
    if len(node.inputs) > 30:
        return [pt.add(*node.inputs[:16]) + pt.add(*node.inputs[16:])]


optdb.register("in_two_sums", in2out(_in_two_sums), position=48)


def python_mode():
    """Graphs run in Python around the compiled kernels, being too small to repay compiling."""
    return pytensor.config.change_flags(mode=Mode("py", None).including("merge", "in_two_sums"))


def near_start(model, draws=12):
    """A fit whose draws are scattered closely around the model's starting point."""
    rng, outputs = np.random.default_rng(0), [*model.free_RVs, *model.deterministics]
    with python_mode(), warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        start = make_initial_point_fn(model=model, return_transformed=True)(0)
        graph = model.replace_rvs_by_values(outputs)
        values = pytensor.function(model.value_vars, graph, on_unused_input="ignore")
        fixed = [
            name
            for name in start
            if start[name].dtype.kind == "i" or name.endswith(("path", "weights"))
        ]
        drawn = [
            values(
                **{
                    n: x + (n not in fixed and 0.01 * rng.normal(size=x.shape))
                    for n, x in start.items()
                }
            )
            for _ in range(2 * draws)
        ]
    posterior = {}
    for variable, each in zip(outputs, zip(*drawn, strict=True), strict=True):
        unnamed = [f"{variable.name}_dim_{axis}" for axis in range(variable.ndim)]
        dims = model.named_vars_to_dims.get(variable.name) or unnamed
        posterior[variable.name] = (
            ("chain", "draw", *dims),
            np.reshape(each, (2, draws, *each[0].shape)),
        )
    used = {dim for dims, _ in posterior.values() for dim in dims}
    coords = {dim: np.array(labels) for dim, labels in model.coords.items() if dim in used}
    seen = {
        rv.name: np.asarray(extract_obs_data(model.rvs_to_values[rv])) for rv in model.observed_RVs
    }
    observed = {
        n: (model.named_vars_to_dims.get(n) or [f"{n}_dim_{i}" for i in range(x.ndim)], x)
        for n, x in seen.items()
    }
    coords |= {"chain": range(2), "draw": range(draws)}
    groups = {"posterior": xr.Dataset(posterior, coords), "observed_data": xr.Dataset(observed)}
    return xr.DataTree.from_dict(groups)
