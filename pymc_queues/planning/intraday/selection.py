"""Who can be called in, what each mover is worth, and which changes are best in simulation."""

from collections.abc import Callable

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.planning.intraday.changes import Change, Move
from pymc_queues.planning.intraday.needs import stand_in
from pymc_queues.planning.intraday.result import WholeDay
from pymc_queues.planning.intraday.rules import Rules
from pymc_queues.planning.intraday.team import Shift
from pymc_queues.planning.scheduling.duty_table import skill_mask
from pymc_queues.planning.scheduling.problem import Problem

_OVERTIME_WORTH = 0.9  # so that of two like people, the one with hours left is asked


def spare_people(problem: Problem, planned: list[Shift], rules: Rules, count: int) -> list[Shift]:
    """The staff with no shift today or, with no staff, `count` people for each set of skills."""
    if not rules.people:
        kinds = list({str(shift.skills): shift for shift in planned}.values())
        return [stand_in(kinds, number, 0, 0) for number in range(count * len(kinds))]
    names = sorted(rules.people.keys() - {shift.agent for shift in planned})
    if not names or planned[0].skills is None:
        return [Shift(name, 0, 0) for name in names]
    types, seen = problem.simulator.types, problem.simulator.people(np.array(names, object)).seen
    given = (skill_mask(rules.people[name].skills, types) for name in names)
    return [
        Shift(name, 0, 0, skills=own if own.any() else usual)
        for name, own, usual in zip(names, given, seen, strict=True)
    ]


def worth_of(
    moves: list[Move], problem: Problem, shifts: list[Shift], rules: Rules, day: WholeDay
) -> Floats:
    """Each mover's speed, times the share that they can take of the calls that are late."""
    targets, names = problem.targets, list(dict.fromkeys(move.new.agent for move in moves))
    people = problem.simulator.people(np.array(names, object))
    _, counted, in_time, _ = day.totals.by_type[:, :, 0].mean(axis=1)
    late, own = counted - in_time + 1e-9, np.broadcast_to(targets.type_levels, len(counted))
    # A late call counts for its share of those that each of its targets allows.
    weights = late / (counted.sum() * (1 - targets.service_level) + 1)
    weights += (own > 0) * late / (counted * (1 - own) + 1)

    def worth(move: Move) -> float:
        row, old = names.index(move.new.agent), move.old_in(shifts)
        capacity, takes = (people.capacity[row], people.takes[row]) if move.new.agent else (1, 1)
        takes = takes if move.new.skills is None else takes * move.new.skills
        cheapness = _OVERTIME_WORTH if rules.is_overtime(move.new, old) else 1
        return float(cheapness * capacity * np.sum(takes * weights) / weights.sum())

    return np.array([worth(move) for move in moves])


def best_of(
    tried: list[Change], before: WholeDay, simulated: Callable[[list[Change]], list[WholeDay]]
) -> list[Change]:
    """The best of each action, if it helps by more than its standard error; the best first.

    A change helps by lowering the log of the worst ratio of a measure to its target. Unlike the
    chance, that still ranks them on a day that is lost or safe.
    """
    if not tried:
        return []
    scores = np.log([day.ratios.max(axis=0) + 0.01 for day in (before, *simulated(tried))])
    gains, best = scores[0] - scores[1:], dict[str, Change]()
    for row in np.argsort(-gains.mean(axis=1)):
        if gains[row].mean() > gains[row].std() / np.sqrt(gains.shape[1]):
            best.setdefault(tried[row][0].action, tried[row])
    return list(best.values())
