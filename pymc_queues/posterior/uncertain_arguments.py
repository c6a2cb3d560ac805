"""Arguments that are numbers, or posterior arrays whose `chain` and `draw` are uncertainty."""

from collections.abc import Sequence
from typing import cast

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from pymc_queues.arguments import checks
from pymc_queues.arrays import Floats

type Uncertain = ArrayLike | xr.DataArray | Sequence[Uncertain]

SAMPLE_DIMS = ("chain", "draw", "sample")  # `arviz.extract` stacks the first two into the last


def with_draws(**arguments: Uncertain) -> dict[str, Floats]:
    """Each argument as floats with the draws on a new first axis, equally long in all.

    The other axes keep their order. A number or a plain array is the same in every draw, and a
    list may hold posterior arrays. With no posterior there is one draw.
    """
    sizes = sample_sizes(**arguments)
    return {name: _stacked(name, value, sizes) for name, value in arguments.items()}


def sample_sizes(**arguments: Uncertain) -> dict[str, int]:
    """The length of each sample dimension, on which the arguments must agree."""
    sizes: dict[str, int] = {}
    for name, value in arguments.items():
        for dim, size in _sample_sizes(value):
            if sizes.setdefault(dim, size) != size or ("sample" in sizes and len(sizes) > 1):
                raise ValueError(
                    f"{name} has {size} along {dim!r}, which disagrees with the draws before it, "
                    f"{sizes}. Take every argument from the same fit, selected in the same way."
                )
            if size == 0:
                raise ValueError(f"{name} has no draws: its axis {dim!r} is empty.")
    return {dim: sizes[dim] for dim in SAMPLE_DIMS if dim in sizes}


def is_uncertain(*values: Uncertain) -> bool:
    """Whether any of `values` holds draws."""
    return bool(_sample_sizes(values))


def _sample_sizes(value: Uncertain) -> list[tuple[str, int]]:
    if isinstance(value, list | tuple):
        return [size for item in value for size in _sample_sizes(item)]
    if isinstance(value, xr.DataArray):
        return [(dim, value.sizes[dim]) for dim in SAMPLE_DIMS if dim in value.dims]
    return []


def _stacked(name: str, value: Uncertain, sizes: dict[str, int]) -> Floats:
    count = int(np.prod(list(sizes.values())))
    if not is_uncertain(value):
        values = checks.numbers(name, cast(ArrayLike, value))
        return np.broadcast_to(values, (count, *values.shape))
    if isinstance(value, list | tuple):
        items = [_stacked(name, item, sizes) for item in value]
        if len({item.shape for item in items}) > 1:
            raise ValueError(f"The items of {name} differ in shape. Give them all the same axes.")
        return np.stack(items, axis=1)
    assert isinstance(value, xr.DataArray)
    missing = {dim: size for dim, size in sizes.items() if dim not in value.dims}
    values = checks.numbers(name, value.expand_dims(missing).transpose(*sizes, ...).values)
    return values.reshape(count, *values.shape[len(sizes) :])
