"""Priority sampling (Duffield, Lund and Thorup 2007): a fixed size, no repeats, unbiased sums.

A row's priority is its score over a uniform draw. The sample is every row whose priority is above
a threshold, the highest priority that was left out. Samples under one set of scores merge into
exactly the sample of all their rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from coresets.arrays import Vector
from coresets.summaries.coreset import Coreset
from coresets.summaries.hashing import stable_hash, uniforms


@dataclass(frozen=True)
class PrioritySample:
    """Rows still in the running, with the weights that they came with."""

    candidates: Coreset
    scores: Vector
    priorities: Vector
    threshold: float

    @classmethod
    def of(cls, rows: Coreset, scores: Vector, size: int, salt: int, floor: float = 0) -> Self:
        """At most ``size`` rows, none with a priority below ``floor``."""
        priorities = scores / uniforms(rows.ids, stable_hash(salt, rows.depth))
        return cls(rows, scores, priorities, floor)._trimmed(size)

    @classmethod
    def merge(cls, parts: Sequence[Self], size: int) -> Self:
        candidates = Coreset.union([part.candidates for part in parts])
        scores = np.concatenate([part.scores for part in parts])
        priorities = np.concatenate([part.priorities for part in parts])
        return cls(candidates, scores, priorities, max(p.threshold for p in parts))._trimmed(size)

    def coreset(self) -> Coreset:
        """The rows, each weight divided by the probability min(1, score / threshold)."""
        weight = self.candidates.weight * np.maximum(1, self.threshold / self.scores)
        return replace(self.candidates, weight=weight, depth=self.candidates.depth + 1)

    def _trimmed(self, size: int) -> Self:
        threshold = self.threshold
        if np.count_nonzero(self.priorities > threshold) > size:
            threshold = float(np.partition(self.priorities, -size - 1)[-size - 1])
        kept = np.flatnonzero(self.priorities > threshold)
        if len(kept) == len(self.candidates) and self.candidates.numbers is None:
            return replace(self, threshold=threshold)
        candidates = self.candidates.take(kept)
        return type(self)(candidates, self.scores[kept], self.priorities[kept], threshold)


def compress(coreset: Coreset, scores: Vector, size: int, salt: int) -> Coreset:
    """At most ``size`` of the rows, chosen in proportion to their scores."""
    return PrioritySample.of(coreset, scores, size, salt).coreset()


def expected_threshold(coreset: Coreset, scores: Vector, size: float) -> float:
    """The threshold that about ``size`` rows of the whole table would pass.

    ``scores`` are those that the coreset's rows have in the table, under their own weights.
    """
    order = np.argsort(scores)
    scores, copies = scores[order], 1 / coreset.inclusion[order]
    # At a threshold equal to one of the scores, higher ones pass surely, the rest in proportion.
    passing = np.cumsum(copies * scores) / scores + copies.sum() - np.cumsum(copies)
    if passing[0] <= size:
        return 0.0
    last = np.flatnonzero(passing > size)[-1]
    unsure = slice(last + 1)
    return float(copies[unsure] @ scores[unsure] / (size - copies[last + 1 :].sum()))
