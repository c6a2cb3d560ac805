import sys
import types
from functools import singledispatch

import pytest
from pytensor.compile.mode import JAX
from pytensor.graph import FunctionGraph
from pytensor.tensor import dmatrix

import pymc_queues as pq


def test_jax_is_refused_with_the_samplers_that_work(monkeypatch):
    """JAX is no dependency, so its dispatcher is a stand-in."""
    dispatch = types.SimpleNamespace(jax_funcify=singledispatch(lambda op, **kwargs: op))
    monkeypatch.setitem(sys.modules, "pytensor.link.jax.dispatch", dispatch)
    graph = FunctionGraph([matrix := dmatrix()], [pq.ops.expm_multiply(matrix, matrix[0])])
    JAX.optimizer.rewrite(graph)
    with pytest.raises(
        NotImplementedError, match=r'"numpyro" and "blackjax" do not work.*"nutpie"'
    ):
        [dispatch.jax_funcify(node.op, node=node) for node in graph.toposort()]
