"""scikit-learn is an extra, loaded only when it is used."""

from importlib import import_module
from typing import Any


def scikit_learn(module: str) -> Any:
    """``sklearn.<module>``, or an error that says what to install."""
    try:
        return import_module(f"sklearn.{module}")
    except ImportError as error:
        raise ImportError(
            "pymc_queues.ml needs scikit-learn. Install the extra `ml`: pip install '.[ml]' in "
            "the checkout, or pip install scikit-learn."
        ) from error
