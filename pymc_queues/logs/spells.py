"""Spells on duty as plain arrays: inferred from calls, expanded from headcounts, and counted."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pymc_queues.arrays import Floats, Integers, Labels, Mask


class Spells(NamedTuple):
    """One entry for each unbroken period that an agent is on duty. An unnamed agent is None."""

    start: Floats
    end: Floats
    agent: Labels

    def take(self, rows: Mask) -> "Spells":
        return Spells(self.start[rows], self.end[rows], self.agent[rows])


def label_text(label: object) -> str:
    """The text by which labels match, so that 7, 7.0 and "7" are one agent."""
    whole = isinstance(label, float | np.floating) and float(label).is_integer()
    return f"{label:.0f}" if whole else str(label).strip()


def agent_codes(labels: NDArray[np.generic]) -> Integers:
    """A number for each agent, in the order of their names as text; -1 for no name."""
    codes, names = pd.factorize(labels)
    texts = np.array([label_text(name) for name in names], dtype=object)
    return np.append(np.unique(texts, return_inverse=True)[1], -1)[codes]


def join_calls(calls: Spells, gap: float) -> Spells:
    """Each agent's calls as spells, broken where more than `gap` passes between two."""
    codes = agent_codes(calls.agent)
    order = np.lexsort((calls.start, codes))
    start, codes = calls.start[order], codes[order]
    latest_end = pd.Series(calls.end[order]).groupby(codes).cummax().to_numpy()  # calls may overlap
    opens = np.append(True, (codes[1:] != codes[:-1]) | (start[1:] - latest_end[:-1] > gap))
    return Spells(start[opens], latest_end[np.roll(opens, -1)], calls.agent[order[opens]])


def stack(start: Floats, end: Floats, count: Integers) -> tuple[Floats, Floats]:
    """Headcounts expanded to one spell for each agent, continued across rows that touch.

    When the count falls, those who have been there longest leave.
    """
    ending: defaultdict[float, list[float]] = defaultdict(list)  # when those spells began
    order = np.lexsort((end, start))
    for opens, closes, size in zip(*(x[order].tolist() for x in (start, end, count)), strict=True):
        free = ending[opens]
        free.sort()
        stay = free[max(len(free) - size, 0) :]
        del free[len(free) - len(stay) :]
        ending[closes] += stay + [opens] * (size - len(stay))
    pairs = [(opens, closes) for closes, began in ending.items() for opens in began]
    opened, closed = np.array(pairs, dtype=float).reshape(-1, 2).T
    return opened, closed


def clashes(start: Floats, end: Floats, codes: Integers) -> Integers:
    """For each row, an earlier spell of its agent that has not ended when it starts; or -1."""
    clash, last = np.full(len(start), -1), -1
    order = np.lexsort((end, start, codes))
    for row in order[codes[order] >= 0].tolist():
        if last >= 0 and codes[row] == codes[last] and start[row] < end[last]:
            clash[row] = last
        else:
            last = row
    return clash


def count_at(start: Floats, end: Floats, times: Floats) -> Integers:
    """How many spells have started by each time, and not ended."""
    begun, over = (np.searchsorted(np.sort(edge), times, side="right") for edge in (start, end))
    return begun - over


def mean_count(start: Floats, end: Floats, count: Integers, edges: Floats) -> Floats:
    """The time-averaged number on duty between consecutive `edges`."""
    times = np.concatenate([start, end, edges])
    order = np.argsort(times, kind="stable")
    times = times[order]
    level = np.cumsum(np.concatenate([count, -count, np.zeros(len(edges))])[order])
    part = np.searchsorted(edges, times[:-1], side="right")
    area = np.bincount(part, level[:-1] * np.diff(times), len(edges) + 1)
    return area[1:-1] / np.diff(edges)
