"""All that the process model takes from its log, and what it cannot."""

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.families.process.arrivals import Arrivals
from pymc_queues.families.process.durations import Hazards, OtherWork, Speeds
from pymc_queues.families.process.gaps import find_gaps
from pymc_queues.families.process.ready_times import impute_ready_times
from pymc_queues.families.process.routes import Moves
from pymc_queues.kernels.process import simulation as column
from pymc_queues.logs.labels import printable
from pymc_queues.logs.tasks.activity_log import ActivityLog
from pymc_queues.logs.tasks.office import Office, WorkingHours
from pymc_queues.messages import Argument, DataWarning, Message, MisfitWarning, warn

_STRAY_SHARE = 0.02  # of the starts, which a given calendar may leave out


def _listed(names: list[object], most: int = 3) -> str:
    more = f" and {len(names) - most} more" * (len(names) > most)
    return ", ".join(printable(name, 40) for name in names[:most]) + more


class ProcessData:
    """Times are hours on the `office`'s clock."""

    def __init__(self, log: ActivityLog, calendar: WorkingHours) -> None:
        if not (log._visits.end <= np.fmin(log._cut, log._last_time)).any():
            fix = Argument("window")
            raise ValueError(
                Message("No activity ends in time to be used. Check the log, or ", fix)
            )
        self.log, self.office = log, (office := Office(log, calendar, log._cut))
        self._require_hours()
        self.gaps = gaps = find_gaps(office)
        self.ready, first = impute_ready_times(office, gaps), office.visits.first
        self.shows_arrivals = bool(np.isfinite(gaps.after[first]).mean() > 0.5)
        self.arrived = np.where(np.isfinite(gaps.after), gaps.after, self.ready)[first]
        self.fronts = self._fronts()
        self.moves = Moves(office, gaps, self.ready, self.fronts)
        self.speeds = Speeds.of(office, gaps.queued)
        self.hazards = Hazards.of(office, gaps.queued, self.speeds)
        self.other_work = OtherWork.of(office, gaps)
        opens, closes = float(office.clock.hours(log.starts)[0]), float(self.arrived.max())
        if (self.arrived > opens).sum() < 2:
            opens = float(self.arrived.min())
        if not opens < closes:
            raise ValueError(
                "All the cases of this log arrive at one moment, so it shows no rate of arrivals. "
                "Give a log of more cases."
            )
        self.arrivals = Arrivals.of(office, self.arrived, opens, closes)
        self.team_names = self._team_names()

    def _fronts(self) -> Floats:
        """By pool, the time by which a visit had to be ready to be in the log."""
        office, pools = self.office, self.office.teams.serves.shape[1]
        served, longest = np.full(pools, -np.inf), np.zeros(pools)
        np.maximum.at(served, office.pool, self.ready)
        np.maximum.at(longest, office.pool, office.end - self.ready)
        return np.maximum(served, office.cut - longest)

    def _team_names(self) -> list[str]:
        """Each team's activities, the most frequent first."""
        office, names = self.office, list[str]()
        for place, skills in enumerate(office.teams.skills):
            counts = np.bincount(office.visits.station, office.team == place, len(skills))
            own = [office.activities[a] for a in np.argsort(-counts, kind="stable") if skills[a]]
            name = _listed(own, 2 if len(own) > 3 else 3)
            names.append(f"{name} ({place + 1})" if name in names else name)
        return names

    def _place(self, visit: int) -> str:
        return self.log.describe_visit(int(self.office.visits.row[visit]))

    def _require_hours(self) -> None:
        office = self.office
        given = office.given_hours & office.started & office.timed
        if not (outside := given & ~office.duty.is_on(office.calendar, office.start)).any():
            return
        visit = int(outside.argmax())
        day, hour = divmod(office.start[visit] % 168 + 1e-6, 24)
        text = (
            f"{self._place(visit)} starts on a {pd.Timestamp(2024, 1, int(day) + 1):%A} at "
            f"{int(hour):02d}:{int(hour % 1 * 60):02d}, outside the given hours, as do "
            f"{outside.sum() - 1:,} more of {given.sum():,} activities. Widen "
            + Message(Argument("calendar"), ", or leave it out to have the hours inferred.")
        )
        if outside.sum() > _STRAY_SHARE * given.sum():
            raise ValueError(text)
        warn(text, DataWarning)

    def warn_of_limits(self) -> None:
        office, names = self.office, self.office.activities
        untimed = np.bincount(office.visits.station, office.timed, len(names)) == 0
        if untimed.any():
            warn(
                f"The log has no starts for {_listed([names[a] for a in np.flatnonzero(untimed)])}"
                ", so work and queueing there count as delay. Routes, "
                "hours and whole stays can be learnt, but not what staff would change. Export when "
                "each activity started.",
                DataWarning,
            )
        if unnamed := [names[a] for a in office.unnamed if not untimed[a]]:
            warn(
                f"The log names no resource for {_listed(unnamed)}, so teams and people's speeds "
                "cannot be learnt there. Each has as many servers as were ever busy at once, or no "
                "queue if so many seldom were. Export who did each activity.",
                DataWarning,
            )
        if (overlapped := np.flatnonzero(office.interrupted_by >= 0)).size:
            one = int(overlapped[office.visits.row[overlapped].argmin()])
            other = self._place(office.interrupted_by[one]).removeprefix(self.log._place)
            warn(
                f"{self._place(one)}: {printable(office.people[office.person[one]])} starts "
                f"another activity before this one ends, at {self.log._place.split()[-1]}{other}. "
                f"Such activities, {len(overlapped):,} in all, are taken as left open and as "
                "keeping nobody busy. Correct their ends, or if one name stands for several "
                "people, give each their own.",
                DataWarning,
            )
        if self.log.parallel:
            warn(
                f"Activities are parallel in {len(self.log.parallel):,} of {len(self.log):,} "
                "cases. The model takes them one after another, so it makes such stays too long.",
                MisfitWarning,
            )

    def rows(self) -> Floats:
        """The visits that ended, as the simulation would write them."""
        office, rows = self.office, np.empty((len(self.ready), column.COLUMNS))
        opened = np.minimum(office.duty.next_on(office.pool_calendar, self.ready), office.start)
        rows[:, column.CASE] = np.cumsum(office.visits.first) - 1
        rows[:, column.ACTIVITY], rows[:, column.PERSON] = office.visits.station, office.person
        rows[:, column.READY], rows[:, column.OPENED] = self.ready, opened
        rows[:, column.START], rows[:, column.END] = office.start, office.end
        rows[:, column.WORK], rows[:, column.DELAY] = (
            office.work,
            self.moves.delay + office.suspended,
        )
        rows[:, column.QUEUEING] = office.duty.between(office.pool_calendar, opened, office.start)
        return rows[office.ended]

    def share_by_activity(self, chosen: Mask) -> Floats:
        """Of the visits that started, the share that is `chosen`; 1 if none started."""
        activity: Integers = self.office.visits.station
        started, size = self.office.started, len(self.office.activities)
        visits = np.bincount(activity, started, size)
        return np.where(
            visits > 0, np.bincount(activity, chosen & started, size) / visits.clip(1), 1
        )
