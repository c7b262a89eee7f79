"""A regression's numbers as its reader knows them, before a formula has made columns of them."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pyarrow as pa

from coresets.arrays import Vector, weighted_quantiles
from coresets.data.encoding import Encoding
from coresets.data.formula.bases import Spline
from coresets.data.formula.formula import Formula
from coresets.data.formula.steps import Computed, Crossing, Step
from coresets.data.schema import Schema
from coresets.data.terms import Indicators
from coresets.data.values import as_numbers
from coresets.scan.summary import Summary
from coresets.summaries.coreset import Coreset

_POINTS = 50
# Ranges cost a sort each, and a model with more numbers than this is not read one by one.
_MOST_NUMBERS = 100


@dataclass(frozen=True)
class Numbers:
    """``ranges`` has the low end, the middle and the high end of each whose values are known.

    The ``arithmetic`` is the part of the ``formula`` that makes numbers of numbers.
    """

    ranges: dict[str, Vector]
    formula: Formula
    arithmetic: Formula
    columns: frozenset[str]

    @classmethod
    def of(
        cls, schema: Schema, encoding: Encoding, summary: Summary | None, sample: Coreset | None
    ) -> Self:
        formula = schema.formula or Formula((), ())
        categories = {feature.name for feature in formula.inputs if feature.kind == "category"}
        numeric = tuple(s for s in formula.steps if _is_arithmetic(s, categories))
        terms = (term.times if isinstance(term, Indicators) else term for term in encoding.terms)
        columns = [term.column for term in terms if term and term.scale and not term.entry]
        arithmetic = Formula(numeric, ()).giving(columns)
        needs = [*columns, *(name for step in arithmetic.steps for name in step.needs)]
        names = [name for name in dict.fromkeys(needs) if name not in arithmetic.names]
        names = names if len(names) <= _MOST_NUMBERS else []
        found = {name: _range(name, formula, summary, sample) for name in names}
        ranges = {name: _rounded(own) for name, own in found.items() if own is not None}
        return cls(ranges, formula, arithmetic, frozenset(columns))

    @property
    def varying(self) -> list[str]:
        """Those that have a curve. A yes or no is better shown as a coefficient."""
        ranges = self.ranges.items()
        graded = (name for name, (low, _, high) in ranges if low < high and (low, high) != (0, 1))
        return [name for name in graded if self._met_by(name) <= self.ranges.keys()]

    def grid(self, name: str) -> Vector:
        return np.linspace(self.ranges[name][0], self.ranges[name][2], _POINTS)

    def middle(self, name: str) -> float:
        return float(self.ranges[name][1])

    def changes(self, name: str) -> dict[str, Vector]:
        """How far each column moves from its value at the middles, as one number runs its grid."""
        moved = [column for column in self.columns if name in self.inputs_of(column)]
        values = {other: np.full(_POINTS + 1, self.middle(other)) for other in self._met_by(name)}
        values[name][:-1] = self.grid(name)
        rows = self.arithmetic.giving(moved).applied(pa.table(values))
        found = {column: as_numbers(rows[column]) for column in moved}
        return {column: own[:-1] - own[-1] for column, own in found.items()}

    def inputs_of(self, column: str) -> set[str]:
        return self._inputs.get(column, {column})

    def is_crossed(self, name: str) -> bool:
        return len(self._met_by(name)) > 1

    def crossing(self, term: Indicators) -> Crossing:
        return next(step for step in self.formula.crossings if step.name == term.column)

    @property
    def crossed_categories(self) -> set[str]:
        return {parent for step in self.formula.crossings for parent in step.parents}

    def _met_by(self, name: str) -> set[str]:
        """It, and the numbers with which it shares a column."""
        return {name}.union(*(own for own in self._inputs.values() if name in own))

    @cached_property
    def _inputs(self) -> dict[str, set[str]]:
        found: dict[str, set[str]] = {}
        for step in self.arithmetic.steps:
            own = set[str]().union(*(found.get(name, {name}) for name in step.needs))
            found |= dict.fromkeys(step.names, own)
        return found


def _rounded(marks: Vector) -> Vector:
    """Inwards, since a formula may have no value beyond the ends."""
    low, middle, high = marks.tolist()
    if not 0 < high - low < math.inf:
        return marks
    step = 10.0 ** (math.floor(math.log10(high - low)) - 2)
    low, high = math.ceil(round(low / step, 6)) * step, math.floor(round(high / step, 6)) * step
    return np.array([low, min(max(round(middle / step) * step, low), high), high])


def _is_arithmetic(step: Step, categories: set[str]) -> bool:
    reads_clock = isinstance(step, Computed) and step.expression.reads_clock
    return not isinstance(step, Crossing) and not reads_clock and categories.isdisjoint(step.needs)


def _range(
    name: str, formula: Formula, summary: Summary | None, sample: Coreset | None
) -> Vector | None:
    """All but the outermost 1% of the rows on either side, or as near to that as is known."""
    if sample and name in sample.rows.column_names:
        values = as_numbers(sample.rows[name])
        if (is_present := ~np.isnan(values)).any():
            shares = [0.01, 0.5, 0.99]
            return weighted_quantiles(values[is_present], sample.weight[is_present], shares)
    spread = summary.profile.spreads.get(name) if summary else None
    if spread and spread.quantiles:
        return np.array([spread.quantiles[0], spread.bulk.middle, spread.quantiles[-1]])
    for step in formula.steps:
        if isinstance(step, Spline) and step.column == name:
            return np.linspace(step.lower or 0, step.upper or 0, 3)
    return None
