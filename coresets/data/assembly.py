"""Putting a design matrix together from a table's columns, each in the form that costs least."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa

from coresets.arrays import Indices, Mask, Matrix, Vector, sparse_matrix
from coresets.data.terms import Indicators, Scaled
from coresets.data.types import SPARK_VECTOR
from coresets.data.values import as_numbers, gathered
from coresets.data.vectors import Vectors, positions
from coresets.matrices.design import DesignMatrix
from coresets.matrices.parts import Codes, Entries, Numbers
from coresets.summaries.gathered import Gathered

# Sparse products pay for the columns with at most this share filled, if there are so many of them.
_MOST_FILLED, _LEAST_SPARSE = 0.1, 12


class _Stored(NamedTuple):
    """The values that vectors store, encoded. ``columns`` are places in the core."""

    rows: Indices
    columns: Indices
    values: Vector


class _Vector(NamedTuple):
    """A column of vectors: the indices of its entries in order, and how each is encoded."""

    name: str
    indices: Indices
    columns: Indices
    centres: Vector
    scales: Vector

    def stored(self, rows: pa.Table) -> _Stored:
        """An entry that the encoding lacks is passed over."""
        vectors = Vectors.of(rows[self.name])
        place, row, values = positions(vectors.indices, self.indices), vectors.rows, vectors.values
        if not (known := place >= 0).all():
            place, row, values = place[known], row[known], values[known]
        encoded = (values - self.centres[place]) / self.scales[place]
        return _Stored(row, self.columns[place], encoded)


class _Slopes(NamedTuple):
    """A category whose levels' ``columns`` hold a number, which is 0 where it is missing."""

    term: Indicators
    number: str
    columns: Indices

    def stored(self, rows: pa.Table) -> _Stored:
        codes = self.term.codes(rows[self.term.column])
        row = np.flatnonzero(codes)
        values = np.nan_to_num(as_numbers(rows[self.number])[row]) / self.term.unit
        return _Stored(row, self.columns[codes[row] - 1], values)


@dataclass(frozen=True)
class Assembly:
    """Each term with its place in the core. ``blanks`` is what each column holds for a 0, and
    ``gaps`` are the columns that mark missing numbers."""

    numbers: list[tuple[Scaled, int]]
    gaps: list[tuple[Scaled, int]]
    vectors: list[_Vector]
    slopes: list[_Slopes]
    categories: list[tuple[Indicators, slice]]
    absorbed: tuple[Indicators, slice] | None
    blanks: Vector
    logged: bool

    @classmethod
    def of(
        cls, terms: Sequence[tuple[Scaled | Indicators, range]], absorbed: range, logged: bool
    ) -> Self:
        numbers, gaps, slopes, categories, longest, start = [], [], [], [], None, 1
        entries: dict[str, list[tuple[int, int, float, float]]] = {}
        for term, columns in (place for place in terms if place[1]):
            if isinstance(term, Indicators) and columns == absorbed:
                longest = term, slice(columns.start, columns.stop)
                continue
            if isinstance(term, Indicators) and term.times:
                slopes.append(_Slopes(term, term.times.column, start + np.arange(term.width)))
            elif isinstance(term, Indicators):
                categories.append((term, slice(start, start + term.width)))
            elif term.entry:
                name, index = term.entry
                entries.setdefault(name, []).append((index, start, term.centre, term.scale))
            else:
                numbers += [(term, start)] * bool(term.scale)
                gaps += [(term, start + term.width - 1)] * (term.fill is not None)
            start += term.width
        by_index = {name: zip(*sorted(found), strict=True) for name, found in entries.items()}
        vectors = [_Vector(name, *map(np.array, traits)) for name, traits in by_index.items()]
        blanks = np.zeros(start)
        for vector in vectors:
            blanks[vector.columns] = -vector.centres / vector.scales
        return cls(numbers, gaps, vectors, slopes, categories, longest, blanks, logged)

    @property
    def columns(self) -> pa.Schema:
        """Those of the input that it reads, in types that would do."""
        categories = [*self.categories, self.absorbed] if self.absorbed else self.categories
        types = {term.column: pa.float64() for term, _ in (*self.numbers, *self.gaps)}
        for own in self.slopes:
            types |= {own.number: pa.float64(), own.term.column: pa.string()}
        types |= {vector.name: SPARK_VECTOR for vector in self.vectors}
        return pa.schema(types | {term.column: pa.string() for term, _ in categories})

    def design(self, rows: pa.Table, known: Gathered | None) -> DesignMatrix:
        def codes(term: Indicators, places: slice) -> Codes:
            return Codes(places, term.codes(rows[term.column]))

        numbers, entries = self._of_numbers(rows, known)
        coded = [codes(*category) for category in self.categories]
        others: tuple[Entries | Codes, ...] = (*entries, *coded)
        width = len(self.blanks) + (self.absorbed[0].width if self.absorbed else 0)
        return DesignMatrix(numbers, others, width, self.absorbed and codes(*self.absorbed))

    def _of_numbers(self, rows: pa.Table, known: Gathered | None) -> tuple[Numbers, list[Entries]]:
        _, places, _, _ = self._plain
        sources: list[_Vector | _Slopes] = [*self.vectors, *self.slopes]
        if not sources:
            return Numbers(places, self._filled(rows, known)), []

        by_vector = [source.stored(rows) for source in sources]
        stored = _Stored(*map(np.concatenate, zip(*by_vector, strict=True)))
        is_entry = np.zeros(len(self.blanks), bool)
        is_entry[np.concatenate([source.columns for source in sources])] = True
        counts = np.bincount(stored.columns, minlength=len(is_entry))
        is_sparse = is_entry & (self.blanks == 0) & (counts <= _MOST_FILLED * len(rows))
        is_sparse &= is_sparse.sum() >= _LEAST_SPARSE
        is_dense = is_entry & ~is_sparse

        x = np.empty((len(rows), len(places) + is_dense.sum()), order="F")
        x[:, : len(places)], x[:, len(places) :] = self._filled(rows, known), self.blanks[is_dense]
        row, column, value = _within(stored, is_dense)
        x[row, len(places) + column] = value
        numbers = Numbers(np.append(places, np.flatnonzero(is_dense)), x)
        if not is_sparse.any():
            return numbers, []
        rest = sparse_matrix(*_within(stored, is_sparse), (len(rows), int(is_sparse.sum())))
        return numbers, [Entries(np.flatnonzero(is_sparse), rest)]

    def _filled(self, rows: pa.Table, known: Gathered | None) -> Matrix:
        """The intercept and the plain numbers, encoded in place while they are still in cache."""
        names, _, centres, factors = self._plain
        x = gathered(rows, names, known).hand_over(len(names))
        if self.logged:
            np.log1p(x[:, 1:], out=x[:, 1:])
        x[:, 1:] -= centres
        x[:, 1:] *= factors
        if not self.gaps:
            return x
        marks = np.array([np.isnan(as_numbers(rows[term.column])) for term, _ in self.gaps])
        for (term, _), is_missing in zip(self.gaps, marks, strict=True):
            if term.scale and term.fill is not None:
                x[is_missing, 1 + names.index(term.column)] = (term.fill - term.centre) / term.scale
        return np.vstack([x.T, marks]).T

    @cached_property
    def _plain(self) -> tuple[tuple[str, ...], Indices, Vector, Vector]:
        """The numbers' names, the places of the filled columns, and the centres and factors."""
        terms = [term for term, _ in self.numbers]
        places = [place for _, place in (*self.numbers, *self.gaps)]
        centres, scales = np.array([t.centre for t in terms]), np.array([t.scale for t in terms])
        return tuple(term.column for term in terms), np.array([0, *places]), centres, 1 / scales


def _within(stored: _Stored, columns: Mask) -> _Stored:
    """The values in these columns, which are numbered afresh."""
    kept = np.flatnonzero(columns[stored.columns])
    places = (np.cumsum(columns) - 1)[stored.columns[kept]]
    return _Stored(stored.rows[kept], places, stored.values[kept])
