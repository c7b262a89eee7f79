"""The role of each column: feature, target, weight, or carried along."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cached_property
from itertools import combinations
from typing import Any, Literal

import pyarrow as pa

from coresets.data.label import Label
from coresets.data.layout import Use
from coresets.data.spelling import folded_name, spelt
from coresets.data.types import Kind, kind_of
from coresets.errors import InputError, listing, suggestion

MOST_COEFFICIENTS = 5_000
CORESET_WEIGHT = "coreset_weight"
# What pandas calls an index that it writes to CSV and to Parquet.
_ROW_NUMBERS = ("", "Unnamed: 0", "__index_level_0__")


@dataclass(frozen=True)
class Feature:
    """A column of the model. A ``code`` is a category whose levels sort as numbers."""

    name: str
    role: Literal["number", "category", "code", "vector"]

    @property
    def kind(self) -> str:
        """The role, but for how levels sort, which does not keep summaries from merging."""
        return "category" if self.role == "code" else self.role


@dataclass(frozen=True)
class Schema:
    """``categorical`` lists the columns that the user declared to be so.

    A target of classes is the ``label``. A numeric one, the ``response``, is the last feature.
    With ``logged``, every feature is a number and enters as log(1 + value).
    ``missing_words`` are those of ``--na``, if it was given.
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

    @property
    def required(self) -> list[str]:
        """The columns in which a row needs a value."""
        others = (self.label.column if self.label else None, self.weight, self.key)
        return [feature.name for feature in self.features] + [n for n in others if n is not None]

    @property
    def target(self) -> str | None:
        return self.label.column if self.label else self.response

    @property
    def numbers(self) -> list[str]:
        return [feature.name for feature in self.features if feature.role == "number"]

    @cached_property
    def profiled(self) -> tuple[str, ...]:
        """The numbers, and any target that has to be checked for being 0/1 or ±1 throughout."""
        return (*self.numbers, *([self.label.column] if self.label and self.label.implied else []))

    @property
    def categories(self) -> list[str]:
        return [feature.name for feature in self.features if feature.kind == "category"]

    @property
    def vectors(self) -> list[str]:
        return [feature.name for feature in self.features if feature.role == "vector"]

    @property
    def uses(self) -> dict[str, Use]:
        """How each column that the schema needs is to be read."""
        has_text = self.label is not None and isinstance(self.label.value, str)
        texts = {*self.categories, *self.categorical, self.key, self.target if has_text else None}
        kept: dict[str, Use] = {n: "category" if n in texts else "kept" for n in self.keep}
        return kept | {name: "category" if name in texts else "number" for name in self.required}

    def differences(self, other: "Schema") -> list[str]:
        """The features that only one has, or that are of different kinds."""
        ours, theirs = ({(f.name, f.kind) for f in s.features} for s in (self, other))
        return sorted({name for name, _ in ours ^ theirs})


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
    key: str | None = None
    is_target_numeric: bool = False
    numbers_only: bool = False
    logged: bool = False

    def resolve(self, types: Mapping[str, pa.DataType], where: str) -> tuple[Schema, list[str]]:
        """The schema for a table with these columns, and notices about what was left out."""
        kinds = {name: kind_of(type_) for name, type_ in types.items()}
        roles = {"target": self.target, "weight": self.weight, "key": self.key}
        known: dict[str, Any] = {r: spelt(n, kinds) for r, n in roles.items() if n is not None}
        for flag in ("features", "exclude", "categorical", "keep"):
            known[flag] = [spelt(name, kinds) for name in getattr(self, flag)]
        return replace(self, **known)._resolved(kinds, where)

    def _resolved(self, kinds: Mapping[str, Kind], where: str) -> tuple[Schema, list[str]]:
        self._check_names(kinds, where)
        declared = matching(self.categorical, kinds)
        taken = {self.target, self.weight, self.key, *matching(self.exclude, kinds)}
        kept = matching(self.keep, kinds)
        chosen = matching(self.features, kinds) or [name for name in kinds if name not in kept]

        features, notices = [], []
        for name in (name for name in chosen if name not in taken):
            if not (objection := self._objection(name, kinds[name], name in declared)):
                features.append(_feature(name, kinds[name], name in declared))
            elif name in self.features:
                raise InputError(f"Column {name!r} {objection}. Remove it from --features.")
            else:
                notices.append(f"Left out {name!r}, which {objection}.")
        if stray := [name for name in declared if name not in chosen and name not in taken]:
            notices.append(f"Left out {listing(stray)}: in --categorical, but not in --features.")
        if not features:
            raise InputError(f"No column of {where} is left as a feature. Check --features.")

        if len(features) > MOST_COEFFICIENTS:
            raise InputError(
                f"{where} has {len(features):,} features, and a model takes at most "
                f"{MOST_COEFFICIENTS:,} coefficients. Choose fewer --features."
            )

        names = [feature.name for feature in features]
        keep = tuple(name for name in kept if name not in (*names, self.target, self.weight))
        if CORESET_WEIGHT in (*names, *keep, self.target):
            raise InputError(
                f"Column {CORESET_WEIGHT!r} holds the weights of a coreset. "
                f"Pass --weight={CORESET_WEIGHT}, or --exclude it."
            )
        categorical = tuple(n for n in declared if n in names or n in self.categorical)
        roles = tuple(features), None, self.weight, keep, categorical
        schema = Schema(*roles, key=self.key, logged=self.logged)
        return self._with_target(schema, kinds), notices

    def _with_target(self, schema: Schema, kinds: Mapping[str, Kind]) -> Schema:
        if self.target is None:
            return schema
        kind = "text" if self.target in self.categorical else kinds[self.target]
        if not self.is_target_numeric:
            return replace(schema, label=Label.parse(self.target, kind, self.positive))
        if kind not in ("number", "boolean", "empty"):
            raise InputError(
                f"The target {self.target!r} is not a number. Write its values as plain numbers "
                "such as -1234.5, choose another --target, or for classes fit logistic."
            )
        features = (*schema.features, Feature(self.target, "number"))
        return replace(schema, features=features, response=self.target)

    def _check_names(self, kinds: Mapping[str, Kind], where: str) -> None:
        single = {"target": self.target, "weight": self.weight, "key": self.key}
        unknown = [(flag, name) for flag, name in single.items() if name not in (*kinds, None)]
        for flag in ("features", "exclude", "categorical", "keep"):
            unknown += [(flag, p) for p in getattr(self, flag) if not matching([p], kinds)]
        for flag, name in unknown:
            is_odd = len(kinds) == 1 or any(n.startswith("_c") and n[2:].isdigit() for n in kinds)
            hint = " If the header was misread, give --header or --delimiter." * is_odd
            raise InputError(
                f"--{flag}: {where} has no column {name!r}. {suggestion(str(name), kinds)}{hint}"
            )
        for flag, name in single.items():
            if name in self.features:
                raise InputError(f"Column {name!r} is the {flag}. Remove it from --features.")
        for (role, name), (flag, other) in combinations(single.items(), 2):
            if name is not None and name == other:
                raise InputError(f"Column {name!r} is the {role}. Choose another --{flag}.")
        if self.key is not None and kinds[self.key] not in ("number", "text", "empty"):
            # A date or time is spelt in too many ways to be known again in another file.
            raise InputError(f"Column {self.key!r} is not a number or text. Choose another --key.")
        is_number = self.weight is None or kinds[self.weight] in ("number", "empty")
        if not is_number or self.weight in self.categorical:
            raise InputError(f"Column {self.weight!r} is not a number. Choose another --weight.")

    def _objection(self, name: str, kind: Kind, declared: bool) -> str | None:
        """Why a column cannot be a feature, as the end of a sentence."""
        if kind == "other":
            return "is not a number, a boolean, text or a vector of numbers"
        if kind == "vector" and declared:
            return "holds vectors, which cannot be --categorical"
        if self.numbers_only and kind in ("text", "date", "vector"):
            return "is not a number or a boolean, as a network's nodes are"
        if kind == "date" and not declared:
            return "holds dates or times (--categorical would make each a level)"
        if name in _ROW_NUMBERS and name not in self.features:
            return "holds row numbers"
        return None


def matching(patterns: Iterable[str], columns: Iterable[str]) -> list[str]:
    """The columns that the patterns name, in the patterns' order.

    An exact name beats a glob, and letter case counts unless nothing matches with it.
    """
    names, matches = dict.fromkeys(columns), []
    for pattern in patterns:
        found = [pattern] if pattern in names else [n for n in names if fnmatchcase(n, pattern)]
        fold = folded_name(pattern)
        matches += found or [name for name in names if fnmatchcase(folded_name(name), fold)]
    return list(dict.fromkeys(matches))


def _feature(name: str, kind: Kind, declared: bool) -> Feature:
    if kind == "vector":
        return Feature(name, "vector")
    if not declared and kind != "text":
        return Feature(name, "number")
    return Feature(name, "code" if kind == "number" else "category")
