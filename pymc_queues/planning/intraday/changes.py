"""The changes that are at hand, and a shortlist of those that the `Surrogate` expects most of."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.families.common.calendar import Calendar
from pymc_queues.logs.rota.breaks import MARGIN
from pymc_queues.planning.intraday.rules import Rules
from pymc_queues.planning.intraday.team import Shift
from pymc_queues.planning.scheduling.surrogate import Surrogate

ACTIONS = MOVE_BREAK, STAY, COME_EARLY, CALL_IN = "move break", "stay", "come early", "call in"
NOTICE = 3600.0  # the least seconds before somebody who is not at work can be there
_EXTRA, _CALLED_FOR, _SHORTEST = 3600.0, 4 * 3600.0, 1800.0


class Move(NamedTuple):
    """One person's part in a change. `span` is the added time on calls, or the new break."""

    action: str
    position: int  # of the shift that `new` replaces; below 0 for each person who may be called in
    new: Shift
    span: tuple[float, float]
    was: float = np.nan  # the start of the break that is moved

    def old_in(self, shifts: list[Shift]) -> Shift | None:
        return shifts[self.position] if self.position >= 0 else None


type Change = list[Move]


def applied(shifts: list[Shift], change: Change) -> list[Shift]:
    replaced = {move.position: move.new for move in change}
    added = [move.new for move in change if move.position < 0]
    return [replaced.get(i, shift) for i, shift in enumerate(shifts)] + added


def _moved_breaks(position: int, shift: Shift, ticks: Floats, now: float) -> Iterator[Move]:
    for row, (start, end) in enumerate(shift.breaks.tolist()):
        others, length = np.delete(shift.breaks, row, axis=0), end - start
        allowed = (ticks >= shift.start + MARGIN) & (ticks + length <= shift.end - MARGIN)
        for tick in ticks[allowed & (ticks != start) & (start >= now)].tolist():
            if not ((tick <= others[:, 1]) & (tick + length >= others[:, 0])).any():
                breaks = np.sort(np.r_[others, [[tick, tick + length]]], axis=0)
                new = shift._replace(breaks=breaks)
                yield Move(MOVE_BREAK, position, new, (tick, tick + length), start)


def possible_moves(
    shifts: list[Shift],
    absent: set[int],
    spare: list[Shift],
    day: Calendar,
    now: float,
    rules: Rules,
) -> list[Move]:
    """Of the day's `shifts` but the `absent`, and of the `spare` people, who have no times yet."""
    ticks, opens, closes = day.start[day.start >= now], day.start[0], day.end[-1]
    moves = list[Move]()
    for position, shift in enumerate(shifts):
        if position in absent or shift.end < now:
            continue
        moves += _moved_breaks(position, shift, ticks, now)
        start, end = max(shift.start - _EXTRA, opens), min(shift.end + _EXTRA, closes)
        longer = [
            Move(STAY, position, shift._replace(end=end), (shift.end, end)),
            Move(COME_EARLY, position, shift._replace(start=start), (start, shift.start)),
        ]
        moves += [
            move
            for move, earliest in zip(longer, (now, now + NOTICE), strict=True)
            if move.span[0] >= earliest and move.span[1] - move.span[0] >= _SHORTEST
            if rules.allow(move.new, shift)
        ]
    starts = ticks[(ticks >= now + NOTICE) & (ticks <= closes - _EXTRA)]
    starts = starts[starts <= max(closes - _CALLED_FOR, starts.min(initial=np.inf))]
    for number, person in enumerate(spare, start=1):
        for start in starts.tolist():
            new = person._replace(start=start, end=min(start + _CALLED_FOR, closes))
            if rules.allow(new, None):
                moves.append(Move(CALL_IN, -number, new, (new.start, new.end)))
    return moves


def shortlist(
    moves: list[Move],
    worth: Floats,
    day: Calendar,
    curve: tuple[Surrogate, Floats],
    people: int,
    options: int,
) -> list[Change]:
    """Up to so many `options` for each action, in each of which so many `people` make a move.

    `curve` has the agents on duty too, and `worth` is each mover's, relative to an average agent's.
    Nobody has two moves, so that the changes can be made together.
    """
    (surrogate, on_duty), changes = curve, list[Change]()

    def covered(spans: Floats) -> Floats:
        first, last = spans.T[..., None].clip(day.start, day.end)
        return (last - first) / (day.end - day.start)

    spans, was = np.array([move.span for move in moves]), np.array([move.was for move in moves])
    resumed = np.nan_to_num(covered(was[:, None] + spans - spans[:, :1]))
    added = np.where(np.isnan(was)[:, None], covered(spans), resumed - covered(spans))
    added *= worth[:, None]
    person = np.array([move.new.agent or move.position for move in moves], object)
    action, is_free = np.array([move.action for move in moves]), np.ones(len(moves), bool)
    for _ in range(options):
        for kind in ACTIONS:
            agents, change = on_duty, list[Move]()
            for _ in range(people):
                gains = (surrogate.loss(agents) - surrogate.loss(agents + added)).sum(axis=1)
                leaves_somebody = (agents + added > 0).all(axis=1, where=added < 0)
                gains *= is_free & (action == kind) & leaves_somebody
                if gains[best := int(gains.argmax())] <= 0:
                    break
                change.append(moves[best])
                agents, is_free = agents + added[best], is_free & (person != person[best])
            changes += [change] if change else []
    return changes
