"""Says which samplers work, when PyTensor is asked to compile a kernel for JAX."""

from typing import NoReturn

from pytensor.compile import optdb
from pytensor.graph import FunctionGraph, Op
from pytensor.graph.rewriting.basic import GraphRewriter


def _refuse(op: Op, **kwargs: object) -> NoReturn:
    raise NotImplementedError(
        f"This model uses {op}, a Numba kernel of pymc-queues, which JAX cannot run. So the "
        'samplers "numpyro" and "blackjax" do not work with it. Call pm.sample() with no '
        'nuts_sampler, or with nuts_sampler="nutpie" or "pymc", and the default backend.'
    )


class _RefuseJax(GraphRewriter):
    """Runs only before JAX compiles a graph, so that importing the package does not import JAX."""

    def __init__(self, op_type: type[Op]) -> None:
        super().__init__()
        self.op_type = op_type

    def apply(self, fgraph: FunctionGraph) -> None:
        from pytensor.link.jax.dispatch import jax_funcify

        jax_funcify.register(self.op_type, _refuse)


def numba_only[T: Op](op_type: type[T]) -> type[T]:
    """Decorate a class of ops that have no JAX implementation."""
    optdb.register(f"refuse_jax_for_{op_type.__name__}", _RefuseJax(op_type), "jax", position=100)
    return op_type
