"""The sums of rows' gradients by cluster, for as many clusters as fit in memory.

Clusters are known by a hash. When their sums outgrow the limit, only the lowest hashes stay, and a
further scan goes on from there. Which those are does not depend on the order of merging.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from coresets.arrays import Ids, Sparse

MOST_VALUES = 12_000_000
ALL = 2**64 - 1


@dataclass(frozen=True)
class Clusters:
    """``sums`` has a row for each of the ``hashes``, which are in order. They are all that the rows
    had up to the ``last``."""

    hashes: Ids
    sums: Sparse
    last: int

    @classmethod
    def of(cls, hashes: Ids, gradients: Sparse, last: int) -> Self:
        """From rows, of which many may have one hash."""
        from scipy.sparse import csr_array

        order = np.argsort(hashes, kind="stable")
        order = order[: np.searchsorted(hashes[order], np.uint64(last), "right")]
        distinct, starts = np.unique(hashes[order], return_index=True)
        members = np.ones(len(order)), order, np.append(starts, len(order))
        sums = csr_array(members, (len(distinct), len(hashes))) @ gradients
        if sums.nnz <= MOST_VALUES:
            return cls(distinct, sums, last)
        count = max(int(np.searchsorted(sums.indptr, MOST_VALUES, "right")) - 1, 1)
        return cls(distinct[:count], sums[:count], int(distinct[count]) - 1)

    @classmethod
    def merge(cls, parts: Sequence[Self]) -> Self:
        from scipy.sparse import vstack

        if len(parts) == 1:
            return parts[0]
        hashes, last = np.concatenate([p.hashes for p in parts]), min(p.last for p in parts)
        return cls.of(hashes, vstack([part.sums for part in parts], format="csr"), last)
