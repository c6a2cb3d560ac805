import pickle

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.ops.kernel_op import KernelOp, dense_cotangents, disconnected


@kernel
def weighted_power(values, weights, power):
    if power < 0:
        raise ValueError("negative power")
    terms = np.empty(len(values))
    for i in range(len(values)):
        terms[i] = weights[i] * values[i] ** power
    return terms.sum(), terms


class WeightedPower(KernelOp):
    kernel = weighted_power
    signature = "(n),(n),int()->(),(n)"

    def pullback(self, inputs, outputs, cotangents):
        values, weights, power = inputs
        total, terms = dense_cotangents(outputs, cotangents)
        scaled = (total + terms) * outputs[1]
        return [scaled * power / values, scaled / weights, disconnected()]


@pytest.fixture(scope="module")
def batched():
    values, power = pt.matrix(), pt.lscalar()
    total, _ = WeightedPower.apply(values, [1, 2], power)
    return pytensor.function([values, power], [total, pt.grad(total.sum(), values)])


def test_a_batch_of_strided_inputs_gives_values_and_gradients(batched):
    values = np.arange(1.0, 7).reshape(2, 3).T
    for function in (batched, pickle.loads(pickle.dumps(batched))):
        total, gradient = function(values, 2)
        np.testing.assert_allclose(total, values**2 @ [1, 2])
        np.testing.assert_allclose(gradient, 2 * values * [1, 2])


def test_a_kernels_error_reaches_the_caller():
    power = pt.lscalar()
    with pytest.raises(ValueError, match="negative power"):
        WeightedPower.apply([1.0], [1.0], power)[0].eval({power: -1})


def test_lengths_that_disagree_at_run_time_raise():
    values = pt.vector()
    with pytest.raises(ValueError, match="disagree"):
        WeightedPower.apply(values, [1, 2], 2)[0].eval({values: np.ones(3)})


def test_python_mode_gives_the_same_result():
    assert WeightedPower.apply([1.0, 3.0], [1, 2], 2)[0].eval(mode="FAST_COMPILE") == 19
