"""The steady state of a modulated Erlang-A queue, as ops. Their first inputs are the queue:
the rates as `kernels.modulated.measures.rates` packs them, the servers, and the capacity or -1.
"""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import pytensor.tensor as pt

from pymc_queues.kernels.modulated.measures import means as modulated_means
from pymc_queues.kernels.modulated.measures import rates as modulated_rates
from pymc_queues.kernels.modulated.measures import sizes as modulated_sizes
from pymc_queues.kernels.modulated.measures import waits as modulated_waits
from pymc_queues.ops.kernel_op import KernelOp, disconnected

_QUEUE = "(r,k),int(),int()"
_RATES = "(a),(b),(c),(d),(e,f)"


class PackRates(KernelOp):
    kernel = modulated_rates.pack_rates
    signature = f"{_RATES}->(r,k)"

    def derived_lengths(self, lengths: dict[str, Any], inputs: Sequence[Any]) -> dict[str, Any]:
        states = reduce(pt.maximum, [lengths[axis] for axis in "abcde"])
        return {"r": modulated_rates.MOVES + states, "k": states}

    def pullback(self, inputs: Sequence[Any], outputs: Any, cotangents: Sequence[Any]) -> Any:
        return PackRatesAdjoint.apply(*inputs, *cotangents)


class PackRatesAdjoint(KernelOp):
    kernel = modulated_rates.pack_rates_adjoint
    signature = f"{_RATES},(r,k)->{_RATES}"


class UsualMeasures(KernelOp):
    kernel = modulated_means.usual_measures
    signature = f"{_QUEUE}->(9)"

    def pullback(self, inputs: Sequence[Any], outputs: Any, cotangents: Sequence[Any]) -> Any:
        return [UsualMeasuresAdjoint.apply(*inputs, *cotangents), disconnected(), disconnected()]


class UsualMeasuresAdjoint(KernelOp):
    kernel = modulated_means.usual_measures_adjoint
    signature = f"{_QUEUE},(9)->(r,k)"


class SizePmf(KernelOp):
    kernel = modulated_sizes.size_pmf
    signature = f"{_QUEUE},(n)->(n)"

    def pullback(self, inputs: Sequence[Any], outputs: Any, cotangents: Sequence[Any]) -> Any:
        of_rates = SizePmfAdjoint.apply(*inputs, *cotangents)
        return [of_rates, disconnected(), disconnected(), inputs[-1].zeros_like()]


class SizePmfAdjoint(KernelOp):
    kernel = modulated_sizes.size_pmf_adjoint
    signature = f"{_QUEUE},(n),(n)->(r,k)"


class SizeQuantiles(KernelOp):
    kernel = modulated_sizes.size_quantiles
    signature = f"{_QUEUE},(n)->(n)"

    def pullback(self, inputs: Sequence[Any], outputs: Any, cotangents: Sequence[Any]) -> Any:
        return [inputs[0].zeros_like(), disconnected(), disconnected(), inputs[-1].zeros_like()]


class WaitShares(KernelOp):
    kernel = modulated_waits.wait_shares
    signature = f"{_QUEUE},(n),int()->(n)"

    def pullback(self, inputs: Sequence[Any], outputs: Any, cotangents: Sequence[Any]) -> Any:
        of_rates, of_times = WaitSharesAdjoint.apply(*inputs, *cotangents)
        return [of_rates, disconnected(), disconnected(), of_times, disconnected()]


class WaitSharesAdjoint(KernelOp):
    kernel = modulated_waits.wait_shares_adjoint
    signature = f"{_QUEUE},(n),int(),(n)->(r,k),(n)"


class WaitQuantiles(KernelOp):
    kernel = modulated_waits.wait_quantiles
    signature = f"{_QUEUE},(n)->(n)"

    def pullback(self, inputs: Sequence[Any], outputs: Any, cotangents: Sequence[Any]) -> Any:
        of_rates, of_shares = WaitQuantilesAdjoint.apply(*inputs[:3], *outputs, *cotangents)
        return [of_rates, disconnected(), disconnected(), of_shares]


class WaitQuantilesAdjoint(KernelOp):
    kernel = modulated_waits.wait_quantiles_adjoint
    signature = f"{_QUEUE},(n),(n)->(r,k),(n)"
