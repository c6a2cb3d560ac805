"""Numba kernels: arrays in, arrays out. Private; the layers above are the interface.

An adjoint is a reverse-mode derivative. In one, `of_x`, `by_x` or `d_x` is the cotangent of `x`.
"""
