"""Fits of Erlang mixtures that the tests and the benchmarks share."""

import numpy as np
import pandas as pd
import pymc as pm
from scipy import optimize, stats

import pymc_queues as pq
from tests.support.erlang_mixture import UNCOMPILED
from tests.support.processes import QUIET


def mixture_fit(model, draws, tune, seed=0):
    """One chain of the free variables, with no graph compiled."""
    return pm.sample(
        draws,
        tune=tune,
        chains=1,
        model=model,
        random_seed=seed,
        var_names=[rv.name for rv in model.free_RVs],
        compile_kwargs={"mode": UNCOMPILED},
        **QUIET,
    ).posterior.to_dataset()


def talk_times(folder):
    """The bank's talk times in seconds: those up to 21 January, and those after."""
    calls = pd.read_csv(folder / "anonymous_bank_january.txt", sep="\t")
    served = calls[(calls["outcome"] != "PHANTOM") & (calls["ser_time"] > 0)]
    early = served["date"] <= 990121
    return served["ser_time"][early].to_numpy(float), served["ser_time"][~early].to_numpy(float)


def held_out_scores(folder, draws, tune, seed=0):
    """Mean log probability of a held-out talk time's second, under four fitted distributions."""
    early, late = talk_times(folder)

    def score(survival, times):
        seconds, counts = np.unique(times, return_counts=True)
        return np.log(survival(seconds - 0.5) - survival(seconds + 0.5)) @ counts / len(times)

    def best(family, start):
        def survival(logs):
            return family(*np.exp(logs[1:]), scale=np.exp(logs[0])).sf

        found = optimize.minimize(lambda x: -score(survival(x), early), start, method="Nelder-Mead")
        return score(survival(found.x), late)

    posterior = mixture_fit(pq.models.mg1(early, arrival=1e-3, resolution=1), draws, tune, seed)
    weights, means, shapes = (
        posterior[f"service_{x}"].values[0, :: draws // 50].ravel()
        for x in ("weights", "means", "shapes")
    )
    mixture = stats.gamma(shapes, scale=means / shapes)
    return {
        "mixture": score(lambda t: mixture.sf(t[:, None]) @ weights / weights.sum(), late),
        "exponential": best(stats.expon, [5.2]),
        "gamma": best(stats.gamma, [5.2, 0]),
        "lognormal": best(stats.lognorm, [4.7, 0]),
    }
