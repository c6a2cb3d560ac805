"""Counts of events, or of choices, whose rates are products of factors."""

import numpy as np
import pytensor
import pytensor.tensor as pt
from pymc.logprob.abstract import _logprob
from pytensor.graph import Variable
from pytensor.tensor import TensorVariable

from pymc_queues.arrays import Floats, Integers
from pymc_queues.kernels.unseen.likelihood import draw_counts
from pymc_queues.ops.kernel_rv import LogSummaryRV
from pymc_queues.ops.likelihoods.factors import Normalizers


class FactorCountsRV(LogSummaryRV):
    """Its value counts the events that each term took part in, by block of time.

    The logp is that of the events themselves, for which those counts are sufficient. A draw has
    new outcomes for the same covariates and exposures.
    """

    name = "factor_counts"
    signature = "(p),(q,m),(n,f),(s),(s),(b),(k)->(b,p)"
    kernel = draw_counts


def factor_counts(
    effects: TensorVariable, rows: tuple[Integers, Integers, Integers, Floats, Integers], kind: int
) -> TensorVariable:
    """The arguments are those of `normalizers`. The rows stay out of the compiled code."""
    arrays = (pytensor.shared(array, borrow=True) for array in (*rows, np.array([kind])))
    return FactorCountsRV().draw(effects, *arrays)


def expected_counts(variable: TensorVariable) -> TensorVariable:
    """Of each term, over all the blocks."""
    *rows, kind = variable.owner.op.dist_params(variable.owner)
    return Normalizers.apply(*rows, kind[0])[1].sum(axis=0)


@_logprob.register(FactorCountsRV)
def _factor_counts_logp(
    op: FactorCountsRV,
    values: list[TensorVariable],
    rng: Variable,
    size: Variable,
    *parameters: TensorVariable,
    **kwargs: object,
) -> TensorVariable:
    *rows, kind = parameters
    return pt.dot(values[0], rows[0]) - Normalizers.apply(*rows, kind[0])[0]
