"""What is known of a day under way, as tables."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats, Labels
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.families.common.simulator import Totals
from pymc_queues.logs.spells import label_text
from pymc_queues.planning.intraday.changes import Change
from pymc_queues.planning.intraday.needs import STAND_IN
from pymc_queues.planning.intraday.rules import Rules
from pymc_queues.planning.intraday.team import Shift
from pymc_queues.planning.scheduling.daily_targets import DailyTargets, occupancies, service_levels

BAND = (0.05, 0.95)
_LEAST_LEFT = 1 / 3  # of an interval that counts as ahead; less has too few calls for a need
_CHANGE_COLUMNS = ["rank", "action", "agent", "skills", "shift_start", "shift_end", "start", "end"]
_CHANGE_COLUMNS += ["was", "overtime", "service_level", "chance"]


class Today(NamedTuple):
    """The tables of `pymc-queues today`. `summary` is one row. `levels` are the day's, by draw."""

    summary: pd.Series
    intervals: pd.DataFrame
    changes: pd.DataFrame
    targets: pd.DataFrame
    levels: Floats
    notes: list[str]


class WholeDay:
    """By draw: a day's `past` and its `rest` together, with so many `on_duty` in each interval."""

    def __init__(
        self, past: Totals, rest: Totals, targets: DailyTargets, day: Calendar, on_duty: Floats
    ) -> None:
        self._parts = past, rest, targets, day, on_duty
        self.totals = totals = Totals._make(map(np.add, past, rest))
        counted, in_time = totals.counted.sum(axis=1), totals.in_time.sum(axis=1)
        self.levels = 1 - (counted - in_time) / counted.clip(1)
        busy = occupancies(totals, day, on_duty) / targets.occupancy
        self.ratios = np.r_[targets.each_ratio(totals, day), busy[None]][..., 0]
        self.chance = float(np.mean(self.ratios.max(axis=0) <= 1))

    def at_best(self) -> "WholeDay":
        """If every later call were answered at once, with no limit on occupancy."""
        past, rest, targets, day, on_duty = self._parts
        by_type, none = rest.by_type[[0, 0, 0, 3]], 0 * rest.calls
        perfect = rest._replace(counted=rest.calls, in_time=rest.calls, answered=rest.calls)
        perfect = perfect._replace(waited=none, abandoned=none, waited_if_answered=none)
        unlimited = targets._replace(occupancy=np.inf)
        return WholeDay(past, perfect._replace(by_type=by_type), unlimited, day, on_duty)


def target_table(day: WholeDay, targets: DailyTargets, types: Labels) -> pd.DataFrame:
    """A row for each target. The `expected` value is the mean over the draws."""
    kinds, within = np.flatnonzero(targets.type_levels), targets.definition.type_within
    assert within is not None
    rows = [
        ("service_level", "", targets.service_level, targets.definition.within),
        ("mean_wait_s", "", targets.mean_wait, np.nan),
        ("p_abandon", "", targets.p_abandon if targets.p_abandon < 1 else np.inf, np.nan),
        ("asa_s", "", targets.asa, np.nan),
        *(
            ("service_level", label_text(types[k]), targets.type_levels[k], within[k])
            for k in kinds
        ),
        ("occupancy", "", targets.occupancy, np.nan),
    ]
    table = pd.DataFrame(rows, columns=["measure", "type", "target", "within_s"])
    table = table.assign(expected=day.ratios.mean(axis=1), chance=(day.ratios <= 1).mean(axis=1))
    table["best_chance"] = (day.at_best().ratios <= 1).mean(axis=1)
    table = table[table["target"].between(0, np.inf, inclusive="neither")]
    ratio, target, is_level = table["expected"], table["target"], table["within_s"].notna()
    expected = np.where(is_level, 1 - ratio * (1 - target), ratio * target)
    return table.assign(expected=expected).reset_index(drop=True)


def interval_table(
    day: Calendar, totals: Totals, planned: Floats, agents: Floats, needed: Floats, now: float
) -> pd.DataFrame:
    """Every interval of the day. Those that are over have no agents."""
    low, high = np.quantile(totals.calls, BAND, axis=0)
    ahead = (day.end - now >= _LEAST_LEFT * (day.end - day.start)) | (day.end == day.end[-1])
    times = {"start": day.stamps(day.start), "end": day.stamps(day.end)}
    calls = {"calls": totals.calls.mean(axis=0), "calls_low": low, "calls_high": high}
    staff = {"agents": agents, "needed": needed, "spare": agents - needed}
    table = pd.DataFrame(times | calls | {"plan_calls": planned})
    table["service_level"] = service_levels(totals)
    table = table.assign(**{name: np.where(ahead, x, np.nan) for name, x in staff.items()})
    return table.assign(date=day.dates.open[0], is_ahead=ahead)


def change_table(
    changes: list[tuple[Change, WholeDay]],
    shifts: list[Shift],
    rules: Rules,
    day: Calendar,
    types: Labels,
) -> pd.DataFrame:
    """A row for each person in each change."""
    rows = []
    for rank, (change, after) in enumerate(changes, start=1):
        for move in change:
            (action, _, new, span, was), old = move, move.old_in(shifts)
            agent = "" if not new.agent or new.agent.startswith(STAND_IN) else new.agent
            skills = "" if new.skills is None else ";".join(map(label_text, types[new.skills]))
            times = *((old.start, old.end) if old else (np.nan, np.nan)), *span, was
            overtime = {True: "yes", False: "no", None: ""}[rules.is_overtime(new, old)]
            results = after.levels.mean(), after.chance
            rows.append([rank, action, agent, skills, *times, overtime, *results])
    table = pd.DataFrame(rows, columns=_CHANGE_COLUMNS)
    for name in _CHANGE_COLUMNS[4:9]:
        seconds = table[name].to_numpy(float)
        table[name] = day.stamps(np.nan_to_num(seconds)).where(~np.isnan(seconds))
    return table
