"""How many times each key has been added: for every key of a small table, or a sample of them.

A sketch takes two rows with one key for the sum of both, and cannot tell afterwards. This can.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from coresets.arrays import Ids, Mask, Vector
from coresets.summaries.hashing import uniforms

MOST_KEYS = 1 << 16


@dataclass(frozen=True)
class Census:
    """The ids whose hash, a number in (0, 1], is at most ``share``."""

    ids: Ids
    counts: Vector
    share: float = 1

    @classmethod
    def empty(cls) -> Self:
        return cls(np.empty(0, np.uint64), np.empty(0))

    @classmethod
    def merge(cls, parts: Sequence[Self]) -> Self:
        share, ids = min(part.share for part in parts), np.concatenate([p.ids for p in parts])
        covered = uniforms(ids, 0) <= share
        ids, place = np.unique(ids[covered], return_inverse=True)
        counts = np.bincount(place, np.concatenate([p.counts for p in parts])[covered], len(ids))
        if len(ids) > MOST_KEYS:
            hashes = uniforms(ids, 0)
            share = float(np.partition(hashes, MOST_KEYS - 1)[MOST_KEYS - 1])
            covered = hashes <= share
            ids, counts = ids[covered], counts[covered]
        return cls(ids, counts.astype(float), share)

    def __neg__(self) -> Self:
        return replace(self, counts=-self.counts)

    def lacks(self, ids: Ids) -> Mask:
        """Which of the ids are known not to be rows."""
        return (uniforms(ids, 0) <= self.share) & ~np.isin(ids, self.ids[self.counts != 0])
