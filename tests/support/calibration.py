"""Simulation-based calibration (Talts et al., 2018).

If a truth is drawn from the prior and data from the truth, the truth's rank among independent
posterior draws is uniform.
"""

import numpy as np
from scipy import stats

DRAWS = 19
FALSE_ALARM = 0.01


def calibration_ranks(replicate, replications, seed):
    """`replicate(rng)` returns a truth (p,) and a chain (draws, p), which is thinned here."""
    rng = np.random.default_rng(seed)
    ranks = []
    for _ in range(replications):
        truth, chain = map(np.asarray, replicate(rng))
        assert len(chain) >= DRAWS
        kept = chain[np.linspace(0, len(chain) - 1, DRAWS).astype(int)]
        ties = (kept == truth).sum(axis=0)
        ranks.append((kept < truth).sum(axis=0) + rng.integers(ties + 1))
    return np.array(ranks)


def uniformity_p_value(ranks):
    """The least chi-square p-value over the parameters, times their number (Bonferroni)."""
    bins = 10 if len(ranks) >= 100 else 5
    counts = [np.bincount(column * bins // (DRAWS + 1), minlength=bins) for column in ranks.T]
    return min(1.0, len(counts) * min(stats.chisquare(count).pvalue for count in counts))


def assert_calibrated(name, ranks):
    """Prints a row of the table in docs/calibration.md."""
    p_value = uniformity_p_value(ranks)
    covered = np.mean((ranks > 0) & (ranks < DRAWS))  # the 19 draws span a 90% interval
    print(f"| {name} | {len(ranks)} | {ranks.shape[1]} | {p_value:.2f} | {covered:.1%} |")
    assert p_value > FALSE_ALARM


def run_chain(step, point, rng, tune, draws):
    """One chain, without the set-up that `pm.sample` would repeat for each data set."""
    step.setup_chain(rng, tune, draws)
    for iteration in range(tune + draws):
        if iteration == tune:
            step.stop_tuning()
        point, _ = step.step(point)
        if iteration >= tune:
            yield point
