"""Editing a saved fit, as damage or an earlier release would leave it."""

import json
from contextlib import contextmanager

import xarray as xr


@contextmanager
def edited(path):
    """Yield the file's groups and its parsed header, and then write both back."""
    with xr.open_datatree(path, engine="h5netcdf") as opened:
        groups = {name: node.to_dataset() for name, node in opened.load().children.items()}
    header = json.loads(text := groups["model"].attrs["recipe"])
    yield groups, header
    if json.dumps(header) != text:
        groups["model"].attrs["recipe"] = json.dumps(header)
    xr.DataTree.from_dict(groups).to_netcdf(path, engine="h5netcdf")
