"""Columns of vectors: lists of numbers, and Spark's dense and sparse vectors."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coresets.arrays import Indices, Mask, Matrix, Vector
from coresets.data.types import SPARK_VECTOR
from coresets.errors import InputError


def entry_name(column: str, index: int) -> str:
    return f"{column}[{index}]"


def positions(indices: Indices, known: Indices) -> Indices:
    """Each index's place among the sorted known ones, or −1."""
    if (
        len(indices)
        and min(indices.min(), known[0]) >= 0
        and (end := max(indices.max(), known[-1])) < len(indices)
    ):
        table = np.full(end + 1, -1)  # Many times quicker than a search.
        table[known] = np.arange(len(known))
        return table[indices]
    places = np.minimum(np.searchsorted(known, indices), len(known) - 1)
    return np.where(known[places] == indices, places, -1)


def sparse_vectors(offsets: Any, indices: Any, values: Any, length: int | None = None) -> pa.Array:
    """Spark's vectors, from the three arrays of a compressed sparse row matrix."""
    rows, offsets = len(offsets) - 1, pa.array(offsets, pa.int32())
    fields = [
        pa.repeat(pa.scalar(0, pa.int8()), rows),
        pa.repeat(pa.scalar(length, pa.int32()), rows),
        pa.ListArray.from_arrays(offsets, pa.array(indices, pa.int32())),
        pa.ListArray.from_arrays(offsets, pa.array(values, pa.float64())),
    ]
    return pa.StructArray.from_arrays(fields, fields=list(SPARK_VECTOR))


@dataclass(frozen=True)
class Vectors:
    """A column's stored values, row after row, with NaN for nulls. ``counts`` is by row."""

    column: pa.Array
    counts: Indices
    values: Vector

    @classmethod
    def of(cls, chunks: pa.ChunkedArray) -> Self:
        column = chunks.chunk(0) if chunks.num_chunks == 1 else chunks.combine_chunks()
        lists = pc.struct_field(column, "values") if column.type == SPARK_VECTOR else column
        return cls(column, _counts(lists), lists.flatten().to_numpy(zero_copy_only=False))

    @cached_property
    def rows(self) -> Indices:
        """Each value's row."""
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @cached_property
    def indices(self) -> Indices:
        """Each value's place in its vector."""
        if self.column.type == SPARK_VECTOR and self._is_sparse.all():
            return self._stated_indices
        indices = np.arange(len(self.values)) - (np.cumsum(self.counts) - self.counts)[self.rows]
        if self._is_sparse.any():
            indices[self._is_sparse[self.rows]] = self._stated_indices
        return indices

    def lengths(self) -> set[int]:
        """The vectors' lengths. LIBSVM states none."""
        lengths = set(np.unique(self.counts[~self._is_sparse]).tolist())
        if self._is_sparse.any():
            sizes = pc.struct_field(self.column, "size").filter(self._is_sparse)
            lengths |= set(pc.unique(sizes).drop_null().to_pylist())
        return lengths

    def dense(self) -> Matrix | None:
        """A row for each vector, if all are dense and of one length."""
        if self._is_sparse.any() or not len(self.counts) or np.ptp(self.counts):
            return None
        return self.values.reshape(len(self.counts), self.counts[0])

    @cached_property
    def _is_sparse(self) -> Mask:
        if self.column.type != SPARK_VECTOR:
            return np.zeros(len(self.counts), bool)
        return np.asarray(pc.equal(pc.struct_field(self.column, "type"), 0).fill_null(False))

    @property
    def _stated_indices(self) -> Indices:
        lists = pc.struct_field(self.column, "indices").filter(self._is_sparse)
        if not np.array_equal(_counts(lists), self.counts[self._is_sparse]):
            raise InputError("A sparse vector has more indices than values, or fewer. Mend it.")
        return lists.flatten().to_numpy().astype(np.intp)


def _counts(lists: pa.Array) -> Indices:
    return pc.list_value_length(lists).fill_null(0).to_numpy().astype(np.intp)
