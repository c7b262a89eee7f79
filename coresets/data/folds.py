"""Which cluster and which fold a row is in. This code runs on executors."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyarrow as pa

from coresets.arrays import Ids, Indices
from coresets.data.keys import identities
from coresets.data.values import coded
from coresets.summaries.coreset import Coreset
from coresets.summaries.hashing import mixed

# No seed has a part in it, so that summaries of any seeds agree on their folds.
_SALT = 0xF01D


def cluster_hashes(column: pa.ChunkedArray) -> Ids:
    if pa.types.is_integer(column.type):
        return mixed(identities(column), _SALT)
    labels, codes = coded(column)
    return mixed(identities(pa.chunked_array([labels])), _SALT)[codes]


@dataclass(frozen=True)
class Folds:
    """So many parts of the rows, by a hash of each row's id or of its ``cluster`` column."""

    count: int = 0
    cluster: str | None = None

    def members(self, rows: Coreset) -> Iterator[Indices]:
        """Each fold's rows."""
        if not self.count:
            return
        by_cluster = self.cluster is not None and len(rows)
        hashes = cluster_hashes(rows.rows[self.cluster]) if by_cluster else mixed(rows.ids, _SALT)
        folds = (hashes % np.uint64(self.count)).astype(np.uint8)
        order, ends = np.argsort(folds, kind="stable"), np.bincount(folds, minlength=self.count)
        yield from (order[start:stop] for start, stop in pairwise([0, *np.cumsum(ends)]))
