"""Every change that may be proposed keeps the hard rules, by a check in whole half hours."""

import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from pymc_queues.families.common.calendar import Calendar, PlanDates
from pymc_queues.logs.clock import Clock
from pymc_queues.logs.rota.breaks import Breaks
from pymc_queues.logs.rota.staff import Person, Staff
from pymc_queues.planning.intraday.changes import possible_moves
from pymc_queues.planning.intraday.rules import Rules
from pymc_queues.planning.intraday.team import Shift

HALF, TODAY, OPENS, CLOSES = 1800.0, 2 * 48, 12, 46  # all but the first in half hours
MONDAY = pd.Timestamp("2024-03-04")
DATES, STARTS = pd.DatetimeIndex(["2024-03-06"]), HALF * (TODAY + np.arange(OPENS, CLOSES))
DAY = Calendar(
    MONDAY, PlanDates(DATES, DATES, np.ones(1), ()), STARTS, STARTS + HALF, np.zeros(34, int)
)


@st.composite
def people(draw):
    """A contract, and the shifts of five days, each as its start, its end and any break."""
    earliest, latest = draw(st.integers(0, 18)), draw(st.integers(36, 48))
    shifts = {}
    for day in draw(st.sets(st.integers(0, 4))):
        length = draw(st.sampled_from([8, 12, 16]))
        start = 48 * day + draw(st.integers(max(earliest, OPENS), min(latest, CLOSES) - length))
        shifts[day] = (
            start,
            start + length,
            start + draw(st.integers(4, 11)) if length > 12 else None,
        )
    hours = sum(end - start for start, end, _ in shifts.values()) / 2
    limits = (
        max(hours + draw(st.integers(0, 5)), 1),
        0,
        max(len(shifts) + draw(st.integers(0, 1)), 1),
    )
    leave = tuple(DATES) * (2 not in shifts and draw(st.booleans()))
    return Person("Ada", *limits, HALF * earliest, HALF * latest, leave), shifts


def allowed_by_hand(person, shifts, now, rest):
    others = [own for day, own in shifts.items() if day != 2]

    def fits(start, end):
        rested = all(start - b >= rest or a - end >= rest for a, b, _ in others)
        inside = person.earliest <= HALF * (start - TODAY) and HALF * (end - TODAY) <= person.latest
        return rested and inside and not person.leave

    def overtime(start, end):
        hours = (end - start + sum(b - a for a, b, _ in others)) / 2
        return hours > person.max_hours or len(others) + 1 > person.max_days

    if 2 not in shifts:
        starts = [x for x in range(TODAY + OPENS, TODAY + CLOSES - 1) if x >= now + 2]
        spans = [(x, min(x + 8, TODAY + CLOSES)) for x in starts]
        spans = [(a, b) for a, b in spans if b - a == 8 or a == starts[0]]
        return {("call in", *span, overtime(*span)) for span in spans if fits(*span)}
    (start, end, pause), found = shifts[2], set()
    early, late = max(start - 2, TODAY + OPENS), min(end + 2, TODAY + CLOSES)
    if pause is not None or end - start == 8:  # a longer shift of 6 hours would need a break
        if late > end >= now and fits(start, late):
            found.add(("stay", end, late, overtime(start, late)))
        if start > early >= now + 2 and fits(early, end):
            found.add(("come early", early, start, overtime(early, end)))
    if pause is not None and pause >= now:
        times = range(max(start + 4, now), end - 4)
        found |= {("move break", x, x + 1, False) for x in times if x != pause}
    return found


@given(people(), st.integers(TODAY + 8, TODAY + 44), st.sampled_from([0, 22, 32]))
def test_the_possible_moves_are_just_those_that_keep_the_rules(drawn, now, rest):
    (person, shifts), made = drawn, {}
    for day, (start, end, pause) in shifts.items():
        breaks = np.reshape([] if pause is None else [pause, pause + 1], (-1, 2))
        made[day] = Shift("Ada", HALF * start, HALF * end, HALF * breaks)
    breaks, clock = Breaks.checked("30min/6h"), Clock("s", MONDAY)
    rules = Rules(list(made.values()), Staff([person]), HALF * rest, breaks, clock)
    today, spare = ([made[2]], []) if 2 in made else ([], [Shift("Ada", 0, 0)])
    found = {
        (x.action, x.span[0] / HALF, x.span[1] / HALF, rules.is_overtime(x.new, x.old_in(today)))
        for x in possible_moves(today, set(), spare, DAY, HALF * now, rules)
    }
    assert found == allowed_by_hand(person, shifts, now, rest)
    assert possible_moves(today, {0}, [], DAY, HALF * now, rules) == []
