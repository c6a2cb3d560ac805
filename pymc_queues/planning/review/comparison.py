"""Each day beside its plan, with the causes of the difference."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats, Mask
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.families.common.simulator import ServiceLevel, Staffing, Totals
from pymc_queues.logs.clock import Clock
from pymc_queues.logs.review.on_duty import OnDuty
from pymc_queues.logs.review.targets import ReviewTargets, falls_short
from pymc_queues.logs.spells import label_text
from pymc_queues.messages import DataWarning, warn
from pymc_queues.planning.review.actual import Actual, Source, actual_days, whole_days
from pymc_queues.planning.review.causes import (
    AS_IT_WAS,
    AS_PLANNED,
    CAUSES,
    Mixture,
    mean_handling,
    shapley_values,
    simulate_mixtures,
)
from pymc_queues.planning.scheduling.daily_targets import type_levels
from pymc_queues.planning.scheduling.problem import Problem

# Each measure's numerator and denominator among the Totals.
_RATIOS = {
    "service_level": ("in_time", "counted"),
    "p_abandon": ("abandoned", "calls"),
    "mean_wait_s": ("waited", "calls"),
    "asa_s": ("waited_if_answered", "answered"),
}
_USUAL_CHANCE = 0.025, 0.975
_SAME_WITHIN_ERRORS = 4


class Comparison(NamedTuple):
    """The tables of against.csv and causes.csv."""

    days: pd.DataFrame
    causes: pd.DataFrame
    notes: list[str]


def compare(
    problem: Problem,
    stated: pd.DataFrame,
    staffing: Staffing,
    source: Source,
    duty: OnDuty | None,
    targets: ReviewTargets,
    seed: int,
) -> Comparison:
    """`stated` is the plan's table of days, and `staffing` is who was to be on duty."""
    calendar, dates = problem.calendar, problem.calendar.dates.open
    simulator = problem.family.hindsight(problem.rows, problem.posterior)
    simulator.calendar, simulator.handling_factor = calendar, problem.handling_factor
    whole = whole_days(source, calendar, simulator.expected_calls)
    actual = actual_days(source, duty, calendar, targets, np.random.default_rng(seed))
    kept = _comparable(dates, whole, actual, source, duty)
    if not isinstance(source, type(problem.family.history())):
        warn(
            "The plan and this review are from different kinds of file: a log of calls and a "
            "report by interval. Those may count handling time and agents differently, which the "
            "split would take for a cause. Review the kind that the plan was made from.",
            DataWarning,
        )
    types = [label_text(kind) for kind in simulator.types]
    own_within = np.array([targets.of_type(kind)[1] for kind in types])
    level = ServiceLevel(targets.within, targets.counting, own_within)
    runs = simulate_mixtures(simulator, staffing, actual, level, seed)
    stated = stated.set_index("date").reindex(dates).reset_index(drop=True)

    # Under another definition, the plan's own figure is of something else.
    if not np.allclose(np.hstack(problem.targets.definition[:2]), np.hstack(level[:2])):
        stated["service_level"] = np.nan

    splits, bounds = {}, {"service_level": targets.service_level, "p_abandon": np.nan}
    for measure, target in {**bounds, **targets.limits}.items():
        drawn = {mixture: _measure(x, calendar, measure) for mixture, x in runs.items()}
        splits[measure, ""] = _split(
            measure, drawn, actual.days[measure], target, stated.get(measure)
        )
    for kind in (kind for kind in actual.by_type if kind in types):
        drawn = {mixture: type_levels(x)[..., types.index(kind)] for mixture, x in runs.items()}
        target = targets.of_type(kind)[0]
        splits["service_level", kind] = _split("service_level", drawn, actual.by_type[kind], target)
    causes = pd.concat(splits, names=["measure", "type", "day"]).reset_index()
    causes = causes[kept[causes["day"]] & causes["actual"].notna()].sort_values(
        "day", kind="stable"
    )
    causes.insert(0, "date", dates[causes.pop("day")])

    hours = calendar.by_day(calendar.on_duty(staffing.spells) * calendar.hours)
    planned = {
        "calls": stated["calls"],
        "handling_s": pd.DataFrame(mean_handling(runs[AS_PLANNED], calendar)).mean(),
        "agent_hours": hours * (1 - staffing.absent),
        **{measure: splits[measure, ""]["planned"] for measure in bounds},
    }
    days = pd.DataFrame({"date": dates})
    for name, values in planned.items():
        days[name], days[f"planned_{name}"] = actual.days[name], values
    notes = _notes(problem, actual, splits["service_level", ""]["planned"], stated, kept)
    return Comparison(days[kept].reset_index(drop=True), causes.reset_index(drop=True), notes)


def _comparable(
    dates: pd.DatetimeIndex, whole: Mask, actual: Actual, source: Source, duty: OnDuty | None
) -> Mask:
    unknown = [] if duty is None else Clock("s", source.origin).dates(duty.unknown_days)
    faults = {
        "the file has only a part of the day": ~whole,
        "no call came in the plan's opening hours": actual.days["calls"].to_numpy() == 0,
        "it is not known who was on duty": dates.isin(unknown),
    }
    kept, reasons = np.ones(len(dates), bool), []
    for fault, days in faults.items():
        if (own := days & kept).any():
            reasons.append(f"{', '.join(dates[own].strftime('%Y-%m-%d'))}, as {fault}")
        kept &= ~days
    text = f"Not set beside the plan: {'; '.join(reasons)}."
    if not kept.any():
        raise ValueError(
            f"{text} That leaves no day. Give whole days of the plan; for a day in progress, use "
            "`pymc-queues today`."
        )
    if reasons:
        warn(text, DataWarning)
    return kept


def _measure(totals: Totals, calendar: Calendar, measure: str) -> Floats:
    """By draw and day."""
    part, whole = (calendar.by_day(getattr(totals, name)) for name in _RATIOS[measure])
    return part / whole.clip(1)


def _split(
    measure: str,
    drawn: Mapping[Mixture, Floats],
    actual: pd.Series,
    target: float,
    stated: pd.Series | None = None,
) -> pd.DataFrame:
    """By day. The plan's `stated` figure stands where the simulation agrees with it."""
    means = {mixture: values.mean(axis=0) for mixture, values in drawn.items()}
    planned, error = (
        means[AS_PLANNED],
        drawn[AS_PLANNED].std(axis=0) / len(drawn[AS_PLANNED]) ** 0.5,
    )
    if stated is not None:
        planned = np.where(abs(stated - planned) <= _SAME_WITHIN_ERRORS * error, stated, planned)
    parts = pd.DataFrame(dict(zip(CAUSES, shapley_values(means), strict=True)))
    parts["chance"] = actual - planned - parts.sum(axis=1)
    sign = 1 if measure == "service_level" else -1  # so that less is worse
    missed = falls_short(sign * actual, sign * target)
    # A plan that was short of people may itself have expected to miss.
    worst = (sign * parts.assign(plan=planned - target)).fillna(0).idxmin(axis=1)
    low, high = np.quantile(drawn[AS_IT_WAS], _USUAL_CHANCE, axis=0)
    table = pd.DataFrame({"target": target, "planned": planned, "actual": actual}).join(parts)
    beyond = (actual < low) | (actual > high)
    cause = worst.mask((worst == "chance") & beyond, "unexplained").where(missed, "")
    return table.assign(beyond_chance=beyond, missed=missed, cause=cause)


def _notes(
    problem: Problem, actual: Actual, levels: pd.Series, stated: pd.DataFrame, kept: Mask
) -> list[str]:
    notes = [
        "Beside the plan, a day has the calls and the hours on duty that fall in the plan's "
        "opening hours. Planned hours leave out breaks and shrinkage."
    ]
    if (restated := kept & (levels != stated["service_level"])).any():
        notes.append(
            f"On {restated.sum():,} of these days, the planned service level is simulated afresh, "
            "and is not that of the plan's days.csv. Another --target or --counting does that, as "
            "do shifts that were edited, or a plan of an earlier release."
        )
    unknown = {"who was on duty": actual.staffing is None}
    unknown["the handling time"] = actual.days["handling_s"][kept].isna().any()
    for what in (what for what, lacking in unknown.items() if lacking):
        warn(
            f"The file does not show {what}, so that is taken to have been as planned, and its "
            "effect counts as chance.",
            DataWarning,
        )
    if np.isfinite(problem.targets.occupancy):
        notes.append("The plan's target for occupancy is not reviewed, as calls do not show it.")
    return notes
