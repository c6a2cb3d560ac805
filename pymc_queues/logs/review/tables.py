"""The tables of a review."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats, Integers, Labels, Mask
from pymc_queues.logs.clock import in_seconds
from pymc_queues.logs.interval_report import IntervalReport
from pymc_queues.logs.labels import printable
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.review.agents import compare_agents
from pymc_queues.logs.review.on_duty import OnDuty
from pymc_queues.logs.review.period import HOUR, Period
from pymc_queues.logs.review.repeats import find_repeats, repeat_table
from pymc_queues.logs.review.sums import (
    added_up,
    call_sums,
    interval_sums,
    is_daily,
    named,
    overall,
)
from pymc_queues.logs.review.targets import ReviewTargets
from pymc_queues.logs.workforce.duty import UNNAMED

NO_TYPE = "(none)"


class Review(NamedTuple):
    """`tables` are by the name of their files. One that the source cannot give is left out."""

    tables: dict[str, pd.DataFrame]
    overall: pd.Series
    while_open: pd.Series  # the same measures, without the calls that came while it was closed


def review_calls(
    log: QueueLog,
    period: Period,
    targets: ReviewTargets,
    duty: OnDuty | None,
    is_open: Mask,
    caller: Integers | None = None,
) -> Review:
    """The calls that arrived in the `period`. `is_open` and `caller` are by call."""
    times = in_seconds(log.arrival, log.time_unit)
    kept = period.contains(times)
    sums = call_sums(log, targets.within, targets.counting)[kept]
    counts = {"calls_while_closed": ~is_open[kept]}
    tables = {}
    if caller is not None and not log.arrivals_only:
        repeats = find_repeats(log, caller).take(kept)
        counts |= {"identified_calls": repeats.identified, "repeat_calls": repeats.repeat}
        counts |= {"redials": repeats.redial}
        tables["repeats"] = repeat_table(repeats, sums)
    types = named(log.group, len(log), NO_TYPE)
    if log.server is not None:
        agents = named(log.server, len(log), UNNAMED)[kept]
        calls = sums.assign(agent=agents, type=types[kept], day=period.clock.day(times[kept]))
        if len(answered := calls[calls["answered"] > 0]):
            tables["agents"] = _by_agent(answered, period, duty)
    if log.group is not None:
        tables = {"types": _by_type(log, types, kept, targets)} | tables
    tables = _by_time(sums, times[kept], period, duty, counts) | tables
    return Review(tables, overall(sums), overall(sums[is_open[kept]]))


def review_intervals(
    report: IntervalReport, period: Period, duty: OnDuty | None, is_open: Mask
) -> Review:
    """The intervals that begin in the `period`."""
    times = in_seconds(report.start, report.time_unit)
    kept = period.contains(times)
    sums = interval_sums(report)[kept]
    closed = {"calls_while_closed": (report.offered * ~is_open)[kept]}
    tables = _by_time(sums, times[kept], period, duty, closed)
    tables = {"days": tables["days"]} if is_daily(report) else tables
    return Review(tables, overall(sums), overall(sums[is_open[kept]]))


def require_known_types(wanted: Iterable[str], names: list[str]) -> None:
    if unknown := [kind for kind in wanted if kind not in names]:
        fix = f"The log's types are {printable(', '.join(names), 400)}."
        raise ValueError(
            f"There is a target for the type {printable(unknown[0])}, which no call has. "
            + (fix if names else "That needs a log of single calls, with a column of their types.")
        )


def _by_time(
    sums: pd.DataFrame,
    times: Floats,
    period: Period,
    duty: OnDuty | None,
    counts: Mapping[str, Mask | Integers],
) -> dict[str, pd.DataFrame]:
    """By date, by hour of the day, and by both. The days also get the sums of the `counts`."""
    hour = period.hour_of(times)
    on_duty = pd.Series(np.nan, np.unique(hour))
    if duty is not None:
        on_duty = period.duty_by_hour(duty.spells.start, duty.spells.end, duty.agents)
        on_duty = on_duty.mask(np.isin(on_duty.index // 24, duty.unknown_days))
        on_duty = on_duty[(on_duty > 0) | on_duty.index.isin(hour)]

    def table(keys: Integers, duty_keys: pd.Index) -> pd.DataFrame:
        hours = on_duty.groupby(duty_keys).sum(min_count=1)
        return added_up(sums, keys, hours.index).assign(agent_hours=hours)

    days, hours = table(hour // 24, on_duty.index // 24), table(hour % 24, on_duty.index % 24)
    days = days.join(pd.DataFrame(counts).groupby(hour // 24).sum())
    both = table(hour, on_duty.index)
    days.insert(0, "date", period.clock.dates(days.index))
    hours.insert(0, "hour", hours.index)
    both.insert(0, "hour", both.index % 24)
    both.insert(0, "date", period.clock.dates(both.index // 24))
    tables = {"days": days, "hours": hours, "day_hours": both}
    return {name: rows.reset_index(drop=True) for name, rows in tables.items()}


def sums_by_own_target(log: QueueLog, types: Labels, targets: ReviewTargets) -> pd.DataFrame:
    """`call_sums`, with each call held against the wait of its own type's target."""
    codes, names = pd.factorize(types)
    within = np.array([targets.of_type(name)[1] for name in names])[codes]
    return call_sums(log, within, targets.counting)


def _by_type(log: QueueLog, types: Labels, kept: Mask, targets: ReviewTargets) -> pd.DataFrame:
    sums = sums_by_own_target(log, types, targets)[kept]
    table = added_up(sums, types[kept]).rename_axis("type")
    table["handling_hours"] = sums["handling"].groupby(types[kept]).sum(min_count=1) / HOUR
    table[["target", "within_s"]] = [targets.of_type(name) for name in table.index]
    return table.sort_values("calls", ascending=False, kind="stable").reset_index()


def _by_agent(calls: pd.DataFrame, period: Period, duty: OnDuty | None) -> pd.DataFrame:
    """An abandoned call has no agent, so an agent's service level is of the calls they answered."""
    sums = calls.drop(columns=["agent", "type", "day"])
    table = added_up(sums, calls["agent"])[["calls", "service_level", "asa_s", "handling_s"]]
    hours = pd.Series(dtype=float)
    if duty is not None:
        names = named(duty.spells.agent, len(duty.spells.start), "")
        hours = pd.Series(period.duty_by_spell(duty.spells)).groupby(names).sum()
        hours = hours[(hours.index != "") & ((hours > 0) | hours.index.isin(table.index))]
        table = table.reindex(table.index.union(hours.index))  # some may have taken no call
        table["calls"] = table["calls"].fillna(0).astype(np.int64)
    compared = compare_agents(calls[(calls["handled"] > 0) & (calls["agent"] != UNNAMED)])
    table = table.assign(agent_hours=hours).join(compared).fillna({"comparison": ""})
    table = table.sort_values("calls", ascending=False, kind="stable")
    return table.rename_axis("agent").reset_index()
