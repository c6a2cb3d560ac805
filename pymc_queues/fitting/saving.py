"""A fit with its model, in one NetCDF file that ArviZ still opens."""

import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from pymc_queues import models
from pymc_queues.families.common.fit_validation import require_own_fit
from pymc_queues.families.common.priors import Priors
from pymc_queues.families.common.recipes import Recipe, kinds_in, recipe_of
from pymc_queues.fitting import codec, stored_priors
from pymc_queues.fitting.storage import replacing, write_fit
from pymc_queues.logs.labels import printable
from pymc_queues.messages import (
    QueueWarning,
    warn,
)

FORMAT = 2
_GROUPS = ("log", "model")
_BUILDERS = ("call_center", "ggc", "intervals", "mg1", "network", "priority", "workforce")


def save(path: str | os.PathLike[str], idata: xr.DataTree, model: pm.Model | None = None) -> None:
    """Write a fit with its log and its model's arguments. The file is whole, or is not written.

    `arviz.from_netcdf` opens it as any fit. It holds data and no code, so a model or a prior that
    you wrote is left out, with a warning, and `load` then asks for it.

    Parameters
    ----------
    path : path
    idata : xarray.DataTree
    model : pymc.Model, optional
        By default, that of the enclosing ``with`` block. Its data are saved as they now are.

    Examples
    --------
    >>> pq.save("fit.nc", idata, model=model)  # doctest: +SKIP
    >>> idata, model = pq.load("fit.nc")  # doctest: +SKIP
    """
    if not isinstance(idata, xr.DataTree):
        raise TypeError(f"idata is a {type(idata).__name__}. Call pq.save(path, idata, model).")
    model = pm.Model.get_context(error_if_none=False) if model is None else model
    if model is None:
        raise TypeError("Pass the model that was fitted as model=, or call this in its with block.")
    path = Path(path).expanduser()
    if path.is_dir() or not path.parent.is_dir():
        raise ValueError(
            f"{printable(path, 200)} is a folder, or is in none. Name a file to write."
        )
    whole = with_model(idata, model)
    with replacing(path) as scratch:
        write_fit(whole, scratch)


def with_model(idata: xr.DataTree, model: pm.Model) -> xr.DataTree:
    """`idata` with the groups `log` and `model`."""
    require_own_fit(idata, model)
    writer, about = codec.Writer(), {"format": FORMAT}
    try:
        recipe = _unchanged_recipe(model)
        about |= _described(recipe, model, writer)
        first = next(iter(recipe.arguments))
    except codec.UnstorableError as error:
        warn(
            f"The fit is saved without its model, as {error}. To load both, build the model again "
            "and pass it: pq.load(path, model=model).",
            QueueWarning,
        )
        writer, first = codec.Writer(), ""
    whole = idata.copy()
    in_log = {name: name.split(".")[:2] == ["arguments", first] for name in writer.arrays}
    for group in _GROUPS:
        arrays = {n: x for n, x in writer.arrays.items() if in_log[n] == (group == "log")}
        attrs = {"recipe": json.dumps(about)} if group == "model" else {}
        whole[group] = xr.DataTree(xr.Dataset(arrays, attrs=attrs))
    return whole


def _unchanged_recipe(model: pm.Model) -> Recipe:
    if (recipe := recipe_of(model)) is None:
        raise codec.UnstorableError("the model is code of your own, and none of pq.models")
    if changed := {name for name, _ in kinds_in(model).items() ^ recipe.kinds.items()}:
        raise codec.UnstorableError(f"{min(changed)} was added or changed after it was built")
    return recipe


def _described(recipe: Recipe, model: pm.Model, writer: codec.Writer) -> dict[str, Any]:
    arguments, priors, lacking = dict(recipe.arguments), {}, []
    for name, prior in (arguments.pop("priors", None) or {}).items():
        try:
            values = stored_priors.as_values(prior, name)
            codec.Writer().write(values, f"the prior of {name}")
            priors[name] = values
        except codec.UnstorableError as error:
            lacking.append(name)
            warn(
                f"The prior of {name} cannot be saved: {error}. To load the model, give it again: "
                f'pq.load(path, priors={{"{name}": ...}}).',
                QueueWarning,
            )
    names = [name for name, kind in recipe.kinds.items() if kind == "data"]
    data = {name: np.asarray(model[name].eval(mode="FAST_COMPILE")) for name in names}
    parts = {"arguments": arguments, "priors": priors, "data": data}
    written = {name: writer.write(part, name) for name, part in parts.items()}
    return {"builder": recipe.builder, "lacking": lacking} | written


def load(
    path: str | os.PathLike[str], model: pm.Model | None = None, *, priors: Priors | None = None
) -> tuple[xr.DataTree, pm.Model | None]:
    """Read a fit, and build its model again from the stored log. No stored code is run.

    If the file lacks the model or a prior, as one that ArviZ wrote does, a warning says what to
    pass, and the model is None.

    Parameters
    ----------
    path : path
    model : pymc.Model, optional
        In place of the stored one. It must belong to the fit.
    priors : dict, optional
        Those that could not be stored.

    Returns
    -------
    idata : xarray.DataTree
    model : pymc.Model or None
    """
    name = printable(os.fspath(path), 200)
    whole = _opened(Path(path).expanduser(), name)
    stored = "model" in whole.children and "recipe" in whole["model"].attrs
    idata = whole.drop_nodes(_GROUPS, errors="ignore") if stored else whole
    if model is None and stored:
        model = _built(whole, name, priors or {})
    elif model is None:
        _lacks(name, "model")
    if model is not None:
        require_own_fit(idata, model)
    return idata, model


def _opened(path: Path, name: str) -> xr.DataTree:
    if not path.is_file():
        raise FileNotFoundError(f"{name}: no such file. Check the name and the folder.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as opened:
            return opened.load()
    except (OSError, ValueError, KeyError, RuntimeError) as error:
        raise ValueError(
            f"{name} is no saved fit, or is damaged ({printable(error)}). Copy it again."
        ) from error


def _lacks(name: str, what: str, mend: str = "model=model") -> None:
    warn(
        f"{name} has the draws, but not their {what}. For replicates, forecasts and plans, build "
        f"that as it was fitted and pass it: pq.load(path, {mend}).",
        QueueWarning,
    )


def _built(whole: xr.DataTree, name: str, given: Priors) -> pm.Model | None:
    try:
        about = json.loads(whole["model"].attrs["recipe"])
        if about["format"] > FORMAT:
            raise NotImplementedError
        if "builder" not in about:
            return _lacks(name, "model")  # type: ignore[func-returns-value]
        groups = (whole[group].data_vars.items() for group in _GROUPS)
        arrays = {str(key): values.to_numpy() for group in groups for key, values in group}
        arguments, stored, data = (
            codec.read(about[part], arrays) for part in ("arguments", "priors", "data")
        )
        build = getattr(models, _BUILDERS[_BUILDERS.index(about["builder"])])
        priors, lacking = _priors(stored, about["lacking"], given)
    except NotImplementedError:
        raise ValueError(f"{name} was saved by a later pymc-queues. Upgrade to open it.") from None
    except (LookupError, TypeError, ValueError, AttributeError, RecursionError) as error:
        raise ValueError(
            f"{name} has a damaged model ({printable(repr(error))}). Build the model again and "
            "pass it as model=."
        ) from error
    if lacking:
        pairs = ", ".join(f'"{printable(one)}": ...' for one in lacking)
        why = " (or install pymc-extras)" * bool(stored.keys() & lacking)
        return _lacks(name, f"prior of {printable(lacking[0])}{why}", f"priors={{{pairs}}}")  # type: ignore[func-returns-value]
    model = build(**arguments, priors=priors or None)
    for key, values in data.items():
        model[key].set_value(values.astype(model[key].dtype))
    return model


def _priors(stored: dict[str, Any], lacking: list[str], given: Priors) -> tuple[Priors, list[str]]:
    priors = dict(given)
    try:
        priors |= {n: stored_priors.from_values(one) for n, one in stored.items() if n not in given}
    except ImportError:
        lacking = [*lacking, *stored]
    return priors, [name for name in lacking if name not in priors]
