"""A warning that points to the user's own line."""

import warnings
from pathlib import Path

_PACKAGE = str(Path(__file__).parents[1])


def warn(text: str) -> None:
    warnings.warn(text, skip_file_prefixes=(_PACKAGE,))
