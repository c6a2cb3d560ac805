import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from pytensor.compile import Mode

import pymc_queues as pq
from pymc_queues.ops.erlang import PackRates
from pymc_queues.ops.kernel_op import KernelOp

REWRITTEN = Mode("py", "fast_run").excluding("fusion", "inplace")


def solves(function):
    ops = (getattr(node.op, "core_op", node.op) for node in function.maker.fgraph.apply_nodes)
    return sum(isinstance(op, KernelOp) and not isinstance(op, PackRates) for op in ops)


@pytest.mark.parametrize(
    "rates",
    [[1.0, 3.0], [[1.0, 3.0], [0.5, 9.0], [2.0, 2.5]]],
    ids=["one queue", "a batch"],
)
def test_many_measures_of_one_queue_take_one_solve_and_keep_their_values(rates):
    arrival = pt.tensor(shape=np.shape(rates))
    queue = pq.metrics.ModulatedErlangA(arrival, 0.8, 0.4, servers=4, holding=[0.1, 0.3])
    measures = [
        *(queue.pmf(n) for n in (0, 3, [1, 7])),
        *(queue.service_level(t) for t in (0.1, [0.0, 0.5])),
        queue.wait_cdf(0.5),
        queue.wait_quantile(0.95),
        queue.size_quantile(0.9),
        queue.mean_wait,
    ]
    together = pytensor.function([arrival], measures, mode=REWRITTEN)
    apart = pytensor.function([arrival], measures, mode=Mode("py", None))
    assert solves(together) == 1 < solves(apart)
    for found, expected in zip(together(rates), apart(rates), strict=True):
        np.testing.assert_allclose(found, expected, rtol=1e-9, strict=True)


def test_two_queues_keep_their_own_measures():
    arrival = pt.scalar()
    queues = [pq.metrics.ErlangA(arrival, 1.0, 1.0, servers) for servers in (2, 3)]
    queues.append(pq.metrics.ErlangA(2 * arrival, 1.0, 1.0, 2))
    measures = [queue.pmf(n) for queue in queues for n in range(3)]
    # With patience as long as service, the number present is Poisson.
    expected = [np.exp(-load) * load**n / [1, 1, 2][n] for load in (1, 1, 2) for n in range(3)]
    np.testing.assert_allclose(pytensor.function([arrival], measures, mode=REWRITTEN)(1), expected)
