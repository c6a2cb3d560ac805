"""The Erlang mixture sampler, and the distributions of the M/G/1 queue."""

import time

import arviz as az
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from scipy import special

import pymc_queues as pq
from pymc_queues.step_methods.reversible_jump import ErlangMixtureRJ
from tests.benchmarks.harness import Row, costs, data_folder, faster, peak_megabytes, seconds
from tests.support import erlang_mixture as slow
from tests.support.mixture_examples import held_out_scores

BANK_FIT = """
import pymc as pm, pymc_queues as pq
log = pq.read_log({path!r})
assert len(log.service_times) == 26_865
pm.sample(250, tune=250, chains=2, cores=1, model=pq.models.mg1(log), random_seed=0, quiet=True,
          compute_convergence_checks=False)
"""


def numpy_gibbs_sweep(rng, times, logs, weights, means, shapes):
    """Allocations, weights and means at a fixed k, and no update of the shapes."""
    rates = shapes / means
    odds = np.log(weights) + shapes * np.log(rates) - special.gammaln(shapes)
    odds = odds + (shapes - 1) * logs[:, None] - rates * times[:, None]
    odds = np.exp(odds - odds.max(axis=1, keepdims=True)).cumsum(axis=1)
    labels = (odds < rng.random((len(times), 1)) * odds[:, -1:]).sum(axis=1)
    counts, totals = np.bincount(labels, minlength=3), np.bincount(labels, times, minlength=3)
    return rng.dirichlet(1 + counts), (1 + totals * shapes) / rng.gamma(1.1 + counts * shapes)


def chain(durations, sweeps, draws, **prior):
    """The sizes that the step draws, and its seconds for each sweep."""
    with pm.Model() as model:
        mix = pq.ErlangMixturePrior("s", **prior)
        pq.ErlangMixture("durations", mix.weights, mix.means, mix.shapes, observed=durations)
        step = ErlangMixtureRJ(sweeps=sweeps, rng=0)
    point, sizes = model.initial_point(), []
    for _ in range(20):
        point, _ = step.step(point)
    began = time.perf_counter()
    for _ in range(draws):
        point, _ = step.step(point)
        sizes.append(point["s_k"])
    return np.array([sizes]), (time.perf_counter() - began) / (draws * sweeps)


def sampler_rows():
    rng = np.random.default_rng(2)
    times = slow.draw_durations(rng, *slow.SECOND_EXAMPLE, 100)
    logs = np.log(times)
    sizes, sweep = chain(times, sweeps=20, draws=10_000)
    baseline = seconds(lambda: numpy_gibbs_sweep(rng, times, logs, *slow.SECOND_EXAMPLE))
    yield costs("Erlang mixture: a whole sweep, against NumPy's at fixed k", sweep, baseline, 1)
    ess = float(az.ess(sizes))
    yield Row(
        "Erlang mixture: ESS of k in 200,000 sweeps", f"{ess:,.0f}", "at least 2,000", ess >= 2000
    )
    few, many = (
        chain(slow.draw_durations(rng, *slow.SECOND_EXAMPLE, count), 20, 300_000 // count)[1]
        for count in (1000, 10_000)
    )
    yield costs("Erlang mixture: ten times the data", many, few, 11)


def queue_rows():
    weights, means, shapes = slow.SECOND_EXAMPLE
    times, symbolic = np.linspace(0.5, 10, 20), pt.vector(shape=(3,))
    queue = pq.metrics.MG1(1, pq.ErlangMixture.dist(weights, means, symbolic))
    outputs = [queue.pmf(np.arange(20)), queue.wait_cdf(times), queue.busy_period_cdf(times)]
    ours = pytensor.function([symbolic], outputs, trust_input=True)

    def written_out():
        queue = 1, *slow.phases(weights, means, shapes)
        busy = slow.phase_busy_cdf(*queue, times, levels=20)
        return slow.phase_pmf(*queue, 20), slow.phase_wait_cdf(*queue, times), busy

    small, large = shapes.astype(float), np.array([10, 20, 50_000.0])
    np.testing.assert_allclose(ours(small), written_out(), atol=1e-6)
    usual = seconds(lambda: ours(small))
    yield faster(
        "M/G/1: size, wait and busy period, against SciPy", usual, seconds(written_out), 100
    )
    yield costs("M/G/1: a shape of 50,000", seconds(lambda: ours(large)), usual, 10)


def bank_rows():
    folder = data_folder()
    peak = peak_megabytes(BANK_FIT.format(path=str(folder / "anonymous_bank_january.txt")))
    yield Row(
        "Erlang mixture: the bank's 26,865 talk times", f"{peak:.0f} MB", "under 1 GB", peak < 1000
    )
    scores = held_out_scores(folder, draws=500, tune=500)
    yield Row(
        "Erlang mixture: log score on the bank's held-out days",
        ", ".join(f"{name} {score:.4f}" for name, score in scores.items()),
        "the mixture's is highest",
        max(scores, key=scores.get) == "mixture",
    )


def run():
    yield from sampler_rows()
    yield from queue_rows()
    yield from bank_rows()
