"""Erlang mixtures and the M/G/1 queue the slow way, sharing no code with the package."""

from functools import cache
from itertools import combinations

import numpy as np
from pytensor.compile import Mode
from scipy import linalg, sparse, special, stats
from scipy.sparse.linalg import expm_multiply

# Ops still run their compiled kernels in this mode, but no graph is compiled.
UNCOMPILED = Mode("py", "fast_compile")
SECOND_EXAMPLE = (np.full(3, 1 / 3), np.array([0.2, 0.5, 1.1]), np.array([10, 20, 30]))


def draw_durations(rng, weights, means, shapes, count):
    chosen = rng.choice(len(weights), size=count, p=weights)
    return rng.gamma(shapes[chosen], means[chosen] / shapes[chosen])


def draw_mixture(rng, largest, concentration, alpha, beta, shape_p):
    k = rng.integers(1, largest + 1)
    means = np.sort(beta / rng.gamma(alpha, size=k))
    return rng.dirichlet(np.full(k, concentration)), means, rng.geometric(shape_p, size=k)


def evidence_of_each_size(intervals, largest, concentration, alpha, beta, shape_p):
    """p(data | k), summed over all partitions. An interval with equal ends is an exact time."""
    shapes = np.arange(1, int(25 / shape_p))[:, None]
    means = np.geomspace(1e-3, 1e4, 1200)
    prior = stats.geom.pmf(shapes, shape_p) * stats.invgamma.pdf(means, alpha, scale=beta) * means
    prior /= prior.sum()
    time = stats.gamma(shapes, scale=means / shapes)
    terms = [time.pdf(a) if a == b else time.sf(a) - time.sf(b) for a, b in intervals]

    @cache
    def cluster(members):
        likelihood = np.prod([terms[j] for j in members], axis=0)
        return (prior * likelihood).sum() * special.poch(concentration, len(members))

    @cache
    def partitions(left, blocks):
        if not left or not blocks:
            return float(not left and not blocks)
        return sum(
            cluster((left[0], *others))
            * partitions(tuple(j for j in left[1:] if j not in others), blocks - 1)
            for size in range(len(left))
            for others in combinations(left[1:], size)
        )

    everyone = tuple(range(len(intervals)))
    return np.array(
        [
            sum(special.perm(k, t) * partitions(everyone, t) for t in range(k + 1))
            / special.poch(k * concentration, len(everyone))
            for k in range(1, largest + 1)
        ]
    )


def phases(weights, means, shapes):
    """The mixture written out as a phase-type distribution."""
    blocks = [n / m * (np.eye(n, k=1) - np.eye(n)) for m, n in zip(means, shapes, strict=True)]
    initial = np.concatenate([w * np.eye(n)[0] for w, n in zip(weights, shapes, strict=True)])
    return initial, linalg.block_diag(*blocks)


def phase_pmf(arrival, initial, generator, count):
    """Neuts's matrix-geometric solution."""
    size = len(initial)
    rate = arrival * linalg.inv(arrival * (np.eye(size) - initial) - generator)
    level = initial * (1 + arrival * linalg.solve(generator, np.ones(size)) @ initial)
    pmf = []
    for _ in range(count):
        pmf.append(level.sum())
        level = level @ rate
    return np.array(pmf)


def phase_wait_cdf(arrival, initial, generator, times):
    start = -arrival * linalg.solve(generator.T, initial)
    moves = generator - np.outer(generator.sum(axis=1), start)
    return np.array([1 - (start @ linalg.expm(moves * t)).sum() for t in times])


def phase_busy_cdf(arrival, initial, generator, times, levels=25):
    """Absorption of the queue cut off at `levels`; `times` must rise."""
    identity = np.eye(len(initial))
    moves = (
        sparse.kron(sparse.eye(levels), sparse.csr_array(generator - arrival * identity))
        + sparse.kron(sparse.eye(levels, k=1), sparse.csr_array(arrival * identity))
        + sparse.kron(
            sparse.eye(levels, k=-1), sparse.csr_array(np.outer(-generator.sum(axis=1), initial))
        )
    ).T.tocsr()
    state, cdf = np.pad(initial, (0, (levels - 1) * len(initial))), []
    exits = -generator.sum(axis=1)
    # One more state collects the ended busy periods, so that overflow is not counted as an end.
    moves = sparse.block_array(
        [
            [moves, sparse.csr_array((len(state), 1))],
            [sparse.csr_array(np.pad(exits, (0, len(state) - len(exits)))[None]), None],
        ],
        format="csr",
    )
    state = np.append(state, 0.0)
    for step in np.diff(times, prepend=0.0):
        state = expm_multiply(moves * step, state)
        cdf.append(state[-1])
    return np.array(cdf)
