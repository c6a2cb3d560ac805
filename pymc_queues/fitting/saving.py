"""A fit with its model, in one NetCDF file that ArviZ still opens."""

import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr
from numpy.typing import NDArray

from pymc_queues import models
from pymc_queues.families.common.fit_validation import require_own_fit
from pymc_queues.families.common.priors import Priors
from pymc_queues.families.common.recipes import Recipe, kinds_in, recipe_of
from pymc_queues.fitting import codec, migrations, stored_priors
from pymc_queues.fitting.migrations import Migration, StoredModel
from pymc_queues.fitting.storage import replacing, write_fit
from pymc_queues.logs.labels import printable
from pymc_queues.messages import QueueWarning, warn

_GROUPS = ("log", "model")
_DRAWN_WITHOUT_FITTING = {"prior", "prior_predictive", "posterior_predictive", "predictions"}
# What decoding a damaged file, or building a model from it, may raise. No warning is among them.
_DAMAGE = (LookupError, TypeError, ValueError, AttributeError, ArithmeticError, RuntimeError)


def save(path: str | os.PathLike[str], idata: xr.DataTree, model: pm.Model | None = None) -> None:
    """Write a fit with its log and its model's arguments. The write is atomic.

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
    if not _has_draws(idata):
        raise ValueError("idata has no posterior draws. Pass the result of pm.sample.")
    require_own_fit(idata, model)
    writer, header = codec.Writer(), {"format": migrations.FORMAT}
    try:
        recipe = _unchanged_recipe(model)
        header |= _encode(recipe, model, writer)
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
        attrs = {"recipe": json.dumps(header)} if group == "model" else {}
        whole[group] = xr.DataTree(xr.Dataset(arrays, attrs=attrs))
    return whole


def _has_draws(idata: xr.DataTree) -> bool:
    """Whether `idata` has a posterior, or holds predictive draws and never had one."""
    if (posterior := idata.children.get("posterior")) is not None:
        return bool(posterior.data_vars) and all(posterior.sizes.get(x) for x in ("chain", "draw"))
    return "sample_stats" not in idata and not _DRAWN_WITHOUT_FITTING.isdisjoint(idata.children)


def _unchanged_recipe(model: pm.Model) -> Recipe:
    if (recipe := recipe_of(model)) is None:
        raise codec.UnstorableError("the model is code of your own, and none of pq.models")
    if changed := {name for name, _ in kinds_in(model).items() ^ recipe.kinds.items()}:
        raise codec.UnstorableError(f"{min(changed)} was added or changed after it was built")
    return recipe


def _encode(recipe: Recipe, model: pm.Model, writer: codec.Writer) -> dict[str, Any]:
    arguments, priors, lacking = recipe.family(model).stored_arguments(), {}, []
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
    pass, and the model is None. A file in an earlier format is migrated as it is read. A damaged
    file, or one from a later release, raises a ValueError.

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
    whole = _read_file(Path(path).expanduser(), name)
    saved = _has_own_groups(whole)
    idata, header = whole.drop_nodes(_GROUPS, errors="ignore") if saved else whole, {"format": 1}
    if saved:  # the user's own model makes up for a damaged one
        with _reporting_damage(name) if model is None else suppress(*_DAMAGE):
            header = _read_header(whole)
    if header["format"] > migrations.FORMAT:
        raise ValueError(f"{name} was saved by a later pymc-queues. Upgrade to open it.")
    steps = migrations.since(header["format"])
    if model is not None:
        return _migrate_draws(idata, model, steps), model
    if header.keys() == {"format"}:
        _warn_of_missing(name, "model", "model=model")
        return idata, None
    with _reporting_damage(name):
        stored = _read_model(whole, header, steps)
        all_priors, lacking = _priors(stored, priors or {})
    if lacking:
        pairs = ", ".join(f'"{printable(one)}": ...' for one in lacking)
        hint = " (or install pymc-extras)" * bool(stored.priors.keys() & lacking)
        _warn_of_missing(name, f"prior of {printable(lacking[0])}{hint}", f"priors={{{pairs}}}")
        return idata, None
    try:
        model = _build(stored, all_priors)
    except _DAMAGE:
        with _reporting_damage(name):
            if not priors:
                raise
            _build(stored, {})
        raise  # the model builds with its default priors, so the fault is in the user's
    with _reporting_damage(name):
        _restore_data(model, stored.data, other_priors=bool(priors))
        return _migrate_draws(idata, model, steps), model


def _read_file(path: Path, name: str) -> xr.DataTree:
    if not path.is_file():
        raise FileNotFoundError(f"{name}: no such file. Check the name and the folder.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as opened:
            if not _has_draws(opened):
                raise ValueError("it has no posterior draws")
            return opened.load()
    except (PermissionError, BlockingIOError):  # unreadable or locked, but perhaps intact
        raise
    except (OSError, *_DAMAGE) as error:
        raise ValueError(
            f"{name} is no saved fit, or is damaged ({printable(error, 120)}). Copy it again, or "
            "fit again."
        ) from error


@contextmanager
def _reporting_damage(name: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        reason = f"{error} is missing or unknown" if isinstance(error, KeyError) else str(error)
        raise ValueError(
            f"{name} has a damaged model ({printable(reason.partition('. ')[0].rstrip('.'), 120)})."
            " Copy the file again, or fit again. To keep its draws, build the model and pass it: "
            "pq.load(path, model=model)."
        ) from error


def _warn_of_missing(name: str, what: str, argument: str) -> None:
    warn(
        f"{name} has the draws, but not their {what}. For replicates, forecasts and plans, build "
        f"that as it was fitted and pass it: pq.load(path, {argument}).",
        QueueWarning,
    )


def _has_own_groups(whole: xr.DataTree) -> bool:
    """Whether `save` wrote any group of the file. A user's own group may have the same name."""
    groups = [whole.children[group] for group in _GROUPS if group in whole.children]
    names = [str(name) for group in groups for name in (*group.attrs, *group.data_vars)]
    return any(name == "recipe" or name.startswith(("arguments.", "data.")) for name in names)


def _read_header(whole: xr.DataTree) -> dict[str, Any]:
    header = json.loads(whole.children["model"].attrs["recipe"])
    if type(header["format"]) is not int or header["format"] < 2:
        raise ValueError(f"its format is {header['format']!r}, which no release has written")
    return header


def _read_model(whole: xr.DataTree, header: dict[str, Any], steps: list[Migration]) -> StoredModel:
    """The stored model, migrated to the current format."""
    groups = (whole.children[group].data_vars.items() for group in _GROUPS)
    arrays = {str(key): values.to_numpy() for group in groups for key, values in group}
    arguments, priors, data = (
        codec.read(header[part], arrays) for part in ("arguments", "priors", "data")
    )
    if arrays:
        raise ValueError(f"the array {min(arrays)} belongs to no argument")
    stored = StoredModel(header["builder"], arguments, priors, header["lacking"], data)
    for step in steps:
        stored = step.stored(stored)
    return stored


def _priors(stored: StoredModel, given: Priors) -> tuple[Priors, list[str]]:
    """The stored priors with the user's, and the names of those that are still missing."""
    priors, lacking = dict(given), stored.lacking
    try:
        for name in [name for name in stored.priors if name not in given]:
            priors[name] = stored_priors.from_values(stored.priors[name])
    except ImportError:
        lacking = [*lacking, *stored.priors]
    return priors, [name for name in lacking if name not in priors]


def _build(stored: StoredModel, priors: Priors) -> pm.Model:
    if stored.builder not in models.__all__:  # type: ignore[attr-defined]
        raise ValueError(f"{stored.builder!r} is none of pq.models")
    return getattr(models, stored.builder)(**stored.arguments, priors=priors or None)


def _restore_data(model: pm.Model, data: dict[str, NDArray[Any]], other_priors: bool) -> None:
    """Set the model's `pm.Data`. A prior that the user replaces may add or remove some."""
    names = {name for name, kind in kinds_in(model).items() if kind == "data"}
    if (unmatched := names ^ data.keys()) and not other_priors:
        raise KeyError(min(unmatched))
    for name in names & data.keys():
        values, built = data[name], model[name].get_value()
        if values.shape != built.shape:
            raise ValueError(f"{name} has shape {values.shape}, and not {built.shape}")
        model[name].set_value(values.astype(built.dtype))


def _migrate_draws(idata: xr.DataTree, model: pm.Model, steps: list[Migration]) -> xr.DataTree:
    """The fit in the current format. Raises unless it then belongs to `model`."""
    for step in steps:
        idata = step.draws(idata, model)
    require_own_fit(idata, model)
    return idata
