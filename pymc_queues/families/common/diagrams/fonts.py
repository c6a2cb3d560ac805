"""Fonts that can draw a user's names."""

from collections.abc import Sequence
from contextlib import suppress

import matplotlib as mpl
from matplotlib import font_manager

from pymc_queues.logs.labels import printable
from pymc_queues.messages import DataWarning, warn


def _letters_in(path: str) -> set[str]:
    with suppress(OSError, RuntimeError):  # a font of bitmaps, or one that has been removed
        return set(map(chr, font_manager.get_font(path).get_charmap()))
    return set()


def drawable(labels: Sequence[object]) -> tuple[list[str], list[str]]:
    """The labels as text, and font families that have their letters.

    A label that no installed font can draw becomes its number, with one warning for them all.
    """
    names, families = [printable(label) for label in labels], list(mpl.rcParams["font.family"])
    missing = set("".join(names)) - _letters_in(
        font_manager.findfont(font_manager.FontProperties())
    )
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name):
        # Matplotlib's last resort has a box for every letter.
        if missing and font.name not in families and not font.name.startswith("Last Resort"):
            own = font_manager.findfont(font_manager.FontProperties(family=[font.name]))
            if found := missing & _letters_in(own):
                families, missing = [*families, font.name], missing - found
    if lost := {place: name for place, name in enumerate(names) if missing & set(name)}:
        shown = ", ".join(f"#{place + 1} is {name}" for place, name in list(lost.items())[:5])
        warn(
            f"No installed font has the letters of {len(lost)} of the names, so the drawing "
            f"numbers them in their sorted order: {shown}{', ...' * (len(lost) > 5)}. Install "
            "a font that has them, such as one of Noto's.",
            DataWarning,
        )
    return [f"#{n + 1}" if n in lost else name for n, name in enumerate(names)], families
