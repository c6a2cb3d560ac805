"""Who is on duty, and when."""

import copy

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pymc_queues.arguments import checks
from pymc_queues.arguments.aliases import Dates, Duration
from pymc_queues.arrays import Floats, Integers, Labels, Mask
from pymc_queues.display import html_table
from pymc_queues.logs import spells, timestamps
from pymc_queues.logs.clock import SECONDS, as_dates, localize, unit_name
from pymc_queues.logs.customers import as_labels, dropped_rows
from pymc_queues.logs.labels import printable
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.spells import Spells
from pymc_queues.logs.timestamps import Times
from pymc_queues.messages import Argument, Message


class Roster:
    """The spells for which agents are on duty, by name or as headcounts.

    Parameters
    ----------
    start, end : array_like
        When each spell begins and ends: timestamps, with a time zone or on the log's local
        clock, or plain numbers in the time of an undated log.
    agent : array_like, optional
        Who is on duty, or None in a row that names nobody.
    agents : array_like of int, optional
        How many unnamed agents each row stands for; by default one. Rows that overlap add up.
    time_unit : {"ms", "s", "min", "h", "d"}, optional
        The unit of plain numbers, which `hours` needs. By default they are in the log's unit.

    Attributes
    ----------
    gap : pandas.Timedelta, float or None
        The longest pause within a spell, if the roster is inferred from calls; otherwise None.
    dropped : pandas.DataFrame
        The `line` and `reason` of each unused row, if the roster was read from a file.
    notes : tuple of str
        What the reader had to assume.

    Examples
    --------
    >>> start, end = ["2024-03-04 09:00", "2024-03-04 09:45"], "2024-03-04 10:30"
    >>> roster = Roster(start, end, agent=["Ada", "Ben"])
    >>> roster
    <Roster: 2 spells of 2 agents, 2.25 hours, 2024-03-04 09:00 to 2024-03-04 10:30>
    >>> roster.headcount("30min").tolist()
    [1.0, 1.5, 2.0]
    """

    def __init__(
        self,
        start: Times,
        end: Times,
        agent: ArrayLike | None = None,
        agents: ArrayLike | None = None,
        *,
        time_unit: str | None = None,
    ) -> None:
        self._start, self._end = _as_starts_and_ends(start, end, agent)
        self._agent, self._count = _as_staff(agent, agents, len(self))
        self._unit = "s" if self._dated else unit_name(time_unit)
        self.gap: pd.Timedelta | float | None = None
        self.dropped = dropped_rows()
        self.notes: tuple[str, ...] = ()
        opens, closes = self._numeric_times()
        codes = spells.agent_codes(self._agent)
        if (backward := closes < opens).any():
            row = int(np.argmax(backward))
            raise ValueError(
                f"The shift in row {row} ends ({self._end[row]}) before it starts "
                f"({self._start[row]}). Correct the row; a night shift ends on the next date."
            )
        if ((clash := spells.clashes(opens, closes, codes)) >= 0).any():
            row = int(np.argmax(clash >= 0))
            raise ValueError(
                f"Agent {printable(self._agent[row])} is on two shifts at once: row {row} starts "
                f"({self._start[row]}) before row {clash[row]} ends ({self._end[clash[row]]}). "
                "Join the two, or correct one."
            )
        self._keep(np.lexsort((self._count, codes, closes, opens)))

    @classmethod
    def from_log(cls, log: QueueLog, gap: Duration = "30min") -> "Roster":
        """Who was on duty, inferred from the calls that they took.

        An agent is on duty from the start of a call to the end of a later one, unless more than
        `gap` passes between two of their calls. The calls are those that arrived in a window,
        each to its real end, so a spell may outlast its window.

        Parameters
        ----------
        log : QueueLog
            It must name the agent of each call.
        gap : str, timedelta or float
            A number is in the unit of an undated log.

        Examples
        --------
        >>> log = QueueLog([0, 20, 90], [0, 20, 90], [5, 30, 95], server="Ada", time_unit="min")
        >>> Roster.from_log(log).to_frame()
          agent  start   end
        0   Ada    0.0  30.0
        1   Ada   90.0  95.0
        """
        if not isinstance(log, QueueLog):
            raise ValueError(f"log must be a QueueLog, as from read_log, not {log!r:.60}.")
        calls = Spells(*log._calls_taken())
        if not len(calls.start):
            raise ValueError(
                "This log names no agents, so it does not show who was on duty. Name their column "
                + Message("with ", Argument("columns", {"server": "..."}))
                + ", or give a roster of headcounts: Roster(start, end, agents=...)."
            )
        length = timestamps.as_length("gap", gap, log.time_unit, log.origin is not None)
        scale = SECONDS[log.time_unit or "s"]
        # A pause of exactly `gap` is no break, however the unit rounded it.
        start, end, agent = spells.join_calls(calls, length + 1e-6 / scale)
        if log.origin is None:
            roster = cls(start, end, agent, time_unit=log.time_unit)
            roster.gap = length
        else:
            opens, closes = (timestamps.after(log.origin, times * scale) for times in (start, end))
            roster = cls(opens, closes, agent)
            roster.gap = pd.Timedelta(microseconds=round(length * scale * 1e6))
        return roster

    @property
    def _dated(self) -> bool:
        return isinstance(self._start, pd.DatetimeIndex)

    def _keep(self, rows: Integers | Mask) -> None:
        self._start, self._end = self._start[rows], self._end[rows]
        self._agent, self._count = self._agent[rows], self._count[rows]

    def _numeric_times(self) -> tuple[Floats, Floats]:
        """The starts and ends as numbers: as given or, if dated, in seconds since the first."""
        if not self._dated:
            return self._start.to_numpy(), self._end.to_numpy()
        start, end = self._start, self._end
        first = start.min()
        return timestamps.seconds_since(first, start), timestamps.seconds_since(first, end)

    def _spells(self, origin: pd.Timestamp | None, time_unit: str | None) -> Spells:
        """A spell for each agent, in order of start, in the time of a log with this origin."""
        if self._dated and origin is None:
            raise ValueError(
                "The roster has dates, but the log has none. Give the roster as numbers in the "
                "log's time, or pass origin= and " + Message(Argument("time_unit"), " to QueueLog.")
            )
        if origin is None:
            start, end = self._numeric_times()
        elif not self._dated:
            raise ValueError(
                "The log has dates, but the roster has none. Give each shift its date, as in "
                '"2024-03-04 09:00", or add a column of dates to the file.'
            )
        elif self._start.tz is not None and origin.tz is None:
            raise ValueError(
                f"The roster's times are in the zone {self._start.tz}, but the log's have no zone. "
                "Say which clock the log is on: pass "
                + Message(Argument("time_zone"), " to read_log.")
            )
        else:
            start, end = (timestamps.seconds_since(origin, x) for x in (self._start, self._end))
        if self._unit and time_unit and self._unit != time_unit:
            start, end = (x * SECONDS[self._unit] / SECONDS[time_unit] for x in (start, end))
        named = pd.notna(self._agent)
        opens, closes = spells.stack(start[~named], end[~named], self._count[~named])
        start, end = np.append(start[named], opens), np.append(end[named], closes)
        agent = np.append(self._agent[named], np.full(len(opens), None))
        order = np.lexsort((end, start))
        return Spells(start[order], end[order], agent[order])

    def select(self, date: Dates) -> "Roster":
        """The spells that fall on some dates, in whole or in part. None is cut at midnight.

        Examples
        --------
        >>> starts, ends = ["2024-03-04 09:00", "2024-03-05 09:00"], "2024-03-05 17:00"
        >>> Roster(starts, ends).select(date="2024-03-04").hours
        32.0
        """
        if not self._dated:
            raise ValueError("This roster has no dates to select. Give its times as timestamps.")
        dates, chosen = as_dates("date", date).unique(), np.zeros(len(self), bool)
        days = (localize(dates + pd.Timedelta(days=n), self._start.tz) for n in (0, 1))
        for opens, closes in zip(*days, strict=True):
            chosen |= (self._start < closes) & ((self._end > opens) | (self._start >= opens))
        if not chosen.any():
            wanted = ", ".join(dates.strftime("%Y-%m-%d")) or "no date"
            raise ValueError(
                f"The roster has no spell on {printable(wanted)}. Choose a date from "
                f"{self._start[0]:%Y-%m-%d} to {self._start[-1]:%Y-%m-%d}."
            )
        roster = copy.copy(self)
        roster._keep(chosen)
        return roster

    def headcount(self, every: Duration = "30min") -> pd.Series:
        """The time-averaged number on duty in each interval, indexed by the interval's start.

        The intervals lie on the local clock's grid, and run from the first spell to the last.

        Examples
        --------
        >>> Roster([0, 15], [60, 30], agents=[3, 2]).headcount(30).tolist()
        [4.0, 3.0]
        """
        step = timestamps.as_length("every", every, self._unit, self._dated)
        start, end = self._numeric_times()
        if step == 0 or (end.max() - start[0]) / step > 1e8:
            raise ValueError(f'every is {every!r}, which is too short. Try "30min".')
        if self._dated:
            grid = timestamps.clock_grid(self._start[0], self._end.max(), step)
            edges = timestamps.seconds_since(self._start[0], grid)
        else:
            first = np.floor(start[0] / step + 1e-9)
            edges = step * np.arange(first, max(np.ceil(end.max() / step - 1e-9), first + 1) + 1)
            grid = pd.Index(edges)
        means = spells.mean_count(start, end, self._count, edges)
        return pd.Series(means.round(12), grid[:-1].rename("start"), name="agents")

    @property
    def hours(self) -> float:
        """The hours on duty, summed over the agents."""
        if self._unit is None:
            raise ValueError(
                "This roster has no time unit, so it has no hours. Pass "
                + Message(Argument("time_unit"), ' (such as "min") to Roster or read_roster.')
            )
        start, end = self._numeric_times()
        return float((end - start) @ self._count * SECONDS[self._unit] / 3600)

    def to_frame(self) -> pd.DataFrame:
        """A row for each spell: `agent`, `start` and `end`, or `start`, `end` and `agents`.

        A roster with both names and headcounts has all four.
        """
        named = pd.notna(self._agent).any()
        frame = pd.DataFrame({"start": self._start, "end": self._end})
        if named:
            frame.insert(0, "agent", pd.Series(self._agent).infer_objects())
        if not named or (self._count != 1).any():
            frame["agents"] = self._count
        return frame

    def _names(self) -> list[str | None]:
        return [None if name is None else spells.label_text(name) for name in self._agent]

    def __eq__(self, other: object) -> bool:
        """Whether two rosters have the same rows, however each was made."""
        if not isinstance(other, Roster):
            return NotImplemented
        return (
            (len(self), self._dated) == (len(other), other._dated)
            and len({self._unit, other._unit} - {None}) <= 1
            and (not self._dated or (self._start.tz is None) == (other._start.tz is None))
            and bool(((self._start == other._start) & (self._end == other._end)).all())
            and np.array_equal(self._count, other._count)
            and self._names() == other._names()
        )

    def __hash__(self) -> int:
        return hash((len(self), self._start[0]))

    def __len__(self) -> int:
        return len(self._start)

    def _repr_html_(self) -> str:
        if not self._dated:
            return html_table(repr(self), self.to_frame(), self.notes)
        hours = (self._end - self._start) / pd.Timedelta(hours=1) * self._count
        spells = pd.DataFrame({"start": self._start, "end": self._end, "hours": hours})
        days = spells.groupby(self._start.normalize().tz_localize(None).rename("date"))
        table = days.agg(first=("start", "min"), last=("end", "max"), hours=("hours", "sum"))
        table = table.assign(**{end: table[end].dt.strftime("%H:%M") for end in ("first", "last")})
        return html_table(repr(self), table.assign(spells=days.size()), self.notes)

    def __repr__(self) -> str:
        def counted(count: int, noun: str) -> str:
            return f"{count:,} {noun}{'s' * (count != 1)}"

        unnamed, parts = int(pd.isna(self._agent).sum()), []
        if unnamed < len(self):
            agents = counted(len(set(self._names()) - {None}), "agent")
            parts.append(f"{counted(len(self) - unnamed, 'spell')} of {agents}")
        if unnamed:
            parts.append(counted(unnamed, "headcount"))
        if self._unit is not None:
            parts.append(f"{self.hours:,.2f} hours")
        form = "%Y-%m-%d %H:%M" if self._dated else "g"
        suffix = (self._start.tz if self._dated else self._unit) or ""
        parts.append(f"{self._start[0]:{form}} to {self._end.max():{form}} {suffix}".rstrip())
        if self.gap is not None:
            parts.append("inferred from calls")
        if len(self.dropped):
            parts.append(f"{counted(len(self.dropped), 'row')} dropped")
        if self.notes:
            parts.append("see .notes")
        return f"<Roster: {', '.join(parts)}>"


def _as_starts_and_ends(start: Times, end: Times, agent: object) -> tuple[pd.Index, pd.Index]:
    """The starts and the ends, of one kind and one length. A single time applies to every row."""
    opens, closes = timestamps.as_time_index("start", start), timestamps.as_time_index("end", end)
    given = (x for x in (start, end, agent) if pd.api.types.is_list_like(x))
    size = len(next(given, [None]))  # type: ignore[arg-type]
    if not size:
        raise ValueError("A roster needs at least one spell, but start is empty.")
    opens = opens if pd.api.types.is_list_like(start) else opens.repeat(size)
    closes = closes if pd.api.types.is_list_like(end) else closes.repeat(size)
    if len(opens) != len(closes):
        raise ValueError(
            f"start has {len(opens)} times and end has {len(closes)}. Give both for each spell."
        )
    zones = [getattr(edge, "tz", None) for edge in (opens, closes)]
    if opens.dtype.kind != closes.dtype.kind or zones.count(None) == 1:
        raise ValueError(
            "start and end must be alike: both numbers, both timestamps with a time zone, or both "
            "timestamps with none."
        )
    return opens.rename(None), (closes.tz_convert(zones[0]) if zones[0] else closes).rename(None)


def _as_staff(
    agent: ArrayLike | None, agents: ArrayLike | None, size: int
) -> tuple[Labels, Integers]:
    """The name, or None, and the number of agents in each row."""
    labels = as_labels("agent", agent, size)
    names = np.full(size, None) if labels is None else labels.astype(object)
    names[[isinstance(name, str) and not name.strip() for name in names]] = None
    named = pd.notna(names)
    given = checks.numbers("agents", 1 if agents is None else agents)
    if given.shape not in ((), (size,)):
        raise ValueError(f"agents has shape {given.shape}, but needs a count for each of {size}.")
    count = checks.counts("agents", np.where(named & np.isnan(given), 1, given))
    if (several := named & (count != 1)).any():
        row = int(np.argmax(several))
        raise ValueError(
            f"Row {row} names the agent {printable(names[row])}, but agents is {count[row]}. Give "
            "a row either one name or a headcount."
        )
    return names, count
