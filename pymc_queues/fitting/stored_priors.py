"""pymc-extras' `Prior` as plain values. Only PyMC's distributions are built from them."""

import sys
from typing import Any

import pymc as pm
import xarray as xr

from pymc_queues.families.common.priors import VariableFactory
from pymc_queues.fitting.codec import UnstorableError

_OPTIONS = ("dims", "centered", "transform")
_TRANSFORMS = (None, "exp", "sigmoid", "invlogit", "softplus", "abs", "sqrt", "square")


def _is_prior(value: object) -> bool:
    extras = sys.modules.get("pymc_extras.prior")
    return extras is not None and type(value) is extras.Prior


def as_values(prior: Any, name: str) -> dict[str, Any]:
    if not _is_prior(prior) or prior.transform not in _TRANSFORMS:
        raise UnstorableError(
            f"the prior of {name} is code of your own, and only pymc-extras' Prior can be stored"
        )
    parameters: dict[str, dict[str, Any]] = {}
    for key, value in prior.parameters.items():
        if hasattr(value, "create_variable"):
            parameters[key] = {"prior": as_values(value, name)}
        else:
            dims = list(value.dims) if isinstance(value, xr.DataArray) else None
            parameters[key] = {"value": value, "dims": dims}
    options = {key: getattr(prior, key) for key in ("distribution", *_OPTIONS)}
    return options | {"parameters": parameters}


def from_values(values: dict[str, Any]) -> VariableFactory:
    """The prior that `as_values` described. Raises ImportError without pymc-extras."""
    from pymc_extras.prior import Prior

    distribution = getattr(pm, values["distribution"], None)
    known = isinstance(distribution, type) and issubclass(distribution, pm.Distribution)
    if not known or values["transform"] not in _TRANSFORMS:
        raise ValueError(f"{values['distribution']!r:.60} is no prior that can be stored")
    parameters = {key: _parameter(one) for key, one in values["parameters"].items()}
    options = {key: values[key] for key in _OPTIONS}
    return Prior(values["distribution"], **options, **parameters)


def _parameter(stored: dict[str, Any]) -> object:
    if "prior" in stored:
        return from_values(stored["prior"])
    value, dims = stored["value"], stored["dims"]
    return value if dims is None else xr.DataArray(value, dims=dims)
