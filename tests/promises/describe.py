"""Whichever version of the package is imported, in the terms of a record."""

import argparse
import inspect
from contextlib import suppress
from importlib import import_module
from unittest.mock import patch

import pandas as pd
import xarray as xr

import pymc_queues as pq
from pymc_queues.__main__ import main
from tests.test_interface import attributes, describe

# The API page printed these, so programs import them.
CLASSES_BY_PATH = (
    "pymc_queues.metrics.base.QueueMetrics",
    "pymc_queues.planning._staffing.Staffing",
    "pymc_queues.planning.admission.AdmissionPolicy",
    "pymc_queues.planning.allocation.Allocation",
    "pymc_queues.planning.day.DayPlan",
    "pymc_queues.planning.wait.WaitPrediction",
)
COMMANDS = ([], ["backtest"], ["inspect"], ["network"], ["plan"], ["staff"])
FLAG_VALUES = ("0", "1", "10", "07:00-24:00", "80/20", "80%/20s", "arrival=Queued,end=Ended")


def parameters(function):
    """As `describe`, with `/` before each positional-only parameter and no private ones."""
    found = inspect.signature(function).parameters.values()
    return [
        "/ " * (parameter.kind is parameter.POSITIONAL_ONLY) + text
        for parameter, text in zip(found, describe(function), strict=True)
        if not parameter.name.startswith("_")
    ]


def _members(name, cls):
    for path, _ in attributes(name, cls):
        member = getattr(cls, path.rpartition(".")[2], None)
        yield path, parameters(member) if callable(member) else None


def _exports(module, prefix):
    for name in module.__all__:
        path, value = f"{prefix}.{name}", getattr(module, name)
        if inspect.ismodule(value):
            yield from _exports(import_module(f"{module.__name__}.{name}"), path)
        elif inspect.isclass(value) and issubclass(value, Warning):
            yield path, None  # its constructor is Python's
        elif inspect.isclass(value):
            # A distribution may inherit PyMC's constructor, whose arguments are not ours to pin.
            inherits = value.__new__.__module__ == "pymc.distributions.distribution"
            yield path, parameters(value.dist if inherits else value)
            yield from _members(path, value)
        else:
            yield path, parameters(value) if callable(value) else None


def class_at(path):
    module, _, name = path.rpartition(".")
    return getattr(import_module(module), name)


def signatures():
    """The parameters of each public name, or None if it is not called."""
    found = dict(_exports(pq, "pq"))
    for path in CLASSES_BY_PATH:
        found |= {path: None} | dict(_members(path, class_at(path)))
    return found


def _accepts(action, text):
    try:
        (action.type or str)(text)
    except (argparse.ArgumentTypeError, ValueError):
        return False
    return True


def flags_of(parser):
    """A positional argument goes by its place, since nobody types its name."""
    found, places = {}, iter(range(1, len(parser._actions) + 1))
    for action in parser._actions:
        for name in action.option_strings or [f"argument {next(places)}"]:
            found[f"{parser.prog} {name}"] = {
                "action": type(action).__name__.strip("_").removesuffix("Action"),
                "nargs": action.nargs,
                "default": None if action.default is None else str(action.default),
                "required": action.required and action.nargs not in ("?", "*"),
                "choices": action.choices and list(action.choices),
                "accepts": [x for x in FLAG_VALUES if action.nargs != 0 and _accepts(action, x)],
            }
    return found


def flags():
    """Asking for help finds each parser, wherever it is built."""
    found = {}
    with patch.object(argparse.ArgumentParser, "print_help", autospec=True) as print_help:
        for command in COMMANDS:
            with suppress(SystemExit):
                main([*command, "--help"])
            found |= flags_of(print_help.call_args.args[0])
    return found


def model_variables(model):
    return {
        name: list(model.named_vars_to_dims.get(name) or [f"{name}_dim_{i}" for i in range(x.ndim)])
        for name, x in model.named_vars.items()
    }


def _dimensions(dataset, prefix=""):
    return {f"{prefix}{name}": list(x.dims) for name, x in dataset.variables.items()}


def contents(value):
    """What a program can ask a result for."""
    if isinstance(value, pd.DataFrame):
        labels = list(value.index) if value.index.inferred_type == "string" else []
        return {"columns": list(value.columns), "index": list(value.index.names), "names": labels}
    if isinstance(value, xr.DataTree):
        variables = {}
        # The other groups are the sampler's own.
        for group in {"posterior", "observed_data", "constant_data"} & set(value.children):
            variables |= _dimensions(value[group].dataset, f"{group}/")
        return {"variables": variables, "names": [x for x in value.attrs if x == "time_unit"]}
    if isinstance(value, xr.Dataset):
        return {"variables": _dimensions(value)}
    if isinstance(value, xr.DataArray):
        return {"dimensions": list(value.dims), "names": sorted(value.coords)}
    names = {"names": [name for name in dir(value) if not name.startswith("_")]}
    # Programs unpack a tuple, so it can take no further field.
    return names | ({"fields": list(value._fields)} if isinstance(value, tuple) else {})


def files(folder):
    """The contents of each file under a folder."""
    found = {}
    for path in sorted(folder.rglob("[!.]*.*")):
        name = path.relative_to(folder).as_posix()
        if path.suffix == ".nc":
            with xr.open_datatree(path) as fit:
                found[name] = contents(fit)
        elif path.suffix == ".xlsx":
            sheets = pd.read_excel(path, sheet_name=None)
            found |= {f"{name}/{sheet}": contents(table) for sheet, table in sheets.items()}
        else:
            found[name] = contents(pd.read_csv(path)) if path.suffix == ".csv" else {}
    return found


def command_files(release, folder):
    """What the command writes, given a folder and given a fit's name."""
    release.run_command(folder / "report")
    release.run_command(folder / "day.nc")
    return files(folder)


def summary(fit):
    """The estimates by row. The diagnostics are left out, as they are ArviZ's to improve."""
    table = pq.summary(fit)[["median", "draws"]]
    return {label: [float(f"{x:.9g}") for x in row] for label, row in table.iterrows()}
