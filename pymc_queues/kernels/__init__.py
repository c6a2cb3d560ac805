"""Numba kernels: arrays in, arrays out. Private; the layers above are the interface."""
