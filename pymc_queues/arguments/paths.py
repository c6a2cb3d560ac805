"""Patterns such as *.csv, which the shells of Windows leave to the program."""

import os
from glob import glob
from pathlib import Path


def matching(pattern: Path) -> list[Path]:
    """The files that a pattern names. A file's own name, or one that matches none, stays."""
    is_pattern = bool(set("*?") & set(str(pattern))) and not os.path.exists(pattern)
    return (is_pattern and sorted(map(Path, glob(str(pattern))))) or [pattern]
