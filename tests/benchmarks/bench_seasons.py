"""Three weeks of the bank: with a daily profile, and with the agents on duty."""

import time

import arviz as az
import numpy as np
import pymc as pm

import pymc_queues as pq
from tests.benchmarks.harness import Row, costs, data_folder
from tests.support.modulated import bank_weeks
from tests.support.processes import QUIET


def timed_fit(build):
    """The seconds with warm caches, the worst R-hat, and the least effective size."""
    pm.sample(5, tune=5, chains=1, model=build(), **QUIET)
    began = time.perf_counter()
    model = build()
    fit = pm.sample(chains=4, cores=2, model=model, random_seed=2, **QUIET)
    took, free = time.perf_counter() - began, [variable.name for variable in model.free_RVs]
    r_hat, ess = (
        np.concatenate([np.ravel(x) for x in measure(fit, var_names=free).data_vars.values()])
        for measure in (az.rhat, az.ess)
    )
    return took, r_hat.max(), ess.min()


def run():
    days = bank_weeks(data_folder())[0]
    took, r_hat, ess = timed_fit(lambda: pq.models.call_center(days, profile="30min"))
    yield Row(
        "Three weeks of the bank, four chains on two cores",
        f"{took:.0f} s, with R-hat at most {r_hat:.3f}",
        "about 300 s, converged",
        took <= 300 and r_hat < 1.03,
    )
    ours, r_hat, our_ess = timed_fit(lambda: pq.models.workforce(days))
    row = costs("The same with `workforce`, against `call_center` with a profile", ours, took, 0.5)
    yield row._replace(measured=f"{row.measured}, R-hat {r_hat:.3f}", met=row.met and r_hat < 1.03)
    work = "The same for each effective draw of the slowest parameter"
    yield costs(work, ours / our_ess, took / ess, 0.5)
