"""A log as events in order, and the constants that the fitted one sets for any other."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pymc_queues.arrays import Floats, Integers, Labels
from pymc_queues.families.waits.customers import Customers, classes_of, customers_of, paired_ends
from pymc_queues.kernels.unseen import replay
from pymc_queues.kernels.unseen.replay import Events
from pymc_queues.kernels.unseen.state import Hours, Setting, State, empty_state
from pymc_queues.logs.clock import SECONDS, Clock
from pymc_queues.logs.queue_log import QueueLog
from pymc_queues.logs.workforce.duty import codes_in, names_in

_HOUR, _HOURS_AHEAD = 3600, 14 * 24
# In mean service times:
_LONGEST_RING, _MEMORIES, _PRESENCE = 0.02, (0.5, 4.0), 4.0
_FULL_SKILL = 0.5  # of the calls that would fall to an agent who took all classes alike
_PRIOR_CUSTOMERS = 5


def hours_of(origin: pd.Timestamp | None, has_unit: bool, last: float) -> Hours:
    """From the `origin` to well after the `last` second. Undated days are all Mondays."""
    if not has_unit:
        return Hours(1e300, np.zeros(1, np.int64))
    hours = (
        Clock("s", origin).wall(_HOUR * np.arange(max(last, 0) // _HOUR + _HOURS_AHEAD)) // _HOUR
    )
    of_week = hours % 24 if origin is None else (hours + 24 * origin.day_of_week) % 168
    return Hours(float(_HOUR), of_week.astype(np.int64))


@dataclass(frozen=True, eq=False)
class ObservedQueue:
    """What the fitted log says of its queue, before any fit."""

    classes: Labels
    setting: Setting
    scale: float  # seconds in the log's unit
    mean_service: float
    rings: Floats  # evenly spaced quantiles of the waits of those taken at once
    agents: list[str]
    skills: Floats  # by agent and class; then a row for a new agent, and one for none

    @classmethod
    def of(cls, log: QueueLog) -> "ObservedQueue":
        classes = classes_of(log)
        customers, count = customers_of(log, classes), len(classes)
        served, wait, group = customers.served, customers.wait, customers.group
        service = float((customers.until - customers.start)[served].mean())
        # A log may record no more than the start, as where a visit ends with being seen.
        service = service or float(wait[served].mean()) or 1.0
        ring = _ring(wait[served], _LONGEST_RING * service)
        delayed = served & (wait > ring)
        typical = wait[delayed].mean() if delayed.any() else service
        sums = [np.bincount(group[served], x, count) for x in (wait[served], None)]
        usual = (sums[0] + _PRIOR_CUSTOMERS * wait[served].mean() + 1e-9) / (
            sums[1] + _PRIOR_CUSTOMERS
        )
        agents = names_in(log.server)
        skills, overlap = _skills(
            codes_in(log.server, agents, len(log))[served], group[served], len(agents), count
        )
        hours = hours_of(log.origin, log.time_unit is not None, customers.until.max())
        rate = _usual_rate(customers, ring, hours)
        handovers = len(paired_ends(customers, np.flatnonzero(delayed))[0])
        with_an_end = handovers / max(int(delayed.sum()), 1)
        rank = np.argsort(np.argsort(usual, kind="stable"))
        setting = Setting(
            ring,
            float(typical / 2),
            service * np.array(_MEMORIES),
            rate,
            usual,
            rank,
            overlap,
            with_an_end,
        )
        rings = (
            np.quantile(wait[served & ~delayed], np.linspace(0, 1, 101))
            if (served & ~delayed).any()
            else np.zeros(2)
        )
        return cls(classes, setting, SECONDS[log.time_unit or "s"], service, rings, agents, skills)

    def events(self, log: QueueLog, customers: Customers) -> Events:
        """Each depends only on what had happened by its own time.

        A customer is seen to wait only once a ring's time has passed. An agent is present from a
        start until a while after that service's end.
        """
        arrival, start, leaves, until, _, group = customers
        served, joins = customers.served, np.round(arrival + self.setting.ring, 9)
        waits = (customers.wait > self.setting.ring) & (leaves > joins)
        names = [*self.agents, *sorted(set(names_in(log.server)) - set(self.agents))]
        agent = codes_in(log.server, names, len(log)) if self.agents else np.full(len(log), -1)
        new = np.tile(self.skills[-2], (len(names) - len(self.agents), 1))
        skills = np.vstack([self.skills[:-2], new, self.skills[-1]])
        named = np.flatnonzero(served & (agent >= 0))
        comes, goes, who = _presence(
            start[named], until[named] + _PRESENCE * self.mean_service, agent[named]
        )
        of_customers = {
            replay.ARRIVES: (arrival, np.ones(len(log), bool)),
            replay.STARTS: (start, served & waits),
            replay.STARTS_AT_ONCE: (start, served & ~waits),
            replay.ENDS: (until, served),
            replay.LEAVES: (leaves, ~served & waits),
            replay.JOINS: (joins, waits),
        }
        times = [*(time[own] for time, own in of_customers.values()), comes, goes]
        whose = np.concatenate(
            [*(np.flatnonzero(own) for _, own in of_customers.values()), who, who], dtype=np.int32
        )
        kind = np.arange(len(times), dtype=np.int8).repeat(list(map(len, times)))
        order = np.argsort(time := np.concatenate(times), kind="stable")
        return Events(
            time[order], kind[order], whose[order], arrival, group, agent % len(skills), skills
        )

    def empty_state(self, events: Events) -> State:
        change = (events.kind == replay.JOINS).astype(int) - np.isin(
            events.kind, (replay.STARTS, replay.LEAVES)
        )
        return empty_state(len(self.classes), change.cumsum().max(initial=0) + 2, events.time[0])


def _ring(waits: Floats, longest: float) -> float:
    """The end of a spike of short waits, as when a phone rings; 0 if there is none."""
    short, next_ones = (
        waits[(waits > 0) & (waits <= longest)],
        (waits > longest) & (waits <= 2 * longest),
    )
    is_spike = len(short) > 3 * next_ones.sum() + 10
    return (
        float(np.quantile(short, 1 - next_ones.sum() / len(short), method="higher"))
        if is_spike
        else 0.0
    )


def _skills(agent: Integers, group: Integers, agents: int, classes: int) -> tuple[Floats, Floats]:
    """How far each agent takes each class, from 0 to 1; and `Setting.overlap`."""
    taken = np.zeros((agents, classes))
    np.add.at(taken, (agent[agent >= 0], group[agent >= 0]), 1)
    expected = np.outer(taken.sum(axis=1), taken.sum(axis=0)) / max(taken.sum(), 1)
    skills = ((taken + 1) / (expected + 1) / _FULL_SKILL).clip(max=1)
    usual = taken.sum(axis=1) @ skills / max(taken.sum(), 1)
    overlap = taken.T @ skills / np.bincount(group, minlength=classes).clip(1)[:, None]
    return np.vstack([skills, usual, np.zeros(classes)]), overlap


def _presence(start: Floats, end: Floats, agent: Integers) -> tuple[Floats, Floats, Integers]:
    """The union of each agent's spans."""
    order = np.lexsort((start, agent))
    start, agent = start[order], agent[order]
    latest = pd.Series(end[order]).groupby(agent).cummax().to_numpy()
    opens = np.r_[True, (agent[1:] != agent[:-1]) | (start[1:] > latest[:-1])][: len(start)]
    return start[opens], latest[np.roll(opens, -1)], agent[opens]


def _usual_rate(customers: Customers, ring: float, hours: Hours) -> Floats:
    """By hour of the day: the starts after a wait, over the time in which somebody waited."""
    waits = customers.wait > ring
    joins, leaves = customers.arrival[waits] + ring, np.maximum.accumulate(customers.leaves[waits])
    begins = np.maximum(joins, np.r_[-np.inf, leaves][:-1])

    def hour(times: Floats) -> Integers:
        return hours.of_week[(times / hours.length).astype(int).clip(0)] % 24

    exposure = np.bincount(hour((begins + leaves) / 2), leaves - begins, 24)
    starts = np.bincount(hour(customers.start[waits & customers.served]), minlength=24)
    overall = (starts.sum() + 0.5) / (exposure.sum() or 1.0)
    return (starts + 4 * _PRIOR_CUSTOMERS) / (exposure + 4 * _PRIOR_CUSTOMERS / overall)
