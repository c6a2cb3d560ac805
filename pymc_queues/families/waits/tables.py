"""One part of the likelihood as a table: its covariates in bins, and its outcomes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pymc_queues.arrays import Floats, Integers, Mask
from pymc_queues.kernels.unseen.simulation import Factors

ORDERED, CYCLIC, UNORDERED = range(3)
_QUANTILES = [0.01, 0.04, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.96, 0.99, 0.997]
_MOST_BLOCKS, _MOST_VALUES, _LEAST_SHARE = 10, 150_000, 0.002


class Covariate(NamedTuple):
    """A value is in the bin of the last of the `edges` that it has reached."""

    name: str
    edges: Floats
    labels: Sequence[str]
    prior: int

    @classmethod
    def of_codes(cls, name: str, labels: Sequence[object], prior: int = UNORDERED) -> "Covariate":
        return cls(
            name, np.arange(0.5, len(labels) - 1, dtype=float), list(map(str, labels)), prior
        )

    @classmethod
    def of_numbers(
        cls, name: str, values: NDArray[np.number], weights: Floats | None, unit: float
    ) -> "Covariate":
        """In bins at their quantiles. An edge lies between two values.

        No bin is nearly without weight: a fleeting state may have a huge rate, on which a
        simulation that stayed there would run away.
        """
        some = slice(None, None, len(values) // _MOST_VALUES + 1)
        distinct, own = np.unique(values[some].astype(float).round(4), return_inverse=True)
        below = np.bincount(own, None if weights is None else weights[some]).cumsum()
        below, after = below / max(below.max(initial=0), 1e-300), list[int]()
        cuts = np.searchsorted(np.bincount(own).cumsum(), len(own) * np.array(_QUANTILES))
        for cut in np.unique(np.minimum(cuts, np.searchsorted(below, 1 - _LEAST_SHARE) - 1)):
            if cut >= 0 and below[cut] - (below[after[-1] - 1] if after else 0) >= _LEAST_SHARE:
                after.append(cut + 1)
        low, high = distinct[np.array(after, int) - 1], distinct[after]
        edges = (low + high.clip(max=2 * abs(low) + 1)) / 2
        labels = [f"under {edges[0] / unit:.4g}" if len(edges) else "any"]
        return cls(name, edges, labels + [f"from {x / unit:.6g}" for x in edges], ORDERED)


@dataclass(frozen=True, eq=False)
class FactorTable:
    """The `arguments` of `normalizers`, and the `observed` counts by block and term.

    The covariates that have one bin have no terms. The first of the others has the intercept.
    """

    covariates: list[Covariate]
    kind: int
    terms: NDArray[np.uint16]
    first_row: Integers
    sizes: Floats
    first_set: Integers
    outcomes: Floats

    @classmethod
    def of(
        cls,
        covariates: list[Covariate],
        values: NDArray[np.number],
        kind: int,
        outcomes: Floats | Integers | Mask,
        time: Floats | Integers,
        sizes: Floats | None = None,
        opens_set: Mask | None = None,
    ) -> "FactorTable":
        """By row. Rows that are sets by themselves are merged where they are alike."""
        used = _used(covariates)
        bins = np.empty((len(values), len(used)), np.uint16)
        for place, column in enumerate(used):
            bins[:, place] = np.searchsorted(covariates[column].edges, values[:, column], "right")
        sizes, counts = np.ones(len(bins)) if sizes is None else sizes, outcomes.astype(float)
        shares = np.arange(1, _MOST_BLOCKS) / _MOST_BLOCKS
        cuts = np.unique(np.quantile(time, shares, method="lower") if len(time) else shares)
        block, first_row = (
            np.searchsorted(cuts, time),
            np.flatnonzero(opens_set) if opens_set is not None else None,
        )
        if first_row is None:
            key = block.astype(np.int64)
            for place, column in enumerate(used):
                key = key * len(covariates[column].labels) + bins[:, place]
            _, first, merged = np.unique(key, return_index=True, return_inverse=True)
            sizes, counts = (
                np.bincount(merged, x, len(first)).astype(float) for x in (sizes, counts)
            )
            bins, block, first_row = bins[first], block[first], np.arange(len(first))
        else:
            # Sets of one length come together, so that the processor can foresee their loops.
            lengths = np.diff(first_row, append=len(bins))
            order = np.lexsort((np.repeat(lengths, lengths), block))
            first_row = np.flatnonzero(np.isin(order, first_row))
            bins, counts = bins[order], counts[order]
            sizes, block = sizes[order[first_row]], block[order[first_row]]
        offsets = np.cumsum([0, *(len(covariates[column].labels) for column in used)])[:-1]
        first_set = (
            np.flatnonzero(np.diff(block, prepend=-1)) if len(block) else np.zeros(1, np.int64)
        )
        bins += offsets.astype(np.uint16)
        return cls(covariates, kind, bins, first_row, sizes, first_set, counts)

    @property
    def used(self) -> list[Covariate]:
        return [self.covariates[column] for column in _used(self.covariates)]

    @property
    def labels(self) -> list[str]:
        return [f"{x.name}: {label}" for x in self.used for label in x.labels]

    @cached_property
    def arguments(self) -> tuple[Integers, Integers, Integers, Floats, Integers]:
        """With the terms in pairs."""
        none, columns = len(self.labels), range(0, self.terms.shape[1], 2)
        codes = np.empty((len(self.terms), len(columns)), np.int64)
        for column in columns:
            second = self.terms[:, column + 1] if column + 1 < self.terms.shape[1] else none
            codes[:, column // 2] = self.terms[:, column].astype(np.int64) * (none + 1) + second
        occurs = np.bincount(codes.ravel(), minlength=1) > 0
        pairs = np.column_stack(np.divmod(np.flatnonzero(occurs), none + 1))
        return pairs, (occurs.cumsum() - 1)[codes], self.first_row, self.sizes, self.first_set

    @cached_property
    def observed(self) -> Floats:
        counts = np.zeros((len(self.first_set), len(self.labels)))
        rows = np.flatnonzero(self.outcomes)
        block = (
            np.searchsorted(
                self.first_set, np.searchsorted(self.first_row, rows, "right") - 1, "right"
            )
            - 1
        )
        np.add.at(counts, (block[:, None], self.terms[rows]), self.outcomes[rows, None])
        return counts

    def factors(self, effects: Floats) -> Factors:
        """For the simulation, from `effects` by draw and term."""
        width = max(len(x.labels) for x in self.covariates)
        edges = np.full((len(self.covariates), width), np.inf)
        factors, first = np.ones((len(effects), *edges.shape)), 0
        for column in _used(self.covariates):
            count = len((covariate := self.covariates[column]).labels)
            edges[column, : count - 1] = covariate.edges
            factors[:, column, :count] = np.exp(effects[:, first : first + count])
            first += count
        return Factors(edges, factors)


def _used(covariates: list[Covariate]) -> list[int]:
    return [column for column, x in enumerate(covariates) if len(x.edges)] or [0]
