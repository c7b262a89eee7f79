"""Where most of a column's values lie, which a few far ones cannot change as they do its moments.

A column keeps ``POINTS`` of its values, each standing for an equal share of the rows. They are
rough quantiles, and depend a little on how the rows were split.
"""

import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Self

import numpy as np

from coresets.arrays import Indices, Matrix, Vector

POINTS = 16
_SAMPLED_ROWS = 8 * POINTS
_MIDDLES = (np.arange(POINTS) + 0.5) / POINTS
# Its multiples spread evenly, and fall into step with no period of the rows.
_GOLDEN = (5**0.5 - 1) / 2
# A value is far at this many times the bulk's own reach, and further along a skewed column's tail.
_FAR, _MOST_SKEW = 30, 20


@dataclass(frozen=True)
class Bulk:
    """About four values in five lie from ``lower`` to ``upper``."""

    lower: float
    middle: float
    upper: float

    @classmethod
    def of(cls, quantiles: Sequence[float]) -> Self:
        return cls(quantiles[1], quantiles[POINTS // 2], quantiles[-2])

    @property
    def width(self) -> float:
        return self.upper - self.lower

    def __str__(self) -> str:
        """With enough digits for the ends to differ."""
        size = max(-self.lower, self.upper) / self.width if self.width else 1
        digits = 2 + max(round(math.log10(size)), 0)
        return " to ".join(
            f"{float(f'{end:.{digits}g}'):,.15g}" for end in (self.lower, self.upper)
        )

    def is_far(self, value: float) -> bool:
        """A column that nearly always has one value has no scale by which to tell."""
        return 0 < self._reach(value) < abs(value - self.middle)

    def limit_towards(self, value: float) -> float:
        """A round number between the bulk and a far value, which does not give that value away."""
        reach = math.copysign(0.9 * self._reach(value), value - self.middle)
        return rounded(self.middle + reach, abs(reach))

    def _reach(self, value: float) -> float:
        below, above = self.middle - self.lower, self.upper - self.middle
        own, other = (above, below) if value > self.middle else (below, above)
        skew = min(own / other, _MOST_SKEW) if other else _MOST_SKEW
        return _FAR * max(own * skew, other)


def rounded(value: float, span: float) -> float:
    """To the second digit of a span. A quantile is some row's own value, which no fit may keep."""
    return round(float(value), 1 - math.floor(math.log10(span))) if 0 < span < math.inf else value


def sampled_rows(count: int) -> Indices:
    if count <= _SAMPLED_ROWS:
        return np.arange(count)
    return np.unique((np.arange(_SAMPLED_ROWS) * _GOLDEN % 1 * count).astype(np.intp))


def quantiles_of(x: Matrix) -> Matrix:
    """Those of each column, from a few of the rows, in shape (``POINTS``, columns)."""
    rows = sampled_rows(len(x))
    return np.sort(x[rows], axis=0)[(_MIDDLES * len(rows)).astype(np.intp)]


def normal_quantiles(mean: float, variance: float) -> Vector:
    return mean + variance**0.5 * np.array([NormalDist().inv_cdf(share) for share in _MIDDLES])


def merged_quantiles(parts: Sequence[Matrix], weights: Sequence[float]) -> Matrix:
    """The marks move from one merge to the next, or a light part could never shift a heavy one."""
    pooled, total = np.concatenate(parts), sum(weights)
    order, columns = np.argsort(pooled, axis=0), np.arange(pooled.shape[1])
    passed = np.cumsum(np.repeat(weights, POINTS)[order], axis=0) / (POINTS * total)
    marks = (np.arange(POINTS) + 0.01 + 0.98 * zlib.crc32(pooled.tobytes()) / 2**32) / POINTS
    # With each column's number added, one search serves them all.
    places = np.searchsorted((passed + columns).T.ravel(), marks[:, None] + columns)
    return pooled[order.T.ravel()[places], columns]
