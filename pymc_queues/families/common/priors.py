"""The priors that a user gives a ready-made model, in place of its own."""

import difflib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple, Protocol

import pymc as pm
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable

from pymc_queues.distributions.ordering import OrderedRates
from pymc_queues.ops.arguments import current_shape

_PRIOR_SHAPE = 2.0


class VariableFactory(Protocol):
    """Such as pymc-extras' `Prior`."""

    def create_variable(self, name: str) -> TensorVariable: ...


type Priors = Mapping[str, VariableFactory]


class _Context(NamedTuple):
    given: Priors
    known: list[str]


# As with PyMC's own model context, this saves passing the priors to every part of a model.
_CONTEXT: ContextVar[_Context | None] = ContextVar("priors", default=None)


@contextmanager
def using_priors(priors: Priors | None) -> Iterator[None]:
    """Give `priors` to the model that the block builds, and refuse any that it did not ask for."""
    if not isinstance(priors, Mapping | None):
        raise TypeError(f'priors must be like {{"service": Prior(...)}}, not {priors!r:.60}.')
    for name, given in (priors or {}).items():
        if not callable(getattr(given, "create_variable", None)):
            raise TypeError(
                f'priors["{name}"] is {given!r:.60}, but must have a method create_variable(name), '
                "as pymc_extras.prior.Prior does."
            )
    token = _CONTEXT.set(context := _Context(dict(priors or {}), []))
    try:
        yield
    finally:
        _CONTEXT.reset(token)
    if unknown := [name for name in context.given if name not in context.known]:
        near = difflib.get_close_matches(str(unknown[0]), context.known, 1)
        hint, known = f" (is it {near[0]!r}?)" if near else "", ", ".join(context.known)
        raise ValueError(
            f"priors has {unknown[0]!r}, which this model lacks{hint}. Its priors are {known}."
        )


def given_prior(
    name: str,
    dims: str | tuple[str, ...] = (),
    shared: bool = False,
    ordered: bool = False,
    shape: tuple[int, ...] = (),
) -> TensorVariable | None:
    """The user's variable `name`, if they gave one. If `shared`, it may omit leading `dims`.

    `shape` is that of a variable with no `dims`.
    """
    if (context := _CONTEXT.get()) is None:
        return None
    context.known.append(name)
    if name not in context.given:
        return None
    model, dims = pm.modelcontext(None), (dims,) if isinstance(dims, str) else dims
    variable = context.given[name].create_variable(name)
    if variable is not model.named_vars.get(name):
        variable = pm.Deterministic(name, variable)
    own = dims[len(dims) - variable.ndim :] if shared and not ordered else dims
    shape = shape or tuple(len(model.coords[dim]) for dim in own)
    named = tuple(model.named_vars_to_dims.get(name) or own)
    if current_shape(variable) != shape or (dims and named != own):
        needs = f"dims={dims[0] if len(dims) == 1 else dims!r}" if dims else f"the shape {shape}"
        raise ValueError(
            f'priors["{name}"] makes a variable of shape {current_shape(variable)}, but it needs '
            f"{needs}{', or none for one value in all' * (shared and not ordered)}."
        )
    if own:
        model.named_vars_to_dims[name] = own
    if ordered:
        _keep_in_order(model, variable)
    return variable


def prior(
    name: str,
    default: Callable[..., TensorVariable],
    *parameters: object,
    dims: str | tuple[str, ...] = (),
    shared: bool = False,
    shape: tuple[int, ...] = (),
) -> TensorVariable:
    """The user's variable, or else ``default(name, *parameters, dims=dims)``."""
    given = given_prior(name, dims, shared, shape=shape)
    return default(name, *parameters, dims=dims or None) if given is None else given


def _keep_in_order(model: pm.Model, variable: TensorVariable) -> None:
    if variable not in model.free_RVs:
        raise ValueError(
            f'priors["{variable.name}"] must be a distribution of the rates themselves, as they '
            "are kept in order. Give it no transform, and leave it centred."
        )
    del model.values_to_rvs[model.rvs_to_values[variable]]
    model.create_value_var(variable, default_transform=OrderedRates(), transform=None)


def scaled_rate(
    name: str, typical: float, spread: ArrayLike = 1.0, **options: Any
) -> TensorVariable:
    """A rate whose prior mean is `typical` times `spread`."""
    # As data, the scale stays out of the compiled code, which then serves any log.
    mean = pm.Data(f"typical_{name}", float(typical)) * spread
    return pm.Gamma(name, _PRIOR_SHAPE, _PRIOR_SHAPE / mean, **options)
