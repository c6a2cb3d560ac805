"""Where a command writes."""

import os
from collections.abc import Iterable
from pathlib import Path


def require_writable(files: Iterable[Path]) -> None:
    """Checked before a fit, so that a wrong --out costs no waiting."""
    for path in files:
        existing = next(folder for folder in path.absolute().parents if folder.exists())
        if not existing.is_dir() or not os.access(existing, os.W_OK):
            raise ValueError(
                f"--out: cannot write in {existing}. Name a folder that you can write in."
            )
        if path.is_dir():
            raise ValueError(f"--out: {path} is a folder. Move it, or choose another --out.")
