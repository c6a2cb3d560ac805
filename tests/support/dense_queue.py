"""A modulated Erlang-A queue written out as one dense generator, for SciPy to solve."""

import numpy as np
from scipy.linalg import expm


def environment(holding, jump=None):
    states = len(holding)
    generator = np.zeros((states, states))
    if states > 1:
        jump = np.full((states, states - 1), 1 / (states - 1)) if jump is None else np.array(jump)
        generator[~np.eye(states, dtype=bool)] = (np.array(holding)[:, None] * jump).ravel()
    return generator - np.diag(generator.sum(axis=1))


class DenseQueue:
    """States run over (size, environment). Without a capacity, the chain is cut at `top`."""

    def __init__(
        self, arrival, service, abandon, holding, servers, jump=None, capacity=None, top=120
    ):
        self.states, self.servers = len(arrival), servers
        count = (capacity or top) + 1
        self.size = np.repeat(np.arange(count), self.states)
        self.arrival, service, self.abandon = (
            np.tile(rate, count).astype(float) for rate in (arrival, service, abandon)
        )
        self.busy = np.minimum(self.size, servers)
        self.waiting = self.size - self.busy
        self.full = self.size == count - 1
        leaving = self.busy * service + self.waiting * self.abandon
        self.falling = np.kron(np.eye(count), environment(holding, jump))
        self.falling += np.diag(leaving[self.states :], -self.states) - np.diag(leaving)
        rising = self.arrival * ~self.full
        self.generator = self.falling + np.diag(rising[: -self.states], self.states)
        self.generator -= np.diag(rising)
        system = self.generator.T.copy()
        system[0] = 1
        self.probabilities = np.linalg.solve(system, np.eye(len(system))[0])
        self.seen = self.probabilities * self.arrival / (self.probabilities @ self.arrival)
        self.delayed = (self.size >= servers) & ~self.full

    def measures(self):
        mean, arrival = self.probabilities.__matmul__, self.probabilities @ self.arrival
        return {
            "stable": 1,
            "utilization": mean(self.busy) / self.servers,
            "mean_in_system": mean(self.size),
            "mean_in_queue": mean(self.waiting),
            "mean_wait": mean(self.waiting) / arrival,
            "mean_sojourn": mean(self.size) / arrival,
            "p_wait": self.seen @ self.delayed,
            "p_abandon": mean(self.waiting * self.abandon) / arrival,
            "p_blocked": self.seen @ self.full,
        }

    def pmf(self):
        return self.probabilities.reshape(-1, self.states).sum(axis=1)

    def _ahead(self, t):
        """How many are ahead of an arrival who has not left at `t`; below the servers, served."""
        generator = (self.falling - np.diag(self.abandon)) * (self.size >= self.servers)[:, None]
        return (self.seen * ~self.full) @ expm(generator * t)

    def wait_cdf(self, t):
        return 1 - self._ahead(t)[self.size >= self.servers].sum()

    def service_level(self, t):
        return self._ahead(t)[self.size < self.servers].sum()
