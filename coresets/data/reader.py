"""From a split to usable rows: missing values dropped and counted, bad values refused."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import pairwise
from typing import Literal, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coresets.arrays import Mask
from coresets.data.keys import identities
from coresets.data.label import response
from coresets.data.schema import Schema
from coresets.data.splits import Batch, Split
from coresets.data.types import kind_of
from coresets.data.values import OTHER, as_numbers, coded, relabelled, with_columns
from coresets.data.vectors import Vectors
from coresets.errors import InputError
from coresets.summaries.coreset import Coreset
from coresets.summaries.gathered import Gathered

# Parquet decodes faster in large batches, until they outgrow the processor's last cache.
_BLOCK_CELLS, _MOST_ROWS = 1 << 21, 1 << 17
# Arithmetic passes over its numbers many times, and so wants fewer.
_TILE_CELLS = 1 << 20
# A block is made longer if writing its summary would cost each row more numbers than this.
_CELLS_A_ROW = 6


@dataclass(frozen=True)
class Dropped:
    """Rows left out. One row may be missing in several columns.

    ``negative`` and ``positive`` count the gaps again, for the rows of each class.
    """

    rows: int = 0
    missing: dict[str, int] = field(default_factory=dict)
    weightless: int = 0
    negative: dict[str, int] = field(default_factory=dict)
    positive: dict[str, int] = field(default_factory=dict)

    @classmethod
    def merge(cls, parts: Sequence[Self]) -> Self:
        def total(counts: Iterable[dict[str, int]]) -> dict[str, int]:
            return dict(sum(map(Counter, filter(None, counts)), Counter[str]()))

        rows, weightless = sum(p.rows for p in parts), sum(p.weightless for p in parts)
        by_class = total(p.negative for p in parts), total(p.positive for p in parts)
        return cls(rows, total(p.missing for p in parts), weightless, *by_class)


@dataclass(frozen=True)
class Reader:
    """``is_compact`` says that the scans take codes and sparse rows as they are, and ``absorbs``
    that they take a category of very many levels. Levels that ``kept`` lacks are read as (other).
    Any ``watch`` is shown each batch that is read, with its unusable rows too.
    """

    schema: Schema
    missing: Literal["drop", "keep", "error"] = "drop"
    is_compact: bool = False
    absorbs: bool = False
    kept: Mapping[str, pa.Array] = field(default_factory=dict)
    watch: Callable[[pa.Table], None] | None = None

    def read(
        self, split: Split, width: int = 0, cells: int = 0
    ) -> Iterator[tuple[Coreset, Dropped]]:
        """At least one block of rows. If they will be encoded in ``width`` columns, and each costs
        as much as ``cells`` numbers, they are as short as is worth while, to stay in cache."""
        names = self.schema.read.profiled
        for number, batch in enumerate(self.batches(split, width, cells)):
            if number and not len(batch.ids):
                continue
            columns, total = [as_numbers(batch.rows[name]) for name in names], len(batch.ids)
            tile = max(_TILE_CELLS // split.width, cells // _CELLS_A_ROW, 1024)
            wanted = tile if width else total
            blocks = max(round(total / max(wanted, 1)), 1)
            for start, stop in pairwise(total * n // blocks for n in range(blocks + 1)):
                numbers = Gathered.of(names, [c[start:stop] for c in columns], stop - start)
                yield self._usable(batch.between(start, stop), numbers)
            if self.watch is not None:
                self.watch(batch.rows)

    def batches(self, split: Split, width: int = 0, cells: int = 0) -> Iterator[Batch]:
        values = split.width if self.is_compact else max(width, split.width)
        rows = min(_BLOCK_CELLS // values, _MOST_ROWS)
        if self.is_compact:
            rows = min(max(rows, cells // _CELLS_A_ROW), 4 * rows)
        elif self.schema.vectors:  # However few entries a vector stores, it may have a great many.
            rows = min(rows, 4096)
        return split.batches(max(rows, 1024))

    def gaps(self, batch: Batch, sound: Collection[str] = ()) -> dict[str, Mask]:
        """Where each column lacks a value, if it does. The ``sound`` ones are known not to."""
        found, faults = {}, {}
        for name in (name for name in self.schema.read.required if name not in sound):
            where = f"{batch.path}: column {name!r}"
            try:
                gaps = gaps_in(batch.rows[name], where)
            except InputError as error:
                faults[name], gaps = error.written, None
            if gaps is not None and name not in self.schema.filled:
                found[name] = gaps
        found = self.schema.needed_gaps(batch.rows, found)
        for name in found if self.missing == "error" else ():
            faults[name] = (
                f"{batch.path}: column {name!r} has missing values. Fill them in, --exclude the "
                "column, or leave such rows out with --missing=drop."
            )
        for name in self.schema.numbers if self.schema.logged else ():
            if (as_numbers(batch.rows[name]) <= -1).any():
                faults[name] = (
                    f"{batch.path}: column {name!r} holds values of −1 or less, for which "
                    "log(1 + value) does not exist. --exclude the column, or drop --log1p."
                )
        InputError.refuse(faults)
        return found

    def _usable(self, batch: Batch, numbers: Gathered) -> tuple[Coreset, Dropped]:
        gaps = self.gaps(batch, numbers.finite())
        usable = complete(gaps, len(batch.ids))
        weight = np.ones(len(usable))
        if self.schema.weight is not None:
            weight = as_numbers(batch.rows[self.schema.weight])
            if (weight < 0).any():
                raise InputError(
                    f"{batch.path}: the weight column {self.schema.weight!r} holds the negative "
                    f"value {weight[weight < 0][0]:g}. A weight counts copies of a row: remove "
                    "such rows, or choose another --weight.",
                    [self.schema.weight],
                )
        weightless = usable & (weight == 0)
        usable &= ~weightless

        rows = Coreset(batch.rows, batch.ids, weight, weight, numbers=numbers)
        left_out = len(usable) - int(np.count_nonzero(usable))
        dropped = Dropped(
            left_out,
            counted(gaps),
            int(np.count_nonzero(weightless)),
            *self._by_class(batch.rows, gaps),
        )
        if dropped.rows:
            rows = rows.take(np.flatnonzero(usable))
        completed = self.schema.completed(self.schema.with_gaps_named(rows.rows), batch.path)
        rows = replace(rows, rows=completed, numbers=None if self.schema.formula else rows.numbers)
        if self.schema.trials is not None:
            rows, dropped = _by_trials(rows, dropped, self.schema.trials)
        if self.schema.key is not None and rows:
            rows = replace(rows, ids=identities(rows.rows[self.schema.key]))
        for name, kept in self.kept.items():
            rows = replace(rows, rows=_pooled(rows.rows, name, kept))
        return replace(rows, opens=batch.path) if batch.opens else rows, dropped

    def _by_class(self, rows: pa.Table, gaps: dict[str, Mask]) -> list[dict[str, int]]:
        """The gaps of the negative rows and of the positive ones, if there are classes."""
        if (label := self.schema.read.label) is None or not gaps.keys() - {label.column}:
            return []
        places = np.flatnonzero(~complete(gaps, len(rows)) & ~gaps.get(label.column, np.False_))
        is_positive = response(label, rows.select([label.column]).take(places)) > 0
        classes = places[~is_positive], places[is_positive]
        return [counted({name: found[own] for name, found in gaps.items()}) for own in classes]


def complete(gaps: Mapping[str, Mask], rows: int) -> Mask:
    return ~reduce(np.logical_or, gaps.values(), np.zeros(rows, bool))


def counted(places: Mapping[str, Mask]) -> dict[str, int]:
    return {name: count for name, found in places.items() if (count := int(found.sum()))}


def _by_trials(rows: Coreset, dropped: Dropped, column: str) -> tuple[Coreset, Dropped]:
    """Each trial counts as a copy of its row."""
    weight = rows.weight * as_numbers(rows.rows[column])
    rows = replace(rows, own_weight=weight, weight=weight)
    if not (idle := int(np.count_nonzero(weight == 0))):
        return rows, dropped
    return rows.take(np.flatnonzero(weight)), Dropped.merge([dropped, Dropped(idle, {}, idle)])


def _pooled(rows: pa.Table, name: str, kept: pa.Array) -> pa.Table:
    labels, codes = coded(rows[name])
    pooled = pc.if_else(pc.is_in(labels, kept), labels, OTHER)
    return with_columns(rows, {name: relabelled(pooled, codes)})


def gaps_in(column: pa.ChunkedArray, where: str) -> Mask | None:
    """Where a column is null or NaN, if anywhere. A vector is if any of its entries is."""
    vectors = Vectors.of(column) if kind_of(column.type) == "vector" else None
    if vectors or pa.types.is_floating(column.type):
        values = vectors.values if vectors else as_numbers(column)
        with np.errstate(over="ignore", invalid="ignore"):
            if np.isfinite(values @ values) and not column.null_count:
                return None
        if np.isinf(values).any():
            raise InputError(
                f"{where} holds an infinite value. Replace it with a number or a missing value, "
                "or --exclude the column."
            )
    elif column.null_count == 0:
        return None
    gaps = np.array(pc.is_null(column, nan_is_null=True))
    if vectors:
        gaps[vectors.rows[np.isnan(vectors.values)]] = True
    return gaps if gaps.any() else None
