"""The likelihoods of counts whose rates, or odds, are products of factors.

A row lists the terms whose effects add up to its log weight. To halve the work it lists them in
pairs, in which the index after the last term stands for none. In a Poisson set there is one row,
and the set's size is its exposure. In a choice, one of the set's rows is chosen in proportion to
its weight, as many times as the set's size. Either way the log likelihood is the effects times the
counts of their terms, less a normalizing term that depends on no outcome.
"""

import math

import numpy as np

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.compiler.jit import kernel

POISSON, CHOICE, YES_OR_NO = range(3)  # the last is a choice between a row and one of weight 1
MOST_ALTERNATIVES, _LARGEST_PRODUCT = 12, 1e100


@kernel(_nrt=False, inline="always")
def _weight(factors: Floats, terms: Integers, row: int) -> float:
    weight = 1.0
    for column in range(terms.shape[1]):
        weight *= factors[np.uint64(terms[row, column])]
    return weight


@kernel(_nrt=False, inline="always")
def _tally(counts: Floats, terms: Integers, row: int, amount: float) -> None:
    for column in range(terms.shape[1]):
        counts[np.uint64(terms[row, column])] += amount


@kernel(_nrt=False)
def _unpair(paired: Floats, pairs: Integers, counts: Floats) -> None:
    """Move the pairs' counts to their terms."""
    for pair in range(len(pairs)):
        counts[pairs[pair, 0]] += paired[pair]
        if pairs[pair, 1] < len(counts):
            counts[pairs[pair, 1]] += paired[pair]
        paired[pair] = 0


@kernel
def _pair_factors(effects: Floats, pairs: Integers) -> Floats:
    factors = np.append(np.exp(effects), 1.0)
    return factors[pairs[:, 0]] * factors[pairs[:, 1]]


@kernel(_nrt=False, fastmath={"reassoc", "contract"})
def _add_sets(
    factors: Floats,
    rows: tuple[Integers, Integers, Floats],
    sets: tuple[int, int],
    kind: int,
    counts: Floats,
    weights: Floats,
) -> float:
    """Add these sets' expected counts, and return their normalizing term."""
    (terms, first_row, sizes), total, product = rows, 0.0, 1.0
    if kind == POISSON:
        for row in range(*sets):
            mean = sizes[row] * _weight(factors, terms, row)
            _tally(counts, terms, row, mean)
            total += mean
        return total
    for group in range(*sets):
        low, size, whole = first_row[group], sizes[group], 1.0 if kind == YES_OR_NO else 0.0
        count = (first_row[group + 1] if group + 1 < len(sizes) else len(terms)) - low
        for row in range(count):
            weights[row] = _weight(factors, terms, low + row)
            whole += weights[row]
        share = size / whole
        for row in range(count):
            _tally(counts, terms, low + row, weights[row] * share)
        if size == 1:  # one logarithm serves many sets
            product *= whole
        else:
            total += size * math.log(whole)
        if not 1 / _LARGEST_PRODUCT < product < _LARGEST_PRODUCT:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@kernel
def normalizers(
    effects: Floats,
    pairs: Integers,
    terms: Integers,
    first_row: Integers,
    sizes: Floats,
    first_set: Integers,
    kind: int,
) -> tuple[Floats, Floats]:
    """By block of sets: the normalizing term, and its gradient, which is the expected counts.

    `terms` indexes the `pairs`. `first_row` and `first_set` have each set's and each block's first.
    """
    factors, blocks = _pair_factors(effects, pairs), len(first_set)
    totals, expected = np.zeros(blocks), np.zeros((blocks, len(effects)))
    counts, weights = np.zeros(len(pairs)), np.empty(MOST_ALTERNATIVES)
    for block in range(blocks):
        sets = first_set[block], first_set[block + 1] if block + 1 < blocks else len(sizes)
        totals[block] = _add_sets(factors, (terms, first_row, sizes), sets, kind, counts, weights)
        _unpair(counts, pairs, expected[block])
    return totals, expected


@kernel
def draw_counts(
    rng: np.random.Generator,
    effects: Floats,
    pairs: Integers,
    terms: Integers,
    first_row: Integers,
    sizes: Floats,
    first_set: Integers,
    kind: Integers,
) -> Floats:
    """New outcomes for the same rows, as the counts of each term in each block."""
    factors, drawn = _pair_factors(effects, pairs), np.zeros((len(first_set), len(effects)))
    counts, ends = np.zeros(len(pairs)), np.append(first_row[1:], len(terms))
    for block, last in enumerate(np.append(first_set[1:], len(sizes))):
        for group in range(first_set[block], last):
            rows = range(first_row[group], ends[group])
            weights = np.array([_weight(factors, terms, row) for row in rows]).cumsum()
            if kind[0] == POISSON:
                mean = sizes[group] * weights[0]
                _tally(counts, terms, group, rng.poisson(mean) if mean < 1e15 else mean)
                continue
            for _ in range(int(sizes[group])):
                row = np.searchsorted(
                    weights, rng.random() * (weights[-1] + (kind[0] == YES_OR_NO))
                )
                if row < len(weights):
                    _tally(counts, terms, first_row[group] + row, 1.0)
        _unpair(counts, pairs, drawn[block])
    return drawn
