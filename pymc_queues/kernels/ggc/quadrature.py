"""Integrals over the offered wait of the M/M/c queue with any patience.

The offered wait is what a customer of infinite patience would wait. Its density is proportional
to exp(λ H(x) − cμ x), where H(x) = E min(patience, x), and given x the number waiting is Poisson
with mean λ H(x) (Baccelli and Hébuterne, 1981; Brandt and Brandt, 1999). Each integrand here is
log-concave, so Gauss-Legendre panels are laid outwards from its one peak, and split where needed.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from pymc_queues.arrays import Floats
from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.ggc.durations import EXPONENTIAL, kink_between, tails, tails_between
from pymc_queues.kernels.ggc.incomplete_gamma import log_gamma_tails, log_poisson

_roots, _weights = legendre.leggauss(16)
NODES, WEIGHTS = (_roots + 1) / 2, _weights / 2
_NODES_AND_ENDS = np.append(NODES, [0.0, 1.0])
# These give the last two coefficients of an integrand's Legendre series, which bound the error.
_EVEN, _ODD = (WEIGHTS * (2 * n + 1) * legendre.Legendre.basis(n)(_roots) for n in (14, 15))

# The density is taken alone, or weighted by P(exactly `waiting` wait), or by P(more do).
ANY, EXACTLY, MORE_THAN = range(3)
# Columns of a panel: the integral alone, and times P(abandons), P(is served) and the wait; errors.
MASS, LOST, SERVED, WAITED, _ERRORS, LEFT, RIGHT = 0, 1, 2, 3, 4, 8, 9
_MOST_PANELS = 300
_TOLERANCE = 1e-8
_GOLDEN = (3 - 5**0.5) / 2


class Integrand(NamedTuple):
    arrival: float
    serving: float  # the rate of all servers together
    family: int
    weighting: int
    waiting: float


@kernel(_nrt=False)
def _exponent(of: Integrand, time: float, limited: float) -> float:
    expected = of.arrival * limited
    exponent = expected - of.serving * time
    if of.weighting == ANY:
        return exponent
    if of.weighting == EXACTLY:
        return exponent + log_poisson(of.waiting, expected)
    return exponent + log_gamma_tails(of.waiting + 1, expected)[0]


@kernel
def _height(of: Integrand, patience: Floats, time: float) -> float:
    return _exponent(of, time, tails(of.family, patience, time)[2])


@kernel
def _peak(of: Integrand, patience: Floats, until: float) -> tuple[float, float]:
    """A time at which the exponent is within about 1 of its maximum, and the exponent there."""
    low, middle = 0.0, min(1 / (of.arrival + of.serving), until / 2)
    at_low, at_middle = _height(of, patience, low), _height(of, patience, middle)
    high = 2 * middle
    at_high = _height(of, patience, high)
    while at_high > at_middle and high < min(until, 1e300):
        low, at_low, middle, at_middle = middle, at_middle, high, at_high
        high = min(2 * high, until)
        at_high = _height(of, patience, high)
    for _ in range(100):
        if max(at_middle, at_low, at_high) - min(at_middle, at_low, at_high) < 1:
            break
        rightwards = high - middle > middle - low
        trial = middle + _GOLDEN * ((high if rightwards else low) - middle)
        at_trial = _height(of, patience, trial)
        better = at_trial > at_middle
        if better:
            middle, at_middle, trial, at_trial = trial, at_trial, middle, at_middle
        if better == rightwards:
            low, at_low = trial, at_trial
        else:
            high, at_high = trial, at_trial
    return (0.0, at_low) if low == 0 and at_low > at_middle - 1 else (middle, at_middle)


@kernel
def fill_panel(
    of: Integrand, patience: Floats, peak: float, left: float, right: float, panel: Floats
) -> None:
    """Integrate from `left` to `right` into `panel`, relative to exp(`peak`)."""
    mass = lost = served = waited = lasting = highest = 0.0
    even_mass = even_lost = even_served = odd_mass = odd_lost = odd_served = 0.0
    length, at = right - left, tails_between(of.family, patience, left, right, _NODES_AND_ENDS)
    for i in range(len(NODES)):
        time = left + length * NODES[i]
        survival, ended, limited = at[i, 0], at[i, 1], at[i, 2]
        value = length * math.exp(_exponent(of, time, limited) - peak)
        part, even, odd = WEIGHTS[i] * value, _EVEN[i] * value, _ODD[i] * value
        mass, even_mass, odd_mass = mass + part, even_mass + even, odd_mass + odd
        lost, even_lost, odd_lost = (
            lost + part * ended, even_lost + even * ended, odd_lost + odd * ended
        )  # fmt: skip
        served, even_served, odd_served = (
            served + part * survival, even_served + even * survival, odd_served + odd * survival
        )  # fmt: skip
        waited += part * limited
        lasting, highest = lasting + WEIGHTS[i] * survival, max(highest, value)
    # The nodes can miss a sudden drop of the survival near an end, but H detects it.
    missed = abs(lasting * length - at[-1, 2] + at[-2, 2]) - 1e-11 * at[-1, 2]
    missed = highest * missed / length if missed > 0 else 0.0
    panel[MASS], panel[LOST], panel[SERVED], panel[WAITED] = mass, lost, served, waited
    # Away from 0, where patience may be singular, the error is about the coefficients' square.
    share = 1e-3 if left and of.weighting == ANY else 1.0
    panel[_ERRORS + MASS] = share * (abs(even_mass) + abs(odd_mass))
    panel[_ERRORS + LOST] = share * (abs(even_lost) + abs(odd_lost)) + missed
    panel[_ERRORS + SERVED] = share * (abs(even_served) + abs(odd_served)) + missed
    panel[LEFT], panel[RIGHT] = left, right


@kernel(_nrt=False)
def total(panels: Floats, column: int) -> float:
    result = 0.0
    for i in range(len(panels)):
        result += panels[i, column]
    return result


@kernel
def _refine(of: Integrand, patience: Floats, peak: float, panels: Floats, count: int) -> int:
    i = 0
    while i < count < len(panels):
        left, right = panels[i, LEFT], panels[i, RIGHT]
        tolerance = max(_TOLERANCE, 1e-14 * of.serving * right)  # the exponent's rounding error
        kink, rough = kink_between(of.family, patience, left, right), False
        for column in range(WAITED if of.weighting == ANY else LOST):
            allowed = tolerance * total(panels[:count], column) + 1e-300
            rough |= panels[i, _ERRORS + column] > allowed
        if kink or (rough and right - left > 1e-12 * right):
            cut = kink if kink else (left + right) / 2 if left else right / 4
            fill_panel(of, patience, peak, left, cut, panels[i])
            fill_panel(of, patience, peak, cut, right, panels[count])
            count += 1
        else:
            i += 1
    return count


@kernel
def integrate(of: Integrand, patience: Floats, until: float) -> tuple[Floats, float]:
    """Panels that cover the integral's mass up to `until`, and the log of their common factor."""
    mode, peak = _peak(of, patience, until)
    panels, count = np.empty((_MOST_PANELS, RIGHT + 1)), 0
    # When abandonment is rare, it may come entirely from the far tail.
    watch_losses = of.weighting == ANY and not (of.family == EXPONENTIAL and patience[0, 0] == 0)
    for side in range(2):
        edge, reach, drop = mode, 2 / (of.arrival + of.serving), 0.0
        end = 0.0 if side else min(until, 1e300)
        while edge != end and drop < 745 and count < _MOST_PANELS // 2:
            wanted, further = 1.5 * max(drop, 0.0) + 3, edge
            while further != end and drop < wanted:
                reach *= 2
                further = max(mode - reach, end) if side else min(mode + reach, end)
                drop = peak - _height(of, patience, further)
            fill_panel(of, patience, peak, min(edge, further), max(edge, further), panels[count])
            edge, count = further, count + 1
            least = total(panels[:count], SERVED if side else LOST if watch_losses else MASS)
            if drop > 30 and math.exp(-drop) * reach < 1e-11 * least:
                break
    return panels[: _refine(of, patience, peak, panels, count)], peak
