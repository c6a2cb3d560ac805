"""The interface of a family of models, and the one way in which a model is recognised."""

import inspect
import pkgutil
from collections.abc import Mapping
from functools import cache
from importlib import import_module
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from numpy.typing import ArrayLike

from pymc_queues import families
from pymc_queues.arguments.aliases import Date, Dates
from pymc_queues.arguments.counting import Counting
from pymc_queues.arrays import Floats, Labels
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.families.common.checks import PredictiveCheck
from pymc_queues.families.common.recipes import recipe_of
from pymc_queues.families.common.seasons import AUXILIARY_VARIABLES, is_seasonal
from pymc_queues.families.common.simulator import Simulator
from pymc_queues.families.common.volumes.days import DETAILS, DailyVolume
from pymc_queues.families.common.volumes.intervals import Profile
from pymc_queues.families.common.volumes.later_days import LaterDays
from pymc_queues.families.common.what_ifs import with_planned
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.volumes.counts import count_table
from pymc_queues.posterior.convergence import convergence_of
from pymc_queues.posterior.draws import chosen_draws, posterior_of
from pymc_queues.posterior.later_windows import LaterData

type History = QueueLog | IntervalReport

_TO_REPLICATE = (
    "Use one of pq.models, or a model with an observed MarkovModulatedQueue, "
    "MarkovModulatedPoisson or QueueNetwork."
)
_TO_PLAN = (
    "A plan is in terms of agents on duty, so it needs a model from models.workforce, or from "
    "models.intervals. For servers in a formula, use planning.staffing."
)


class ForecastOptions(NamedTuple):
    """The arguments of `pq.forecast` that a family may use, or refuse."""

    roster: Roster | None
    arrivals: QueueLog | pd.DataFrame | None
    servers: ArrayLike | QueueLog | None
    hours: tuple[str, str] | None
    data: LaterData
    staff: Mapping[Any, int] | None = None


class Hindsight(Simulator):
    """A simulator of days that are past by now. What is set here replaces what it would draw."""

    arrivals: tuple[Floats, Labels | None] | None = None  # their times in order, and their types
    talk_factors: Floats | None = None  # by draw and day


class LaterTerms(NamedTuple):
    """The log likelihood `of` something, by posterior draw and by window of a later log."""

    of: str
    labels: pd.Index
    values: Floats


class Measures(NamedTuple):
    """How an observed variable is laid out. By default it is one measure, labelled as it is."""

    names: tuple[str, ...] = ()  # along its second axis, if it has one
    counts: tuple[str, ...] = ()  # those of the names that are whole numbers
    rows: xr.Coordinates | None = None  # for its first axis


class HeldOut(NamedTuple):
    """The measures of days that a fit never saw: observed by day, and drawn by draw and day."""

    dates: pd.DatetimeIndex
    observed: dict[str, Floats]
    drawn: dict[str, Floats]
    by_type: tuple[tuple[str, "HeldOut"], ...] = ()  # the same for each type, if there are several


class Family:
    """What can be done with the fits of one model.

    A subclass overrides what its kind of model can do. The rest raises an error that names the
    model and says what to use. Each `posterior` has been checked against the model, and holds the
    what-ifs and planned covariates of `common.what_ifs`.
    """

    # A user's own model belongs to this family if it observes a variable with such an op.
    observed_op: ClassVar[type | tuple[()]] = ()
    precedence: ClassVar[int] = 0  # in a model that observes the variables of several families
    # Whether chains are held only to what a forecast needs, which a short run can give.
    allows_short_runs: ClassVar[bool] = False
    # Observed statistics of the log that an earlier release, with fewer of them, defined otherwise.
    revised_observations: ClassVar[tuple[str, ...]] = ()
    # Whether it simulates from the draws, and not from the graph, so that `pm.do` must change them.
    reads_draws_by_name: ClassVar[bool] = False
    needs_services: ClassVar[bool] = True  # or else a log of arrivals alone will do
    forecast_advice: ClassVar[str] = "Use pq.replicate, or fit models.workforce to a dated log."

    def __init__(self, model: pm.Model, var_name: str | None = None) -> None:
        self.model, self.var_name, recipe = model, var_name, recipe_of(model)
        self.name = "This model" if recipe is None else f"models.{recipe.builder}"
        self.arguments: Mapping[str, Any] = {} if recipe is None else recipe.arguments

    @classmethod
    def hidden_variables(cls, idata: xr.DataTree) -> set[str]:
        """The variables that a summary leaves out. Here, those of parts that any model may have."""
        posterior = posterior_of(idata)
        hidden = set(AUXILIARY_VARIABLES) if is_seasonal(posterior) else set()
        hidden |= DETAILS if {"walk_sd", "tail_degrees"} <= set(posterior) else set()
        for dim in map(str, posterior.dims):
            if f"{(mixture := dim.removesuffix('_component'))}_k" in posterior:
                hidden |= {f"{mixture}_{part}" for part in ("weights", "means", "shapes")}
        return hidden

    def stored_arguments(self) -> dict[str, Any]:
        """Those of the builder. A country's holidays are listed, as their package revises them."""
        arguments = dict(self.arguments)
        if arguments.pop("country", None) is not None:
            arguments["holidays"] = self.volumes()[0].calendar.holidays
        return arguments

    def upgraded(self, posterior: xr.Dataset) -> xr.Dataset:
        """The draws, with any variable that the model has gained since an earlier release."""
        return posterior

    def convergence_variables(self, idata: xr.DataTree) -> list[xr.DataArray]:
        """The draws that decide convergence: by default, the free variables of the summary."""
        posterior, hidden = posterior_of(idata), self.hidden_variables(idata)
        return [posterior[rv.name] for rv in self.model.free_RVs if rv.name not in hidden]

    def convergence_problems(self, idata: xr.DataTree) -> list[str]:
        """What makes the chains unreliable, in words. Empty if nothing does."""
        draws = (x.transpose("chain", "draw", ...) for x in self.convergence_variables(idata))
        found = convergence_of([x.to_numpy() for x in draws], idata)
        return [] if self.allows_short_runs and found.suffices_for_forecasts else found.problems

    def replicate(self, posterior: xr.Dataset, draws: int, rng: np.random.Generator) -> list[Any]:
        """Logs like the observed one, each from another posterior draw."""
        raise self._cannot("be replicated", _TO_REPLICATE)

    def check(self, posterior: xr.Dataset, draws: int, rng: np.random.Generator) -> PredictiveCheck:
        """The observed log's statistics, compared with those of `draws` replicates."""
        raise self._cannot("be checked", _TO_REPLICATE)

    def forecast(
        self,
        posterior: xr.Dataset,
        dates: pd.DatetimeIndex,
        draws: int,
        rng: np.random.Generator,
        options: ForecastOptions,
    ) -> list[Any]:
        """Logs of the sorted later `dates`, each from another posterior draw."""
        raise self._cannot("forecast later dates", self.forecast_advice)

    def score(
        self,
        posterior: xr.Dataset,
        later: Any,
        draws: int,
        rng: np.random.Generator,
        data: LaterData,
    ) -> LaterTerms:
        """The log likelihood of each window of a `later` log. Here, that of each day's calls."""
        if type(self).volumes is Family.volumes or "own_effect" in posterior:
            advice = "Build it again for the later data, and pass that model in place of the log."
            raise self._cannot("be scored on a log", advice)
        volume, table = self.volumes()[0], count_table("later", later)
        planned = volume.covariates, table.dates, data.covariates, volume.table.dates
        chosen, cells = chosen_draws(with_planned(posterior, *planned), draws), table.cells
        exposure = volume.exposure(pd.factorize(cells.date)[0], cells.slot, cells.length)
        terms = LaterDays(volume, chosen, table.dates, rng).log_density(table.totals, exposure, rng)
        return LaterTerms("calls", table.dates.rename("date"), terms)

    def measures(self, name: str) -> Measures:
        """The layout of the observed variable `name`, for `as_measures`."""
        return Measures()

    def window_effects(self) -> list[str]:
        """The free variables of a user's own model that have a value for each window."""
        return []

    def predict_held_out(
        self,
        posterior: xr.Dataset,
        later: Any,
        within: float,
        draws: int,
        rng: np.random.Generator,
        given_arrivals: bool = False,
        counting: Counting = Counting(),
    ) -> HeldOut:
        """Predict the days of `later`, a log like the fitted one. `within` is in its time unit."""
        raise self._cannot("be backtested", "Use models.workforce.")

    def volumes(self) -> tuple[DailyVolume, Profile]:
        """The model of the days' calls, and that of their spread through the day."""
        raise self._cannot("forecast volumes", "Use models.volume.")

    def history(self) -> History:
        """The dated log or report from which a plan is made."""
        raise self._cannot("plan shifts", _TO_PLAN)

    def calendar(self, dates: Dates, adjust: Mapping[Date, float] | None = None) -> Calendar:
        """The open intervals of some later dates, whose calls `adjust` scales."""
        raise self._cannot("plan shifts", _TO_PLAN)

    def simulator(self, calendar: Calendar, posterior: xr.Dataset) -> Simulator:
        """What the schedulers use to simulate those intervals under any roster."""
        raise self._cannot("plan shifts", _TO_PLAN)

    def hindsight(self, calendar: Calendar, posterior: xr.Dataset) -> Hindsight:
        """What a review uses to simulate those intervals with the calls that came."""
        raise self._cannot("explain a plan's days", _TO_PLAN)

    def types(self) -> Labels:
        """The types of call that its simulator tells apart."""
        return Simulator.types

    def highest_service_level(self, within: float) -> float:
        """The most that any staffing could answer in `within` seconds, as far as the log shows."""
        return 1.0

    def recent_performance(self, within: float, counting: Counting) -> tuple[float, float] | None:
        """The hours on duty and the service level of the log's last seven days, if known."""
        return None

    def _cannot(self, task: str, advice: str) -> ValueError:
        return ValueError(f"{self.name} cannot {task}. {advice}")


@cache
def all_families() -> list[type[Family]]:
    """The subclass that each folder beside this module defines in its `family.py`."""
    folders = {found.name for found in pkgutil.iter_modules(families.__path__)} - {"base", "common"}
    modules = [import_module(f"{families.__name__}.{name}.family") for name in sorted(folders)]
    found = [
        member
        for module in modules
        for _, member in inspect.getmembers(module, inspect.isclass)
        if issubclass(member, Family) and member.__module__ == module.__name__
    ]
    return sorted(found, key=lambda family: -family.precedence)


def family_of(model: pm.Model, var_name: str | None = None, method: str = "") -> Family:
    """The family of a ready-made model, from its recipe; or of a user's own, from its observed op.

    `var_name` chooses among several observed variables. Without it, a family that implements
    `method` is preferred. A model of no family gets the base class, whose errors say so.
    """
    recipe = recipe_of(model)
    if recipe is not None and var_name in (None, *recipe.kinds):
        return recipe.family(model, var_name)
    observers = [
        (family, rv.name)
        for family in all_families()
        for rv in model.observed_RVs
        if isinstance(rv.owner.op, family.observed_op)
    ]
    named = [family for family, name in observers if name == var_name]
    able = [family for family, _ in observers if method in vars(family)]
    others = [recipe.family] if recipe else [family for family, _ in observers]
    return [*named, *able, *others, Family][0](model, var_name)
