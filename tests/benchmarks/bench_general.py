"""G/G/c queues against phph and SciPy's quadrature, and the measures of `models.ggc`."""

import math
import time
import warnings

import numpy as np
import phph
import pymc as pm
import pytensor
import pytensor.tensor as pt
from scipy import integrate, special, stats

import pymc_queues as pq
from tests.benchmarks.harness import costs, data_folder, faster, seconds
from tests.support.general import CASES, duration, erlang
from tests.support.processes import QUIET

TIMES = np.linspace(0.5, 5, 10)


def against_phph():
    given, rate = CASES[8]["inputs"], pt.scalar()
    queue = pq.metrics.GGc(pm.Gamma.dist(2, 2 * rate), duration(given["service"]), 15)
    ours = pytensor.function([rate], [queue.mean_wait, 1 - queue.wait_cdf(TIMES)])
    service = given["service"]["weights"], -np.diag(given["service"]["rates"])
    began = time.perf_counter()
    peer = phph.model(*(np.matrix(part) for part in (*erlang(2, 1 / 13.5), *service)), 15)
    theirs = [peer.meanWaitingTime(), *map(peer.waitDist, TIMES)]
    took = time.perf_counter() - began
    np.testing.assert_allclose(np.hstack(ours(13.5)), theirs, rtol=1e-2)
    work = "E2/H2/15, the mean wait and its distribution at 10 times, against phph"
    return faster(work, seconds(lambda: ours(13.5)), took, 300)


def by_quad(arrival, servers=100, mu=-0.5, sigma=1.0, within=0.1):
    def lasts(x):
        return special.ndtr((mu - np.log(x)) / sigma)

    def held(x):
        shorter = special.ndtr((np.log(x) - mu) / sigma - sigma)
        return x * lasts(x) + math.exp(mu + sigma**2 / 2) * shorter

    def integral(weight, until=np.inf):
        def integrand(x):
            return np.exp(arrival * held(x) - servers * x) * weight(x)

        return arrival * integrate.quad(integrand, 0, until)[0]

    free = stats.poisson.cdf(servers - 1, arrival) / stats.poisson.pmf(servers - 1, arrival)
    waiting, lost = integral(lambda x: 1), integral(lambda x: 1 - lasts(x))
    return np.array([waiting, lost, integral(held), free + integral(lasts, within)]) / (
        free + waiting
    )


def against_quad():
    rate = pt.scalar()
    queue = pq.metrics.GGc(rate, 1, 100, pm.LogNormal.dist(-0.5, 1))
    asked = [queue.p_wait, queue.p_abandon, queue.mean_wait, queue.service_level(0.1)]
    ours, at = pytensor.function([rate], pt.stack(asked), trust_input=True), np.array(102.0)
    np.testing.assert_allclose(ours(at), by_quad(102.0), rtol=1e-6)
    work = "M/M/100 with lognormal patience, four measures, against `scipy.integrate.quad`"
    return faster(work, seconds(lambda: ours(at)), seconds(lambda: by_quad(102.0)), 100)


def measures_of_a_fit(name, log, servers):
    model = pq.models.ggc(log, servers)
    options = {"var_names": [rv.name for rv in model.free_RVs], "chains": 1, **QUIET}
    idata = pm.sample(200, tune=200, model=model, random_seed=1, **options)
    function = pytensor.function(model.free_RVs, model.deterministics, on_unused_input="ignore")
    draws = list(
        zip(*(idata.posterior[rv.name].to_numpy()[0] for rv in model.free_RVs), strict=True)
    )
    took = seconds(lambda: [function(*draw) for draw in draws], 0)
    work = f"`models.ggc`, {name}: the measures of all draws, against sampling"
    return costs(work, took, idata.posterior.attrs["sampling_time"], 1)


def run():
    warnings.simplefilter("ignore")
    yield against_phph()
    yield against_quad()
    calls = pq.read_log(data_folder() / "anonymous_bank_january.txt", time_unit="min")
    week = calls.select(date=[f"1999-01-{day}" for day in range(17, 24)]).daily("07:00", "24:00")
    yield measures_of_a_fit("a week of the bank", week, 6)
    short = pq.simulate.queue(2.5, stats.lognorm(1, scale=2.4), 12, 200, 0.3, random_seed=1)
    yield measures_of_a_fit("500 simulated calls", short, 12)
