"""What a ready-made model was built from, so that it can be saved and built again."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pymc as pm
from pytensor.graph.traversal import ancestors

from pymc_queues.families.common.priors import using_priors
from pymc_queues.logs.queue_log import QueueLog


@dataclass(frozen=True, eq=False)
class Recipe:
    family: Any  # its subclass of `Family`
    builder: str  # its name in `pq.models`
    arguments: Mapping[str, Any]
    kinds: Mapping[str, str]  # of each variable when it was built: free, observed, data, ...
    causes: frozenset[str]  # the variables on which the observed ones depend

    def __deepcopy__(self, memo: dict[int, object]) -> "Recipe":
        return self


def kinds_in(model: pm.Model) -> dict[str, str]:
    groups = {
        "free": model.free_RVs,
        "observed": model.observed_RVs,
        "derived": model.deterministics,
        "potential": model.potentials,
    }
    named = {variable.name: kind for kind, group in groups.items() for variable in group}
    return {name: named.get(name, "data") for name in model.named_vars}


def recipe_of(model: pm.Model) -> Recipe | None:
    """The recipe of a ready-made model, also after `pm.do`. None for any other model."""
    recipes = (getattr(variable.tag, "recipe", None) for variable in model.named_vars.values())
    return next(filter(None, recipes), None)


def ready_made[**P](family: Any) -> Callable[[Callable[P, pm.Model]], Callable[P, pm.Model]]:
    """Decorate a builder, so that it takes the user's `priors` and its models carry a recipe."""

    def decorate(build: Callable[P, pm.Model]) -> Callable[P, pm.Model]:
        signature = inspect.signature(build)

        @functools.wraps(build)
        def built(*args: P.args, **kwargs: P.kwargs) -> pm.Model:
            arguments = signature.bind(*args, **kwargs).arguments
            first = next(iter(arguments.values()))
            if isinstance(first, QueueLog) and family.needs_services:
                first._require_services(f"models.{build.__name__}")
            with using_priors(arguments.get("priors")):
                model = build(*args, **kwargs)
            arguments = {name: _snapshot(value) for name, value in arguments.items()}
            graph = set(ancestors(model.observed_RVs))
            causes = frozenset(name for name, node in model.named_vars.items() if node in graph)
            recipe = Recipe(family, build.__name__, arguments, kinds_in(model), causes)
            # PyMC's copies of a model keep its variables' tags, and nothing else of ours.
            for variable in model.named_vars.values():
                variable.tag.recipe = recipe
            return model

        return built

    return decorate


def _snapshot(value: object) -> object:
    return value.copy() if isinstance(value, pd.DataFrame | dict) else value
