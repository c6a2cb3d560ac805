"""Runs of a fitted process: the log's own span again, or the time after it."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.families.process.arrivals import draw_arrivals
from pymc_queues.families.process.data import ProcessData
from pymc_queues.families.process.staff import Rosters
from pymc_queues.kernels.process.draws import Routes, Work
from pymc_queues.kernels.process.simulation import COLUMNS, Cases, Staff, simulate_process
from pymc_queues.posterior.draws import chosen_draws

_VARIABLES = ("arrival", "day_sd", "weekly_profile", "work_hazard", "move_weight")
_OF_PEOPLE = ("speed", "return_rate")


class Draw(NamedTuple):
    """One posterior draw in hours, and the random inputs that any staffing shares."""

    rates: Floats  # of arrivals, by slot of the week
    day_sd: float
    chances: Floats  # of the moves
    routes: Routes
    work: Work
    staff: Staff
    seed: int
    rng: np.random.Generator

    def arrivals(self, opens: float, closes: float) -> Floats:
        return draw_arrivals(self.rates, self.day_sd, opens, max(opens, closes), self.rng)


class Run(NamedTuple):
    rows: Floats  # in order of their starts
    cases: Cases
    like: Integers  # for each person of the run, the log's person
    idle: Floats


class Simulator:
    def __init__(self, data: ProcessData) -> None:
        self.data, self.rosters, visits = data, Rosters(data), data.office.visits
        self._case = np.cumsum(visits.first) - 1
        self.visits_a_case = len(self._case) / len(data.arrived)
        self.stays = data.office.end[visits.last] - data.arrived

    def draws(self, posterior: xr.Dataset, count: int, rng: np.random.Generator) -> Iterator[Draw]:
        data, rosters, moves, office = self.data, self.rosters, self.data.moves, self.data.office
        names = [name for name in (*_VARIABLES, *_OF_PEOPLE) if name in posterior]
        chosen, unit = chosen_draws(posterior[names], count), office.clock.unit
        columns = {name: chosen[name].to_numpy() for name in names}
        order = np.argsort(office.visits.station, kind="stable")
        order = order if office.suspended.any() else order[:0]
        firsts = np.searchsorted(office.visits.station[order], range(len(office.activities) + 1))
        fixed_work = data.share_by_activity(~data.gaps.queued), firsts, office.suspended[order]
        most_visits = 10 * int(np.bincount(self._case).max()) + 100
        for place, own in enumerate(rng.spawn(count)):
            value = {name: x[place] for name, x in columns.items()}
            chances = moves.chances(value["move_weight"])
            total = np.cumsum(chances)
            cumulative = total - np.append(0, total)[moves.first_move[moves.state]]
            onward = moves.target, moves.first_delay, moves.delays, moves.open_delays
            hazards = value["work_hazard"][data.hazards.step] / unit
            staff = Staff(
                rosters.runs,
                rosters.weeks(own),
                rosters.overtime,
                np.arange(len(office.people)),
                office.teams.of_person,
                1 / value.get("speed", np.zeros(0)),
                data.other_work.chance,
                unit / value.get("return_rate", np.zeros(0)),
                rosters.pools_of_team,
                rosters.shares,
                office.teams.pool_of_activity,
                len(office.people),
            )
            yield Draw(
                value["arrival"] / unit * value["weekly_profile"][data.arrivals.cell_of_slot],
                float(value.get("day_sd", 0.0)),
                chances,
                Routes(
                    moves.tree,
                    moves.first_move,
                    cumulative,
                    *onward,
                    moves.by_the_clock,
                    most_visits,
                ),
                Work(data.hazards.edges, hazards, *fixed_work),
                staff,
                int(own.integers(2**62)),
                own,
            )

    def cases(self, times: Floats, followed: Mask | bool, starts_at_once: bool = False) -> Cases:
        """New ones, at the entrance."""
        none, size = np.full(len(times), -1), (len(times), len(self.data.office.activities))
        flags = (np.broadcast_to(flag, len(times)) for flag in (starts_at_once, followed))
        return Cases(times, none, none, np.zeros(size, np.int16), np.zeros(len(times)), *flags)  # type: ignore[arg-type]

    @cached_property
    def _visits_so_far(self) -> Integers:
        office = self.data.office
        counts = np.zeros((len(self.data.arrived), len(office.activities)), np.int16)
        np.add.at(counts, (self._case, office.visits.station), office.ended)
        return counts  # type: ignore[return-value]

    def under_way(self, draw: Draw) -> Cases:
        """The cases that had not ended at the cut. A visit in progress starts again."""
        data, visits = self.data, self.data.office.visits
        last, activity, ready = data.moves.draw_pending(draw.chances, data.office.end, draw.rng)
        unended, so_far = np.flatnonzero(visits.last & ~data.office.ended), data.moves.delayed
        return self.cases(np.append(ready, data.ready[unended]), False)._replace(
            activity=np.append(activity, visits.station[unended]),
            previous=np.append(visits.station[last], data.gaps.previous[unended]),
            delayed=np.append(so_far[last] + ready - data.office.end[last], so_far[unended]),
            visits=self._visits_so_far[self._case[np.append(last, unended)]],
        )

    @property
    def unseen_from(self) -> float:
        """From when arrivals may be missing from the log, as they were still in its first queue."""
        office = self.data.office
        entrance = np.bincount(office.pool[office.visits.first]).argmax()
        return max(float(self.data.fronts[entrance]), self.data.arrivals.closes)

    def run(
        self,
        draw: Draw,
        parts: list[Cases],
        begin: float,
        counts: Integers | None = None,
        window: tuple[float, float] = (0.0, 0.0),
    ) -> Run:
        """`counts` says how many there are like each of the log's people."""
        order = np.argsort(np.concatenate([part.time for part in parts]), kind="stable")
        columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
        staff = draw.staff
        like = np.repeat(staff.calendar, 1 if counts is None else counts)
        staff = staff._replace(calendar=like, team=staff.team[like], slowness=staff.slowness[like])
        inputs, span = (draw.seed, draw.routes, draw.work, staff), np.array(window, float)
        room, used = int(len(order) * self.visits_a_case) + 100, -1
        while used < 0:
            cases = Cases._make(column.take(order, axis=0) for column in columns)
            rows = np.empty((room := 2 * room, COLUMNS))
            used, idle = simulate_process(*inputs, cases, begin, span, rows)
        return Run(rows[:used], cases, like, idle)

    def again(self, draw: Draw, own_arrivals: bool) -> Run:
        """The log's span, with its roster. Its cases are followed past the cut, to their ends."""
        data, seen = self.data, self.data.arrivals
        times = data.arrived
        if not own_arrivals:
            times = np.append(times[times <= seen.opens], draw.arrivals(seen.opens, seen.closes))
        later = draw.arrivals(self.unseen_from, data.office.cut + np.quantile(self.stays, 0.95))
        return self.run(
            draw, [self.cases(times, True), self.cases(later, False)], data.office.first
        )
