"""The work of the scans behind robust and clustered errors. It runs on executors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from coresets.arrays import Ids, Indices, Matrix
from coresets.data.folds import cluster_hashes
from coresets.data.terms import Indicators
from coresets.matrices.symmetric import Symmetric
from coresets.summaries.clusters import Clusters
from coresets.summaries.coreset import Block, Coreset

# Each row's slope of the loss along its predictors, at a fit.
Slopes = Callable[[Coreset, Block], Matrix]
# For each category whose levels lie in one cluster each: their codes, and those clusters.
Nesting = dict[str, tuple[Indices, Ids]]


@dataclass(frozen=True)
class Squaring:
    """Sums the outer products of the rows' weighted gradients, or of their copies' own."""

    slopes: Slopes
    are_copies: bool

    def of(self, rows: Coreset, block: Block) -> Symmetric:
        factors = block.squared_weight(self.are_copies)
        return block.x.gradient_squares(self.slopes(rows, block), factors)

    def merge(self, parts: Sequence[Symmetric]) -> Symmetric:
        return sum(parts[1:], parts[0])


@dataclass(frozen=True)
class Clustering:
    """Sums those gradients by the ``column``, for its hashes from ``first`` to ``last``, and finds
    which of the categories are nested in its clusters."""

    slopes: Slopes
    column: str
    first: int
    last: int
    categories: Sequence[Indicators]

    def of(self, rows: Coreset, block: Block) -> tuple[Clusters, Nesting]:
        hashes = cluster_hashes(rows.rows[self.column])
        each = ((t.column, _homes(t.codes(rows.rows[t.column]), hashes)) for t in self.categories)
        nesting = {name: homes for name, homes in each if homes}
        slopes, x = block.weight * self.slopes(rows, block), block.x
        due = np.flatnonzero((hashes >= np.uint64(self.first)) & (hashes <= np.uint64(self.last)))
        if len(due) < len(hashes):
            hashes, slopes, x = hashes[due], slopes[..., due], x[due]
        return Clusters.of(hashes, x.row_gradients(slopes), self.last), nesting

    def merge(self, parts: Sequence[tuple[Clusters, Nesting]]) -> tuple[Clusters, Nesting]:
        sums, nestings = zip(*parts, strict=True)
        nesting = {}
        for name in (name for name in nestings[0] if all(name in own for own in nestings)):
            codes, hashes = map(np.concatenate, zip(*(own[name] for own in nestings), strict=True))
            if homes := _homes(codes, hashes):
                nesting[name] = homes
        return Clusters.merge(sums), nesting


def _homes(codes: Indices, hashes: Ids) -> tuple[Indices, Ids] | None:
    """The levels that occur and each one's cluster, unless some level is in several."""
    homes = np.zeros(codes.max(initial=0) + 1, np.uint64)
    homes[codes] = hashes
    if not np.array_equal(homes[codes], hashes):
        return None
    levels = np.flatnonzero(np.bincount(codes))
    return levels, homes[levels]
