"""From the columns that a table has, and those that a user asks for, to a schema."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any, Self

from coresets.data.column import Column
from coresets.data.feature import Feature
from coresets.data.formula.blueprint import Blueprint
from coresets.data.formula.parsing import parse
from coresets.data.label import Label
from coresets.data.names import matching, spelt, twins
from coresets.data.outcome import Offset, Outcome, OutcomeKind
from coresets.data.schema import CORESET_WEIGHT, MOST_COEFFICIENTS, Schema, Use
from coresets.errors import InputError, listing, suggestion

Columns = Mapping[str, Column]
_SINGLE = ("target", "weight", "key", "trials", "offset", "exposure", "cluster")
_LISTS = ("features", "exclude", "categorical", "keep", "fold")
# What pandas calls an index that it writes to CSV and to Parquet.
_ROW_NUMBERS = ("", "Unnamed: 0", "__index_level_0__")


@dataclass(frozen=True)
class Selection:
    """The columns as the user asked for them. The lists hold names or globs."""

    target: str | None = None
    positive: str | None = None
    weight: str | None = None
    features: Sequence[str] = ()
    exclude: Sequence[str] = ()
    categorical: Sequence[str] = ()
    keep: Sequence[str] = ()
    fold: Sequence[str] = ()
    key: str | None = None
    is_target_numeric: bool = False
    numbers_only: bool = False
    logged: bool = False
    outcome: OutcomeKind | None = None
    trials: str | None = None
    offset: str | None = None
    exposure: str | None = None
    variance_power: float = 1
    formula: str | None = None
    keeps_gaps: bool = False
    cluster: str | None = None

    @property
    def named(self) -> list[str]:
        """The names and globs of the columns that it asks for."""
        in_formula = parse(self.formula).names if self.formula else ()
        return [*self._roles.values(), *self.features, *self.categorical, *self.keep, *in_formula]

    @property
    def labelled(self) -> list[str]:
        """Those of the columns that it takes for categories, whatever they hold."""
        return [*self.categorical, *(parse(self.formula).categorical if self.formula else ())]

    def candidates(self, names: Collection[str]) -> list[str]:
        """The columns on whose kinds the schema depends."""
        passed = {*matching(self.exclude, names), *matching(self.categorical, names)}
        features = self.features or "*"
        if self.formula and not parse(self.formula).has_dot:
            features = [spelt(name, names) for name in parse(self.formula).names]
        asked = matching([*self._roles.values(), *features], names)
        return [name for name in asked if name not in passed]

    def without(self, names: Collection[str]) -> Self:
        roles: dict[str, Any] = {
            r: None for r, n in self._roles.items() if spelt(n, names) in names
        }
        return replace(self, exclude=(*self.exclude, *names), **roles)

    def resolve(self, columns: Columns, where: str) -> tuple[Schema, list[str]]:
        """The schema for a table with these columns, and notices about what was left out."""
        known: dict[str, Any] = {role: spelt(name, columns) for role, name in self._roles.items()}
        known |= {flag: [spelt(name, columns) for name in getattr(self, flag)] for flag in _LISTS}
        asked = replace(self, **known)
        asked._check_names(columns, where)
        asked._check_roles(columns)
        if asked.formula is not None:
            return asked._by_formula(asked.formula, columns, where)
        return asked._resolved(columns, where)

    def _by_formula(self, text: str, columns: Columns, where: str) -> tuple[Schema, list[str]]:
        """The formula's columns are chosen as if the table had them."""
        usable, notices = self._features(columns) if parse(text).has_dot else ([], [])
        declared = matching(self.categorical, columns)
        names = [feature.name for feature in usable]
        how = self.keeps_gaps, self.is_target_numeric
        blueprint = Blueprint.of(text, columns, names, declared, where, *how)
        if left_out := listing(matching(self.exclude, blueprint.columns)):
            raise InputError(f"--formula has {left_out}, which --exclude leaves out. Choose one.")
        asked = replace(self, target=blueprint.target, features=blueprint.features)
        asked = replace(asked, exclude=(), categorical=blueprint.categorical)
        asked._check_roles(wider := {**columns, **blueprint.days, **blueprint.computed})
        schema, _ = asked._resolved(wider, where)
        inputs = [_input(name, columns[name], use) for name, use in blueprint.scope.uses.items()]
        folded = matching(self.fold, [f.name for f in inputs if f.kind == "category"])
        folded += (name for name in schema.folded if name not in blueprint.computed)
        keep = tuple(n for n in schema.keep if n not in (*blueprint.computed, *blueprint.columns))
        schema = replace(schema, folded=tuple(sorted(set(folded))), keep=keep)
        notices = [n for n in notices if not any(f"Left out {f.name!r}" in n for f in inputs)]
        return blueprint.completed(schema, inputs), notices

    @property
    def _chooser(self) -> str:
        return "--features" if self.formula is None else "--formula"

    @property
    def _roles(self) -> dict[str, str]:
        return {role: name for role in _SINGLE if (name := getattr(self, role)) is not None}

    @property
    def _offsets(self) -> tuple[Offset, ...]:
        offsets = [] if self.offset is None else [Offset(self.offset)]
        if self.exposure is not None:
            offsets.append(Offset(self.exposure, True, weight_power=self.variance_power - 1))
        return tuple(offsets)

    def _resolved(self, columns: Columns, where: str) -> tuple[Schema, list[str]]:
        is_bare = self.formula is not None and not self.features
        features, notices = ([], []) if is_bare else self._features(columns)
        if not features and not is_bare:
            raise InputError(f"No column of {where} is left as a feature. Check --features.")
        if len(features) > MOST_COEFFICIENTS:
            raise InputError(
                f"{where} has {len(features):,} features, and a model takes at most "
                f"{MOST_COEFFICIENTS:,} coefficients. Choose fewer --features."
            )
        names = [feature.name for feature in features]
        taken = {*names, self.target, self.weight, self.trials, self.offset, self.exposure}
        taken.add(self.cluster)
        keep = tuple(name for name in matching(self.keep, columns) if name not in taken)
        if CORESET_WEIGHT in (*names, *keep, self.target):
            raise InputError(
                f"Column {CORESET_WEIGHT!r} holds the weights of a coreset. "
                f"Pass --weight={CORESET_WEIGHT}, or --exclude it."
            )
        categories = [feature.name for feature in features if feature.kind == "category"]
        declared = matching(self.categorical, columns)
        declared += (n for n in categories if any(part.is_category for part in columns[n].parts))
        schema = Schema(
            tuple(features),
            weight=self.weight,
            keep=keep,
            categorical=tuple(
                n for n in dict.fromkeys(declared) if n in (*names, *self.categorical)
            ),
            key=self.key,
            cluster=self.cluster,
            logged=self.logged,
            folded=tuple(
                sorted(n for n in matching(self.fold, columns) if n in (*categories, self.cluster))
            ),
            twins=tuple(sorted(twins(columns))),
            offsets=self._offsets,
        )
        return self._with_target(schema, columns), notices

    def _features(self, columns: Columns) -> tuple[list[Feature], list[str]]:
        declared, kept = matching(self.categorical, columns), matching(self.keep, columns)
        # A column with a role is a feature too only if it is named, as an offset may be.
        taken = {*self._roles.values()}.difference(self.features)
        taken.update(matching(self.exclude, columns))
        chosen = matching(self.features, columns) or [name for name in columns if name not in kept]
        features, notices, faults = [], [], {}
        for name in (name for name in chosen if name not in taken):
            column = columns[name]
            is_declared = name in declared or (column.is_category and not self.numbers_only)
            if not (objection := self._objection(name, column, is_declared)):
                feature = feature_of(name, column, is_declared)
                may_lack = feature.role != "vector" and name not in self._roles.values()
                features.append(replace(feature, is_filled=self.keeps_gaps and may_lack))
            elif name in self.features:
                faults[name] = f"Column {name!r} {objection}. Remove it from {self._chooser}."
            else:
                notices.append(f"Left out {name!r}, which {objection}.")
        InputError.refuse(faults)
        if stray := [name for name in declared if name not in chosen and name not in taken]:
            notices.append(f"Left out {listing(stray)}: in --categorical, but not in --features.")
        return features, notices

    def _with_target(self, schema: Schema, columns: Columns) -> Schema:
        if self.target is None:
            return schema
        column = columns[self.target]
        kind = "text" if self.target in self.categorical else column.kind
        if not self.is_target_numeric and self.outcome is None:
            return replace(schema, label=Label.parse(self.target, kind, self.positive))
        is_class = self.outcome == "class"
        if is_class and kind in ("vector", "other"):
            raise InputError(
                f"The target {self.target!r} is not a number, boolean, date or text. "
                "Choose another --target.",
                [self.target],
            )
        if not is_class and kind not in ("number", "boolean", "empty"):
            raise InputError(
                f"The target {self.target!r} is not a number. Write its values as plain numbers "
                "such as -1234.5, choose another --target, or for classes fit logistic or "
                "multinomial.",
                [self.target],
            )
        features = (*schema.features, feature_of(self.target, column, is_declared=is_class))
        outcome = self.outcome and Outcome(self.target, self.outcome, self.trials)
        return replace(schema, features=features, response=self.target, outcome=outcome)

    def _check_names(self, columns: Columns, where: str) -> None:
        unknown = [(flag, name) for flag, name in self._roles.items() if name not in columns]
        for flag in _LISTS:
            unknown += [(flag, p) for p in getattr(self, flag) if not matching([p], columns)]
        if unknown:
            is_odd = len(columns) == 1 or any(n[:2] == "_c" and n[2:].isdigit() for n in columns)
            faults = [
                f"--{flag}: {where} has no column {name!r}. {suggestion(name, columns)}"
                for flag, name in unknown
            ]
            hint = " If the header was misread, give --header or --delimiter." * is_odd
            raise InputError(" ".join(faults) + hint)

    def _check_roles(self, columns: Columns) -> None:
        for role, name in self._roles.items():
            if name in self.features and role not in ("offset", "exposure", "cluster"):
                raise InputError(f"Column {name!r} is the {role}. Remove it from {self._chooser}.")
        for (role, name), (flag, other) in combinations(self._roles.items(), 2):
            if name == other and (role, flag) != ("weight", "exposure"):
                raise InputError(f"Column {name!r} is the {role}. Choose another --{flag}.")
        faults, key = {}, self.key
        # A date or time is spelt in too many ways to be known again in another file.
        if key is not None and columns[key].kind not in ("number", "text", "empty"):
            faults[key] = f"Column {key!r} is not a number or text. Choose another --key."
        if (cluster := self.cluster) is not None and columns[cluster].kind in ("vector", "other"):
            faults[cluster] = f"Column {cluster!r} has no single values. Choose another --cluster."
        for role, name in self._roles.items():
            is_number = columns[name].kind in ("number", "empty") and name not in self.categorical
            if role not in ("target", "key", "cluster") and not is_number:
                faults[name] = f"Column {name!r} is not a number. Choose another --{role}."
        InputError.refuse(faults)

    def _objection(self, name: str, column: Column, is_declared: bool) -> str | None:
        """Why a column cannot be a feature, as the end of a sentence."""
        kind, is_named = column.kind, name in self.features or name in self.categorical
        if kind == "other":
            return "is not a number, a boolean, text or a vector of numbers"
        if kind == "vector" and is_declared:
            return "holds vectors, which cannot be --categorical"
        if self.numbers_only and kind in ("text", "date", "vector"):
            return "is not a number or a boolean, as a network's nodes are"
        if kind == "date" and not is_declared:
            return "holds dates or times (--categorical would make each a level)"
        if name in _ROW_NUMBERS and name not in self.features:
            return "holds row numbers"
        return None if is_named else column.aside


def feature_of(name: str, column: Column, is_declared: bool) -> Feature:
    if column.kind == "vector":
        return Feature(name, "vector")
    if not is_declared and column.kind != "text":
        return Feature(name, "number", column.origins, column.words)
    is_code = column.kind == "number" or any(part.is_category for part in column.parts)
    return Feature(name, "code" if is_code else "category", column.origins)


def _input(name: str, column: Column, use: Use) -> Feature:
    if use == "date":
        return Feature(name, "date")
    return feature_of(name, column, is_declared=use == "category")


def revised(schema: Schema, columns: Columns) -> Schema:
    """For more rows, with what their values came as. A boolean may have become a category,
    unless a formula has built on it."""

    def feature(old: Feature) -> Feature:
        column = columns.get(old.name) if old.name in schema.uses else None
        if column is None or old.role in ("vector", "date") or column.kind in ("vector", "other"):
            return old
        is_open = column.settled is None or (old.is_boolean and old.name != schema.response)
        if is_open and schema.formula is None:
            return replace(feature_of(old.name, column, is_declared=False), is_filled=old.is_filled)
        return replace(old, origins=column.origins)

    return schema.with_each(feature)
