"""The wait of a tagged arrival, mixed over draws of the rates, and computed on demand."""

import numpy as np

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.kernels.decisions.tagged_wait import Chain, add_survival, work_decrease
from pymc_queues.kernels.priority.jump_survival import survival_at, wait_quantile
from pymc_queues.planning.wait_chain import build_chain, count_states, state_keys

MOST_STATES, MOST_ENTRIES, MOST_JUMPS = 2_000_000, 100_000_000, 2**22
_QUICK_STATES, _SPARE_ROOM_FOR_MEAN = 150_000, 512


class TaggedCustomer:
    """One arrival's wait. The rates are (draw, class), and `serving` is None under preemption.

    The chain is uniformized at `jump_rate`, and truncated at `room` higher-class customers.
    """

    def __init__(
        self,
        arrival: Floats,
        service: Floats,
        servers: int,
        present: Integers,
        serving: Integers | None,
        group: int,
    ) -> None:
        self.preemptive, self.servers = serving is None, servers
        if serving is None:
            service, serving = service[:, : group + 1], np.zeros(group + 1, dtype=np.int64)
            present = present[: group + 1]
        self.waits = present.sum() >= servers
        arrival, waiting = arrival[:, :group], present - serving
        self.own, higher = int(waiting[group]) + (not self.preemptive), waiting[:group]
        if (service == service[:, :1]).all():  # then only the number ahead matters
            arrival = arrival.sum(axis=1, keepdims=True)[:, :group]
            higher, group = higher.sum(keepdims=True)[:group], min(group, 1)
            service, serving = service[:, : group + 1], np.r_[[0] * group, serving.sum()]
        self.group, self.classes = group, service.shape[1]
        self.state = np.concatenate([higher, serving]).astype(np.int64)
        self.rates, self.means = np.hstack([arrival, service]), 1 / service
        self.loads = (arrival * self.means[:, :group]).sum(axis=1) / servers
        self.jump_rate = float((arrival.sum(axis=1) + servers * service.max(axis=1)).max())
        self.least_room = int(higher.sum()) + (servers if self.preemptive else 0)
        self.room = self._first_room(80)  # room that is never reached costs no time
        self.survival, self.complete = np.zeros(1), not self.waits

    def mean(self) -> float:
        """The mean wait, from the constant mean rate at which the work ahead decreases."""
        if not self.waits or self.loads.max() >= 1:
            return np.inf if self.waits else 0.0
        total, room = 0.0, self._first_room(32)
        for rates, means, load in zip(self.rates, self.means, self.loads, strict=True):
            while True:
                chain, start = self._chain(room)
                arrays, own_mean = self._work_arrays(chain), means[self.group]
                work, rejected = work_decrease(
                    chain, rates, means, own_mean, start, self.own, *arrays
                )
                larger = _rounded_up(room + 1)
                ample = room > self.least_room + _SPARE_ROOM_FOR_MEAN
                if rejected < 5e-3 or ample or self._count_states(larger) > _QUICK_STATES:
                    break
                room = larger
            total += work / (self.servers * (1 - load))
        return total / len(self.rates)

    def cdf(self, times: Floats) -> list[float]:
        """The probability that service starts within each of `times`."""
        needed = _enough_jumps(self.jump_rate * times[times < np.inf].max(initial=0))
        if np.isposinf(times).any() and self.loads.max() > 1:
            needed = MOST_JUMPS + 1
        while not self.complete and len(self.survival) < needed:
            self._extend_survival(min(needed, max(4096, 8 * len(self.survival))))
        certain = self.loads.max() <= 1
        return [
            1.0 if t == np.inf and certain else 1 - survival_at(self.survival, self.jump_rate * t)
            for t in times
        ]

    def quantile(self, share: float) -> float:
        """The least time within which service starts with probability `share`."""
        if not self.waits or share in (0, 1):
            return np.inf if self.waits and share else 0.0
        work = self.own * self.means[:, self.group]
        work += self.means[:, : self.group] @ self.state[: self.group]
        typical = np.median(work / self.servers / np.maximum(1 - self.loads, 0.1)) * self.jump_rate
        jumps = min(_enough_jumps(typical * max(0.5, -0.8 * np.log1p(-share))), 4096)
        while True:
            if len(self.survival) > 1:
                time = wait_quantile(self.survival, share)
                if self.complete or _enough_jumps(time) < len(self.survival):
                    return time / self.jump_rate
                jumps = min(_enough_jumps(1.2 * time), 8 * len(self.survival))
                jumps = max(jumps, len(self.survival) * 5 // 4 + 8)
            self._extend_survival(jumps)

    def _extend_survival(self, jumps: int) -> None:
        """Compute `survival` for `jumps`, raising the truncation until its error is negligible."""
        if jumps > MOST_JUMPS:
            raise ValueError(
                f"The wait lasts more than {MOST_JUMPS:,} events. Ask for an earlier time or a "
                "lower quantile."
            )
        while True:
            chain, start = self._chain(self.room)
            survival, error, complete = np.zeros(jumps + 2), 0.0, True
            margin = self.room - (self.servers if self.preemptive else 0)
            for rates, load in zip(self.rates, self.loads, strict=True):
                arrays = self._work_arrays(chain, 2)
                escaped, ended = add_survival(
                    chain, rates, self.jump_rate, start, self.own, margin, survival, *arrays
                )
                # An overloaded queue seldom returns from beyond the truncation.
                error += escaped * (load**-margin if load > 1 else 1)
                complete &= ended
            if error < 1e-9 * len(self.rates):
                break
            self.room = _rounded_up(self.room * 3 // 2)
        self.survival, self.complete = np.minimum(survival / len(self.rates), 1), complete
        if complete:  # the remaining probability waits for ever
            self.survival = np.r_[self.survival, [self.survival[-1]] * 2]

    def _first_room(self, spare: int) -> int:
        room = _rounded_up(self.least_room + spare)
        too_large = spare > 8 and self._count_states(room) > _QUICK_STATES
        return self._first_room(spare // 2) if too_large else room

    def _work_arrays(self, chain: Chain, *copies: int) -> tuple[Floats, Mask]:
        shape = (*copies, len(chain.floors))
        return np.zeros((*shape, self.own + 1)), np.zeros(shape, dtype=bool)

    def _count_states(self, room: int) -> int:
        return count_states(self.classes, self.group, self.servers, self.preemptive, room)

    def _chain(self, room: int) -> tuple[Chain, int]:
        states, seats = self._count_states(room), 0 if self.preemptive else self.servers
        largest_key = (room + 1) ** (self.group + 1) * (seats + 1) ** (self.classes - 1)
        if states > MOST_STATES or states * self.own > MOST_ENTRIES or largest_key >> 62:
            raise ValueError(
                f"This wait needs a chain of {states:,} states for each of {self.own + 1:,} "
                "places in line, which is too many. Merge classes with similar service rates, "
                "or ask for an earlier time."
            )
        chain, keys = build_chain(self.classes, self.group, self.servers, self.preemptive, room)
        return chain, int(np.searchsorted(keys, state_keys(self.state, self.group, seats, room)))


def _enough_jumps(time: float) -> int:
    """A count that a Poisson variable of mean `time` exceeds with probability below 1e-9."""
    return int(min(time + 6 * np.sqrt(time) + 10, 1e18))


def _rounded_up(room: int) -> int:
    """The next of 4, 6, 8, 12, 16, …, so that many customers share few chains."""
    power = 1 << max(2, (room - 1).bit_length())
    return power * 3 // 4 if power * 3 // 4 >= room else power
