"""From a plan and the calls so far to the day's chance, its needs and its best changes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats, Integers
from pymc_queues.families.common.simulator import Staffing, Totals
from pymc_queues.families.common.volumes.today import earlier_days
from pymc_queues.logs.clock import Clock
from pymc_queues.logs.rota.breaks import Breaks
from pymc_queues.logs.rota.staff import Staff
from pymc_queues.logs.spells import Spells
from pymc_queues.planning.intraday import result
from pymc_queues.planning.intraday.attendance import absent_shifts, attendance
from pymc_queues.planning.intraday.calls import Export
from pymc_queues.planning.intraday.changes import Change, applied, possible_moves, shortlist
from pymc_queues.planning.intraday.morning import Morning
from pymc_queues.planning.intraday.needs import Needs, level_to_aim_at
from pymc_queues.planning.intraday.notes import notes_of
from pymc_queues.planning.intraday.outlook import Outlook
from pymc_queues.planning.intraday.result import Today, WholeDay
from pymc_queues.planning.intraday.rules import Rules
from pymc_queues.planning.intraday.selection import best_of, spare_people, worth_of
from pymc_queues.planning.intraday.team import shifts_of, staffing_from
from pymc_queues.planning.scheduling.problem import Problem
from pymc_queues.planning.scheduling.surrogate import Surrogate

HOPELESS = 0.05  # a chance
# A replication costs as much as its calls and so many more. These keep a command to a few seconds.
_OVERHEAD, _CALLS_IN_A_RUN, _DRAWS = 1000, 1e6, (200, 500)
_AGENTS_FOR_EACH_MOVE = 25  # a large centre would not notice one person
_MOST_MOVES = 4  # times that many people, on a day that is so short of them


class Workforce(NamedTuple):
    """A plan's table of `duty`, and its rules. `gap` is finite if that was inferred from calls."""

    duty: pd.DataFrame
    staff: Staff | None = None
    rest: float = 0.0
    breaks: Breaks | None = None  # by default, as the table shows
    gap: float = np.inf


class Assessment:
    """The `date` of a `plan` at the time `now`, which is in the seconds of its calendar.

    Changes are chosen on pilot draws, and every stated figure is from other draws.
    """

    def __init__(
        self,
        plan: Problem,
        date: pd.Timestamp,
        workforce: Workforce,
        export: Export,
        now: float,
        absent: Sequence[str] = (),
        draws: int | None = None,
        seed: int | np.random.Generator | None = None,
    ) -> None:
        self._problem = problem = plan.on(pd.DatetimeIndex([date]))
        day, rows, simulator = problem.calendar, problem.rows, problem.simulator
        self._now, self._gap, self._rng = now, workforce.gap, np.random.default_rng(seed)
        every = shifts_of(workforce.duty, problem)
        self._planned = [x for x in every if x.start < day.end[-1] and x.end > day.start[0]]
        if not self._planned:
            raise ValueError(
                f"The plan has nobody on duty on {date:%Y-%m-%d}. Choose another date, or plan it."
            )
        self._rules = Rules(every, *workforce[1:4], Clock("s", day.origin))
        missing = absent_shifts(absent, self._planned, day)

        self._usual = simulator.expected_calls
        self.morning = Morning(export, rows, (day, self._usual), now, simulator.mean_talk)
        self._shifts, self._worked, self._unreachable = attendance(
            self._planned, missing, self.morning, day, self._gap
        )
        ahead = self._usual[day.end > self.morning.since].sum()
        self._is_small = (affordable := _CALLS_IN_A_RUN / (ahead + _OVERHEAD)) > 2 * _DRAWS[0]
        draws = draws or int(np.clip(affordable, *_DRAWS))
        self._final, self._pilot = np.split(np.arange(draws + draws // 3), [draws])
        earlier = earlier_days(problem.family.volumes()[0], plan.rows, export.calls.arrival, date)
        self._earlier_days = 0 if earlier is None else len(earlier.dates)
        staffings = self._worked, staffing_from(self._shifts, self._gap)
        count = len(self._final) + len(self._pilot)
        self._outlook = Outlook(problem, self.morning, earlier, staffings, count, self._rng)

    def _whole_day(self, past: Totals, rest: Totals, staffing: Staffing) -> WholeDay:
        day, since = self._problem.calendar, self.morning.since
        start, end, agent = self._worked.spells
        on_duty = day.on_duty(Spells(start.clip(max=since), end.clip(max=since), agent))
        on_duty = on_duty + day.on_duty(staffing.from_time(since).spells)
        return WholeDay(past, rest, self._problem.targets, day, on_duty)

    def after(self, changes: list[Change], draws: Integers | None = None) -> list[WholeDay]:
        """The day after each of the `changes`, of which an empty one leaves it as it stands."""
        staffings = [staffing_from(applied(self._shifts, one), self._gap) for one in changes]
        past, rests = self._outlook.run(staffings, self._final if draws is None else draws)
        return [self._whole_day(past, *x) for x in zip(rests, staffings, strict=True)]

    def _best_changes(
        self, curve: Surrogate, on_duty: Floats, needed: Floats, before: WholeDay
    ) -> list[Change]:
        problem, shifts, rules = self._problem, self._shifts, self._rules
        fewest = max(round(on_duty.max() / _AGENTS_FOR_EACH_MOVE), 1)
        short = np.average(needed - on_duty, weights=curve.weight)
        people = int(np.clip(round(short), fewest, _MOST_MOVES * fewest))
        spare = spare_people(problem, self._planned, rules, people)
        moves = possible_moves(shifts, self._unreachable, spare, problem.calendar, self._now, rules)
        if not moves:
            return []
        worth, options = worth_of(moves, problem, shifts, rules, before), 2 if self._is_small else 1
        tried = shortlist(moves, worth, problem.calendar, (curve, on_duty), people, options)
        return best_of(tried, before, lambda changes: self.after(changes, self._pilot))

    def today(self) -> Today:
        problem, morning = self._problem, self.morning
        day, targets, simulator = problem.calendar, problem.targets, problem.simulator
        talk, volume = self._outlook.talk_factor, self._outlook.expected.sum(axis=1).mean()
        rates = volume * self._usual / self._usual.sum() / (day.end - day.start)
        load, is_ahead = rates * talk * simulator.mean_talk, day.end > morning.since
        needs = Needs(self._shifts, day, morning.since, load, self._gap, self._rng)
        past, trials = self._outlook.run(needs.trials, self._pilot)
        curve = needs.curve(trials, targets)
        pilot = self._whole_day(past, trials[1], needs.trials[1])
        aim = level_to_aim_at(past, trials[1], targets, pilot.at_best().chance >= HOPELESS)
        needed = curve.capacity_for(1 - aim).round().clip(targets.least_agents) * is_ahead
        changes = self._best_changes(curve, needs.on_duty, needed, pilot)

        together = [[move for change in changes for move in change]] * (len(changes) > 1)
        whole, *changed = self.after([[], *changes, *together])
        best, last = whole.at_best(), [whole, *changed][-1]
        calls, known = whole.totals.calls.sum(axis=1), morning.decided
        summed = simulator.summation(targets.definition)
        _, counted, in_time, *_ = summed((*known[:3], 0 * known.group))[0].sum(axis=1)
        summary = {
            "date": day.dates.open[0],
            "now": day.stamps(np.array([self._now]))[0],
            "calls_so_far": len(morning.seen.arrival),
            "calls": calls.mean(),
            "service_level": whole.levels.mean(),
            "chance": whole.chance,
            "verdict": _verdict(whole.chance, last.chance, best.chance, targets.confidence),
            **_band("calls", calls),
            **_band("service_level", whole.levels),
            "service_level_so_far": in_time / counted if counted else np.nan,
            "calls_in_progress_added": round(added := self._outlook.calls_added, 1),
            "plan_calls": self._usual.sum(),
            "handling_factor": talk,
            "aim": aim,
            "chance_with_changes": last.chance,
            "service_level_with_changes": last.levels.mean(),
            "best_chance": best.chance,
            "best_service_level": best.levels.mean(),
            "earlier_days": self._earlier_days,
            "draws": len(calls),
        }
        ranked = list(zip(changes, changed[: len(changes)], strict=True))
        return Today(
            pd.Series(summary),
            result.interval_table(day, whole.totals, self._usual, needs.on_duty, needed, self._now),
            result.change_table(ranked, self._shifts, self._rules, day, simulator.types),
            result.target_table(whole, targets, simulator.types),
            whole.levels,
            list(notes_of(problem, morning, added, len(calls))),
        )


def _verdict(chance: float, with_changes: float, at_best: float, confidence: float) -> str:
    if chance >= confidence:
        return "on course"
    if at_best < HOPELESS:
        return "lost"
    return "out of reach" if max(chance, with_changes) < HOPELESS else "at risk"


def _band(name: str, draws: Floats) -> dict[str, float]:
    return dict(zip((f"{name}_low", f"{name}_high"), np.quantile(draws, result.BAND), strict=True))
