"""Calls HiGHS, so that it prints nothing, and gives one answer however busy the machine is."""

import ctypes
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog, milp

from pymc_queues.arrays import Floats
from pymc_queues.planning.scheduling.candidates import SolverError

_INFEASIBLE = 2
_LAST_RESORT_SECONDS = 300.0  # a count of nodes is the working limit, as a time would vary


class Solution(NamedTuple):
    values: Floats
    gap: float  # the relative optimality gap, if the solver stopped short


def minimize(costs: Floats, nodes: int, gap: float, **problem: Any) -> Solution | None:
    """None if the problem is infeasible. A limit that is reached keeps the best solution so far."""
    options = {"node_limit": nodes, "mip_rel_gap": gap, "time_limit": _LAST_RESORT_SECONDS}
    with _without_native_output():
        found = milp(costs, options=options, **problem)
    if found.x is not None:
        return Solution(found.x, float(found.mip_gap or 0) if found.status else 0.0)
    if found.status == _INFEASIBLE:
        return None
    raise SolverError(
        f"The solver for shifts failed ({found.message.rstrip('.')}), which says nothing of "
        "whether the targets can be met. Try another seed, or fewer lengths of shift."
    )


def minimize_linear(
    costs: Floats, matrix: sparse.csr_array, sides: tuple[Floats, Floats], most: Floats
) -> Floats:
    """A feasible linear program, by the interior-point method. Its variables start at 0."""
    (lower, upper), options = sides, {"time_limit": _LAST_RESORT_SECONDS}
    equal = lower == upper
    below, above = np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal
    rows = sparse.vstack([matrix[below], -matrix[above]]), np.r_[upper[below], -lower[above]]
    bounds = np.c_[np.zeros(len(most)), most]
    with _without_native_output():
        found = linprog(
            costs, *rows, matrix[equal], lower[equal], bounds, "highs-ipm", options=options
        )
    if found.status:
        raise SolverError(f"The solver failed ({found.message.rstrip('.')}).")
    return found.x


def _flush_c_output() -> None:
    with suppress(OSError, AttributeError):
        ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None).fflush(None)


@contextmanager
def _without_native_output() -> Iterator[None]:
    """HiGHS writes debugging lines with printf, whatever its options say."""
    try:
        kept = os.dup(1)
    except OSError:  # there is no standard output
        yield
        return
    _flush_c_output()
    try:
        with open(os.devnull, "wb") as sink:
            os.dup2(sink.fileno(), 1)
            yield
    finally:
        _flush_c_output()
        os.dup2(kept, 1)
        os.close(kept)
