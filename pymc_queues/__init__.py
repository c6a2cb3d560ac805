"""Bayesian inference for queues, as an extension of PyMC."""

import lazy_loader

__version__ = "0.1.0"

# Names load on first use, so that reading a log or asking for --help does not wait for PyMC.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
