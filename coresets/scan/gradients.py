"""The work of the scans behind robust and clustered errors. It runs on executors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from coresets.arrays import Matrix
from coresets.data.folds import cluster_hashes
from coresets.matrices.symmetric import Symmetric
from coresets.summaries.clusters import Clusters
from coresets.summaries.coreset import Block, Coreset

# Each row's slope of the loss along its predictors, at a fit.
Slopes = Callable[[Coreset, Block], Matrix]


@dataclass(frozen=True)
class Squaring:
    """Sums the outer products of the rows' weighted gradients."""

    slopes: Slopes

    def of(self, rows: Coreset, block: Block) -> Symmetric:
        return block.x.gradient_squares(self.slopes(rows, block), block.weight**2)

    def merge(self, parts: Sequence[Symmetric]) -> Symmetric:
        return sum(parts[1:], parts[0])


@dataclass(frozen=True)
class Clustering:
    """Sums those gradients by the ``column``, for its hashes from ``first`` to ``last``."""

    slopes: Slopes
    column: str
    first: int
    last: int

    def of(self, rows: Coreset, block: Block) -> Clusters:
        hashes = cluster_hashes(rows.rows[self.column])
        slopes, x = block.weight * self.slopes(rows, block), block.x
        due = np.flatnonzero((hashes >= np.uint64(self.first)) & (hashes <= np.uint64(self.last)))
        if len(due) < len(hashes):
            hashes, slopes, x = hashes[due], slopes[..., due], x[due]
        return Clusters.of(hashes, x.row_gradients(slopes), self.last)

    def merge(self, parts: Sequence[Clusters]) -> Clusters:
        return Clusters.merge(parts)
