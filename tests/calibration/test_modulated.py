import numpy as np
import pymc as pm
import pytest
from pymc.distributions.transforms import Ordered

import pymc_queues as pq
from pymc_queues.distributions.modulated_inputs import ModulatedInputs
from pymc_queues.logs.events import log_events
from pymc_queues.step_methods import ffbs
from tests.calibration.results import ROWS, assert_as_tabled
from tests.support.calibration import (
    FALSE_ALARM,
    assert_calibrated,
    calibration_ranks,
    run_chain,
    uniformity_p_value,
)

PRIORS = {"arrival": (3, 1.5), "service": (4, 5), "abandon": (3, 5), "holding": (4, 20)}
PROFILE = [0.7, 1.3]


def ranks_of(sampler, replications, queue=True, draws=380):
    names = list(PRIORS) if queue else ["arrival", "holding"]

    def simulate(rng):
        truth = {name: rng.gamma(a, 1 / b, 2) for name, (a, b) in PRIORS.items()}
        truth["arrival"].sort()
        return truth, pq.simulate.queue(
            **truth, servers=2, horizon=40, profile=PROFILE, random_seed=rng
        )

    with pm.Model():
        order = {"arrival": {"default_transform": Ordered(positive=True), "initval": [1, 2]}}
        rates = {n: pm.Gamma(n, *PRIORS[n], shape=2, **order.get(n, {})) for n in names}
        family = pq.MarkovModulatedQueue if queue else pq.MarkovModulatedPoisson
        first = simulate(np.random.default_rng(0))[1]
        calls = family("calls", **rates, profile=PROFILE, blocks=1, observed=first)
        step = pq.FFBS() if sampler == "FFBS" else pm.NUTS()
    start, fresh = {value.name: np.zeros(2) for value in step.vars}, step.sampling_state

    def replicate(rng):
        truth, log = simulate(rng)
        # One compiled model serves every data set.
        step._events = [log_events(log, 1, len(PROFILE), arrivals_only=not queue)]
        for name, values in step._events[0]._asdict().items():
            getattr(ModulatedInputs.of(calls), name).set_value(values)
        step.sampling_state = fresh
        points = run_chain(step, start, rng, 60, draws)
        chain = np.exp([np.concatenate(list(point.values())) for point in points])
        chain[:, 1] += chain[:, 0]
        return np.concatenate([truth[name] for name in names]), chain

    return calibration_ranks(replicate, replications, seed=1)


def test_ffbs_is_calibrated():
    assert_calibrated("FFBS", ranks_of("FFBS", 50))


@pytest.mark.calibrate
def test_ffbs_is_calibrated_as_documented():
    assert_as_tabled(ROWS["`FFBS`"], ranks_of("FFBS", 500))


@pytest.mark.calibrate
@pytest.mark.parametrize("queue", [True, False])
def test_nuts_is_calibrated(queue):
    name = "MarkovModulatedQueue" if queue else "MarkovModulatedPoisson"
    assert_as_tabled(ROWS[f"NUTS on `{name}`"], ranks_of("NUTS", 200, queue, draws=76))


def test_the_rank_test_fails_a_sampler_that_counts_its_data_four_times(monkeypatch):
    draw = ffbs.draw_path_statistics
    monkeypatch.setattr(ffbs, "draw_path_statistics", lambda *x: [4 * y for y in draw(*x)])
    p_value = uniformity_p_value(ranks_of("FFBS", 100, draws=95))
    print(f"| FFBS, broken on purpose | 100 | 8 | {p_value:.0e} | |")
    assert p_value < FALSE_ALARM
