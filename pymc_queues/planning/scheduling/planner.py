"""The steps of any plan: the requirements, a choice of shifts, and their evaluation."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from rich.progress import Progress

from pymc_queues.arguments import checks
from pymc_queues.arguments.aliases import Duration, Seed
from pymc_queues.arrays import Floats, Integers
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.families.common.simulator import Staffing
from pymc_queues.logs import timestamps
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.workforce.duty import gap_in_seconds, shifts_in_seconds
from pymc_queues.messages import ApproximationWarning, Message, logger, warn
from pymc_queues.planning.scheduling import evaluation
from pymc_queues.planning.scheduling.bridge import bridge, erlang_c_hours
from pymc_queues.planning.scheduling.candidates import Candidate, cheapest_headcounts
from pymc_queues.planning.scheduling.evaluation import Evaluation
from pymc_queues.planning.scheduling.pilot import Pilot
from pymc_queues.planning.scheduling.problem import Problem
from pymc_queues.planning.scheduling.result import Schedule
from pymc_queues.planning.scheduling.search import Search
from pymc_queues.planning.scheduling.weeks import week_table

_OTHER_SAFETIES = (-1.8, -1.1, -0.5, 0.6)  # for the trade-off, in units of `staffing_scale`
_LEAST_TAIL_DRAWS, _MOST_DRAWS = 20, 20_000
_CALLS_IN_A_RUN = 1.3e6  # for each day; a large centre's days vary less by chance, and cost more


class Choice(NamedTuple):
    """The shifts of a plan, as the simulator takes them and as `Schedule` has them."""

    staffing: Staffing
    shifts: pd.DataFrame
    roster: Roster
    by_group: Floats | Integers  # those on duty, by interval and group of skills
    cost: float
    notes: list[str]
    doubts: list[str]


class Planner:
    """It checks its arguments at once, and simulates only in `plan`."""

    def __init__(
        self,
        problem: Problem,
        most_agents: int | None,
        roster: Roster | None,
        draws: int,
        random_seed: Seed,
        full_time: Duration,
    ) -> None:
        self._problem, limit = problem, Message.about("most_agents")
        self.most_agents = (
            np.inf if most_agents is None else int(checks.counts(limit, most_agents, 1))
        )
        if (least := problem.targets.least_agents) > self.most_agents:
            both = Message.about("least_agents", f" is {least}, but ") + limit
            raise ValueError(both + f" is {self.most_agents}. Change one.")
        self._draws = checks.counts("draws", draws, 50)
        checks.require("draws", self._draws, self._draws <= _MOST_DRAWS, f"at most {_MOST_DRAWS:,}")
        self._week = week = timestamps.as_length("full_time", full_time, "h", dated=True)
        checks.require("The hours of full_time", np.array(week), week > 0, "above 0")
        self.given = None if roster is None else _later_spells(roster, problem.calendar)
        self.rng = np.random.default_rng(random_seed)
        self._search_seed, self._final_seed = self.rng.integers(2**62, size=2).tolist()

    def evaluate(self, draws: int, staffing: Staffing) -> Evaluation:
        """On calls that the search has not seen."""
        problem = self._problem
        return Evaluation(problem.simulator, problem.targets, self._final_seed, draws, staffing)

    def plan(
        self, choose: Callable[[Search, Candidate], Choice | None], progressbar: bool
    ) -> Schedule:
        """`choose` gets the requirements, and returns None if those are the shifts too."""
        problem = self._problem
        calendar, targets = problem.calendar, problem.targets
        with Progress(transient=True, disable=not progressbar) as progress:
            task = progress.add_task("Simulating the fitted days", total=4)
            report, simulator = partial(progress.update, task, advance=1), problem.simulator
            report(description="Finding the agents for each interval")
            pilot = Pilot(simulator, targets, self._search_seed)
            affordable = _CALLS_IN_A_RUN / calendar.by_day(pilot.calls).mean().clip(1)
            least = _LEAST_TAIL_DRAWS / (1 - targets.confidence) + 0.5
            search = Search(pilot, draws := int(max(min(self._draws, affordable), least)))
            required = search.cheapest(cheapest_headcounts, overnight=False)
            report(description="Finding the shifts")
            chosen = (own := choose(search, required)) or unnamed_choice(pilot, required)
            report(description="Evaluating the plan on new calls")
            needed = planned = self.evaluate(2 * draws, chosen.staffing)
            if own:
                needed = self.evaluate(draws, pilot.mix.staffing(required))
            intervals = needed.intervals(required, targets.shrinkage)
            intervals["on_shift"] = chosen.by_group.sum(axis=1)
            judged = self.given and self.evaluate(2 * draws, self.given).compare(intervals)
            hours, scale = (
                calendar.by_day(x * calendar.hours) for x in (required.on_duty, pilot.scale)
            )
            candidates = (search.with_hours(hours + safety * scale) for safety in _OTHER_SAFETIES)
            others = [self.evaluate(max(draws // 6, 40), pilot.mix.staffing(x)) for x in candidates]

        mix, names = pilot.mix, evaluation.skill_names(pilot.mix.skills, simulator.types)
        days, breaks = _day_table(planned.days, needed.days, chosen)
        days["lower_bound"] = np.minimum(search.lower_bound, hours)
        if pd.isna(chosen.staffing.spells.agent).all():  # named people may be fast, or too few
            days["lower_bound"] = np.minimum(days["lower_bound"], planned.days["agent_hours"])
        tradeoff = pd.DataFrame([x.overall() for x in (*others, needed)]).sort_values("agent_hours")
        group_hours = calendar.hours @ chosen.by_group
        shares = {"share": group_hours / max(group_hours.sum(), 1e-9)}
        shares["share_in_log"] = simulator.skill_groups.work.sum(axis=1)
        totals = planned.days["agent_hours"].sum(), breaks, days["agent_hours"].sum()
        steps, whole = (
            bridge(needed, others, *totals),
            (problem.family, problem.posterior, problem.whole),
        )
        return Schedule(
            requirements=intervals,
            shifts=chosen.shifts,
            days=evaluation.with_closed_days(days, calendar),
            roster=chosen.roster,
            judged=judged,
            tradeoff=tradeoff.drop_duplicates("agent_hours", ignore_index=True),
            cost=chosen.cost,
            notes=_notes([*simulator.notes, *chosen.notes], [*search.notes, *chosen.doubts]),
            types=planned.types(),
            skills=evaluation.skill_table(calendar, names, mix.on_duty(required), chosen.by_group),
            groups=pd.DataFrame({"skills": names, "hours": group_hours} | shares),
            weeks=week_table(*whole, (intervals, days, steps), self._week, self.rng),
            bridge=steps,
            handling=planned.handling / targets.unit,
            erlang_c_hours=erlang_c_hours(planned, targets, calendar.hours),
            never_away=simulator.never_away,
        )


def unnamed_choice(pilot: Pilot, candidate: Candidate) -> Choice:
    mix, calendar = pilot.mix, pilot.calendar
    times, group = mix.assigned(candidate)
    names = evaluation.skill_names(mix.skills, pilot.simulator.types)
    table = evaluation.shift_table(calendar, times, names, group, pilot.targets.shrinkage)
    spells = table[["start", "end", "on_duty"]]
    if "break_start" in table:
        before = spells.assign(end=table["break_start"].fillna(table["end"]))
        spells = pd.concat([before, spells.assign(start=table["break_end"]).dropna()])
    roster = Roster(spells["start"], spells["end"], agents=spells["on_duty"].to_numpy())
    staffing, by_group = mix.staffing(candidate), mix.on_duty(candidate)
    return Choice(staffing, table, roster, by_group, candidate.cost, mix.notes, [])


def _notes(assumptions: list[str], failures: list[str]) -> tuple[str, ...]:
    for note in assumptions:
        logger.info(note)
    for doubt in (doubts := list(dict.fromkeys(failures))):
        warn(doubt, ApproximationWarning)
    return *assumptions, *doubts


def _day_table(
    planned: pd.DataFrame, needed: pd.DataFrame, chosen: Choice
) -> tuple[pd.DataFrame, float]:
    """The days, with breaks and shrinkage, beside the requirements'; and the hours of breaks."""
    shifts, hour = chosen.shifts, pd.Timedelta(hours=1)
    length = (shifts["end"] - shifts["start"]) / hour
    pause = 0 * length
    if "break_start" in shifts:
        pause = ((shifts["break_end"] - shifts["break_start"]) / hour).fillna(0)
    present = shifts["on_duty"] * (1 - chosen.staffing.absent)
    extra = (length * shifts["agents"] - (length - pause) * present).groupby(shifts["date"]).sum()
    days = planned.assign(required_hours=needed["agent_hours"], required_chance=needed["chance"])
    days["agent_hours"] = (days["agent_hours"] + days["date"].map(extra).fillna(0)).round(6)
    return days.assign(asa=days.pop("asa")), float(pause @ present)  # the earlier columns stay put


def _later_spells(roster: Roster, calendar: Calendar) -> Staffing:
    if not isinstance(roster, Roster):
        raise ValueError(f"roster must be a Roster, as from read_roster, not {roster!r:.60}.")
    spells = shifts_in_seconds(roster, calendar.origin, "s")
    if not calendar.on_duty(spells).any():
        raise ValueError(
            f"The roster has nobody on duty in the opening hours of the plan's dates: {roster!r}. "
            "Check its dates and its time zone, or leave it out."
        )
    return Staffing(spells, gap_in_seconds(roster, "s"))
