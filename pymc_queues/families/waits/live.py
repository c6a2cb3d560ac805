"""The state of a live queue: from its log, or from a few numbers and the fitted log."""

from collections.abc import Mapping

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.families.waits.fitted import FittedQueue
from pymc_queues.families.waits.history import hours_of
from pymc_queues.families.waits.tagged import later_customers
from pymc_queues.kernels.unseen import replay
from pymc_queues.kernels.unseen import state as s
from pymc_queues.kernels.unseen.state import Hours, State
from pymc_queues.logs.queue_log import QueueLog

_MOST_MOMENTS, _NEIGHBOURS = 3000, 5
_HOURS_APART = 6.0  # that count as much as one in the root of the number waiting


def state_of_log(fitted: FittedQueue, log: QueueLog, now: float) -> tuple[State, Hours]:
    """Just after the second `now`."""
    customers, queue = later_customers(fitted, log), fitted.data.queue
    # Whoever is still there when the log ends stays.
    stays = {
        x: np.where(customers.ended, getattr(customers, x), np.inf) for x in ("until", "leaves")
    }
    stays["leaves"] = np.where(customers.served, customers.start, stays["leaves"])
    events = queue.events(log, customers._replace(**stays))
    hours = hours_of(log.origin, log.time_unit is not None, max(customers.until.max(), now))
    state, count = queue.empty_state(events), int(np.searchsorted(events.time, now, "right"))
    own = {
        x: np.append(getattr(events, x)[:count], y)
        for x, y in (("time", now), ("kind", np.int8(0)), ("who", np.int32(0)))
    }
    replay.replay(state, events._replace(**own), fitted.setting, hours, (0, count))
    return state, hours


class Moments:
    """The fitted log's state at some of its arrivals, which stands in for what is not given."""

    def __init__(self, fitted: FittedQueue) -> None:
        data, self._fitted = fitted.data, fitted
        events = data.queue.events(data.log, data.customers)
        arrivals = np.flatnonzero(events.kind == replay.ARRIVES)
        chosen = arrivals[:: len(arrivals) // _MOST_MOMENTS + 1]
        state, totals, by_class, longest = data.queue.empty_state(events), [], [], []
        for span in zip([0, *chosen], chosen, strict=False):
            replay.replay(state, events, fitted.setting, data.hours, span)
            totals.append(state.totals.copy())
            by_class.append(state.by_class.copy())
            longest.append(state.totals[s.NOW] - state.queue[0, s.ARRIVED])
        self._totals, self._by_class = np.array(totals), np.array(by_class)
        waiting, times = self._totals[:, s.WAITING], self._totals[:, s.NOW]
        usual = np.ptp(data.customers.arrival) / len(arrivals)
        self._spacing = np.where(waiting > 0, np.array(longest) / waiting.clip(1), usual)
        self._hour = data.hours.of_week[(times / data.hours.length).astype(int).clip(0)] % 24
        self._roots = np.sqrt(self._totals[:, [s.WAITING, s.BUSY]]).T.copy()

    def states(
        self,
        now: float,
        hour: int,
        waiting: Mapping[int, int | Floats],
        starts: Floats,
        in_service: int | None,
    ) -> list[State]:
        """`waiting` has each class's number or their waits, and `starts` the times since each."""
        counts = {
            group: own if isinstance(own, int) else len(own) for group, own in waiting.items()
        }
        total = sum(counts.values())
        apart = ((self._hour - hour + 12) % 24 - 12) / _HOURS_APART
        distance = apart**2 + (self._roots[0] - np.sqrt(total)) ** 2
        distance += 100.0 * ((self._roots[0] > 0) != (total > 0))
        if in_service is not None:
            distance += 4 * (self._roots[1] - np.sqrt(in_service)) ** 2
        neighbours = min(_NEIGHBOURS, len(distance))
        groups = np.repeat(list(counts), list(counts.values()))
        levels = self._levels(hour, starts) if total and len(starts) else None
        found = []
        for moment in np.argpartition(distance, neighbours - 1)[:neighbours]:
            totals, by_class = self._totals[moment].copy(), self._by_class[moment].copy()
            later = now - totals[s.NOW]
            totals[s.NOW], totals[s.WAITING] = now, total
            totals[s.LAST_DELAY] += later
            by_class[s.OWN_DELAY] += later
            by_class[s.OWN_WAITING] = np.bincount(groups.astype(int), minlength=by_class.shape[1])
            if levels is not None:
                totals[s.STARTS :], totals[s.LAST_DELAY] = levels, now - starts.min()
            # Those whose waits are not given came evenly, as fast as in that moment's queue.
            span = self._spacing[moment] * (total + 1)
            waits = [
                span * np.arange(1, x + 1) / (x + 1) if isinstance(x, int) else x
                for x in waiting.values()
            ]
            queue = np.zeros((total, 4))
            queue[:, s.ARRIVED], queue[:, s.CLASS] = now - np.concatenate([[], *waits]), groups
            found.append(State(totals, by_class, queue[np.argsort(queue[:, s.ARRIVED])]))
        return found

    def _levels(self, hour: int, starts: Floats) -> Floats:
        """The levels' starts and expected starts, if someone has waited since the first start."""
        setting, first = self._fitted.setting, starts.max()
        counted = np.exp(-np.sort(starts)[:-1, None] / setting.memory).sum(axis=0)
        exposure = setting.memory * -np.expm1(-first / setting.memory)
        return np.concatenate([counted, setting.usual_rate[hour] * exposure])
