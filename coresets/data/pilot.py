"""A pilot: a few rows from all over a large table, read in a fraction of a scan's time.

It is not a random sample. It only picks where the first scan looks, so a pilot that misleads costs
scans and not accuracy.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pyarrow as pa

from coresets.data.cells import Wanted
from coresets.data.files import File
from coresets.data.splits import Extent, Split

# A smaller table, or one with fewer places to start reading, is better scanned whole.
LEAST_CELLS, _LEAST_PIECES = 30_000_000, 8
# With fewer rows than this, a table's coreset holds more of it than a pilot would read.
_LEAST_ROWS = 100_000
_MOST_CELLS, _MOST_PIECES = 25_000_000, 64
_MOST_SHARE = 0.1


@dataclass(frozen=True)
class Head:
    """The first rows of another extent."""

    whole: Extent
    first_row: int
    rows: int
    size: int = 0

    @classmethod
    def of(cls, whole: Extent, rows: int) -> Self:
        return cls(whole, whole.first_row, rows)

    def batches(self, file: File, columns: Sequence[Wanted], rows: int) -> Iterator[pa.Table]:
        left = self.rows
        for batch in self.whole.batches(file, columns, min(rows, left)):
            yield batch.slice(0, left)
            if (left := left - len(batch)) <= 0:
                break
        # Arrow would hold on to the closed reader's buffers, which far outweigh so few rows.
        pa.default_memory_pool().release_unused()


@dataclass(frozen=True)
class Pilot:
    """``splits`` are some of the table's, cut down to the heads of their pieces."""

    splits: list[Split]
    rows: int
    table_rows: int

    @classmethod
    def plan(cls, splits: Sequence[Split], is_needed: bool) -> Self | None:
        pieces = [(s, piece) for s in splits for piece in s.pieces if piece.extent.rows != 0]
        counts = [piece.extent.rows or 0 for _, piece in pieces]
        width, total = splits[0].width, sum(counts)
        is_large = total * width >= LEAST_CELLS or (is_needed and total >= _LEAST_ROWS)
        if not all(counts) or len(pieces) < _LEAST_PIECES or not is_large:
            return None
        # Evenly spaced rows choose the pieces, so that a large piece gives a longer head.
        marks = (np.arange(_MOST_PIECES) + 0.5) * total / _MOST_PIECES
        shares = np.bincount(np.searchsorted(np.cumsum(counts), marks)) / _MOST_PIECES
        wanted = min(_MOST_CELLS / width, _MOST_SHARE * total)
        lengths = [min(n, int(share * wanted)) for n, share in zip(counts, shares, strict=False)]
        heads = [
            replace(split, pieces=(replace(piece, extent=Head.of(piece.extent, rows)),))
            for (split, piece), rows in zip(pieces, lengths, strict=False)
            if rows
        ]
        return cls(heads, sum(lengths), total)
