"""Mergeable facts about the usable rows: exact counts, moments and levels, and rough quantiles."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coresets.arrays import Mask, Matrix
from coresets.data.bulk import sampled_rows
from coresets.data.cells import Notation
from coresets.data.label import response
from coresets.data.levels import MOST_LEVELS, MOST_PLAIN_LEVELS, Levels
from coresets.data.openings import Opening, opening_of
from coresets.data.outcome import check_class_count
from coresets.data.reader import Dropped
from coresets.data.schema import CORESET_WEIGHT, MOST_COEFFICIENTS, Schema
from coresets.data.spread import NO_SPREADS, Spreads
from coresets.data.values import OTHER, as_codes, as_numbers, gathered
from coresets.data.vectors import Vectors
from coresets.data.weights import WeightKind, Weights
from coresets.errors import EmptyInputError, InputError, UnusableInputError, listing
from coresets.summaries.coreset import Coreset

_FIRST_CLASSES = 10
# A formula may make good use of a number whose square would overflow.
_LARGEST_INPUT = 1e150


@dataclass(frozen=True)
class Entries:
    """A column of vectors: the entries that are not always 0, and any length that they state."""

    indices: tuple[int, ...]
    lengths: tuple[int, ...]

    @classmethod
    def of(cls, vectors: Vectors) -> Self:
        if (dense := vectors.dense()) is not None:
            used = np.flatnonzero(dense.any(axis=0))
        else:
            used = np.sort(pc.unique(pa.array(vectors.indices[vectors.values != 0])).to_numpy())
        return cls(tuple(used.tolist()), tuple(sorted(vectors.lengths())))

    @property
    def may_count_from_1(self) -> bool:
        """As LIBSVM's do, unless they have an entry 0."""
        return bool(self.indices) and not self.lengths and self.indices[0] > 0

    def check_beside(self, other: "Entries", name: str) -> None:
        if any(a.may_count_from_1 and b.lengths for a, b in ((self, other), (other, self))):
            raise InputError(
                f"Column {name!r} is from LIBSVM in one place, where indices may count from 1, and "
                "has vectors that count from 0 in another, as Spark's reading of LIBSVM does. "
                "Every entry could be one place off. Use one of the two forms throughout."
            )

    @classmethod
    def merge(cls, parts: Sequence[Self], name: str) -> Self:
        unstated = [part for part in parts if not part.lengths]
        whole = cls._union(parts)
        cls._union(unstated).check_beside(whole, name)
        return whole

    @classmethod
    def _union(cls, parts: Sequence[Self]) -> Self:
        indices = {index for part in parts for index in part.indices}
        return cls(tuple(sorted(indices)), tuple(sorted({n for p in parts for n in p.lengths})))


@dataclass(frozen=True)
class Profile:
    """Without rows, ``levels`` and ``spreads`` are empty.

    ``positive_weight`` is the responses' weighted sum, and ``positive_rows`` have one above 0.
    ``classes`` are a text target's first few values, and all that resemble the positive one.
    ``pooled`` are the levels that a scan has read as (other). ``weights`` describes the weight
    column, if there is one, and summaries before format 6 lack it. A scan finds the ``openings`` of
    the files, by their paths. ``inputs`` has rough spreads of the numbers that a formula uses up.
    """

    rows: int
    weight: float
    positive_rows: int
    positive_weight: float
    dropped: Dropped
    spreads: Spreads
    levels: dict[str, Levels]
    vectors: dict[str, Entries] = field(default_factory=dict)
    classes: tuple[str, ...] = ()
    pooled: dict[str, Levels] = field(default_factory=dict)
    weights: Weights | None = None
    openings: dict[str, Opening] = field(default_factory=dict)
    inputs: Spreads = field(default_factory=lambda: NO_SPREADS)

    def __post_init__(self) -> None:
        for name, levels in self.levels.items():
            if len(levels) > MOST_LEVELS:
                raise InputError(
                    _identifier(name, levels, f"more than {MOST_LEVELS:,} levels"), [name]
                )
        for name, entries in self.vectors.items():
            if len(entries.lengths) > 1:
                raise InputError(
                    f"Column {name!r} holds vectors of different lengths, such as "
                    f"{entries.lengths[0]} and {entries.lengths[-1]}. Mend or --exclude it.",
                    [name],
                )
            if len(entries.indices) > MOST_COEFFICIENTS:
                raise too_wide([name])

    @property
    def width(self) -> int:
        """The number of coefficients, give or take a constant column."""
        entries = sum(len(found.indices) for found in self.vectors.values())
        levels = sum(len(found) - 1 for found in self.levels.values())
        return 1 + max(len(self.spreads), entries) + levels

    @property
    def core_width(self) -> int:
        """The same without an absorbed category."""
        most = max(map(len, self.levels.values()), default=0)
        return self.width - (most - 1 if most > MOST_PLAIN_LEVELS else 0)

    def is_graded(self, name: str) -> bool:
        """Whether a number is known to have values other than 0 and 1."""
        spread = self.spreads.get(name)
        return spread is not None and (spread.graded or not {spread.low, spread.high} <= {0, 1})

    def has_shares(self, schema: Schema) -> bool:
        """Whether the target has shares of each row's weight, and not only two classes."""
        if not (schema.takes_shares and schema.target and self.is_graded(schema.target)):
            return False
        return 0 <= self.spreads[schema.target].low <= self.spreads[schema.target].high <= 1

    def weight_kind(self, schema: Schema) -> WeightKind | None:
        """What the weights mean unless the user says, if they are described."""
        if self.weights is None:
            return None
        are_counts = self.weights.are_whole and not self.has_shares(schema)
        return "frequency" if are_counts or schema.weight == CORESET_WEIGHT else "precision"

    def has_only_placeholders(self, name: str) -> bool:
        """Whether a category's levels would all be missing values, if it had a number too."""
        levels = self.levels.get(name)
        return levels is not None and not len(Notation().present(levels.labels[:100]).drop_null())

    def unpooled(self, name: str) -> Levels:
        """A category's levels as the input has them."""
        levels = self.levels[name]
        if name not in self.pooled:
            return levels
        is_real = np.asarray(pc.not_equal(levels.labels, OTHER))
        return Levels.merge([levels.where(is_real), self.pooled[name]])

    @classmethod
    def empty(cls, dropped: Dropped) -> Self:
        return cls(0, 0.0, 0, 0.0, dropped, NO_SPREADS, {})

    @classmethod
    def counted(cls, batch: Coreset, dropped: Dropped, schema: Schema) -> Self:
        """Without the ``spreads``, which take longest."""
        if not batch:
            return cls.empty(dropped)
        rows, weight, label = batch.rows, batch.weight, schema.label
        y = response(schema.target_rule, rows)
        sizes = weight[positive := np.flatnonzero(y)] * y[positive]
        levels = {n: Levels.of(rows[n], weight, positive, sizes) for n in schema.categories}
        if schema.classes:
            check_class_count(schema.classes, len(levels[schema.classes]))
        vectors = {name: Entries.of(Vectors.of(rows[name])) for name in schema.vectors}
        classes: Iterable[str] = ()
        if label and label.is_text:
            texts = sorted(as_codes(rows[label.column])[0])
            classes = [t for n, t in enumerate(texts) if n < _FIRST_CLASSES or label.resembles(t)]
        totals = len(batch), float(weight.sum()), len(positive), float(sizes.sum())
        weights = None if schema.weight is None else Weights.of(as_numbers(rows[schema.weight]))
        openings = {batch.opens: opening_of(rows, schema.read.required)} if batch.opens else {}
        described = NO_SPREADS, levels, vectors, tuple(classes)
        return cls(*totals, dropped, *described, weights=weights, openings=openings)

    @classmethod
    def of(cls, batch: Coreset, dropped: Dropped, schema: Schema) -> Self:
        counts = cls.counted(batch, dropped, schema)
        if not batch:
            return counts
        share, names = batch.weight / counts.weight, schema.profiled
        raw = gathered(batch.rows, names, batch.numbers).values
        whole = _are_counts(raw) if schema.target is None else None
        parts = [Spreads.of(names, np.log1p(raw) if schema.logged else raw, share, whole)]
        for name, entries in counts.vectors.items():
            vectors, used = Vectors.of(batch.rows[name]), np.array(entries.indices, int)
            parts.append(Spreads.of_entries(name, vectors, used, share))
        return replace(counts, spreads=Spreads.beside(parts), inputs=_of_inputs(batch, schema))

    @classmethod
    def merge(cls, parts: Sequence[Self]) -> Self:
        dropped = Dropped.merge([part.dropped for part in parts])
        total, filled = sum(part.weight for part in parts), [part for part in parts if part.rows]
        spreads = Spreads.merge([p.spreads for p in filled], [p.weight for p in filled])
        levels, pooled = _merged([p.levels for p in parts]), _merged([p.pooled for p in parts])
        vectors = {
            name: Entries.merge(
                [part.vectors[name] for part in parts if name in part.vectors], name
            )
            for name in dict.fromkeys(name for part in parts for name in part.vectors)
        }
        classes = tuple(sorted({text for part in parts for text in part.classes}))
        positives = sum(p.positive_rows for p in parts), sum(p.positive_weight for p in parts)
        rows, weights = sum(p.rows for p in parts), Weights.merge([p.weights for p in filled])
        totals = rows, total, *positives
        openings = {path: own for part in parts for path, own in part.openings.items()}
        merged = cls(*totals, dropped, spreads, levels, vectors, classes, pooled, weights, openings)
        return replace(merged, inputs=_merged_inputs(filled))

    def __neg__(self) -> Self:
        """What takes these rows out again, for a profile of counts and levels only."""
        levels = {name: -found for name, found in self.levels.items()}
        negated = replace(self, rows=-self.rows, weight=-self.weight, levels=levels)
        return replace(negated, dropped=Dropped(), weights=self.weights and -self.weights)

    def check(self, schema: Schema, is_part: bool = False, pools: bool = False) -> None:
        """Refuse a table that has no usable rows, no binary target or an identifier.

        A part of a table may have too few rows to tell an identifier from a category. Where rare
        levels are to be pooled, there may be many more of them.
        """
        if not self.rows and not self.dropped.rows:
            raise EmptyInputError("No row of the input is left. Check --where.")
        if not self.rows:
            counts = sorted(self.dropped.missing.items(), key=lambda item: -item[1])
            causes = [f"{count:,} lack {name!r}" for name, count in counts[:5]]
            if self.dropped.weightless:
                zero = listing(filter(None, (schema.weight, schema.trials)))
                causes.append(f"{self.dropped.weightless:,} have 0 in {zero}")
            raise UnusableInputError(
                f"The input is empty once its {self.dropped.rows:,} unusable rows are dropped "
                f"({', '.join(causes)}). Fill in or --exclude those columns.",
                [name for name, count in counts if count == self.dropped.rows],
            )
        if schema.label and schema.label.implied and self.spreads and not self.has_shares(schema):
            target = self.spreads[schema.label.column]
            if target.graded or not schema.label.admits({target.low, target.high}):
                raise schema.label.unsuited(target.low, target.high)
        copies, faults = math.inf if is_part else max(self.rows, self.weight), {}
        exempt = {schema.classes, *schema.named_categories}
        for name in (name for name in self.levels if name not in exempt):
            levels = self.unpooled(name)
            few = MOST_PLAIN_LEVELS if name in schema.categorical else 20
            if len(levels) > max(few, copies * (0.9 if pools else 0.5)):
                evidence = f"{len(levels):,} levels in {self.rows:,} rows"
                faults[name] = _identifier(name, levels, evidence)
        InputError.refuse(faults)


def _are_counts(x: Matrix) -> Mask:
    """Which columns are whole and not negative. The first few rows rule out most."""
    found = (x[:16] == np.floor(x[:16])).all(axis=0)
    for j in np.flatnonzero(found):
        found[j] = x[:, j].min() >= 0 and np.array_equal(x[:, j], np.floor(x[:, j]))
    return found


def _of_inputs(batch: Coreset, schema: Schema) -> Spreads:
    """From a few of the rows, since they only have to show the units."""
    numbers = schema.read.numbers if schema.formula else []
    if not (names := tuple(name for name in numbers if name not in schema.profiled)):
        return NO_SPREADS
    chosen = sampled_rows(len(batch))
    values = gathered(batch.rows.select(names).take(chosen), names, None).values
    shares = np.full(len(chosen), 1 / len(chosen))
    return Spreads.of(names, np.clip(values, -_LARGEST_INPUT, _LARGEST_INPUT), shares)


def _merged_inputs(parts: Sequence[Profile]) -> Spreads:
    if len({part.inputs.names for part in parts}) != 1:
        return NO_SPREADS
    return Spreads.merge([part.inputs for part in parts], [part.rows for part in parts])


def _merged(parts: Sequence[dict[str, Levels]]) -> dict[str, Levels]:
    names = dict.fromkeys(name for part in parts for name in part)
    return {name: Levels.merge([part[name] for part in parts if name in part]) for name in names}


def too_wide(widest: Sequence[str]) -> InputError:
    narrow = f", or narrow or --exclude {listing(widest)}" if widest else ""
    return InputError(
        f"The model would have more than {MOST_COEFFICIENTS:,} coefficients, besides those of one "
        f"category. Choose fewer --features{narrow}. --min-count and --max-levels pool rare levels."
    )


def _identifier(name: str, levels: Levels, evidence: str) -> str:
    return (
        f"Column {name!r} looks like an identifier rather than a category: it has {evidence}, such "
        f"as {listing(levels.labels[:3].to_pylist())}. Leave it out with --exclude, or group its "
        "rare levels."
    )
