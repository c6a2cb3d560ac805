"""The Markov-modulated queue: its likelihood, its Gibbs sampler, its measures and its simulator."""

import time

import ciw
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

import pymc_queues as pq
from pymc_queues.kernels.modulated.likelihood import events as table
from pymc_queues.logs.events import log_events
from tests.benchmarks.harness import Row, costs, data_folder, faster, peak_megabytes, seconds
from tests.support.modulated import bank_day, reference_model
from tests.support.processes import QUIET

MILLION_EVENTS = """
import pymc_queues as pq
from tests.benchmarks.bench_modulated import gradient_of, long_log, reference_model
gradient_of(reference_model(long_log(10**6)))()
"""


def long_log(events):
    return pq.simulate.queue([1, 3], 0.35, 7, events / 4, 0.15, 0.03, random_seed=1)


def gradient_of(model):
    """A call of the compiled value and gradient that NUTS uses."""
    function = model.logp_dlogp_function(ravel_inputs=True)
    function.set_extra_values({})
    point = model.initial_point()
    values = np.concatenate([point[value.name].ravel() for value in model.value_vars])
    return lambda: function(values)


def scan_model(log, states):
    """The same likelihood as a user would write it, with one `expm` for each gap."""
    rows = log_events(log).rows
    kind = np.minimum(rows[:, table.KIND], 3).astype(int)
    scale = np.column_stack([np.ones(len(rows)), rows[:, [table.BUSY, table.WAITING]]])
    model = reference_model(log, states)
    model.observed_RVs.clear()
    rates = pt.stack([model[name] for name in ("arrival", "service", "abandon")])
    generator = model["holding"][:, None] * (1 - states * np.eye(states)) / (states - 1)

    def step(gap, scale, chosen, weights, rates, generator):
        weights = weights @ pt.linalg.expm((generator - pt.diag(scale @ rates)) * gap)
        weights *= chosen[:3] * scale @ rates + chosen[3]
        return weights / weights.sum(), pt.log(weights.sum())

    _, terms = pytensor.scan(
        step,
        sequences=[pt.constant(x) for x in (rows[:, table.GAP], scale, np.eye(4)[kind])],
        outputs_info=[pt.constant(np.full(states, 1 / states)), None],
        non_sequences=[rates, generator],
        return_updates=False,
    )
    pm.Potential("scan", terms.sum(), model=model)
    return model


def metrics_row(day):
    model = pq.models.call_center(day, servers=7)
    names = [rv.name for rv in model.free_RVs]
    fit = pm.sample(chains=2, cores=1, model=model, var_names=names, random_seed=1, **QUIET)
    record = pm.compile(model.free_RVs, model.deterministics, trust_input=True)
    draws = list(
        zip(*(fit.posterior[name].to_numpy().reshape(-1, 2) for name in names), strict=True)
    )
    # Each draw is charged in full, warm-up too, against a run that records nothing.
    iterations = 2 * (1000 + fit.posterior.attrs["tuning_steps"])
    recording = seconds(lambda: [record(*draw) for draw in draws]) * iterations / len(draws)
    work = "Recording the usual measures for every draw, against sampling"
    return costs(work, recording, fit.posterior.attrs["sampling_time"], 0.2)


def simulate_with_ciw():
    network = ciw.create_network(
        arrival_distributions=[ciw.dists.Exponential(2)],
        service_distributions=[ciw.dists.Exponential(0.35)],
        number_of_servers=[6],
        reneging_time_distributions=[ciw.dists.Exponential(0.15)],
    )
    simulation = ciw.Simulation(network)
    simulation.simulate_until_max_time(10_000)
    return simulation.get_all_records()


def evidence_rows(day):
    model = reference_model(day)
    for _ in range(2):  # the first round compiles
        began = time.perf_counter()
        fit = pm.sample(model=model, chains=2, cores=2, random_seed=1, **QUIET)
        fitting = time.perf_counter() - began
    for method in ("bridge", "chib"):
        took = seconds(lambda method=method: pq.log_evidence(fit, model, method, random_seed=1))
        yield costs(f'The evidence by "{method}", against the fit', took, fitting, 1)


def profile_rows(day):
    plain = seconds(gradient_of(reference_model(day)))
    with pm.Model() as model:
        rates = [
            pm.Gamma(name, 2, [b, b / 2]) for name, b in zip("abcd", (2, 4, 10, 50), strict=True)
        ]
        pq.MarkovModulatedQueue(
            "calls", *rates, profile=pm.LogNormal("profile", 0, 0.1, shape=34), observed=day
        )
    yield costs(
        "A gradient with a profile of 34 intervals, against none",
        seconds(gradient_of(model)),
        plain,
        1.5,
    )
    times = []
    for days in (15, 150):
        windows = np.add.outer(1440 * np.arange(days), [420, 1440])
        log = pq.simulate.queue(
            [1, 2], 0.35, 6, windows, 0.15, 0.03, time_unit="min", random_seed=1
        )
        times.append(seconds(gradient_of(pq.models.call_center(log, profile="30min"))))
    yield costs("A gradient on 150 days, against 15", times[1], times[0], 11)


def run():
    day = bank_day(data_folder())
    for states, target in ((2, 100), (4, 100)):
        ours, scan = gradient_of(reference_model(day, states)), gradient_of(scan_model(day, states))
        np.testing.assert_allclose(ours()[1], scan()[1], rtol=1e-6)
        work = f"Value and gradient on the bank's day at K = {states}, against `scan` with `expm`"
        yield faster(work, seconds(ours), seconds(scan), target)

    model = reference_model(day)
    step, point = pq.FFBS(model=model), model.initial_point()
    for _ in range(100):
        point, _ = step.step(point)
    sweep, gradient = seconds(lambda: step.step(point)), seconds(gradient_of(model))
    yield costs("One FFBS sweep, against a gradient", sweep, gradient, 3)

    times = [seconds(gradient_of(reference_model(long_log(10**power)))) for power in (4, 5, 6)]
    yield costs("A gradient on 100,000 events, against 10,000", times[1], times[0], 11)
    yield costs("A gradient on a million events, against 100,000", times[2], times[1], 11)
    peak_megabytes(MILLION_EVENTS)  # fills the caches
    peak = peak_megabytes(MILLION_EVENTS)
    work = "A million events, simulated, modelled and differentiated: the whole process's peak"
    yield Row(work, f"{peak:.0f} MB", "under 500 MB", peak < 500)

    yield metrics_row(day)
    ours = seconds(lambda: pq.simulate.queue(2, 0.35, 6, 10_000, 0.15, random_seed=1))
    yield faster(
        "`simulate.queue` with 20,000 customers, against Ciw", ours, seconds(simulate_with_ciw), 50
    )
    yield from evidence_rows(day)
    yield from profile_rows(day)
