"""Any quasi-birth-death process."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable

from pymc_queues.arguments import checks
from pymc_queues.metrics.base import QueueMetrics, at_points
from pymc_queues.ops import matrices
from pymc_queues.ops.arguments import TensorLike, as_tensor, known_value, require_broadcastable
from pymc_queues.ops.qbd import LevelQuantiles, LevelVectors, SolveBlocks, repeating_blocks

type Blocks = tuple[TensorLike, TensorLike, TensorLike | None]
type Level = dict[str, TensorVariable]


class QBD(QueueMetrics):
    """A quasi-birth-death process (QBD), solved by the matrix-geometric method.

    It is a Markov chain on (level, phase) whose level moves by one, with blocks that repeat. The
    level counts as the number in the system, and each step up as an arrival. Measures of servers
    and waits raise, because the blocks do not say who is served.

    Parameters
    ----------
    up, local, down : tensor_like, shape (..., m, m)
        The repeating rates to the level above, the same level and the level below.
    boundary : list of (up, local, down)
        The blocks of levels 0, 1, … until they repeat, with ``down=None`` at level 0. These
        levels may have any number of phases, but the last has m.

    Examples
    --------
    The M/M/1 queue:

    >>> queue = QBD([[1]], [[-3]], [[2]], boundary=[([[1]], [[-1]], None)])
    >>> queue.pmf([0, 1, 2]).type.shape
    (3,)
    """

    _usual = ("stable", "mean_in_system", "mean_sojourn")
    _why_unavailable = "its blocks do not say who is being served, who waits or who leaves"

    def __init__(
        self, up: TensorLike, local: TensorLike, down: TensorLike, boundary: Sequence[Blocks]
    ) -> None:
        up, local, down = repeating_blocks(up, local, down)
        self._levels = [*_boundary_levels(boundary), {"down": down, "local": local, "up": up}]
        _require_consistent_blocks(self._levels)
        self._static_sizes = [level["local"].type.shape[-1] for level in self._levels]
        self._sizes = pt.stack(
            [
                level["local"].shape[-1] if size is None else np.int64(size)
                for size, level in zip(self._static_sizes, self._levels, strict=True)
            ]
        )
        flat = [_flat(block) for level in self._levels for block in level.values()]
        ndim = max(block.ndim for block in flat)
        entries = pt.concat_with_broadcast([pt.atleast_Nd(x, n=ndim) for x in flat], axis=-1)
        self._probabilities, self._rate, self._stable = SolveBlocks.apply(entries, self._sizes)

    @cached_property
    def stable(self) -> TensorVariable:
        """The drift test: whether the level falls faster than it rises where the blocks repeat."""
        return self._stable > 0

    @cached_property
    def _tail(self) -> tuple[TensorVariable, TensorVariable]:
        """Σ p Rʲ and Σ (j + 1) p Rʲ over j ≥ 0, where p is the first repeating level."""
        visits = matrices.Inverse.apply(pt.eye(self._rate.shape[-1]) - self._rate)
        tail = matrices.row_times(self._probabilities[..., -1, :], visits)
        return tail, matrices.row_times(tail, visits)

    @cached_property
    def _mean_level(self) -> TensorVariable:
        first = len(self._levels) - 1
        tail, weighted = self._tail
        below = (self._probabilities[..., :-1, :].sum(axis=-1) * np.arange(first)).sum(axis=-1)
        return below + (weighted + (first - 1) * tail).sum(axis=-1)

    @cached_property
    def mean_in_system(self) -> TensorVariable:
        """The mean level."""
        return pt.switch(self.stable, self._mean_level, np.inf)

    @cached_property
    def mean_sojourn(self) -> TensorVariable:
        """The mean level over the rate of steps up, by Little's law; 0 if there are none."""
        rows = [self._probabilities[..., n, :] for n in range(len(self._levels) - 1)]
        tail, _ = self._tail
        flow = sum(
            (row[..., : level["up"].shape[-2]] * level["up"].sum(axis=-1)).sum(axis=-1)
            for row, level in zip([*rows, tail], self._levels, strict=True)
        )
        return pt.switch(self.stable, self._mean_level / pt.switch(flow > 0, flow, 1), np.inf)

    def level(self, n: TensorLike) -> TensorVariable:
        """The probabilities of the phases of level `n`, on a last axis; 0 if unstable.

        Levels that differ in size are padded with zeros to the largest of them.
        """
        n = as_tensor("n", n, checks.counts)
        vectors = LevelVectors.apply(self._probabilities, self._rate, n.ravel())
        vectors = vectors.reshape((*vectors.shape[:-2], *n.shape, vectors.shape[-1]))
        known, last = known_value(n), len(self._levels) - 1
        if known is None or None in self._static_sizes:
            return vectors[..., : self._sizes[pt.clip(n, 0, last)].max()]
        size = int(np.take(self._static_sizes, np.minimum(known, last)).max(initial=0))
        return pt.specify_shape(vectors[..., :size], (*[None] * (vectors.ndim - 1), size))

    def pmf(self, n: TensorLike) -> TensorVariable:
        levels = partial(LevelVectors.apply, self._probabilities, self._rate)
        return at_points(lambda vector: levels(vector).sum(axis=-1), as_tensor("n", n))

    def size_quantile(self, q: TensorLike) -> TensorVariable:
        q = as_tensor("q", q, checks.probabilities)
        levels = at_points(partial(LevelQuantiles.apply, self._probabilities, self._rate), q)
        return pt.switch(pt.shape_padright(self.stable, q.ndim), levels, np.inf)


def _flat(block: TensorVariable) -> TensorVariable:
    if (values := known_value(block)) is not None:
        return pt.constant(values.reshape(*values.shape[:-2], -1))
    return pt.join_dims(block, block.ndim - 2, 2)


def _boundary_levels(boundary: Sequence[Blocks]) -> list[Level]:
    usage = "Pass a list with (up, local, down) for levels 0, 1, …, and down=None at level 0."
    if not isinstance(boundary, list | tuple) or not boundary:
        raise ValueError(f"boundary has no levels. {usage}")
    levels = []
    for n, blocks in enumerate(boundary):
        if not isinstance(blocks, list | tuple) or len(blocks) != 3:
            raise ValueError(f"boundary[{n}] is not three blocks. {usage}")
        up, local, down = blocks
        if (down is None) != (n == 0):
            raise ValueError(f"boundary[{n}] has {'no' if n else 'a'} down block. {usage}")
        level = {}
        for kind, block in ("down", down), ("local", local), ("up", up):
            if n or kind != "down":
                level[kind] = matrices.as_matrix(_name(n, kind), block, square=kind == "local")
                matrices.require_rates(_name(n, kind), level[kind], diagonal=kind != "local")
        if n and (down_rates := known_value(level["down"])) is not None and not down_rates.any():
            raise ValueError(
                f"{_name(n, 'down')} is all zeros, so the levels below are never seen again. "
                "Give it a rate, or start the boundary here."
            )
        levels.append(level)
    return levels


def _name(n: int, kind: str) -> str:
    return f"boundary[{n}]'s {kind}"


def _require_consistent_blocks(levels: list[Level]) -> None:
    """Raise unless each block joins the levels that it should, and each level is a generator."""
    sizes, last = [level["local"].type.shape[-1] for level in levels], len(levels) - 1
    if matrices.lengths_differ(*sizes[-2:]):
        raise ValueError(
            f"The last level of boundary has {sizes[-2]} phases, but the repeating down leads to "
            f"{sizes[-1]}. Add the next level to boundary, with a down block of its own."
        )
    batches = {kind: block.type.shape[:-2] for kind, block in levels[-1].items()}
    for n, level in enumerate(levels[:-1]):
        for kind, block in level.items():
            target = min(n + {"down": -1, "local": 0, "up": 1}[kind], last)
            expected = (sizes[n], sizes[target])
            if any(map(matrices.lengths_differ, block.type.shape[-2:], expected)):
                raise ValueError(
                    f"{_name(n, kind)} has shape {block.type.shape}, but must end in {expected}: "
                    f"a row for each phase of level {n}, and a column for each of level {target}."
                )
            if block.ndim > 2:
                batches[_name(n, kind)] = block.type.shape[:-2]
        require_broadcastable(**{f"the batch of {name}": x for name, x in batches.items() if x})
        matrices.require_generator(f"(up + local + down of boundary[{n}])", *level.values())
