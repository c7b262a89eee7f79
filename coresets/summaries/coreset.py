"""Rows that stand for more rows than they are: as they were read, and encoded."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa

from coresets.arrays import Ids, Indices, Mask, Matrix, Vector, memberships
from coresets.matrices.design import DesignMatrix
from coresets.matrices.parts import Rows
from coresets.summaries.gathered import Gathered


@dataclass(frozen=True)
class Coreset:
    """Rows in their own columns and units. A batch of input is a coreset of itself.

    ``weight`` is ``own_weight``, the row's weight in the table, over the chance that it was kept.
    ``depth`` counts the rounds of sampling, so that each round can draw afresh.
    A block that has just been read has its ``numbers`` in one matrix too, and may name the
    file that it ``opens``.
    """

    rows: pa.Table
    ids: Ids
    own_weight: Vector
    weight: Vector
    depth: int = 0
    numbers: Gathered | None = None
    opens: str | None = None

    def __len__(self) -> int:
        return len(self.ids)

    def __reduce__(self) -> tuple[type[Self], tuple[object, ...]]:
        """Arrow pickles chunk by chunk, and a sample may have one from every block."""
        fields = self.ids, self.own_weight, self.weight, self.depth
        return type(self), (self.rows.combine_chunks(), *fields)

    @property
    def inclusion(self) -> Vector:
        """The probability with which each row was kept."""
        return self.own_weight / self.weight

    @classmethod
    def union(cls, parts: Sequence[Self]) -> Self:
        rows, depth = pa.concat_tables([part.rows for part in parts]), max(p.depth for p in parts)
        arrays = zip(*((part.ids, part.own_weight, part.weight) for part in parts), strict=True)
        ids, own_weight, weight = map(np.concatenate, arrays)
        return cls(rows, ids, own_weight, weight, depth)

    def take(self, indices: Indices) -> Self:
        rows, own_weight = _compacted(_taken(self.rows, indices)), self.own_weight[indices]
        return type(self)(rows, self.ids[indices], own_weight, self.weight[indices], self.depth)


def _taken(rows: pa.Table, indices: Indices) -> pa.Table:
    """A table takes several times as long over each column as one batch does."""
    batches = rows.to_batches()
    if len(batches) == 1:
        return pa.Table.from_batches([batches[0].take(indices)])
    return rows.take(indices)


def _compacted(rows: pa.Table) -> pa.Table:
    """A few rows should not drag along the dictionary of all the levels of their batch."""
    for place in (n for n, type_ in enumerate(rows.schema.types) if pa.types.is_dictionary(type_)):
        column = rows.column(place)
        if any(len(chunk.dictionary) > len(chunk) for chunk in column.chunks):
            labels = column.cast(column.type.value_type)
            rows = rows.set_column(place, rows.field(place), labels.dictionary_encode())
    return rows


@dataclass(frozen=True)
class Block:
    """Encoded rows. Every weight is positive. y is from 0 to ``highest``, or a class's code.

    y may be the share of so many ``trials`` that succeeded. A weight takes in its row's ``sizes``,
    which are those of a column of trials, or the precision that an exposure gives.
    """

    x: DesignMatrix
    y: Vector
    weight: Vector
    highest: float = 1
    trials: Vector | None = None
    sizes: Vector | None = None

    def take(self, rows: Rows) -> Self:
        trials, sizes = (None if own is None else own[rows] for own in (self.trials, self.sizes))
        return type(self)(
            self.x[rows], self.y[rows], self.weight[rows], self.highest, trials, sizes
        )

    def squared_weight(self, are_copies: bool, inclusion: Vector | float = 1) -> Vector:
        """What each row's squared slope counts for in a sandwich."""
        if not are_copies:
            return self.weight**2 * inclusion
        return self.weight if self.sizes is None else self.weight * self.sizes

    @property
    def margins(self) -> Matrix | None:
        """Each column's weighted sum, and that times the response, unless that is a class."""
        return None if self.x.predictors else np.array([self.weight, self.weight * self.y]) @ self.x

    @property
    def resistance(self) -> tuple[Mask, Mask]:
        """Which rows' losses grow without end as a predictor falls, and which as it rises."""
        if self.x.predictors is None:
            return self.y > 0, self.y < self.highest
        is_own = memberships(self.y, 1 + self.x.predictors)
        return is_own[1:], np.broadcast_to(is_own[0], is_own[1:].shape)
