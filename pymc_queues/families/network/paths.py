"""Posterior draws of the paths that a network's tasks took."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from pytensor.tensor import TensorVariable

from pymc_queues.arguments import checks
from pymc_queues.arguments.aliases import Label, Seed
from pymc_queues.distributions.network.complete_records import CompleteRecords, complete_records
from pymc_queues.distributions.network.distribution import networks_in, parameters_of, records_of
from pymc_queues.distributions.network.partial_records import PartialRecords
from pymc_queues.families.common.what_ifs import posterior_for
from pymc_queues.kernels.network.filter import Path
from pymc_queues.kernels.network.rates import network_rates
from pymc_queues.kernels.network.search import PATH_MOVE, PATH_RECORD, PATH_SEEN
from pymc_queues.kernels.network.state import CLOSE, TARGET
from pymc_queues.logs.tasks.visits import Visits, earliest_starts
from pymc_queues.posterior.draws import model_of, spread_draws, values_at_draws
from pymc_queues.step_methods.path_sampler import SLACKS, PathSampler

_WARM_UP = 200


def network_variable(model: pm.Model, var_name: str | None) -> TensorVariable:
    """The model's `QueueNetwork` of that name, or its only one."""
    names = [network.name for network in networks_in(model)]
    if var_name is None and len(names) == 1:
        return model[names[0]]
    if var_name not in names:
        raise ValueError(f"The model's QueueNetworks are {names}. Name one of them as var_name=.")
    return model[var_name]


def visits_of(records: PartialRecords, path: Path) -> pd.DataFrame:
    """A row for each visit of a task to a station."""
    moved, stations = path.moves[:, PATH_RECORD], len(records.stations)
    nodes = records.rules.moves[path.moves[:, PATH_MOVE], TARGET]
    cut_short = (records.kinds[moved] == CLOSE) & (path.moves[:, PATH_SEEN] == 1)
    ends = pd.Series(np.where(cut_short, np.inf, path.times))
    ends = ends.groupby(records.tasks[moved]).shift(-1).to_numpy()
    inside = nodes < records.layout.enters.size
    moved, nodes, arrivals, ends = (x[inside] for x in (moved, nodes, path.times, ends))
    staffed, none = records.layout.stations, np.zeros(len(nodes), np.int64)
    visits = Visits(
        records.runs[moved], none, none, nodes % stations, arrivals, ends, ends, none > 0, none
    )
    starts = earliest_starts(visits, staffed.at_once, np.arange(len(nodes), dtype=float))
    rows = records.log.to_frame().iloc[records.rows[moved]]
    columns = {
        "realization": rows["realization"].to_numpy(),
        "task": rows["task"].to_numpy(),
        "class": pd.Series(records.classes).to_numpy()[nodes // stations],
        "station": pd.Series(records.stations).to_numpy()[nodes % stations],
    }
    times = {"arrival": arrivals, "start": starts, "end": ends}
    return pd.DataFrame(columns | {k: np.where(np.isinf(v), np.nan, v) for k, v in times.items()})


def sample_paths(
    idata: xr.DataTree | xr.Dataset,
    model: pm.Model | None = None,
    draws: int = 100,
    *,
    realization: Label | Sequence[Label] = None,
    sweeps: int = 20,
    var_name: str | None = None,
    random_seed: Seed = None,
) -> pd.DataFrame:
    """Posterior draws of every task's visits, after a fit of a `QueueNetwork` by either method.

    Parameters
    ----------
    idata : xarray.DataTree
    model : pm.Model, optional
        By default, that of the enclosing block.
    draws : int
        How many paths; their parameters are spread evenly over the fit.
    realization : label or list of labels, optional
        By default, all.
    sweeps : int
        Sweeps of the path sampler at each draw of the parameters, to decorrelate the paths.
    var_name : str, optional
        Which network, if the model has several.
    random_seed : int or Generator, optional

    Returns
    -------
    pandas.DataFrame
        A row for each visit: ``draw``, ``realization``, ``task``, its ``class`` during the visit,
        ``station``, and the times of its ``arrival`` there, the ``start`` of service and the
        ``end``. A time that lies past the end of the realization is NaN.

    Examples
    --------
    >>> paths = sample_paths(idata, model, realization=1)  # doctest: +SKIP
    >>> paths.groupby(["task", "station"]).size() / 100  # doctest: +SKIP
    """
    posterior = posterior_for(idata, model := model_of(model))
    network, rng = network_variable(model, var_name), np.random.default_rng(random_seed)
    sweeps = int(checks.counts("sweeps", sweeps, minimum=1))
    records = records_of(network)
    if realization is not None or not isinstance(records, PartialRecords):
        log = records.given if realization is None else records.given.select(realization)
        labelled = log, records.layout, records.classes, records.stations
        if isinstance(records, CompleteRecords) and (seen := complete_records(*labelled)):
            return _by_draw([seen.visits_frame()] * len(spread_draws(posterior, draws)))
        records = PartialRecords(*labelled)
    sampler, frames = PathSampler(records), list[pd.DataFrame]()
    for values in values_at_draws(posterior, model, parameters_of(network), draws):
        rates = network_rates(*(np.array(x, order="C") for x in values), records.rules.moves)
        for slack in SLACKS if sampler.anneals and not frames else ():
            sampler.anneal(rates, rng, slack)
        for iteration in range(0 if frames else _WARM_UP):
            sampler.tune(sampler.sweep(rates, rng), iteration)
        for _ in range(sweeps):
            sampler.sweep(rates, rng)
        frames.append(visits_of(records, sampler.path))
    return _by_draw(frames)


def _by_draw(frames: list[pd.DataFrame]) -> pd.DataFrame:
    stacked = pd.concat(frames, keys=range(len(frames)), names=["draw"])
    return stacked.reset_index("draw").reset_index(drop=True)
