"""All the code that uses internals of Numba, LLVM or nutpie.

The rest of the package imports `jit`, `primitives`, `linking`, `interpreter` and `sources`. These
use internals only if `support` finds Numba as expected, and otherwise fall back to `plain`.
"""
