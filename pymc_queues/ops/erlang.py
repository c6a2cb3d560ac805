"""The steady state of a modulated Erlang-A queue, as ops."""

from collections.abc import Sequence
from functools import reduce
from typing import NamedTuple

import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from pymc_queues.kernels.modulated.measures import means, rates, sizes, waits
from pymc_queues.ops.adjoint import OpWithAdjoint


class Queue(NamedTuple):
    """The first inputs of each measure: packed `rates`, and -1 for no `capacity`."""

    rates: TensorVariable
    servers: TensorVariable
    capacity: TensorVariable


QUEUE = "(r,k),int(),int()"


class _SteadyState(OpWithAdjoint):
    interpreted = True


class PackRates(_SteadyState):
    kernel, adjoint = rates.pack_rates, rates.pack_rates_adjoint
    signature = "(a),(b),(c),(d),(e,f)->(r,k)"
    smooth_in = ("arrival", "service", "abandon", "holding", "jump")

    def derived_lengths(
        self, lengths: dict[str, TensorVariable], inputs: Sequence[TensorVariable]
    ) -> dict[str, TensorVariable]:
        states = reduce(pt.maximum, [lengths[axis] for axis in "abcde"])
        return {"r": rates.MOVES + states, "k": states}


class UsualMeasures(_SteadyState):
    kernel, adjoint = means.usual_measures, means.usual_measures_adjoint
    signature = f"{QUEUE}->({len(means.MEASURES)})"
    smooth_in = ("rates",)


class SizePmf(_SteadyState):
    kernel, adjoint = sizes.size_pmf, sizes.size_pmf_adjoint
    signature = f"{QUEUE},(n)->(n)"
    smooth_in = ("rates",)


class SizeQuantiles(_SteadyState):
    kernel = sizes.size_quantiles
    signature = f"{QUEUE},(n)->(n)"


class WaitShares(_SteadyState):
    kernel, adjoint = waits.wait_shares, waits.wait_shares_adjoint
    signature = f"{QUEUE},(n),int()->(n)"
    smooth_in = ("rates", "times")


class WaitQuantiles(_SteadyState):
    kernel, adjoint = waits.wait_quantiles, waits.wait_quantiles_adjoint
    signature = f"{QUEUE},(n)->(n)"
    smooth_in = ("rates", "shares")
