"""All that touches the insides of Numba or LLVM.

The rest of the package imports `jit`, `primitives`, `linking` and `sources`. They use the other
modules only if `support` finds Numba as those expect it, and otherwise use `plain`.
"""
