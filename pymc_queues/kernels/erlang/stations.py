"""Erlang C of a station's offered load, with its derivative."""

from pymc_queues.kernels.compiler.jit import kernel
from pymc_queues.kernels.erlang.delay import erlang_b, erlang_c


@kernel
def delay_probability(load: float, servers: int) -> float:
    return erlang_c(erlang_b(load, servers), load, servers) if load > 0 else 0.0


@kernel
def delay_probability_adjoint(load: float, servers: int, result: float, cotangent: float) -> float:
    if not 0 < load < servers:
        return cotangent if load == 0 and servers == 1 else 0.0
    return cotangent * result * (servers / load - 1 + (1 - result) / (servers - load))
