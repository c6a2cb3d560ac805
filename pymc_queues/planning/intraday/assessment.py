"""From a plan and the calls so far to the day's chance, its needs and its best changes."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats, Integers
from pymc_queues.families.common.simulator import Staffing, Totals
from pymc_queues.families.common.volumes.today import earlier_days
from pymc_queues.logs.clock import Clock
from pymc_queues.logs.rota.breaks import Breaks
from pymc_queues.logs.rota.staff import Staff
from pymc_queues.planning.intraday import result
from pymc_queues.planning.intraday.attendance import absent_shifts, attendance
from pymc_queues.planning.intraday.calls import Export
from pymc_queues.planning.intraday.changes import Change, Move, applied, possible_moves, shortlist
from pymc_queues.planning.intraday.morning import Morning
from pymc_queues.planning.intraday.needs import Needs, level_to_aim_at, stand_in
from pymc_queues.planning.intraday.notes import notes_of
from pymc_queues.planning.intraday.outlook import Outlook
from pymc_queues.planning.intraday.result import Today, WholeDay
from pymc_queues.planning.intraday.rules import Rules
from pymc_queues.planning.intraday.team import Shift, shifts_of, staffing_from
from pymc_queues.planning.scheduling.duty_table import skill_mask
from pymc_queues.planning.scheduling.problem import Problem
from pymc_queues.planning.scheduling.surrogate import Surrogate

HOPELESS = 0.05  # a chance
# A replication costs as much as its calls and so many more. These keep a command to a few seconds.
_OVERHEAD, _CALLS_IN_A_RUN, _DRAWS = 1000, 1e6, (200, 500)
_AGENTS_FOR_EACH_MOVE = 25  # a large centre would not notice one person
_OVERTIME_WORTH = 0.9  # so that of two like people, the one with hours left is asked


class Workforce(NamedTuple):
    """A plan's table of `duty`, and its rules. `gap` is finite if that was inferred from calls."""

    duty: pd.DataFrame
    staff: Staff | None = None
    rest: float = 0.0
    breaks: Breaks = Breaks()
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
        every, first = shifts_of(workforce.duty, problem), plan.calendar.dates.requested[0]
        self._planned = [x for x in every if x.start < day.end[-1] and x.end > day.start[0]]
        if not self._planned:
            raise ValueError(
                f"The plan has nobody on duty on {date:%Y-%m-%d}. Choose another date, or plan it."
            )
        self._rules = Rules(every, *workforce[1:4], Clock("s", day.origin), first)
        missing = absent_shifts(absent, self._planned, day)

        self._usual = simulator.expected_calls
        self.morning = Morning(export, rows, (day, self._usual), now, simulator.mean_talk)
        self._shifts, self._worked = attendance(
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
        day, since, (start, end, _) = (
            self._problem.calendar,
            self.morning.since,
            self._worked.spells,
        )
        before = self._worked.spells._replace(start=start.clip(max=since), end=end.clip(max=since))
        on_duty = day.on_duty(before) + day.on_duty(staffing.from_time(since).spells)
        return WholeDay(past, rest, self._problem.targets, day, on_duty)

    def after(
        self, changes: list[Change], draws: Integers | None = None
    ) -> tuple[Totals, list[Totals], list[WholeDay]]:
        """The past, and then the rest and the whole day after each of the `changes`."""
        staffings = [staffing_from(applied(self._shifts, one), self._gap) for one in changes]
        past, rests = self._outlook.run(staffings, self._final if draws is None else draws)
        return past, rests, [self._whole_day(past, *x) for x in zip(rests, staffings, strict=True)]

    def _spare_people(self, count: int) -> list[Shift]:
        """Those of the staff who have no shift today or, with no staff, somebody for each skill."""
        simulator, planned = self._problem.simulator, self._planned
        if not self._rules.people:
            kinds = list({str(shift.skills): shift for shift in planned}.values())
            return [stand_in(kinds, number, 0, 0) for number in range(count * len(kinds))]
        spare = []
        for name in sorted(self._rules.people.keys() - {shift.agent for shift in planned}):
            skills = None
            if planned[0].skills is not None:
                skills = skill_mask(self._rules.people[name].skills, simulator.types)
                skills = (
                    skills if skills.any() else simulator.people(np.array([name], object)).seen[0]
                )
            spare.append(Shift(name, 0, 0, skills=skills))
        return spare

    def _worth(self, moves: list[Move], base: WholeDay) -> Callable[[Move], float]:
        """A person's speed, times the share of the late calls that they can take."""
        targets, names = self._problem.targets, list(dict.fromkeys(x.new.agent for x in moves))
        people = self._problem.simulator.people(np.array(names, object))
        _, counted, in_time, _ = base.totals.by_type[:, :, 0].mean(axis=1)
        late, own = counted - in_time + 1e-9, np.broadcast_to(targets.type_levels, len(counted))
        weights = late / (counted.sum() * (1 - targets.service_level) + 1)
        weights += (own > 0) * late / (counted * (1 - own) + 1)

        @cache
        def usual(name: str | None) -> tuple[float, Floats]:
            row = names.index(name)
            return people.capacity[row] if name else 1.0, people.takes[row]

        def worth(move: Move) -> float:
            capacity, takes = usual(move.new.agent)
            takes = takes if move.new.skills is None else takes * move.new.skills
            old = self._shifts[move.position] if move.position >= 0 else None
            cheap = _OVERTIME_WORTH if self._rules.is_overtime(move.new, old) else 1
            return float(cheap * capacity * takes @ weights / weights.sum())

        return worth

    def _best_changes(self, curve: Surrogate, on_duty: Floats, base: WholeDay) -> list[Change]:
        """The best of each action on the pilot draws, if it helps; the most helpful first."""
        day, shifts = self._problem.calendar, self._shifts
        people, options = max(round(on_duty.max() / _AGENTS_FOR_EACH_MOVE), 1), 1 + self._is_small
        gone = {i for i, shift in enumerate(shifts) if shift is not self._planned[i]}
        spare = self._spare_people(people)
        moves = possible_moves(shifts, gone, spare, day, self._now, self._rules)
        if not moves:
            return []
        worth = self._worth(moves, base)
        tried = shortlist(moves, day, (curve, on_duty), worth, people, options)
        before, best = np.log(base.ratios.max(axis=0) + 0.01), dict[str, Change]()
        gains = [
            before - np.log(x.ratios.max(axis=0) + 0.01) for x in self.after(tried, self._pilot)[2]
        ]
        for i in np.argsort([-gain.mean() for gain in gains]):
            if gains[i].mean() > gains[i].std() / np.sqrt(len(before)):
                best.setdefault(tried[i][0].action, tried[i])
        return list(best.values())

    def today(self) -> Today:
        problem, morning = self._problem, self.morning
        day, targets, simulator = problem.calendar, problem.targets, problem.simulator
        load = self._usual * simulator.mean_talk / (day.end - day.start)
        needs = Needs(self._shifts, day, morning.since, load, self._gap, self._rng)
        past, trials = self._outlook.run(needs.trials, self._pilot)
        curve = needs.curve(trials, targets)
        pilot = self._whole_day(past, trials[1], needs.trials[1])
        changes = self._best_changes(curve, needs.on_duty, pilot)

        together = [[move for change in changes for move in change]] * (len(changes) > 1)
        past, (rest, *_), (whole, *changed) = self.after([[], *changes, *together])
        best, last = whole.at_best(), [whole, *changed][-1]
        aim = level_to_aim_at(past, rest, targets, best.chance >= HOPELESS)
        needed = curve.agents_for(1 - aim).clip(targets.least_agents)
        calls, finished = whole.totals.calls.sum(axis=1), morning.finished
        summed = simulator.summation(targets.definition)
        _, counted, in_time, *_ = summed((*finished[:3], 0 * finished.group))[0].sum(axis=1)
        talk = np.exp(self._outlook.effects[:, 0].mean() - self._outlook.usual_effects[:, 0].mean())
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
        ranked = list(zip(changes, changed, strict=False))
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
