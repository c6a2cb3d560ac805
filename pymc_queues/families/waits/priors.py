"""The prior of a table's effects, along axes in which their posterior is nearly standard normal."""

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag, helmert

from pymc_queues.arrays import Floats, Integers
from pymc_queues.families.common.whitening import Block
from pymc_queues.families.waits.tables import CYCLIC, ORDERED, UNORDERED, Covariate, FactorTable
from pymc_queues.kernels.unseen.likelihood import CHOICE, POISSON, YES_OR_NO, normalizers

_INTERCEPT_SD = 4.0
_USUAL_SD = {ORDERED: 0.1, CYCLIC: 0.1, UNORDERED: 0.4}  # of a step, or of a level's own effect
_SLOPE_SD, _PRIOR_TERMS = 2.0, 1.0  # the former in the steps' sd; the latter is _USUAL_SD's weight
_MOST_ROWS, _ROUNDS = 150_000, 40


def _root(covariate: Covariate) -> Floats:
    """From standard normal noise to effects that sum to 0, at a scale of 1."""
    count = len(covariate.labels)
    if covariate.prior == UNORDERED:
        return helmert(count).T
    apart = abs(np.subtract.outer(ranks := np.arange(count), ranks))
    covariance = -apart / 2 + _SLOPE_SD**2 * np.outer(ranks, ranks)
    if covariate.prior == CYCLIC:
        covariance = -apart * (count - apart) / (2 * count)
    variances, axes = np.linalg.eigh(helmert(count) @ covariance @ helmert(count).T)
    return helmert(count).T @ axes * np.sqrt(variances)


def _information(table: FactorTable, effects: Floats) -> Floats:
    """Fisher's, from some of the sets if there are very many."""
    step, count = len(table.terms) // _MOST_ROWS + 1, len(effects)
    own = np.repeat(np.arange(len(table.sizes)), np.diff(table.first_row, append=len(table.terms)))
    terms, own = table.terms[own % step == 0], own[own % step == 0]
    starts = terms.shape[1] * np.arange(len(terms) + 1)
    design = sparse.csr_array((np.ones(terms.size), terms.ravel(), starts), (len(terms), count))
    weights, sizes = np.exp(design @ effects), step * table.sizes
    if table.kind != POISSON:
        weights /= np.bincount(own, weights)[own] + (table.kind == YES_OR_NO)
    if table.kind in (POISSON, YES_OR_NO):
        variances = sizes[own] * weights * (1 - weights * (table.kind == YES_OR_NO))
        return (design.T @ (design * variances[:, None])).toarray()
    means = sparse.csr_array((weights, (own, np.arange(len(own)))), (len(sizes), len(own))) @ design
    whole = design.T @ (design * (sizes[own] * weights)[:, None])
    return (whole - means.T @ (means * sizes[:, None])).toarray()


def prior_of(table: FactorTable) -> Block:
    """The prior of the effects, with each covariate's scale set by its marginal likelihood.

    Newton's method finds the mode, and MacKay's fixed point the scales.
    """
    roots, first = [_root(x) for x in table.used], len(table.used[0].labels)
    intercept = _INTERCEPT_SD * (np.arange(len(table.labels)) < first) * (table.kind != CHOICE)
    root, seen = np.c_[intercept, block_diag(*roots)], table.observed.sum(axis=0)
    owner = np.repeat(np.arange(len(roots)), [x.shape[1] for x in roots])
    level = np.log((table.outcomes.sum() + 0.5) / (table.sizes.sum() or 1.0))
    mean = intercept / _INTERCEPT_SD * (level if table.kind == POISSON else 0)
    usual = np.array([_USUAL_SD[x.prior] for x in table.used])
    scales, values = usual, np.zeros(root.shape[1])

    def posterior(values: Floats, precision: Floats) -> tuple[float, Floats]:
        effects = mean + root @ values
        totals, expected = normalizers(effects, *table.arguments, table.kind)
        slope = (seen - expected.sum(axis=0)) @ root - precision * values
        return seen @ effects - totals.sum() - precision @ values**2 / 2, slope

    for _ in range(_ROUNDS):
        precision = 1 / np.r_[1, scales[owner]] ** 2
        information = root.T @ _information(table, mean + root @ values) @ root
        height, slope = posterior(values, precision)
        step = np.linalg.solve(information + np.diag(precision), slope)
        while not posterior(values + step, precision)[0] >= height - 1e-6:
            step /= 2
        score, values, before = information @ (values + step), values + step, scales
        score += posterior(values, 0 * precision)[1]
        if step @ slope < 20:  # near the mode, where the likelihood is about quadratic
            scales = _best_scales(information, score, owner, usual)
        if step @ slope < 0.01 and np.allclose(scales, before, rtol=0.03):
            break
    unit = np.r_[1, scales[owner]]
    precision, axes = np.linalg.eigh(information * np.outer(unit, unit))
    return Block(mean, root * unit @ axes, precision.clip(0) + 1e-6, score * unit @ axes + 1e-6)


def _best_scales(information: Floats, score: Floats, owner: Integers, usual: Floats) -> Floats:
    scales = usual
    for _ in range(20):
        precision = 1 / np.r_[1, scales[owner]] ** 2
        covariance = np.linalg.inv(information + np.diag(precision))
        learned, squares = (1 - precision * np.diag(covariance))[1:], (covariance @ score)[1:] ** 2
        terms, total = (np.bincount(owner, x, len(usual)) for x in (learned, squares))
        scales = np.sqrt((total + _PRIOR_TERMS * usual**2) / (terms + _PRIOR_TERMS))
    return scales


def normal_draws(prior: Block, draws: int, rng: np.random.Generator) -> Floats:
    """From the Laplace approximation of the posterior."""
    noise = rng.normal(size=(draws, len(prior.score))) / np.sqrt(1 + prior.information)
    return prior.mode + noise @ prior.axes.T
