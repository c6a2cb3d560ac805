"""A network of any size as boxes from top to bottom, joined by its main paths."""

import textwrap
from collections.abc import Sequence

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from pymc_queues.arrays import Floats, Integers
from pymc_queues.families.common.diagrams.fonts import drawable
from pymc_queues.families.common.plotting import axes_or_new, plain

_BOX, _SPACING = np.array([1.75, 0.78]), np.array([2.1, 1.15])  # inches
_WIDEST_ROW, _LETTERS = 6, 20
_LEAST_SHARE = 0.1  # of a station's departures, for a further arrow
_TALLEST = 60.0  # inches


def _parents(flows: Floats) -> tuple[list[int], Integers]:
    """The stations as a tree grows from the entrance by its heaviest flows, and their parents."""
    size = len(flows) - 1
    heaviest, parent, order = flows[-1, :-1].copy(), np.full(size, size), list[int]()
    for _ in range(size):
        heaviest[order] = -1
        order.append(station := int(heaviest.argmax()))
        heavier = (flows[station, :-1] > heaviest) & ~np.isin(np.arange(size), order)
        heaviest[heavier], parent[heavier] = flows[station, :-1][heavier], station
    return order, parent


def _positions(order: list[int], parent: Integers) -> Floats:
    """Each station is in the first row below its parent that has room, near that parent."""
    row, across, rows = np.full(len(order) + 1, -1), np.zeros(len(order) + 1), list[list[int]]()
    for station in order:
        below = range(row[parent[station]] + 1, len(rows))
        row[station] = next((n for n in below if len(rows[n]) < _WIDEST_ROW), len(rows))
        if row[station] == len(rows):
            rows.append([])
        rows[row[station]].append(station)
    for stations in rows:
        stations.sort(key=lambda station: across[parent[station]])
        across[stations] = np.arange(len(stations)) - (len(stations) - 1) / 2
    # A long, thin network is cut into columns.
    width = max(map(len, rows))
    columns = max(min(_WIDEST_ROW // width, len(rows) // 6), 1)
    column, row = np.divmod(row, height := -(-len(rows) // columns))
    row = np.where(column % 2, height - 1 - row, row)
    return (np.column_stack([across + column * (width + 0.15), -row]) * _SPACING)[:-1]


def draw_main_paths(
    flows: Floats, labels: Sequence[object], captions: list[str], shades: Floats, ax: Axes | None
) -> Axes:
    """`flows` are between the stations, with the outside last. `shades` run from 0 to 1."""
    (order, parent), size = _parents(flows), len(labels)
    xy, (names, fonts) = _positions(order, parent), drawable(labels)
    low, high = xy.min(axis=0) - [1.6, 0.8], xy.max(axis=0) + np.array([1.6, 0.5])
    scale = min(1, _TALLEST / (high - low).max())
    ax, boxes = axes_or_new(ax, tuple(scale * (high - low))), []
    shares = flows / flows.sum(axis=1, keepdims=True).clip(1e-300)
    for station, (x, y) in enumerate(xy):
        colour = mpl.colormaps["OrRd"](0.05 + 0.55 * min(shades[station], 1))
        style = {"facecolor": colour, "edgecolor": "0.3", "zorder": 2}
        box = FancyBboxPatch(
            xy[station] - _BOX / 2, *_BOX, "round,pad=0,rounding_size=0.1", **style
        )
        boxes.append(ax.add_patch(box))
        name = "\n".join(textwrap.wrap(names[station], _LETTERS, max_lines=2, placeholder="..."))
        ends = shares[-1, station], shares[station, station], shares[station, -1]
        said = zip(ends, ("in", "again", "out"), strict=True)
        text = ", ".join(f"{share:.0%} {what}" for share, what in said if share >= 0.05)
        centred = {"ha": "center", "va": "center", "zorder": 3}
        ax.text(x, y + 0.2, plain(name), size=8.5 * scale, weight="bold", family=fonts, **centred)
        ax.text(x, y - 0.17, f"{captions[station]}\n{text}".strip(), size=7.5 * scale, **centred)
    inner = flows[:-1, :-1] * (1 - np.eye(size))
    shown = (np.arange(size)[:, None] == parent) & (inner > 0)
    others = np.where(shown | (shares[:-1, :-1] < _LEAST_SHARE), 0, inner)
    shown.flat[np.argsort(-others, axis=None)[: min(size // 2 + 3, (others > 0).sum())]] = True
    for source, target in np.argwhere(shown):
        is_near = (abs(xy[source] - xy[target]) < 1.2 * _SPACING).all()
        is_near |= np.isclose(abs(xy[source, 1] - xy[target, 1]), _SPACING[1])
        span = np.hypot(*(xy[source] - xy[target]))
        bend = 0.25 * shown[target, source] if is_near else min(0.9, 2.6 / span)
        arrow = FancyArrowPatch(
            xy[source],
            xy[target],
            patchA=boxes[source],
            patchB=boxes[target],
            connectionstyle=f"arc3,rad={bend}",
            arrowstyle="-|>",
            mutation_scale=12 * scale,
            color="0.4" if parent[target] == source else "0.7",
            linewidth=scale * (0.6 + 2.4 * inner[source, target] / inner.max()),
            zorder=1,
        )
        ax.add_patch(arrow)
    if (covered := inner[shown].sum() / max(inner.sum(), 1e-300)) < 0.995 and inner.any():
        note = f"The arrows carry {covered:.0%} of the moves."
        ax.text((low + high)[0] / 2, low[1] + 0.1, note, ha="center", size=8, color="0.35")
    ax.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
    ax.set_axis_off()
    return ax
