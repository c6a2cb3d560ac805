"""The figures that the manual prints, read from its pages so that a test cannot drift from them.

Read them at the top of a module: a page that no longer has them then fails even a quick run.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

ROOT = Path(__file__).parents[2]
_NUMBER = r"\d+(?:,\d{3})*(?:\.\d+)?"


class Figures(NamedTuple):
    """Numbers in the units in which a page prints them, so "84%" is 84."""

    source: str
    printed: list[str]

    @property
    def values(self):
        return np.array([float(text.replace(",", "")) for text in self.printed])

    @property
    def rounding(self):
        return np.array([0.5 / 10 ** len(text.partition(".")[2]) for text in self.printed])


def _text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def table(page, heading):
    """The figures in each row of the table whose first heading is given, by the row's label."""
    found = re.findall(rf"^\| {re.escape(heading)} \|.*\n\|-.*\n((?:\|.*\n)+)", _text(page), re.M)
    assert len(found) == 1, f"{page} has {len(found)} tables headed {heading!r}"
    rows = [line[1:].split("|", 1) for line in found[0].splitlines()]
    labelled = {label.strip(" *"): re.findall(_NUMBER, cells) for label, cells in rows}
    assert len(labelled) == len(rows), f"{page} repeats a label under {heading!r}"
    return {label: Figures(f"{page}, {label}", printed) for label, printed in labelled.items()}


def sentence(page, template):
    """The figures that stand where `template` has "{}", wherever the page breaks its lines."""
    pattern = f"({_NUMBER})".join(map(re.escape, template.split("{}")))
    found = list(re.finditer(pattern, " ".join(_text(page).split())))
    assert len(found) == 1, f"{page} says {template!r} {len(found)} times"
    return Figures(f"{page}, {template}", list(found[0].groups()))


def assert_documented(*claims):
    """Each claim is (figures, what was measured, the Monte Carlo allowance), in the page's units.

    A result may differ from its figure by rounding plus the allowance, in either direction. All are
    printed before any fails, so that one long run is enough to correct a page.
    """
    stale = []
    for figures, measured, allowance in claims:
        measured = np.ravel(measured).astype(float)
        assert len(measured) == len(figures.printed), figures
        holds = np.all(abs(measured - figures.values) <= figures.rounding + allowance + 1e-9)
        line = f"{figures.source}: says {', '.join(figures.printed)}; measured "
        line += ", ".join(f"{x:.4g}" for x in measured)
        print("holds" if holds else "STALE", line)
        stale += [] if holds else [line]
    assert not stale, "\n".join(stale)
