"""How one feature becomes columns of a design matrix."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa

from coresets.arrays import Indices, Vector
from coresets.data.feature import Feature
from coresets.data.levels import places_of
from coresets.data.profile import Profile
from coresets.data.spread import ZERO
from coresets.data.values import BASELINE, MISSING, OTHER, coded, gap_name
from coresets.data.vectors import entry_name
from coresets.errors import InputError


class Combination(NamedTuple):
    """A term's columns as sums of another's: a sparse matrix whose column 0 is the intercept."""

    rows: Indices
    columns: Indices
    values: Vector


@dataclass(frozen=True)
class Scaled:
    """A number, as (value − centre) / scale. A constant has scale 0 and gets no column.

    If it is an ``entry`` of a vector, that has the vector's column and the index. With a
    ``fill``, that stands in for a missing value, and a further column marks the rows that lack one.
    """

    column: str
    centre: float
    scale: float
    entry: tuple[str, int] | None = None
    fill: float | None = None

    @classmethod
    def raw(cls, feature: Feature, profile: Profile) -> list[Self]:
        """A number, or the entries of a vector that are not always 0, as they are."""
        if feature.role == "number":
            return [cls(feature.name, 0, 1)]
        indices = profile.vectors[feature.name].indices if profile.vectors else ()
        return [cls(entry_name(feature.name, j), 0, 1, (feature.name, j)) for j in indices]

    def standardised(self, profile: Profile) -> Self:
        """The unit is a standard deviation, or the step between a column's only two values."""
        column, spread = self.column, profile.spreads[self.column]
        scale = math.sqrt(spread.variance) if spread.graded else spread.high - spread.low
        if spread.low < spread.high and not 1e-100 < scale < 1e100:
            raise InputError(
                f"Column {column!r} runs from {spread.low:g} to {spread.high:g}, which is beyond "
                "what sums of squares can hold. Rescale it, or --exclude it."
            )
        # Centring would fill in a sparse entry's zeros, and only a mostly filled one needs it.
        is_sparse = self.entry is not None and abs(spread.mean) < math.sqrt(spread.variance)
        fill = spread.centre if spread.gaps else None
        return replace(self, centre=0.0 if is_sparse else spread.centre, scale=scale, fill=fill)

    @property
    def feature(self) -> str:
        return self.entry[0] if self.entry else self.column

    @property
    def names(self) -> list[str]:
        return [self.column] * bool(self.scale) + [gap_name(self.column)] * (self.fill is not None)

    def extended(self, profile: Profile) -> Self:
        if self.scale and not profile.spreads.has_gaps:
            return self
        spread = profile.spreads.get(self.column, ZERO)
        reach = max(spread.high - self.centre, self.centre - spread.low) * (spread.gaps < 1)
        fill = self.centre if self.fill is None and spread.gaps else self.fill
        return replace(self, scale=self.scale or reach, fill=fill)

    def variances(self, profile: Profile) -> Vector:
        spread = profile.spreads[self.column]
        own = [spread.variance] * bool(self.scale) + [spread.gaps] * (self.fill is not None)
        return np.array(own) * (1 - spread.gaps)

    @property
    def width(self) -> int:
        return bool(self.scale) + (self.fill is not None)

    def expressed_in(self, other: Self) -> Combination:
        values = [other.centre - self.centre] + [other.scale] * bool(other.scale)
        if other.fill is not None:
            values.append((self.centre if self.fill is None else self.fill) - other.fill)
        entries = [(0, j, value / self.scale) for j, value in enumerate(values) if self.scale]
        if self.fill is not None and other.fill is not None:
            entries.append((self.width - 1, other.width, 1))
        rows, columns, factors = np.reshape(entries, (-1, 3)).T
        return Combination(rows.astype(np.intp), columns.astype(np.intp), factors)


@dataclass(frozen=True)
class Indicators:
    """A category, as a 0/1 column for each level but the first, which is the baseline.

    If it ``pools``, the level (other) stands for every label that is not one of its own.
    With a number to go ``times``, a level's column holds that over its scale, in place of 1.
    """

    column: str
    levels: tuple[str, ...]
    pools: bool = False
    times: Scaled | None = None

    @classmethod
    def of(cls, feature: Feature, profile: Profile) -> Self:
        found = profile.levels.get(feature.name)
        levels = found.labels.sort().to_pylist() if found else []
        ordered = sorted(levels, key=_value) if feature.role == "code" else levels
        if feature.is_filled:
            ordered.sort(key=MISSING.__eq__)
        if feature.lacks_baseline and BASELINE in ordered:
            raise InputError(
                f"Column {feature.name!r} has a level {BASELINE}, which a formula without an "
                "intercept keeps for itself. Rename it, or leave the intercept in."
            )
        if feature.is_contrast or feature.lacks_baseline:
            ordered = [BASELINE, *(level for level in ordered if level != BASELINE)]
        times = None if feature.times is None else Scaled(feature.times, 0, 1)
        return cls(feature.name, tuple(ordered), times=times)

    @property
    def feature(self) -> str:
        return self.column

    @property
    def unit(self) -> float:
        return (self.times.scale or 1) if self.times else 1

    @property
    def names(self) -> list[str]:
        return [f"{self.column}={level}" for level in self.levels[1:]]

    def name_of(self, code: int) -> str:
        return f"{self.column}={self.levels[code]}"

    @property
    def width(self) -> int:
        return max(len(self.levels) - 1, 0)

    @cached_property
    def labels(self) -> pa.Array:
        return pa.array(self.levels, pa.string())

    def extended(self, profile: Profile) -> Self:
        return self.including(profile.levels[self.column].labels)

    def including(self, labels: pa.Array) -> Self:
        if not len(new := labels.filter(places_of(labels, self.labels) < 0).sort()):
            return self
        return replace(self, levels=self.levels + tuple(new.to_pylist()))

    def codes_of(self, labels: pa.Array, unknown: int = 0) -> Indices:
        return places_of(labels, self.labels, self.levels.index(OTHER) if self.pools else unknown)

    def codes(self, values: pa.ChunkedArray) -> Indices:
        """Each row's level. The dictionary is looked up, and not the rows."""
        labels, places = coded(values)
        own = self.codes_of(labels, unknown=-1)
        codes = own.take(places)
        if own.min(initial=0) < 0 and codes.min() < 0:
            raise InputError(f"Column {self.column!r} gained a level during the run. Run again.")
        return codes

    def totals(self, profile: Profile) -> tuple[Vector, Vector]:
        """Each level's weight and positive weight, the baseline included."""
        found = profile.levels[self.column]
        codes = self.codes_of(found.labels)
        weight = np.bincount(codes, found.weight, len(self.levels))
        positive = np.bincount(codes, found.positive, len(self.levels))
        return weight.astype(float), positive.astype(float)

    def variances(self, profile: Profile) -> Vector:
        shares = self.totals(profile)[0][1:] / profile.weight
        if self.times is None:
            return shares * (1 - shares)
        spread = profile.spreads[self.times.column]  # As if it were alike in every level.
        return shares * (spread.variance + spread.mean**2 * (1 - shares))

    def expressed_in(self, other: Self) -> Combination:
        """Each level is the sum of the other's that fall in it, and the other's baseline is the
        intercept less its other levels. One level speaks for all that only the other pools."""
        codes = self.codes_of(other.labels)
        if other.pools and OTHER not in self.levels:
            pooled = np.flatnonzero(places_of(self.labels, other.labels) < 0)
            codes[other.levels.index(OTHER)] = pooled[0] if len(pooled) else 0
        columns = np.flatnonzero(codes != codes[0])
        signs = np.ones(len(columns))
        rows = np.concatenate([codes[:1], codes[columns], np.full(len(columns), codes[0])])
        columns = np.concatenate([[0], columns, columns])
        values = np.concatenate([[1], signs, -signs])
        values = values * (other.unit / self.unit)
        return Combination(rows[rows > 0] - 1, columns[rows > 0], values[rows > 0])


def _value(level: str) -> float:
    """An interval sorts by its lower end."""
    try:
        return float(level[1:].partition(",")[0] if level[:1] in "([" else level)
    except ValueError:
        return math.inf
