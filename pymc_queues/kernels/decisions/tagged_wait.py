"""The wait of a tagged customer, as the absorption time of a chain of the customers ahead.

The chain is on (state, n). The state holds the higher classes and the servers, and n counts the
customer's own class, which only decreases. The wait ends once n is below the state's floor.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymc_queues.arrays import Floats, Mask
from pymc_queues.kernels.compiler.jit import kernel

# A state with less probability is dropped. For the mean, only its final state is then unknown.
NEGLIGIBLE, NEGLIGIBLE_FOR_MEAN = 1e-12, 1e-10
OVERFLOW = -1


class Chain(NamedTuple):
    """The transitions of states in order of size. Move j has the rate `multiples` × rates[j]."""

    targets: NDArray[np.int32]  # (state, move), or OVERFLOW
    multiples: NDArray[np.int32]
    decrements: Mask  # whether the move lowers n
    floors: NDArray[np.int32]
    counts: NDArray[np.int32]  # (state, class): the customers that the state holds


@kernel(_nrt=False, fastmath={"contract"}, forceinline=True)
def _transfer(source: Floats, share: float, target: Floats, floor: int, fall: bool) -> None:
    # Unsigned indices need no check for wrapping around, so the loop is vectorized.
    for n in range(np.uint64(floor), np.uint64(len(source))):
        target[n - np.uint64(fall)] += share * source[n]


@kernel(_nrt=False, fastmath={"contract"})
def add_survival(
    chain: Chain,
    rates: Floats,
    jump_rate: float,
    start: int,
    own: int,
    margin: int,
    survival: Floats,
    masses: Floats,
    flags: Mask,
) -> tuple[float, bool]:
    """Add to `survival` the probability of still waiting after each uniformized jump.

    Probability that leaves the truncated chain counts as waiting for ever. Returns how much left
    more than `margin` jumps before the last, and whether all the rest was absorbed. `masses`
    (2, state, n) and `flags` (2, state) are zeroed work arrays.
    """
    targets, multiples, decrements, floors, _ = chain
    now, following, live, next_live = masses[0], masses[1], flags[0], flags[1]
    now[start, own], live[start], top, escaped, early = 1.0, True, start, 0.0, 0.0
    gap = 1 / jump_rate
    for k in range(len(survival)):
        survival[k] += escaped
        last, top = top, -1
        for state in range(last + 1):
            if not live[state]:
                continue
            floor, mass, staying = floors[state], 0.0, 1.0
            for n in range(np.uint64(floor), np.uint64(own + 1)):
                mass += now[state, n]
            if mass > NEGLIGIBLE:
                survival[k] += mass
                for move in range(len(rates)):
                    share, target = (
                        multiples[state, move] * rates[move] * gap,
                        targets[state, move],
                    )
                    staying -= share
                    if target == OVERFLOW:
                        escaped += share * mass
                    elif share > 0:
                        _transfer(
                            now[state], share, following[target], floor, decrements[state, move]
                        )
                        next_live[target], top = True, max(top, target)
                _transfer(now[state], staying, following[state], floor, np.bool_(False))
                next_live[state], top = True, max(top, state)
            live[state] = False
            for n in range(own + 1):
                now[state, n] = 0.0
        now, following, live, next_live = following, now, next_live, live
        if k + margin < len(survival):
            early = escaped
    return early, top < 0


@kernel(_nrt=False, fastmath={"contract"})
def work_decrease(
    chain: Chain,
    rates: Floats,
    means: Floats,
    own_mean: float,
    start: int,
    own: int,
    masses: Floats,
    live: Mask,
) -> tuple[float, float]:
    """The mean decrease in the work present by the end of the wait, and the arrivals rejected.

    Only the state at the end matters, not its time. So each sweep, from the largest state to the
    smallest, moves all probability on in place, and any that remains is extrapolated from the
    latest absorbed. An arrival past the truncation is rejected. `masses` and `live` are zeros.
    """
    targets, multiples, decrements, floors, counts = chain
    masses[start, own], live[start], top = 1.0, True, start
    absorbed = decrease = newly_absorbed = new_decrease = rejected = estimate = 0.0
    sweeps, next_check, agreed = 0, 1, 0
    while top >= 0 and agreed < 2:
        last, top = top, -1
        for state in range(last, -1, -1):
            if not live[state]:
                continue
            floor, mass, leaving, looping = floors[state], 0.0, 0.0, 0.0
            for move in range(len(rates)):
                rate = multiples[state, move] * rates[move]
                leaving += rate * (targets[state, move] != OVERFLOW)
                looping += rate * (targets[state, move] == state)
            if looping > 0:
                for n in range(own, floor - 1, -1):
                    masses[state, n - 1] += masses[state, n] * (looping / leaving)
            for n in range(min(floor, own + 1)):
                if masses[state, n] > 0:
                    fall = (own - n) * own_mean
                    for j in range(len(means)):
                        fall += (counts[start, j] - counts[state, j]) * means[j]
                    newly_absorbed += masses[state, n]
                    new_decrease += masses[state, n] * fall
            for n in range(np.uint64(floor), np.uint64(own + 1)):
                mass += masses[state, n]
            for move in range(len(rates) if mass > NEGLIGIBLE_FOR_MEAN else 0):
                share, target = multiples[state, move] * rates[move] / leaving, targets[state, move]
                if target == OVERFLOW:
                    rejected += share * mass
                elif share > 0 and target != state:
                    _transfer(masses[state], share, masses[target], floor, decrements[state, move])
                    live[target], top = True, max(top, target)
            live[state] = False
            for n in range(own + 1):
                masses[state, n] = 0.0
        sweeps += 1
        if newly_absorbed > 0 and (sweeps >= next_check or top < 0):
            before, estimate = estimate, decrease + (1 - absorbed) * new_decrease / newly_absorbed
            agreed = agreed + 1 if abs(estimate - before) <= 1e-7 * abs(estimate) else 0
            absorbed, decrease = absorbed + newly_absorbed, decrease + new_decrease
            newly_absorbed, new_decrease, next_check = 0.0, 0.0, sweeps + 1 + sweeps // 4
    return estimate, rejected
