"""Erlang's formulas for a queue whose customers never abandon."""

from pymc_queues.kernels.compiler.jit import kernel


@kernel(inline="always")
def next_erlang_b(blocked: float, load: float, servers: int) -> float:
    """Erlang B with `servers`, from its value `blocked` with one server fewer."""
    return load * blocked / (servers + load * blocked)


@kernel
def erlang_b(load: float, servers: int) -> float:
    """Probability that all servers are busy in a queue with no waiting room."""
    # Starting ten standard deviations below the load leaves an error of about exp(-50).
    first = int(max(0.0, min(load, servers) - 10 * load**0.5))
    blocked = 1.0
    for n in range(first + 1, servers + 1):
        blocked = next_erlang_b(blocked, load, n)
        if blocked == 0:
            break
    return blocked


@kernel(inline="always")
def erlang_c(blocked: float, load: float, servers: int) -> float:
    """Probability of waiting, from Erlang B's value `blocked`; 1 if the queue is unstable."""
    return servers * blocked / (servers - load + load * blocked) if load < servers else 1.0
