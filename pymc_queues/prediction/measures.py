"""A fit rearranged for ArviZ's predictive plots, with a variable for each measure."""

from collections import Counter
from collections.abc import Sequence

import pymc as pm
import xarray as xr

from pymc_queues.arguments.aliases import Seed
from pymc_queues.families.base import Measures, family_of
from pymc_queues.families.common.fit_validation import require_own_fit
from pymc_queues.posterior.draws import model_of

_WITH_MEASURES = ("observed_data", "prior_predictive", "posterior_predictive")
_SAMPLE_DIMS = ("chain", "draw")


def as_measures(
    idata: xr.DataTree,
    model: pm.Model | None = None,
    *,
    var_names: Sequence[str] | str | None = None,
    random_seed: Seed = None,
) -> xr.DataTree:
    """A copy of a fit with one variable for each measure, for ArviZ's predictive plots.

    A queue's observed variable holds counts beside times, which ArviZ would pool. Here a
    `MarkovModulatedQueue` becomes `arrivals`, `served`, `abandoned`, `busy_time` and
    `waiting_time`, and a `MarkovModulatedPoisson` becomes `arrivals`. A `QueueNetwork` becomes
    `arrivals`, `services`, `departures` and `time_inside`. If two variables have a measure, its
    name begins with the variable's. Other observed variables keep their names.

    The rows of a dated log are labelled by the time at which each begins, and have the further
    coordinates `date` and `interval`. Each measure gets the log likelihood of its whole row, so
    `az.plot_loo_pit` leaves out that row.

    Parameters
    ----------
    idata : xarray.DataTree
        From `pm.sample` or `pm.sample_prior_predictive`. If a posterior lacks its predictive draws
        or its log likelihood, they are computed.
    model : pymc.Model, optional
        By default, that of the enclosing ``with`` block.
    var_names : str or list of str, optional
        The measures to keep. `az.plot_loo_interval` cannot select among them itself.
    random_seed : int or numpy.random.Generator, optional

    Examples
    --------
    >>> measures = pq.as_measures(idata, model=model)  # doctest: +SKIP
    >>> az.plot_ppc_interval(measures, var_names=["abandoned"])  # doctest: +SKIP
    """
    if not isinstance(idata, xr.DataTree):
        raise TypeError(f"idata is a {type(idata).__name__}. Pass the result of pm.sample.")
    if not (model := model_of(model)).observed_RVs:
        raise ValueError("The model observes nothing, so it has no measures. Give it observed=.")
    require_own_fit(idata, model)
    groups = _completed(idata, model, random_seed)
    layouts = {rv.name: family_of(model, rv.name).measures(rv.name) for rv in model.observed_RVs}
    uses = Counter(x for name, layout in layouts.items() for x in layout.names or [name])
    for group in groups.keys() & {*_WITH_MEASURES, "log_likelihood"}:
        variables: dict[str, xr.DataArray] = {}
        for name, values in groups[group].data_vars.items():
            layout = layouts.get(str(name), Measures())
            parts = _split(_with_rows(values, layout), layout, group in _WITH_MEASURES)
            variables |= {
                f"{name}_{measure}" if layout.names and uses[measure] > 1 else measure: part
                for measure, part in parts.items()
            }
        if var_names is not None:
            wanted = [var_names] if isinstance(var_names, str) else var_names
            if unknown := [name for name in wanted if name not in variables]:
                raise ValueError(f"var_names has {unknown[0]!r}. Choose from {list(variables)}.")
            variables = {name: variables[name] for name in wanted}
        groups[group] = xr.Dataset(variables, attrs=groups[group].attrs)
    return xr.DataTree.from_dict(groups)


def _completed(idata: xr.DataTree, model: pm.Model, seed: Seed) -> dict[str, xr.Dataset]:
    groups = {name: group.to_dataset() for name, group in idata.children.items()}
    if "posterior" not in groups:
        if "prior_predictive" not in groups and "posterior_predictive" not in groups:
            raise ValueError(
                "idata has no draws. Pass the result of pm.sample or pm.sample_prior_predictive."
            )
        return groups
    options = {"model": model, "progressbar": False, "extend_inferencedata": False}
    if "posterior_predictive" not in groups:
        drawn = pm.sample_posterior_predictive(idata, random_seed=seed, **options)
        groups |= {name: drawn[name].to_dataset() for name in _WITH_MEASURES if name in drawn}
    if "log_likelihood" not in groups:
        groups["log_likelihood"] = pm.compute_log_likelihood(idata, **options)
    return groups


def _with_rows(values: xr.DataArray, layout: Measures) -> xr.DataArray:
    """`values`, with the layout's labels on its first axis after those of the draws."""
    own = [dim for dim in values.dims if dim not in _SAMPLE_DIMS]
    if layout.rows is None or not own:
        return values
    (dim,) = layout.rows.dims
    if values.sizes[own[0]] != layout.rows.sizes[dim]:  # the terms of a network's one realization
        values = values.sum(own[0]).expand_dims(own[0], axis=-1)
    unlabelled = values.drop_vars(own[0], errors="ignore")
    return unlabelled.rename({own[0]: dim} if own[0] != dim else {}).assign_coords(layout.rows)


def _split(values: xr.DataArray, layout: Measures, are_data: bool) -> dict[str, xr.DataArray]:
    """A variable for each measure. Counts are integers, by which ArviZ tells them from times."""
    own = [dim for dim in values.dims if dim not in _SAMPLE_DIMS]
    parts = {}
    for place, name in enumerate(layout.names):
        part = values.isel({own[1]: place}, drop=True) if len(own) > 1 else values
        parts[name] = part.astype("int64") if are_data and name in layout.counts else part
    return parts or {str(values.name): values}
