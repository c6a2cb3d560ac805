"""A log matched with its roster: which spell on duty each call falls in."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pymc_queues.arrays import Floats, Integers, Labels, Mask
from pymc_queues.kernels.workforce.matching import seat_calls
from pymc_queues.logs.clock import SECONDS, in_seconds
from pymc_queues.logs.labels import folded
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.roster import Roster
from pymc_queues.logs.spells import Spells, agent_codes, label_text
from pymc_queues.logs.windows import overlap
from pymc_queues.logs.workforce.half_hours import days_of

UNNAMED, ANY_TYPE, OTHER_TYPES = "(unnamed)", "(all)", "(other)"
_MAX_TYPES = 30
_GRACE_SECONDS = 60


class CodedSpells(NamedTuple):
    """One entry for each spell on duty, in order of start. `agent` indexes `Duty.agents`."""

    start: Floats
    end: Floats
    agent: Integers


class Duty(NamedTuple):
    """A log's calls, matched to a roster's spells. Times are in seconds, if the log has a unit."""

    scale: float  # seconds in the log's unit
    windows: Floats  # those longer than a day are cut at midnight
    window_day: Integers
    day_numbers: Integers  # days since the log's origin
    groups: Labels
    agents: list[str]
    shifts: CodedSpells
    gap: float  # the longest pause within a spell; infinite in a planned roster
    # The rest have an entry for each call.
    arrival: Floats
    start: Floats
    until: Floats  # the end, or the time at which it is censored
    ended: Mask
    counted: Mask  # it arrived in a window
    day: Integers
    group: Integers
    agent: Integers  # -1 if no agent took it
    shift: Integers  # the index of its spell; -1 if nobody on the roster took it

    @property
    def served(self) -> Mask:
        return ~np.isnan(self.start)

    @property
    def leaves_queue(self) -> Floats:
        return np.where(self.served, self.start, self.until)

    @property
    def mean_talk(self) -> float:
        """The mean talk time, which scales the priors and the thresholds for short times."""
        taken = self.agent >= 0
        return float((self.until - self.start)[taken].sum() / max(int(self.ended[taken].sum()), 1))


def shifts_in_seconds(roster: Roster, origin: pd.Timestamp | None, unit: str | None) -> Spells:
    start, end, agent = joined(roster._spells(origin, unit))
    return Spells(in_seconds(start, unit), in_seconds(end, unit), agent)


def earlier_spells(agent: Labels) -> Integers:
    """For each spell, the same agent's spell before it; -1 for their first, and for the unnamed."""
    codes = agent_codes(agent)
    before = pd.Series(np.arange(len(codes))).groupby(codes).shift(fill_value=-1)
    return np.where(codes >= 0, before, -1)


def joined(spells: Spells) -> Spells:
    """`spells`, with an agent's consecutive spells merged where one starts as the other ends."""
    earlier, end = earlier_spells(spells.agent), spells.end.copy()
    continues = (earlier >= 0) & (spells.start == end[earlier])
    for spell in np.flatnonzero(continues)[::-1]:
        end[earlier[spell]] = end[spell]
    return spells._replace(end=end).take(~continues)


def gap_in_seconds(roster: Roster, time_unit: str | None) -> float:
    if isinstance(roster.gap, pd.Timedelta):
        return roster.gap.total_seconds()
    unit = time_unit and (roster._unit or time_unit)
    return np.inf if roster.gap is None else roster.gap * SECONDS[unit or "s"]


def codes_in(labels: NDArray[np.generic] | None, names: list[str], size: int) -> Integers:
    """The position of each label among `names`, matched as text; -1 if it has none."""
    if labels is None:
        return np.full(size, -1)
    codes, found = pd.factorize(labels)
    position = {name: index for index, name in enumerate(names)}
    return np.array([*(position.get(label_text(name), -1) for name in found), -1])[codes]


def known_agents(names: Labels, agents: list[str]) -> Integers:
    """`codes_in`, where a name that is not found may differ in its case or spacing."""
    codes, texts = codes_in(names, agents, len(names)), pd.Series(names, dtype=object)
    loose = texts.map(lambda name: folded(label_text(name)), na_action="ignore").to_numpy()
    return np.where(codes >= 0, codes, codes_in(loose, list(map(folded, agents)), len(names)))


def names_in(labels: NDArray[np.generic] | None) -> list[str]:
    """The distinct labels as text, in order."""
    return [] if labels is None else sorted(set(map(label_text, pd.factorize(labels)[1])))


def duty_of(log: QueueLog, roster: Roster) -> Duty:
    unit = log.time_unit
    arrival, start, until = (
        in_seconds(t, unit) for t in (log.arrival, log.start, log.present_until)
    )
    windows, numbers = days_of(log)
    day_numbers, window_day = np.unique(numbers, return_inverse=True)
    # A caller who came before an opening belongs to the day on which they are observed.
    window = np.searchsorted(windows[:, 1], arrival, side="right").clip(max=len(windows) - 1)
    spells = shifts_in_seconds(roster, log.origin, unit)
    spells = spells.take(overlap(windows, spells.start, spells.end))
    if not len(spells.start):
        raise ValueError(f"The roster has nobody on duty in {log!r}. Check its dates and zone.")
    named, logged = names_in(spells.agent), names_in(log.server)
    agents = named + [UNNAMED] * bool(pd.isna(spells.agent).any())
    owner = codes_in(spells.agent, named, len(spells.start)) % len(agents)
    shifts = CodedSpells(spells.start, spells.end, owner)

    served = ~np.isnan(start)
    agent = np.where(served, codes_in(log.server, named, len(log)), -1)
    grace = _GRACE_SECONDS * (unit is not None and roster.gap is None) + 1e-4 * (unit is not None)
    shift = _spells_of_named_calls(start, agent, shifts, grace)
    taker = codes_in(log.server, logged, len(log))
    # In a log that names its agents, a call with no name was answered by none of them.
    unmatched = np.flatnonzero(served & (agent < 0) & ((taker >= 0) | (not logged)))
    open_spells = np.flatnonzero((owner == len(named)) | (not logged))
    if len(unmatched) and len(open_spells):
        unmatched = unmatched[np.argsort(start[unmatched], kind="stable")]
        calls, spans = np.c_[start, until][unmatched], np.c_[shifts.start, shifts.end][open_spells]
        seat = seat_calls(np.random.default_rng(0), calls, taker[unmatched], spans, float(grace))
        shift[unmatched] = np.where(seat >= 0, open_spells[seat], -1)
        if not logged:  # who took which call is then a guess, so agents get no random effects
            agents, shifts = [UNNAMED], shifts._replace(agent=np.zeros_like(owner))
        agent[unmatched] = len(agents) - 1
    groups, group = _types(log)
    return Duty(
        SECONDS[unit or "s"],
        windows,
        window_day,
        day_numbers,
        groups,
        agents,
        shifts,
        gap_in_seconds(roster, unit),
        arrival,
        start,
        until,
        ~np.isnan(log.end),
        log.arrived_in_window,
        window_day[window],
        group,
        agent,
        shift,
    )


def _types(log: QueueLog) -> tuple[Labels, Integers]:
    """The sorted call types, and each call's index. Missing and very rare types are pooled."""
    if log.group is None or pd.isna(log.group).all():
        return np.array([ANY_TYPE], dtype=object), np.zeros(len(log), np.int64)
    counts = pd.Series(log.group).value_counts()
    kept = {label_text(label): label for label in counts.index[:_MAX_TYPES]}
    codes = codes_in(log.group, sorted(kept), len(log))
    labels = [kept[name] for name in sorted(kept)] + [OTHER_TYPES] * bool((codes < 0).any())
    return np.array(labels, dtype=object), codes % len(labels)


def _spells_of_named_calls(
    start: Floats, agent: Integers, shifts: CodedSpells, grace: float
) -> Integers:
    """The spell of its own agent that each call begins in, or within `grace` of."""
    shift = np.full(len(start), -1)
    spells_of = pd.Series(shifts.agent).groupby(shifts.agent).indices
    for code, calls in pd.Series(agent).groupby(agent).indices.items():
        if code >= 0:
            own, began = spells_of[code], start[calls]
            found = own[np.searchsorted(shifts.start[own] - grace, began, side="right") - 1]
            inside = (shifts.start[found] - grace <= began) & (began <= shifts.end[found] + grace)
            shift[calls] = np.where(inside, found, -1)
    return shift
