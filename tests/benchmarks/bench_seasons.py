"""Three weeks of the bank, with a daily profile."""

import time

import arviz as az
import pymc as pm

import pymc_queues as pq
from tests.benchmarks.harness import Row, data_folder
from tests.support.modulated import bank_weeks
from tests.support.processes import QUIET


def run():
    began = time.perf_counter()
    model = pq.models.call_center(bank_weeks(data_folder())[0], profile="30min")
    fit = pm.sample(chains=4, cores=2, model=model, random_seed=2, **QUIET)
    took = time.perf_counter() - began
    r_hat = max(float(values.max()) for values in az.rhat(fit).data_vars.values())
    yield Row(
        "Three weeks of the bank, four chains on two cores",
        f"{took:.0f} s, with R-hat at most {r_hat:.3f}",
        "about 300 s, converged",
        took <= 300 and r_hat < 1.03,
    )
