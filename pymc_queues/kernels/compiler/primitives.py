"""The BLAS and SIMD primitives that kernels call, or their fallbacks."""

from pymc_queues.kernels.compiler.support import USE_INTERNALS

if USE_INTERNALS:
    from pymc_queues.kernels.compiler.blas import dgemm, dgesv
    from pymc_queues.kernels.compiler.quad import Quad, entry, plus, quad, times
    from pymc_queues.kernels.compiler.registers import for_sizes_up_to
else:
    from pymc_queues.kernels.compiler.plain import (  # type: ignore[assignment]
        Quad,
        dgemm,
        dgesv,
        entry,
        for_sizes_up_to,
        plus,
        quad,
        times,
    )

__all__ = ["Quad", "dgemm", "dgesv", "entry", "plus", "quad", "times"]

AS_IS, TRANSPOSED = ord("N"), ord("T")
MOST_ROWS = 5
multiply_tiny, invert_tiny, invert_tiny_from_row_sums = for_sizes_up_to(MOST_ROWS)
