"""PyMC's optimizers say why they cannot fit a variable that only our step methods move."""

import warnings

import pymc as pm
import pytest
from pytensor.graph.traversal import ancestors

import pymc_queues as pq
from pymc_queues.distributions.step_only import NoGradient
from tests.support.small_models import python_mode


def mixture():
    with pm.Model() as model:
        mix = pq.ErlangMixturePrior("service", 3, concentration=pm.Gamma("rate", 2, 1))
        pq.ErlangMixture("times", mix.weights, mix.means, mix.shapes, observed=[0.5, 1.0])
    return model


def network():
    log = pq.TaskLog([1, 2, 4], 1, ["arrival", "service", "departure"], [None, 1, None])
    with pm.Model() as model:
        service, options = pm.Gamma("rate", 2, 1, shape=2), {"p_observed": 0.5, "method": "paths"}
        pq.QueueNetwork("line", 0.5, service, [1, 0], [[0, 1], [0, 0]], observed=log, **options)
    return model


@pytest.mark.parametrize(("build", "why"), [(mixture, "its components"), (network, "hidden path")])
def test_find_map_warns_that_it_finds_no_mode(build, why):
    with python_mode(), warnings.catch_warnings(action="ignore"):
        warnings.filterwarnings("error", ".*is no mode of this model")
        with pytest.raises(UserWarning, match=why):
            pm.find_MAP(model=build(), progressbar=False)


@pytest.mark.parametrize(("build", "why"), [(mixture, "Discrete"), (network, "hidden path")])
def test_variational_inference_is_refused(build, why):
    with python_mode(), pytest.raises((ValueError, NotImplementedError), match=why):
        pm.fit(2, model=build(), progressbar=False)


@pytest.mark.parametrize("build", [mixture, network])
def test_other_variables_keep_their_gradient_and_the_guard_is_not_compiled(build):
    model = build()
    function = pm.compile(model.value_vars, [model.logp(), model.dlogp(model["rate"])])
    ops = [x.owner.op for x in ancestors(function.maker.fgraph.outputs) if x.owner]
    assert not any(isinstance(op, NoGradient) for op in ops)
