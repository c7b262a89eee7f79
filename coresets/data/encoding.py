"""From rows to design matrices, and between the design matrices of different tables."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol, Self, TypeVar

import numpy as np
import pyarrow as pa

from coresets.arrays import Indices, Mask, Matrix, Sparse, Vector, sparse_matrix
from coresets.data.assembly import Assembly
from coresets.data.classes import ClassChange
from coresets.data.feature import Feature
from coresets.data.label import Label, response
from coresets.data.levels import MOST_PLAIN_LEVELS
from coresets.data.outcome import Offset, Outcome
from coresets.data.pooling import Pooling
from coresets.data.profile import Profile
from coresets.data.schema import Schema
from coresets.data.terms import Indicators, Scaled
from coresets.data.values import BASELINE, as_numbers, gap_name
from coresets.data.widths import check_names, check_width
from coresets.errors import listing
from coresets.matrices.design import DesignMatrix
from coresets.matrices.symmetric import NOTHING, apart
from coresets.summaries.coreset import Block, Coreset
from coresets.summaries.gathered import Gathered
from coresets.summaries.quadratic import Change

INTERCEPT = "(intercept)"
# Looking up a level's label takes about as long as writing this many numbers.
_CELLS_A_LABEL = 50


class _Rebasable(Protocol):
    def rebased(self, change: Change) -> Self: ...


Rebasable = TypeVar("Rebasable", bound=_Rebasable)


@dataclass(frozen=True)
class Encoding:
    """An intercept, then the columns of each feature's term.

    Each column has one coefficient; or with ``classes``, one for each class but the first, and θ
    has a class's coefficients together.
    """

    terms: tuple[Scaled | Indicators, ...]
    label: Label | None
    logged: bool = False
    outcome: Outcome | None = None
    classes: Indicators | None = None
    offsets: tuple[Offset, ...] = ()

    @classmethod
    def of(cls, schema: Schema, profile: Profile) -> Self:
        return cls.raw(schema, profile).rescaled(lambda term: term.standardised(profile))

    @classmethod
    def raw(cls, schema: Schema, profile: Profile) -> Self:
        """With every number as it is, for which the profile needs no spreads."""
        terms: list[Scaled | Indicators] = []
        for feature in schema.features[: -1 if schema.outcome else None]:
            if feature.kind == "category":
                terms.append(Indicators.of(feature, profile))
            else:
                terms += Scaled.raw(feature, profile)
        classes = Indicators.of(schema.features[-1], profile) if schema.classes else None
        target = schema.outcome, classes, schema.offsets
        encoding = cls(tuple(terms), schema.label, schema.logged, *target)
        check_width(encoding, profile, 1 + (schema.response is not None and not schema.outcome))
        check_names(encoding, INTERCEPT)
        return encoding

    @cached_property
    def names(self) -> list[str]:
        return [INTERCEPT, *(name for term in self.terms for name in term.names)]

    @property
    def coefficients(self) -> list[str]:
        """Their names, in the order of θ."""
        if self.classes is None:
            return self.names
        return [f"{label}: {name}" for label in self.classes.levels[1:] for name in self.names]

    @property
    def predictors(self) -> int:
        return self.classes.width if self.classes else 1

    @property
    def highest(self) -> float:
        """The most that a response can be."""
        return self.outcome.highest if self.outcome else 1

    @property
    def sources(self) -> list[tuple[str, str | None]]:
        """For each column after the intercept, the input's column and any level of it."""
        return [
            (term.column, level)
            for term in self.terms
            for level in (term.levels[1:] if isinstance(term, Indicators) else [None] * term.width)
        ]

    @cached_property
    def width(self) -> int:
        return 1 + sum(term.width for term in self.terms)

    @property
    def categories(self) -> list[Indicators]:
        return [term for term in self.terms if isinstance(term, Indicators)]

    @property
    def groupings(self) -> list[Indicators]:
        """The categories whose columns are 0 or 1."""
        return [term for term in self.categories if term.times is None]

    @property
    def is_number(self) -> Mask:
        """Which columns are neither the intercept nor levels."""
        is_number = np.arange(self.width) > 0
        for term in self.categories:
            is_number[self.spans[term.column]] = False
        return is_number

    @cached_property
    def absorbed_term(self) -> Indicators | None:
        """The category with the most levels, if they are very many."""
        longest = max(self.groupings, key=lambda term: term.width, default=None)
        return longest if longest and len(longest.levels) > MOST_PLAIN_LEVELS else None

    @property
    def absorbed(self) -> range:
        return self.spans[self.absorbed_term.column] if self.absorbed_term else NOTHING

    @property
    def core(self) -> Indices:
        """The columns that are not absorbed."""
        return apart(np.arange(self.width), self.absorbed)[0]

    @property
    def core_width(self) -> int:
        return self.width - len(self.absorbed)

    @property
    def cells(self) -> int:
        """How many numbers its sums of squares hold."""
        return self.width * self.core_width * self.predictors**2

    @property
    def block_cells(self) -> int:
        """What a block costs however short it is, in numbers written."""
        return self.cells + _CELLS_A_LABEL * len(self.absorbed)

    @cached_property
    def spans(self) -> dict[str, range]:
        """The columns of each category and each vector."""
        spans: dict[str, range] = {}
        for term, own in self._places.values():
            if isinstance(term, Indicators):
                spans[term.column] = own
            elif term.entry:
                spans[term.entry[0]] = range(spans.get(term.entry[0], own).start, own.stop)
        return spans

    @property
    def by_feature(self) -> dict[str, list[int]]:
        """The columns of each feature that has any."""
        found: dict[str, list[int]] = {}
        for term, own in (place for place in self._places.values() if place[1]):
            found.setdefault(term.feature, []).extend(own)
        return found

    def rescaled(self, change: Callable[[Scaled], Scaled]) -> Self:
        def changed(term: Scaled | Indicators) -> Scaled | Indicators:
            if isinstance(term, Scaled):
                return change(term)
            return replace(term, times=change(term.times)) if term.times else term

        return replace(self, terms=tuple(map(changed, self.terms)))

    def extended(self, profile: Profile) -> Self:
        """With columns for new levels and entries, and for constants that vary after all."""
        if not profile.rows:
            return self
        vectors = (Feature(name, "vector") for name in profile.vectors)
        found = (term for feature in vectors for term in Scaled.raw(feature, profile))
        new = [replace(term, scale=0) for term in found if term.column not in self._places]
        wider = replace(self, terms=tuple(term.extended(profile) for term in (*self.terms, *new)))
        wider = replace(wider, classes=self.classes and self.classes.extended(profile))
        if wider == self:
            return self
        check_width(wider, profile, 1)
        return wider

    def with_classes_of(self, other: Self) -> Self:
        """With any that only the other has, since a model gives a chance to those too."""
        if self.classes is None or other.classes is None:
            return self
        return replace(self, classes=self.classes.including(other.classes.labels))

    def pooled(self, pooling: Pooling, profile: Profile) -> Self:
        """With rare levels as one, and the chosen baselines."""
        terms = (
            pooling.applied(t, profile) if isinstance(t, Indicators) else t for t in self.terms
        )
        pooled = replace(self, terms=tuple(terms))
        return self if pooled == self else pooled

    def without(self, features: Collection[str]) -> Self:
        terms = tuple(term for term in self.terms if term.feature not in features)
        return self if len(terms) == len(self.terms) else replace(self, terms=terms)

    def design(self, rows: pa.Table) -> DesignMatrix:
        return self._designed(rows, known=None)

    def matrix(self, rows: pa.Table) -> Matrix:
        return self.design(rows).dense()

    def no_rows(self) -> DesignMatrix:
        offsets = pa.schema({offset.column: pa.float64() for offset in self.offsets})
        return self.design(pa.unify_schemas([self._assembly.columns, offsets]).empty_table())

    def block(self, coreset: Coreset) -> Block:
        x, rows = self._designed(coreset.rows, coreset.numbers), coreset.rows
        if self.classes is not None:
            return Block(
                x, self.classes.codes(rows[self.classes.column]).astype(float), coreset.weight
            )
        y, weight = response(self.label or self.outcome, rows), coreset.weight
        if self.outcome and self.outcome.trials:  # The reader has put them into the weight.
            trials = as_numbers(rows[self.outcome.trials])
            return Block(x, y, weight, self.highest, trials=trials, sizes=trials)
        if self.label and (is_share := y * (1 - y) > 0).any():
            return Block(x, y, weight, trials=np.where(is_share, coreset.own_weight, 1))
        if exposure := next((own for own in self.offsets if own.weight_power), None):
            sizes = exposure.precisions(rows)
            return Block(x, y, weight * sizes, self.highest, sizes=sizes)
        return Block(x, y, weight, self.highest)

    def expressed_in(self, other: Self) -> Sparse:
        """T with x_self = T @ x_other, for every row that both encodings can describe. A term that
        the other has left out gets no entries."""
        rows, columns, values = [np.zeros(1, np.intp)], [np.zeros(1, np.intp)], [np.ones(1)]
        for term, own in (place for place in self._places.values() if place[1]):
            if isinstance(term, Scaled) and term.entry and term.column not in other._places:
                twin, theirs = replace(term, centre=0, scale=0), NOTHING  # It has only zeros.
            elif term.column in other._places:
                twin, theirs = other._places[term.column]  # type: ignore[assignment]
            else:
                continue
            combination = term.expressed_in(twin)  # type: ignore[arg-type]
            rows.append(own.start + combination.rows)
            columns.append((theirs.start - 1 + combination.columns) * (combination.columns > 0))
            values.append(combination.values)
        entries = np.concatenate(rows), np.concatenate(columns), np.concatenate(values)
        return sparse_matrix(*entries, (self.width, other.width))

    def change_from(self, old: Self) -> Change:
        forward, backward = self.expressed_in(old), old.expressed_in(self)
        if self.classes is None or old.classes is None:
            return Change(forward, backward, self.absorbed)
        there, back = ClassChange(old.classes, self.classes), ClassChange(self.classes, old.classes)
        shift = there.shift(self.width)
        return Change(back.matrix(forward), there.matrix(backward), self.absorbed, shift)

    def converted(self, value: Rebasable, old: Self) -> Rebasable:
        """Sums over rows that ``old`` describes, in this encoding's columns."""
        return value if old == self else value.rebased(self.change_from(old))

    def restated(self, theta: Vector, old: Self) -> Vector:
        """Coefficients of ``old``'s columns, as the same predictor in this encoding's."""
        if old == self:
            return theta
        if self.classes is None or old.classes is None:
            return old.expressed_in(self).T @ theta
        change = ClassChange(old.classes, self.classes)
        return change.matrix(old.expressed_in(self)).T @ theta + change.shift(self.width)

    def predictor_of(self, estimates: Mapping[str, float], model: Self) -> Vector:
        """The estimates of a model in other columns, by name, as θ in this encoding's."""
        raw = model.as_given
        return self.restated(np.array([estimates.get(n, 0) for n in raw.coefficients], float), raw)

    @cached_property
    def as_given(self) -> Self:
        """The same with every number as it is, even a constant."""
        return self.rescaled(lambda term: replace(term, centre=0, scale=1))

    def unscaled(self) -> Self:
        """The same columns, with the numbers as the user gave them."""
        return self.rescaled(lambda term: replace(term, centre=0, scale=1) if term.scale else term)

    def uncentred(self) -> Self:
        """For a model through the origin, in which a constant is a column like any other."""
        return self.rescaled(lambda t: replace(t, centre=0, scale=t.scale or abs(t.centre)))

    def to_original_units(self) -> Sparse:
        """M for which M @ θ holds the coefficients of the columns as the user gave them."""
        change = self.expressed_in(self.unscaled())
        if self.classes is not None:
            change = ClassChange(self.classes, self.classes).matrix(change)
        return change.T.tocsr()

    def rounding(self) -> Vector:
        """Each column's relative precision. Centring shows up the rounding of a large mean."""
        offsets = np.abs(self.to_original_units()[[0]].toarray()[0])
        return np.finfo(float).eps * (1 + offsets)

    def variances(self, profile: Profile) -> Vector:
        """The variance, in original units, of each column after the intercept."""
        return np.concatenate([[], *(term.variances(profile) for term in self.terms)])

    def deviations(self, profile: Profile) -> Vector:
        """Their standard deviations as they are encoded."""
        return np.sqrt(self.variances(profile)) * self.expressed_in(self.unscaled()).diagonal()[1:]

    @property
    def baselines(self) -> dict[str, str]:
        return {t.column: t.levels[0] for t in self.categories if t.levels[0] != BASELINE}

    def notices(self) -> list[str]:
        idle = (term.column for term in self.terms if not term.width)
        constant = listing(name for name in idle if gap_name("") not in name)
        return [f"Left out as constant: {constant}."] if constant else []

    def _designed(self, rows: pa.Table, known: Gathered | None) -> DesignMatrix:
        x = self._assembly.design(rows, known)
        if self.offsets:
            return replace(x, offset=np.sum([own.values(rows) for own in self.offsets], axis=0))
        return x if self.classes is None else replace(x, predictors=self.predictors)

    @cached_property
    def _assembly(self) -> Assembly:
        return Assembly.of(list(self._places.values()), self.absorbed, self.logged)

    @cached_property
    def _places(self) -> dict[str, tuple[Scaled | Indicators, range]]:
        places, start = {}, 1
        for term in self.terms:
            places[term.column] = term, range(start, start + term.width)
            start += term.width
        return places
