"""A linear differential equation over (phase, level), solved by uniformization.

``x[k, n]`` changes at the rate::

    bands[BELOW, k, n] x[k, n-1] + bands[OWN, k, n] x[k, n] + bands[ABOVE, k, n] x[k, n+1]
    + bands[SOURCE, k, n] + the sum of mixing[k, l] x[l, n] over the other phases l

where x is 0 beyond its ends and only ``bands[OWN]`` is negative. Both the forward and the backward
equation of a birth-death chain in a random environment have this form.
"""

import numpy as np

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel

BELOW, OWN, ABOVE, SOURCE = range(4)
TOLERANCE = 1e-20  # the Poisson mass that one stage truncates
JUMPS_IN_A_STAGE = 400.0  # exp(-400) is not yet subnormal
_CONVERGED = 1e-13
_MOST_KEPT = 2**22


@kernel
def poisson_bound(mean: float) -> int:
    """A count that a Poisson variable exceeds with probability below 1e-20 (Bernstein's bound)."""
    return int(min(mean + 16 + np.sqrt(256 + 93 * mean), 1e18)) if mean > 0 else 0


@kernel
def _poisson_weights(mean: float) -> Floats:
    weights = np.empty(poisson_bound(mean) + 2)
    weight = total = weights[0] = 1.0
    count = 1
    while count < len(weights) and (count < 2 * mean + 1 or weight > TOLERANCE * total):
        weight *= mean / count
        weights[count] = weight
        total += weight
        count += 1
    for i in range(count):
        weights[i] /= total
    return weights[:count]


@kernel
def _uniformized(bands: Floats, duration: float) -> tuple[Floats, float, Floats, int]:
    """The bands of one jump, the mean time between jumps, Poisson weights, and the stage count."""
    _, phases, levels = bands.shape
    jumps = 1e-3
    for k in range(phases):
        for n in range(levels):
            jumps = max(jumps, -bands[OWN, k, n] * duration)
    gap, jump = duration / jumps, np.empty((4, phases, levels))
    for band in range(4):
        for k in range(phases):
            for n in range(levels):
                jump[band, k, n] = (band == OWN) + gap * bands[band, k, n]
    stages = np.ceil(jumps / JUMPS_IN_A_STAGE)
    return (
        jump,
        gap,
        _poisson_weights(min(jumps / stages, JUMPS_IN_A_STAGE)),
        int(min(stages, 1e18)),
    )


@kernel(_nrt=False, fastmath={"contract"})
def _stage(
    jump: Floats, mixing: Floats, gap: float, weights: Floats, terms: Floats, x: Floats
) -> None:
    """Advance `x` in place. `terms` has a zero at each end, and keeps the last jumps' results."""
    phases, levels = x.shape
    for k in range(phases):
        for n in range(levels):
            terms[0, k, n + 1] = x[k, n]
            x[k, n] *= weights[0]
    now = 0
    for i in range(1, len(weights)):
        old, now = terms[now], now + 1 if now + 1 < len(terms) else 0
        new, weight = terms[now], weights[i]
        for k in range(phases):
            for n in range(levels):
                new[k, n + 1] = (
                    jump[SOURCE, k, n]
                    + jump[BELOW, k, n] * old[k, n]
                    + jump[OWN, k, n] * old[k, n + 1]
                    + jump[ABOVE, k, n] * old[k, n + 2]
                )
            for other in range(phases):
                if other != k:
                    share = gap * mixing[k, other]
                    for n in range(levels):
                        new[k, n + 1] += share * old[other, n + 1]
            for n in range(levels):
                x[k, n] += weight * new[k, n + 1]


@kernel(_nrt=False)
def has_converged(before: Floats, after: Floats) -> bool:
    """Whether x has converged: a stage changed only its last digits."""
    change = size = 0.0
    for k in range(before.shape[0]):
        for n in range(before.shape[1]):
            change += abs(after[k, n] - before[k, n])
            size += abs(after[k, n])
    return not change > _CONVERGED * size + 1e-200


@kernel
def _flush(x: Floats) -> None:
    """Set tiny entries to 0, as arithmetic on subnormal numbers is a hundred times slower."""
    for k in range(x.shape[0]):
        for n in range(x.shape[1]):
            if abs(x[k, n]) < 1e-250:
                x[k, n] = 0.0


@kernel
def flow(bands: Floats, mixing: Floats, start: Floats, duration: float) -> Floats:
    """The solution x after `duration`. It stops early once x has converged."""
    jump, gap, weights, stages = _uniformized(bands, duration)
    x, terms = start.copy(), np.zeros((2, len(start), start.shape[1] + 2))
    for _ in range(stages - 1):
        before = x.copy()
        _stage(jump, mixing, gap, weights, terms, x)
        _flush(x)
        if has_converged(before, x):
            return x
    _stage(jump, mixing, gap, weights, terms, x)
    return x


@kernel(fastmath={"contract", "reassoc"})
def weighted_flows(
    bands: Floats, mixing: Floats, weights: Floats, times: Floats, longest: float, out: Floats
) -> bool:
    """Set `out` to sum(weights × x) at each time, from x = 0; False if one stage is not enough."""
    jump, gap, poisson, stages = _uniformized(bands, longest)
    phases, levels = weights.shape
    if stages > 1 or len(poisson) * weights.size > _MOST_KEPT:
        return False
    terms, sums = np.zeros((len(poisson), phases, levels + 2)), np.zeros(len(poisson))
    _stage(jump, mixing, gap, poisson, terms, np.zeros((phases, levels)))
    for i in range(len(sums)):
        total = 0.0
        for k in range(phases):
            for n in range(levels):
                total += weights[k, n] * terms[i, k, n + 1]
        sums[i] = total
    for j in range(len(times)):
        mean, weight, total, mass = times[j] / gap, 1.0, sums[0], 1.0
        for i in range(1, len(sums)):
            weight *= mean / i
            total, mass = total + weight * sums[i], mass + weight
        out[j] = total / mass
    return True


@kernel(fastmath={"contract", "reassoc"})
def _stage_adjoint(
    jump: Floats,
    mixing: Floats,
    gap: float,
    weights: Floats,
    terms: Floats,
    cotangent: Floats,
    of_bands: Floats,
    of_mixing: Floats,
) -> Floats:
    phases, levels = cotangent.shape
    later, earlier = np.zeros((phases, levels)), np.zeros((phases, levels))
    for i in range(len(weights) - 1, -1, -1):
        term = terms[i]
        for k in range(phases):
            for n in range(levels):
                earlier[k, n] = weights[i] * cotangent[k, n] + jump[OWN, k, n] * later[k, n]
                of_bands[SOURCE, k, n] += gap * later[k, n]
            for band in range(3):
                for n in range(levels):
                    of_bands[band, k, n] += gap * later[k, n] * term[k, n + band]
            for n in range(levels - 1):
                earlier[k, n] += jump[BELOW, k, n + 1] * later[k, n + 1]
            for n in range(levels - 1):
                earlier[k, n + 1] += jump[ABOVE, k, n] * later[k, n]
            for other in range(phases):
                if other != k:
                    total, share = 0.0, gap * mixing[other, k]
                    for n in range(levels):
                        earlier[k, n] += share * later[other, n]
                        total += later[k, n] * term[other, n + 1]
                    of_mixing[k, other] += gap * total
        later, earlier = earlier, later
    _flush(later)
    return later


@kernel
def flow_adjoint(
    bands: Floats, mixing: Floats, start: Floats, duration: float, cotangent: Floats
) -> tuple[Floats, Floats, Floats, float]:
    """The cotangents of the arguments of `flow`."""
    jump, gap, weights, stages = _uniformized(bands, duration)
    phases, levels = start.shape
    terms, starts = np.zeros((len(weights), phases, levels + 2)), [start]
    while len(starts) < stages:
        x = starts[-1].copy()
        _stage(jump, mixing, gap, weights, terms, x)
        _flush(x)
        starts.append(x)
        if has_converged(starts[-2], x):
            break
    of_bands, of_mixing = np.zeros((4, phases, levels)), np.zeros((phases, phases))
    stage, last = stages - 1, len(starts) - 1
    while stage >= 0:
        _stage(jump, mixing, gap, weights, terms, starts[min(stage, last)].copy())
        after = cotangent
        cotangent = _stage_adjoint(jump, mixing, gap, weights, terms, after, of_bands, of_mixing)
        # A converged x still depends on the rates, so continue until the cotangent converges too.
        stage = min(stage - 1, last) if has_converged(after, cotangent) else stage - 1
    of_scale = 0.0  # a longer duration is equivalent to faster rates
    for k in range(phases):
        for other in range(phases):
            of_scale += of_mixing[k, other] * mixing[k, other]
        for band in range(4):
            for n in range(levels):
                of_scale += of_bands[band, k, n] * bands[band, k, n]
    return of_bands, of_mixing, cotangent, of_scale / duration if duration > 0 else 0.0
