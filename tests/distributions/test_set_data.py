"""Data of another length raise an error, in every distribution, also once it is compiled."""

import numpy as np
import pymc as pm
import pytest

import pymc_queues as pq

WINDOWS = [(0, 1), (2, 3), (4, 5)]
LOG = pq.QueueLog([0.5, 2.5, 4.5], [0.5, 2.5, 4.5], [0.7, 2.8, 4.9], window=WINDOWS)
TIMES = np.array([0.5, 1.0, 2.0])
STAGES = np.array([[-1.0, 1, 0], [0, -1, 1], [0, 0, -1]])
THIRDS = np.full(3, 1 / 3)
TASKS = pq.simulate.network(0.3, [1, 2, 3], [1, 0, 0], np.eye(3, k=1), horizon=20, random_seed=1)
CALLS = pq.QueueLog([1, 2, 9], [1, 5, 9], [4, 7, 12], server="Ada", window=(0, 15))
ON_DUTY = {"roster": pq.Roster(0, 15, agent="Ada"), "observed": CALLS}

# Each takes data of length 3.
VARIABLES = {
    "rate by window": lambda x: pq.MarkovModulatedQueue("y", x[:, None], 1, observed=LOG),
    "rate by state": lambda x: pq.MarkovModulatedQueue("y", x, 1, 0, [1, 2, 3], observed=LOG),
    "profile": lambda x: pq.MarkovModulatedPoisson("y", 1, profile=x, observed=LOG),
    "servers": lambda x: pq.MarkovModulatedQueue("y", 1, 1, servers=x[:, None], observed=LOG),
    "phase-type rows": lambda x: pq.PhaseType(
        "y", THIRDS, x[:, None, None] * STAGES, observed=TIMES
    ),
    "phases": lambda x: pq.PhaseType("y", x / x.sum(), STAGES, observed=TIMES),
    "mixture rows": lambda x: pq.ErlangMixture("y", [1], x[:, None], 2, observed=TIMES),
    "components": lambda x: pq.ErlangMixture("y", THIRDS, x, 2, observed=TIMES),
    "hazard rows": lambda x: pq.PiecewiseExponential("y", [1], x[:, None] * [1, 2], observed=TIMES),
    "hazards": lambda x: pq.PiecewiseExponential("y", [1, 2], x, observed=TIMES),
    "series": lambda x: pq.DriftingSeries("y", x, [0, 1, 2], 0.1, 0.1, observed=TIMES),
    "stations": lambda x: pq.QueueNetwork("y", 0.3, x, [1, 0, 0], np.eye(3, k=1), observed=TASKS),
    "availability": lambda x: pq.AgentAvailability("y", THIRDS, x * [3, 2, 1], **ON_DUTY),
}


def assert_raises_when_resized(model, functions):
    for function in functions:
        assert np.isfinite(function()).all()
    for length in (2, 4):
        pm.set_data({"x": np.ones(length)}, model)
        for function in functions:
            with pytest.raises(
                (ValueError, IndexError, AssertionError),
                match=r"(?i)shape|row|interval|broadc|dimension|states",
            ):
                function()


@pytest.mark.parametrize("mode", ["FAST_COMPILE", "NUMBA"])
@pytest.mark.parametrize("case", VARIABLES)
def test_data_of_another_length_are_an_error(case, mode):
    with pm.Model() as model:
        variable = VARIABLES[case](pm.Data("x", np.ones(3)))
    density = model.compile_logp(mode=mode)
    draw = pm.compile([], variable, mode=mode, random_seed=1)
    assert_raises_when_resized(model, [draw] + [lambda: density({})] * (case != "servers"))


@pytest.mark.parametrize("mode", ["FAST_COMPILE", "NUMBA"])
def test_a_queues_measures_refuse_rates_of_different_lengths(mode):
    with pm.Model() as model:
        x = pm.Data("x", np.ones(3))
    measures = (
        pq.metrics.ErlangA(x, [1, 2, 3], 0.5, 4).mean_wait,
        pq.metrics.ModulatedErlangA(x, [1, 2, 3], 0.5, 0.1, 4).mean_wait,
        pq.ops.expm_multiply(STAGES, x),
    )
    assert_raises_when_resized(model, [pm.compile([], one, mode=mode) for one in measures])


def test_replicates_refuse_rates_for_other_windows():
    with pm.Model():
        rate = pm.Gamma("rate", 2, 1) * pm.Data("x", np.ones(3))
        pq.MarkovModulatedQueue("calls", rate[:, None], 1, observed=LOG)
        prior = pm.sample_prior_predictive(5, var_names=["rate"], random_seed=1)["prior"]
        assert len(pq.replicate(prior, draws=2)) == 2
        pm.set_data({"x": [2, 3]})
        for use in (pq.replicate, pq.sample_environment):
            with pytest.raises(ValueError, match=r"must have one row.*pq\.forecast"):
                use(prior)
