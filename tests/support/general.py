"""The reference cases of G/G/c queues, and truncated chains that share no code with the product."""

import json
import warnings
from pathlib import Path

import numpy as np
import pymc as pm
import pytensor
from scipy import sparse
from scipy.sparse.linalg import expm_multiply, spsolve

import pymc_queues as pq

CASES = json.loads((Path(__file__).parent / "general_queues.json").read_text())
MEANS = ("p_wait", "p_abandon", "mean_wait", "mean_in_queue")


def duration(given):
    match given:
        case None:
            return None
        case {"kind": "exponential", "rate": rate}:
            return rate
        case {"kind": "erlang", "shape": shape, "mean": mean}:
            return pm.Gamma.dist(shape, shape / mean)
        case {"kind": "lognormal", "mu": mu, "sigma": sigma}:
            return pm.LogNormal.dist(mu, sigma)
        case {"kind": "deterministic", "value": value}:
            return pm.DiracDelta.dist(value)
        case {"kind": "piecewise", "edges": edges, "rates": rates}:
            return pq.PiecewiseExponential.dist(edges, rates)
    return pq.PhaseType.dist(given["weights"], -np.diag(given["rates"]))


def queue_of(case, **options):
    given = case["inputs"]
    arrival, service, patience = (duration(given[n]) for n in ("arrival", "service", "patience"))
    return pq.metrics.GGc(arrival, service, given["servers"], patience, **options)


def values(*tensors):
    mode = pytensor.Mode("py", None).including("merge", "pymc_queues_one_general_solve")
    return pytensor.function([], list(tensors), mode=mode)()


def simulated(*arguments, approximate="always", **options):
    """A simulated queue that has given its one warning."""
    queue = pq.metrics.GGc(*arguments, approximate=approximate, **options)
    with warnings.catch_warnings(action="ignore"):
        queue.stable  # noqa: B018
    return queue


def erlang(shape, mean):
    return np.eye(shape)[0], (np.eye(shape, k=1) - np.eye(shape)) * shape / mean


class Chain:
    """A PH/PH/c queue cut off at `places` waiting, with each busy server's phase in its state."""

    def __init__(self, gaps, service, servers, abandon=0.0, places=150):
        self.service, self.servers, self.abandon = service, servers, abandon
        (first, moves), self.index, rates = gaps, {}, []
        ends, todo = -moves.sum(axis=1), [(int(np.argmax(first)), (), 0)]
        self.index[todo[0]] = 0
        for state in todo:
            phase, busy, waiting = state
            steps = [((a, busy, waiting), r) for a, r in enumerate(moves[phase]) if a != phase]
            joined = self._starts(busy) if len(busy) < servers else [(busy, 1.0)]
            more = min(waiting + (len(busy) == servers), places)
            steps += [
                ((a, b, more), ends[phase] * p * q) for a, p in enumerate(first) for b, q in joined
            ]
            steps += [((phase, b, w), r) for b, w, r in self._serving(busy, waiting)]
            for target, rate in steps:
                if rate > 0:
                    if target not in self.index:
                        self.index[target] = len(todo)
                        todo.append(target)
                    rates.append((self.index[state], self.index[target], rate))
        generator = _generator(rates, len(todo)).T.tolil()
        generator[0] = np.eye(1, len(todo))
        shares = spsolve(generator.tocsc(), np.eye(1, len(todo))[0])
        self.states, self.shares = todo, shares / shares.sum()
        self.seen = self.shares * ends[[phase for phase, _, _ in todo]]
        self.seen /= self.seen.sum()
        self.pmf = np.bincount([len(b) + w for _, b, w in todo], self.shares)

    def _starts(self, busy):
        return [(tuple(sorted((*busy, j))), p) for j, p in enumerate(self.service[0])]

    def _serving(self, busy, waiting):
        moves = self.service[1]
        if waiting:
            yield busy, waiting - 1, waiting * self.abandon
        for place, i in enumerate(busy):
            rest = busy[:place] + busy[place + 1 :]
            for j in set(range(len(moves))) - {i}:
                yield tuple(sorted((*rest, j))), waiting, moves[i, j]
            for after, p in self._starts(rest) if waiting else [(rest, 1.0)]:
                yield after, max(waiting - 1, 0), -moves[i].sum() * p

    def waits(self, time):
        """The distribution function of the wait, and the service level."""
        full = sorted({(b, w) for _, b, w in self.states if len(b) == self.servers})
        index = {state: i for i, state in enumerate(full)}
        served, lost, start = len(full), len(full) + 1, np.zeros(len(full) + 2)
        for (_, busy, waiting), share in zip(self.states, self.seen, strict=True):
            start[index.get((busy, waiting), served)] += share
        rates = [(i, lost, self.abandon) for i in range(len(full))]
        for state, i in index.items():
            steps = self._serving(*state)
            rates += [(i, index.get((b, w), served), r) for b, w, r in steps if r > 0]
        reached = expm_multiply(_generator(rates, len(start)).T * time, start)
        return reached[served] + reached[lost], reached[served]


def _generator(rates, size):
    rows, columns, entries = zip(*rates, strict=True)
    matrix = sparse.csr_array((entries, (rows, columns)), shape=(size, size))
    return matrix - sparse.diags_array(matrix.sum(axis=1))
