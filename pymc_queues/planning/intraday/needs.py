"""What an agent more or fewer is worth in each interval ahead, and how many each needs."""

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.families.common.simulator import Staffing, Totals
from pymc_queues.kernels.waits import ABANDONS_IN_TIME, ANSWERED
from pymc_queues.logs.spells import stack
from pymc_queues.planning.intraday.team import Shift, staffing_from
from pymc_queues.planning.scheduling.daily_targets import DailyTargets
from pymc_queues.planning.scheduling.surrogate import Surrogate, staffing_scale

_STRICTEST = 0.25  # of the late calls that the target allows: no interval is asked for fewer
STAND_IN = "\0stand-in "  # begins a name that no fit has, which makes its agent a beginner


def on_duty_after(staffing: Staffing, day: Calendar, since: float) -> Floats:
    """The mean number in what is left of each interval; 0 in those that are over."""
    left = (day.end - day.start.clip(since)).clip(1e-9) / (day.end - day.start)
    return day.on_duty(staffing.from_time(since).spells) / left


def stand_in(like: list[Shift], number: int, start: float, end: float) -> Shift:
    """Somebody more. An unnamed one among named agents would alter who may take which calls."""
    name = f"{STAND_IN}{number}" if all(shift.agent for shift in like) else None
    return Shift(name, start, end, skills=like[number % len(like)].skills)


def _with_fewer(shifts: list[Shift], day: Calendar, fewer: Integers) -> list[Shift]:
    """As far as it can, it takes the same people off calls in one interval as in the next."""
    changed, off = [], np.zeros(len(fewer))
    for shift in shifts:
        whole = shift.seconds_in(day.start, day.end) >= day.end - day.start - 1e-6
        off += (own := whole & (off < fewer))
        gaps = np.r_[shift.breaks, np.c_[day.start, day.end][own]]
        changed.append(shift._replace(breaks=gaps[np.argsort(gaps[:, 0])]))
    return changed


class Needs:
    """It asks for trials with fewer and more agents, and fits the plan's `Surrogate` to them."""

    def __init__(
        self,
        shifts: list[Shift],
        day: Calendar,
        since: float,
        load: Floats,
        gap: float,
        rng: np.random.Generator,
    ) -> None:
        """`load` is each interval's offered load, in agents."""
        self._day, self._load, self._scale = day, load, staffing_scale(load)
        step = np.ceil(0.6 * self._scale).astype(np.int64) * (day.end > since)
        mixed = [shifts[i] for i in rng.permutation(len(shifts))]
        self.on_duty = on_duty_after(staffing_from(shifts), day, since)
        # Far below the load, an agent more or fewer would show nothing of what is needed.
        lacking = np.ceil(load - self.on_duty).clip(0).astype(np.int64) * (step > 0)
        spans = zip(*stack(day.start, day.end, step + lacking), strict=True)
        more = [stand_in(mixed, number, *span) for number, span in enumerate(spans)]
        teams = _with_fewer(mixed, day, step), shifts, shifts + more
        self.trials = [staffing_from(team, gap) for team in teams]
        self._agents = [on_duty_after(staffing, day, since) for staffing in self.trials]

    def curve(self, runs: list[Totals], targets: DailyTargets) -> Surrogate:
        """From the results of the `trials`."""
        is_lenient = targets.definition.counting.rule in (ANSWERED, ABANDONS_IN_TIME)
        known = self._agents, runs, self._scale, self._load * (0 if is_lenient else 0.5)
        return Surrogate.fit(self._day, *known, np.ones((len(runs[0].calls), 1), bool))  # type: ignore[arg-type]


def level_to_aim_at(past: Totals, rest: Totals, targets: DailyTargets, can_be_met: bool) -> float:
    """The service level to expect from now on, at which the day would have the plan's confidence.

    The late calls ahead are taken to vary in proportion to their mean, as they do now.
    """
    allowed = 1 - targets.service_level
    if not can_be_met:
        return targets.service_level
    late_so_far, late = ((x.counted - x.in_time).sum(axis=1) for x in (past, rest))
    room = allowed * (past.counted + rest.counted).sum(axis=1) - late_so_far
    factor = np.quantile(room / (late + 1), 1 - targets.confidence)
    share = factor * (late.mean() + 1) / max(rest.counted.sum(axis=1).mean(), 1)
    return 1 - float(np.clip(share, _STRICTEST * allowed, allowed))
