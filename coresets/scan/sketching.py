"""Scans that sketch rows, or updates to single entries. They run on executors."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from coresets.arrays import Matrix
from coresets.data.encoding import Encoding
from coresets.data.levels import Levels
from coresets.data.profile import Profile
from coresets.data.reader import Dropped, Reader
from coresets.data.schema import Schema
from coresets.data.splits import Split
from coresets.data.spread import NO_SPREADS
from coresets.data.values import as_codes, as_numbers, modelled
from coresets.data.vectors import Vectors, entry_name
from coresets.errors import InputError, suggestion
from coresets.summaries.census import Census
from coresets.summaries.coreset import Coreset
from coresets.summaries.sketches.projection import Projection
from coresets.summaries.sketches.sketch import ONES, Name, Sketch

COLUMN, AMOUNT = "column", "amount"


@dataclass(frozen=True)
class Sketching:
    """A sketch, and what it cannot show: counts, levels, and how often each key came."""

    profile: Profile
    sketch: Sketch
    census: Census

    @classmethod
    def merge(cls, parts: Sequence[Self]) -> Self:
        return cls(
            Profile.merge([part.profile for part in parts]),
            Sketch.merge([part.sketch for part in parts]),
            Census.merge([part.census for part in parts]),
        )

    def __sub__(self, other: Self) -> Self:
        profile = Profile.merge([self.profile, -other.profile])
        census = Census.merge([self.census, -other.census])
        return type(self)(profile, self.sketch - other.sketch, census)


def sketched_matrix(sketch: Sketch, encoding: Encoding) -> Matrix:
    """Π·x, for the x of an encoding."""
    raw = encoding.unscaled()
    columns = sketch.columns[sketch.places([ONES, *raw.sources])]
    return (encoding.expressed_in(raw) @ columns).T


@dataclass(frozen=True)
class SketchScan:
    """Sketches the rows times their weights to a ``power``, and profiles them.

    A number's spread takes as long as its CountSketch, so it is found only ``with_spreads``.
    """

    reader: Reader
    projection: Projection
    with_spreads: bool = False
    power: float = 0.5

    def __post_init__(self) -> None:
        if self.reader.schema.filled:
            raise InputError("A sketch cannot keep missing values. Use the default --method.")

    def map(self, split: Split) -> Sketching:
        schema, profile, census = self.reader.schema, Profile.empty(Dropped()), Census.empty()
        profiled = Profile.of if self.with_spreads else Profile.counted
        numbers = [ONES, *((name, None) for name in schema.numbers)]
        sketch = Sketch.empty(self.projection.size).widened(numbers)
        for rows, dropped in self.reader.read(split):
            profile = Profile.merge([profile, profiled(rows, dropped, schema)])
            if rows:
                sketch = self._added(sketch, rows)
            if schema.key is not None:
                census = Census.merge([census, Census(rows.ids, np.ones(len(rows)))])
        return Sketching(profile, sketch, census)

    def merge(self, parts: Sequence[Sketching]) -> Sketching:
        return Sketching.merge(parts)

    def _added(self, sketch: Sketch, rows: Coreset) -> Sketch:
        schema, scale = self.reader.schema, rows.weight**self.power
        numbers = (modelled(rows.rows[name], schema.logged) for name in schema.numbers)
        columns = [np.ones(len(rows)), *map(as_numbers, numbers)]
        self.projection.add(sketch.columns[: len(columns)], rows.ids, scale, columns)
        places, sizes = [], []
        for name in schema.categories:
            levels, codes = as_codes(rows.rows[name])
            sketch = sketch.widened(names := [(name, level) for level in levels])
            places.append(sketch.places(names)[codes])
            times = schema.feature(name).times
            sizes.append(scale if times is None else scale * as_numbers(rows.rows[times]))
        if places:
            ids, amounts = np.tile(rows.ids, len(places)), np.concatenate(sizes)
            self.projection.add_entries(sketch.columns, ids, np.concatenate(places), amounts)
        for name in schema.vectors:
            vectors = Vectors.of(rows.rows[name])
            stored = np.flatnonzero(vectors.values)
            ids = rows.ids[row := vectors.rows[stored]]
            indices, codes = np.unique(vectors.indices[stored], return_inverse=True)
            sketch = sketch.widened(entries := [(entry_name(name, j), None) for j in indices])
            amounts = vectors.values[stored] * scale[row]
            self.projection.add_entries(sketch.columns, ids, sketch.places(entries)[codes], amounts)
        return sketch


@dataclass(frozen=True)
class EntryScan:
    """Sketches updates, each a key, a column of the ``sketched`` table and an amount to add.

    The census counts what was added to the intercept, and has every key that was named.
    """

    reader: Reader
    projection: Projection
    sketched: Schema

    def map(self, split: Split) -> tuple[Sketching, Census]:
        sketch, totals = Sketch.empty(self.projection.size), dict[Name, float]()
        named, added, dropped = Census.empty(), Census.empty(), Dropped()
        for rows, lost in self.reader.read(split):
            dropped = Dropped.merge([dropped, lost])
            labels, codes = as_codes(rows.rows[COLUMN])
            names, amounts = [self._name(label) for label in labels], as_numbers(rows.rows[AMOUNT])
            sketch = sketch.widened([ONES, *names])
            places = sketch.places(names)[codes]
            self.projection.add_entries(sketch.columns, rows.ids, places, amounts)
            for name, total in zip(names, np.bincount(codes, amounts).tolist(), strict=True):
                totals[name] = totals.get(name, 0) + total
            added = Census.merge([added, Census(rows.ids[places == 0], amounts[places == 0])])
            named = Census.merge([named, Census(rows.ids, np.ones(len(rows)))])
        levels = {
            column: Levels.of_weights({v: n for (c, v), n in totals.items() if c == column and v})
            for column in self.sketched.categories
        }
        count = totals.get(ONES, 0)
        profile = Profile(round(count), count, 0, 0, dropped, NO_SPREADS, levels)
        return Sketching(profile, sketch, added), named

    def merge(self, parts: Sequence[tuple[Sketching, Census]]) -> tuple[Sketching, Census]:
        sketchings, censuses = zip(*parts, strict=True)
        return Sketching.merge(sketchings), Census.merge(censuses)

    def _name(self, label: str) -> Name:
        numbers = [ONES[0], *self.sketched.numbers]
        if label in numbers:
            return label, None
        for column in sorted(self.sketched.categories, key=len, reverse=True):
            if label.startswith(f"{column}="):
                return column, label.removeprefix(f"{column}=")
        known = numbers + [f"{column}=LEVEL" for column in self.sketched.categories]
        raise InputError(
            f"The sketch has no column {label!r} to update. {suggestion(label, known)}"
        )
