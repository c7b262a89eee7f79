"""The moments, range and bulk of columns of numbers, and of the entries of a column of vectors."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from coresets.arrays import Indices, Mask, Matrix, Vector
from coresets.data.bulk import (
    POINTS,
    Bulk,
    merged_quantiles,
    normal_quantiles,
    quantiles_of,
    rounded,
    sampled_rows,
)
from coresets.data.vectors import Vectors, entry_name, positions


@dataclass(frozen=True)
class Spread:
    """A numeric column. ``graded`` says that some value lies between ``low`` and ``high``.

    ``counts`` says that the input's values are whole and not negative. Only a table without a
    target is checked for that. Older summaries kept no ``quantiles``. ``gaps`` is the share of
    the weight whose rows lack a value, and the rest is of the other rows.
    """

    mean: float
    variance: float
    low: float
    high: float
    graded: bool
    counts: bool = False
    gaps: float = 0
    quantiles: tuple[float, ...] = ()

    @property
    def bulk(self) -> Bulk:
        return Bulk.of(self.quantiles)

    @property
    def far_ends(self) -> list[float]:
        return [end for end in (self.low, self.high) if self.bulk.is_far(end)]

    @property
    def centre(self) -> float:
        """The mean, unless far values have drawn it so far from the others that these would all
        round to one number beside it."""
        bulk = self.bulk
        is_drawn_off = self.graded and abs(self.mean - bulk.middle) > 100 * bulk.width
        return rounded(bulk.middle, bulk.width) if is_drawn_off else self.mean

    def as_row(self) -> list[float]:
        *moments, quantiles = vars(self).values()
        if not quantiles:
            quantiles = np.clip(normal_quantiles(self.mean, self.variance), self.low, self.high)
        return [*moments, *quantiles]


ZERO = Spread(0.0, 0.0, 0.0, 0.0, graded=False)
_FIELDS = 7
_GAPS = _FIELDS - 1


@dataclass(frozen=True, eq=False)
class Spreads(Mapping[str, Spread]):
    """By column. A block has many, so ``table`` holds them, each as ``Spread.as_row`` has it."""

    names: tuple[str, ...]
    table: Matrix

    @classmethod
    def of_each(cls, spreads: Mapping[str, Spread]) -> Self:
        table = np.array([spread.as_row() for spread in spreads.values()], float)
        return cls(tuple(spreads), table.reshape(-1, _FIELDS + POINTS).T)

    @classmethod
    def of(cls, names: Sequence[str], x: Matrix, share: Vector, counts: Mask | None = None) -> Self:
        """Of the columns of x. ``share`` is each row's part of the total weight."""
        low, high = x.min(axis=0), x.max(axis=0)
        if np.isnan(low).any():
            each = zip(names, x.T, strict=True)
            return cls.beside([cls._of_present(name, values, share) for name, values in each])
        mean, varies = np.where(low < high, np.dot(share, x), low), low < high
        with np.errstate(over="ignore", invalid="ignore"):
            # One product is quickest, but would lose a small variance under a large mean.
            is_even = share.min() == share.max()
            variance = np.vecdot(x.T, x.T) * share[0] - mean**2 if is_even else np.nan * mean
            again = varies & ~((mean**2 < 100 * variance) & (variance < np.inf))
            variance[again] = share @ np.square(x[:, again] - mean[again])
        # The first few values nearly always settle it.
        graded = ((low < x[:4]) & (x[:4] < high)).any(axis=0)
        for j in np.flatnonzero(varies & ~graded):
            graded[j] = ((low[j] < x[:, j]) & (x[:, j] < high[j])).any()
        whole = np.zeros(len(low)) if counts is None else counts
        variance, quantiles = np.where(varies, variance, 0), quantiles_of(x)
        moments = mean, variance, low, high, graded, whole, 0 * whole
        return cls(tuple(names), np.vstack([*moments, quantiles]))

    @classmethod
    def _of_present(cls, name: str, values: Vector, share: Vector) -> Self:
        is_present = ~np.isnan(values)
        if not is_present.any():
            return cls.of_each({name: replace(ZERO, gaps=1)})
        own = share[is_present]
        found = cls.of([name], values[is_present, None], own / own.sum())
        found.table[_GAPS] = share[~is_present].sum()
        return found

    @classmethod
    def of_entries(cls, column: str, vectors: Vectors, used: Indices, share: Vector) -> Self:
        """Of the entries at ``used``, which are all that are ever non-zero, in time with those."""
        names = [entry_name(column, index) for index in used.tolist()]
        if not names:
            return cls.of_each({})
        if (dense := vectors.dense()) is not None:
            return cls.of(names, dense.T[used].T, share)
        stored = np.flatnonzero(vectors.values)
        place = positions(vectors.indices[stored], used)
        values, shares = vectors.values[stored], share[vectors.rows[stored]]

        def total(terms: ArrayLike | None) -> Vector:
            return np.bincount(place, terms, len(used)).astype(float)

        has_zeros = total(None) < len(share)
        low, high = np.where(has_zeros, 0, np.inf), np.where(has_zeros, 0, -np.inf)
        np.minimum.at(low, place, values)
        np.maximum.at(high, place, values)
        mean = np.where(low == high, low, total(shares * values))
        with np.errstate(over="ignore"):
            variance = total(shares * (values - mean[place]) ** 2)
            variance += has_zeros * np.maximum(1 - total(shares), 0) * mean**2
        graded = total((low[place] < values) & (values < high[place])) > 0
        graded |= has_zeros & (low < 0) & (high > 0)
        rows, chosen = vectors.rows[stored], sampled_rows(len(share))
        is_chosen, sample = np.isin(rows, chosen, kind="table"), np.zeros((len(chosen), len(used)))
        sample[np.searchsorted(chosen, rows[is_chosen]), place[is_chosen]] = values[is_chosen]
        moments = mean, variance, low, high, graded, 0 * mean, 0 * mean
        return cls(tuple(names), np.vstack([*moments, quantiles_of(sample)]))

    @classmethod
    def beside(cls, parts: Sequence[Self]) -> Self:
        """Of other columns of the same rows."""
        names = tuple(name for part in parts for name in part.names)
        return cls(names, np.hstack([part.table for part in parts]))

    @classmethod
    def merge(cls, parts: Sequence[Self], weights: Sequence[float]) -> Self:
        """Of other rows. An entry that some part lacks is 0 there."""
        if not any(parts):
            return cls.of_each({})
        names = parts[0].names
        if any(part.names != names for part in parts):
            names = tuple(dict.fromkeys(name for part in parts for name in part.names))
        tables, shares = [part._aligned(names) for part in parts], np.divide(weights, sum(weights))
        means, variances, lows, highs, graded, counts, gaps = np.stack(tables, axis=1)[:_FIELDS]
        if gaps.any():
            return cls.beside([cls._merged_with_gaps(name, parts, weights) for name in names])
        with np.errstate(over="ignore", invalid="ignore"):
            mean = means[0] + shares @ (means - means[0])
            variance = shares @ (variances + (means - mean) ** 2)
        low, high, ends = lows.min(axis=0), highs.max(axis=0), np.vstack([lows, highs])
        is_graded = graded.any(axis=0) | ((low < ends) & (ends < high)).any(axis=0)
        moments = mean, variance, low, high, is_graded, counts.all(axis=0), gaps[0]
        quantiles = merged_quantiles([table[_FIELDS:] for table in tables], weights)
        return cls(names, np.vstack([*moments, quantiles]))

    @classmethod
    def _merged_with_gaps(cls, name: str, parts: Sequence[Self], weights: Sequence[float]) -> Self:
        spreads = [part.get(name, ZERO) for part in parts]
        pairs = [(s, weight * (1 - s.gaps)) for s, weight in zip(spreads, weights, strict=True)]
        if not (pairs := [pair for pair in pairs if pair[1] > 0]):
            return cls.of_each({name: spreads[0]})
        present = [cls.of_each({name: replace(spread, gaps=0)}) for spread, _ in pairs]
        found = cls.merge(present, [weight for _, weight in pairs])
        found.table[_GAPS] = np.average([spread.gaps for spread in spreads], weights=weights)
        return found

    @cached_property
    def has_gaps(self) -> bool:
        return bool(self.table[_GAPS].any())

    def __getitem__(self, name: str) -> Spread:
        row = self.table[:, self._places[name]].tolist()
        mean, variance, low, high, graded, counts, gaps = row[:_FIELDS]
        quantiles = tuple(row[_FIELDS:])
        return Spread(mean, variance, low, high, bool(graded), bool(counts), gaps, quantiles)

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    @classmethod
    def __get_pydantic_core_schema__(cls, _: Any, handler: Any) -> Any:
        """In JSON they are a ``Spread`` by name."""
        from pydantic_core import core_schema

        plain = handler.generate_schema(dict[str, Spread])
        written = core_schema.plain_serializer_function_ser_schema(dict, return_schema=plain)
        return core_schema.no_info_after_validator_function(
            cls.of_each, plain, serialization=written
        )

    def _aligned(self, names: tuple[str, ...]) -> Matrix:
        if names == self.names:
            return self.table
        padded = np.pad(self.table, [(0, 0), (0, 1)])
        return padded[:, [self._places.get(name, -1) for name in names]]

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: place for place, name in enumerate(self.names)}


NO_SPREADS = Spreads.of_each({})
