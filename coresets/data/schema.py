"""The role of each column: feature, target, weight, or carried along."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import pyarrow as pa

from coresets.arrays import Mask
from coresets.data.feature import Feature
from coresets.data.formula.bases import Basis
from coresets.data.formula.formula import Formula
from coresets.data.formula.steps import Computed, Crossing
from coresets.data.label import Label
from coresets.data.outcome import Offset, Outcome
from coresets.data.values import labelled, with_columns
from coresets.errors import InputError

Use = Literal["number", "category", "vector", "date", "kept"]
MOST_COEFFICIENTS = 5_000
CORESET_WEIGHT = "coreset_weight"


@dataclass(frozen=True)
class Schema:
    """``categorical`` lists the columns that the user declared to be so.

    A target of two classes is the ``label``. Any other, the ``response``, is the last feature. It
    joins the others in the design matrix, for least squares, unless it is an ``outcome``.
    With ``logged``, every feature is a number and enters as log(1 + value).
    ``missing_words`` are those of ``--na``, if it was given, and ``folded`` the columns of
    ``--fold``. Only letter case told the ``twins`` from other columns of the table.
    ``queries`` are those of ``--sql`` that made the rows. Any column but the weight, the key
    and the cluster may be one that the ``formula`` computes.
    """

    features: tuple[Feature, ...]
    label: Label | None = None
    weight: str | None = None
    keep: tuple[str, ...] = ()
    categorical: tuple[str, ...] = ()
    response: str | None = None
    key: str | None = None
    logged: bool = False
    missing_words: tuple[str, ...] | None = None
    folded: tuple[str, ...] = ()
    twins: tuple[str, ...] = ()
    queries: tuple[str, ...] = ()
    outcome: Outcome | None = None
    offsets: tuple[Offset, ...] = ()
    formula: Formula | None = None
    cluster: str | None = None

    @cached_property
    def read(self) -> Self:
        """That of the input's own columns, with those that a formula takes among the features."""
        if self.formula is None:
            return self
        computed, inputs = self.formula.names, self.formula.inputs
        # A date is read as one, even where the model has its number of days.
        features = (*inputs, *self.features, *(f for f in inputs if f.role == "date"))
        return replace(
            self,
            features=tuple({f.name: f for f in features if f.name not in computed}.values()),
            label=None if self.target in computed else self.label,
            offsets=tuple(offset for offset in self.offsets if offset.column not in computed),
            formula=None,
        )

    @property
    def draft(self) -> Self:
        """With what the formula's unsettled columns are to be computed from, in their place."""
        if self.formula is None or self.formula.is_settled:
            return self
        # A target or an offset that is still to be scaled stands as it is.
        roles = {self.target, *(offset.column for offset in self.offsets)}
        waiting = [step for step in self.formula.unsettled if step.name not in roles]
        formula = self.formula.without(waiting)
        lost, added = self.formula.names - formula.names, []
        known = {f.name: f for f in self.read.features if f.role != "date"}
        for step in (step for step in self.formula.steps if lost.intersection(step.names)):
            if isinstance(step, Crossing):
                added += [known.get(name, Feature(name, "code")) for name in step.parents]
            else:
                added += [known.get(name, Feature(name, "number")) for name in step.needs]
        added = [feature for feature in added if feature.name not in lost]
        own = (f for f in self.features if f.name not in lost and f.times not in lost)
        features = {f.name: f for f in added if f.name != self.response} | {f.name: f for f in own}
        # A target stays the last of them.
        ordered = sorted(features.values(), key=lambda feature: feature.name == self.response)
        return replace(self, features=tuple(ordered), formula=formula)

    def with_gaps_named(self, rows: pa.Table) -> pa.Table:
        """With the level (missing), in the categories that keep such rows."""
        names = (name for name in self.filled if self.feature(name).kind == "category")
        return with_columns(rows, {name: labelled(rows[name]) for name in names})

    def needed_gaps(self, rows: pa.Table, gaps: dict[str, Mask]) -> dict[str, Mask]:
        """Those of the columns' gaps that leave the model without a value."""
        if self.formula is None:
            return gaps
        direct, needed = {*self.required, *self.multipliers}, dict(gaps)
        for name in gaps.keys() - direct:
            needed[name] = gaps[name] & self.formula.lacks_value(name, rows)
        return {name: places for name, places in needed.items() if places.any()}

    def completed(self, rows: pa.Table, where: str) -> pa.Table:
        """With the formula's columns. What an outcome or an exposure cannot be is refused."""
        rows = self.formula.applied(rows) if self.formula else rows
        faults = self.outcome.faults(rows) if self.outcome else {}
        for offset in self.offsets:
            faults |= offset.faults(rows)
        InputError.refuse({name: f"{where}: {fault}" for name, fault in faults.items()})
        return rows

    @property
    def required(self) -> list[str]:
        """The columns in which a row needs a value, unless they are ``filled``."""
        others = (self.label.column if self.label else None, self.weight, self.key, self.trials)
        names = [*(f.name for f in self.features), *others, *(o.column for o in self.offsets)]
        return [name for name in dict.fromkeys([*names, self.cluster]) if name is not None]

    @cached_property
    def filled(self) -> frozenset[str]:
        return frozenset(feature.name for feature in self.read.features if feature.is_filled)

    @property
    def computed(self) -> frozenset[str]:
        """The formula's columns."""
        return self.formula.names if self.formula else frozenset()

    @property
    def target_rule(self) -> Label | Outcome | None:
        """What gives each row's y."""
        return self.label or self.outcome

    @property
    def multipliers(self) -> list[str]:
        return [feature.times for feature in self.features if feature.times is not None]

    @property
    def trials(self) -> str | None:
        return self.outcome.trials if self.outcome else None

    @property
    def exposure(self) -> Offset | None:
        return next((offset for offset in self.offsets if offset.is_exposure), None)

    @property
    def takes_shares(self) -> bool:
        """Whether the target may be the share of a row's weight that is positive."""
        return self.label is not None and self.label.implied and self.weight is not None

    @property
    def classes(self) -> str | None:
        """The target, if it is a category."""
        return self.response if self.outcome and self.outcome.kind == "class" else None

    @property
    def target(self) -> str | None:
        return self.label.column if self.label else self.response

    @property
    def numbers(self) -> list[str]:
        return [feature.name for feature in self.features if feature.role == "number"]

    @cached_property
    def profiled(self) -> tuple[str, ...]:
        """The numbers, and any target that has to be checked for being 0/1 or ±1 throughout."""
        label = [self.label.column] if self.label and self.label.implied else []
        return tuple(dict.fromkeys([*self.numbers, *label, *self.multipliers]))

    @property
    def categories(self) -> list[str]:
        return [feature.name for feature in self.features if feature.kind == "category"]

    @property
    def named_categories(self) -> set[str]:
        """Those that a formula names or computes, which are meant however few rows a level has."""
        return set(self.categories).difference(self.formula.implied) if self.formula else set()

    @property
    def vectors(self) -> list[str]:
        return [feature.name for feature in self.features if feature.role == "vector"]

    @property
    def labelled(self) -> list[str]:
        """The categories, a target whose classes are named by text, and a cluster that is not
        read as a feature already."""
        target = [self.label.column] if self.label and self.label.is_text else []
        is_read = any(feature.name == self.cluster for feature in self.read.features)
        return self.categories + target + ([self.cluster] if self.cluster and not is_read else [])

    @cached_property
    def uses(self) -> dict[str, Use]:
        """How each column that the schema needs is to be read."""
        if self.formula is not None:
            return self.read.uses
        texts = {*self.labelled, *self.categorical, self.key}
        kept: dict[str, Use] = {n: "category" if n in texts else "kept" for n in self.keep}
        needed: dict[str, Use] = {n: "category" if n in texts else "number" for n in self.required}
        others: dict[str, Use] = {f.name: "date" for f in self.features if f.role == "date"}
        others |= dict.fromkeys(self.vectors, "vector")
        return kept | needed | others

    def term_of(self, name: str) -> str:
        """A feature's term in the formula: all of a spline's columns are one."""
        if name in self._features:
            name = self._features[name].term or name
        for step in self.formula.steps if self.formula else ():
            if isinstance(step, Basis) or (isinstance(step, Computed) and step.is_power):
                for column in step.names:
                    name = name.replace(column, column.rpartition("[")[0])
        return name

    def feature(self, name: str) -> Feature:
        return self._features.get(name) or self.read._features[name]

    def with_formula(self, formula: Formula | None) -> Self:
        """With as much of it as the schema's columns need."""
        needed = [*self.required, *self.multipliers]
        return replace(self, formula=formula and formula.giving(needed))

    def with_each(self, change: Callable[[Feature], Feature]) -> Self:
        """With every feature changed, and every input of the formula."""
        formula = self.formula
        formula = formula and replace(formula, inputs=tuple(map(change, formula.inputs)))
        return replace(self, features=tuple(map(change, self.features)), formula=formula)

    def with_feature(self, new: Feature) -> Self:
        """In place of the one of its name."""
        return replace(self, features=tuple((self._features | {new.name: new}).values()))

    @cached_property
    def _features(self) -> dict[str, Feature]:
        return {feature.name: feature for feature in self.features}

    def differences(self, other: "Schema") -> list[str]:
        """The features that only one has, or that are of different kinds; or else the terms that
        their formulas have settled differently."""
        ours, theirs = ({(f.name, f.kind) for f in s.features} for s in (self, other))
        return sorted({name for name, _ in ours ^ theirs}) or self.unlike_terms(other)

    def unlike_terms(self, other: "Schema") -> list[str]:
        ours, theirs = (schema.formula.steps if schema.formula else () for schema in (self, other))
        return [step.name for step in ours if step not in theirs]
