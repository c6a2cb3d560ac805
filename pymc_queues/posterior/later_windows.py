"""Tensors with a row for each window of a fitted log, continued to later windows.

The later rows follow the fitted ones in one graph, so a cumulative sum carries on. Whatever sums
over the windows, such as a covariate's mean, keeps its fitted value.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
import xarray as xr
from numpy.typing import NDArray
from pymc.distributions.multivariate import ZeroSumNormalRV
from pymc.distributions.shape_utils import change_dist_size
from pymc.distributions.timeseries import RandomWalkRV
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable
from pytensor.tensor.basic import Alloc
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.shape import Reshape, SpecifyShape

from pymc_queues.messages import Argument, Message
from pymc_queues.ops import axes
from pymc_queues.ops.arguments import current_value
from pymc_queues.ops.axes import Axis
from pymc_queues.posterior.draws import flat_draws, spread_draws


class LaterData(NamedTuple):
    """Where a model's `pm.Data` get their later values: `covariates`, or else `pm.set_data`."""

    covariates: pd.DataFrame | None
    fitted: Mapping[str, xr.DataArray]  # the fit's constant data

    @classmethod
    def of(cls, idata: xr.DataTree | xr.Dataset, covariates: pd.DataFrame | None) -> "LaterData":
        if not isinstance(covariates, pd.DataFrame | None):
            raise TypeError(
                f"covariates is a {type(covariates).__name__}, but must be a DataFrame with a row "
                "for each date."
            )
        group = getattr(idata, "children", {}).get("constant_data")
        return cls(covariates, {} if group is None else dict(group.data_vars))


def window_effects(model: pm.Model, tensors: Sequence[TensorVariable]) -> list[TensorVariable]:
    """The free variables that have a value for each row of `tensors`."""
    found = {at.tensor for tensor in tensors for at in axes.sources(Axis(tensor, 0))}
    return [variable for variable in model.free_RVs if variable in found]


def later_values(
    posterior: xr.Dataset,
    model: pm.Model,
    tensors: Mapping[str, TensorVariable],
    windows: tuple[int, pd.Index],
    data: LaterData,
    draws: int,
    rng: np.random.Generator,
) -> Iterator[list[NDArray[Any]]]:
    """The named `tensors` on later windows at each of `draws` draws, with new random effects.

    `windows` has the number that were fitted, and the labels of the later ones. A tensor with one
    row for all windows keeps it.
    """
    graph = _Continuation(model, *windows, data)
    needed = set(ancestors(tensors.values()))
    inputs = [variable for variable in model.free_RVs if variable in needed]
    columns = [flat_draws(posterior, variable.name) for variable in inputs]
    outputs = [graph.later_rows(name, tensor) for name, tensor in tensors.items()]
    graph.require_used()
    # These graphs are tiny, and compiling one would take longer than running it.
    options = {"givens": graph.fitted_data, "on_unused_input": "ignore", "mode": "FAST_COMPILE"}
    function = pm.compile(inputs, outputs, random_seed=rng.integers(2**62), **options)
    for position in spread_draws(posterior, draws):
        values = function(*(column[position] for column in columns))
        yield [np.require(value, requirements=("C", "W")) for value in values]


class _Continuation:
    def __init__(self, model: pm.Model, fitted: int, later: pd.Index, data: LaterData) -> None:
        self.model, self.fitted, self.later, self.data = model, fitted, later, data
        self.total, self.name = fitted + len(later), ""
        self.fitted_data: dict[TensorVariable, TensorVariable] = {}
        self.continued = cache(self._continued)  # each new effect is drawn once

    def later_rows(self, name: str, tensor: TensorVariable) -> TensorVariable:
        self.name = name
        sources = list(axes.sources(Axis(tensor, 0)))
        if tensor.type.shape[0] == 1 or (sources and all(map(self._is_one_for_all, sources))):
            return tensor
        return self.continued(Axis(tensor, 0))[self.fitted :]

    def require_used(self) -> None:
        if self.data.covariates is not None and not self.fitted_data:
            raise ValueError(
                "This model has no pm.Data with a value for each window. Leave covariates out."
            )

    def _is_one_for_all(self, at: Axis) -> bool:
        if self.fitted == 1:
            return False
        if at.tensor.name in self.data.fitted:
            return self.data.fitted[at.tensor.name].shape[at.axis] == 1
        return at.tensor.shape[at.axis].eval(mode="FAST_COMPILE") == 1

    def _continued(self, at: Axis) -> TensorVariable:
        """The tensor with the later windows' rows after the fitted ones."""
        tensor, node = at.tensor, at.tensor.owner
        if tensor in self.model.free_RVs:
            return pt.concatenate([tensor, self._new_effects(at)], at.axis)
        if node is None:
            return self._known_values(at)
        if (along := axes.input_axes(node, at.axis)) is None:
            return self._known_values(at)
        inputs = list(node.inputs)
        for place, axis in along.items():
            inputs[place] = self.continued(Axis(inputs[place], axis))
        if isinstance(node.op, SpecifyShape):
            return inputs[0]
        if isinstance(node.op, Reshape):
            return inputs[0].reshape((self.total, *tuple(tensor.shape)[1:]))
        if isinstance(node.op, Alloc):
            inputs[1 + at.axis] = pt.constant(self.total, dtype="int64")
        return node.op(*inputs)

    def _new_effects(self, at: Axis) -> TensorVariable:
        """Draws from the population of a free variable, given its fitted values."""
        (variable, axis), op = at, at.tensor.owner.op
        shape, batch_ndim = [*variable.shape], variable.ndim - op.ndim_supp
        shape[axis], before = self.total, (slice(None),) * axis
        if axis < batch_ndim:
            return self._independent(at, shape[:batch_ndim])[(*before, slice(self.fitted, None))]
        if isinstance(op, ZeroSumNormalRV):  # the effects' mean is that of the fitted ones
            sigma, zero_sum = variable.owner.inputs[2], op.ndim_supp
            drawn = pm.ZeroSumNormal.dist(sigma, n_zerosum_axes=zero_sum, shape=shape)
            mean = drawn[(*before, slice(self.fitted))].mean(axis, keepdims=True)
            return drawn[(*before, slice(self.fitted, None))] - mean
        if isinstance(op, RandomWalkRV) and axis == batch_ndim:
            innovation = change_dist_size(
                variable.owner.inputs[1], (len(self.later), *shape[:axis])
            )
            return variable[(*before, -1, None)] + pt.moveaxis(innovation.cumsum(0), 0, axis)
        raise ValueError(
            f"{variable.name} ties the windows together, and its later values cannot be drawn. Use "
            "independent effects, their cumulative sum, pm.GaussianRandomWalk or pm.ZeroSumNormal."
        )

    def _independent(self, at: Axis, size: list[Any]) -> TensorVariable:
        node, op = at.tensor.owner, at.tensor.owner.op
        parameters = list(op.dist_params(node))
        by_window = False
        for place, core in enumerate(op.ndims_params or [0] * len(parameters)):
            axis = at.axis - len(size) + parameters[place].ndim - core
            if axis >= 0 and parameters[place].type.shape[axis] != 1:
                parameters[place], by_window = self.continued(Axis(parameters[place], axis)), True
        if not by_window:
            return change_dist_size(at.tensor, size)
        if isinstance(op, RandomVariable):
            return op.make_node(pt.random.shared_rng(seed=None), size, *parameters).outputs[1]
        return op.rebuild_rv(*parameters, size=size)

    def _known_values(self, at: Axis) -> TensorVariable:
        tensor, axis = at
        if (values := current_value(tensor)) is None:
            raise ValueError(
                f"{self.name} differs by window through {tensor.owner.op}, which cannot be "
                "continued to later windows. Write it with elementwise operations, indexing, "
                "matrix products or cumsum."
            )
        later = None
        if tensor in self.model.data_vars:
            now, values = (
                values,
                np.asarray(self.data.fitted.get(tensor.name, values), tensor.dtype),
            )
            self.fitted_data[tensor] = tensor.type.filter_variable(pt.constant(values))
            later = self._given(tensor.name, now, values)
        first = values.take([0], axis)
        if later is None and (values == first).all() and tensor not in self.model.data_vars:
            later = first.repeat(len(self.later), axis)
        if later is None:
            raise self._unknown(tensor)
        if values.shape[axis] != self.fitted:
            raise ValueError(f"The fit lacks its {tensor.name}. Pass the result of pm.sample.")
        if later.shape != (
            wanted := (*values.shape[:axis], len(self.later), *values.shape[axis + 1 :])
        ):
            raise ValueError(
                f"{tensor.name} has shape {later.shape}, but the {len(self.later)} later windows "
                f"need {wanted}. Set it with pm.set_data."
            )
        return pt.constant(np.concatenate([values, later.astype(values.dtype)], axis))

    def _given(self, name: str, now: np.ndarray, fitted: np.ndarray) -> np.ndarray | None:
        """The later values of the data `name`, if the user has given any."""
        if (frame := self.data.covariates) is not None and name in frame:
            column = frame[name]
            if isinstance(self.later, pd.DatetimeIndex):
                column = column.set_axis(pd.to_datetime(column.index)).reindex(
                    self.later.normalize()
                )
            if column.isna().any():
                lacking = str(column.index[column.isna()][0]).removesuffix(" 00:00:00")
                raise ValueError(f"covariates has no {name} for {lacking}. Index it by date.")
            return column.to_numpy()
        coords = self.data.fitted[name].coords if name in self.data.fitted else {}
        relabelled = any(
            not pd.Index(self.model.coords[dim]).equals(pd.Index(coords[dim].to_numpy()))
            for dim in self.model.named_vars_to_dims.get(name, ())
            if dim in coords and self.model.coords[dim] is not None
        )
        return now if relabelled or not np.array_equal(now, fitted) else None

    def _unknown(self, tensor: TensorVariable) -> ValueError:
        given = Message(Argument("covariates"))
        if tensor in self.model.data_vars:
            return ValueError(
                f"{self.name} depends on {tensor.name}, whose later values are unknown. Pass "
                + given
                + f", a DataFrame by date with the column {tensor.name}, or call pm.set_data first."
            )
        return ValueError(
            f"{self.name} depends on fixed numbers that differ by window, whose later values are "
            "unknown. Put them in a pm.Data, and pass its later values as " + given + "."
        )
