"""The role of each column: feature, target, weight, or carried along."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Self

import pyarrow as pa

from coresets.data.label import Label
from coresets.data.outcome import Offset, Outcome
from coresets.data.spelling import Origin
from coresets.errors import InputError

Use = Literal["number", "category", "vector", "kept"]
MOST_COEFFICIENTS = 5_000
CORESET_WEIGHT = "coreset_weight"


@dataclass(frozen=True)
class Feature:
    """A column of the model. A ``code`` is a category whose levels sort as numbers.

    ``origins`` are what its values came as, and ``words`` how text spelt a boolean. Older
    summaries kept neither, nor whether a number ``is_graded``, with values other than 0 and 1.
    """

    name: str
    role: Literal["number", "category", "code", "vector"]
    origins: tuple[Origin, ...] = ()
    words: tuple[str, ...] = ()
    is_graded: bool = False

    @property
    def is_boolean(self) -> bool:
        return self.role == "number" and (bool(self.words) or self.origins == ("boolean",))

    @property
    def label_origins(self) -> tuple[Origin, ...]:
        """Where they were not kept, the likeliest."""
        return self.origins or (("number",) if self.role == "code" else ("cells",))

    @property
    def kind(self) -> str:
        """The role, but for how levels sort, which does not keep summaries from merging."""
        return "category" if self.role == "code" else self.role


@dataclass(frozen=True)
class Schema:
    """``categorical`` lists the columns that the user declared to be so.

    A target of two classes is the ``label``. Any other, the ``response``, is the last feature. It
    joins the others in the design matrix, for least squares, unless it is an ``outcome``.
    With ``logged``, every feature is a number and enters as log(1 + value).
    ``missing_words`` are those of ``--na``, if it was given, and ``folded`` the columns of
    ``--fold``. Only letter case told the ``twins`` from other columns of the table.
    ``queries`` are those of ``--sql`` that made the rows.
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

    @property
    def required(self) -> list[str]:
        """The columns in which a row needs a value."""
        others = (self.label.column if self.label else None, self.weight, self.key, self.trials)
        names = [*(f.name for f in self.features), *others, *(o.column for o in self.offsets)]
        return [name for name in dict.fromkeys(names) if name is not None]

    @property
    def trials(self) -> str | None:
        return self.outcome.trials if self.outcome else None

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
        return (*self.numbers, *([self.label.column] if self.label and self.label.implied else []))

    @property
    def categories(self) -> list[str]:
        return [feature.name for feature in self.features if feature.kind == "category"]

    @property
    def vectors(self) -> list[str]:
        return [feature.name for feature in self.features if feature.role == "vector"]

    @property
    def labelled(self) -> list[str]:
        """The categories, and a target whose classes are named by text."""
        has_text = self.label is not None and isinstance(self.label.value, str)
        return self.categories + ([self.label.column] if self.label and has_text else [])

    @cached_property
    def uses(self) -> dict[str, Use]:
        """How each column that the schema needs is to be read."""
        texts = {*self.labelled, *self.categorical, self.key}
        kept: dict[str, Use] = {n: "category" if n in texts else "kept" for n in self.keep}
        needed: dict[str, Use] = {n: "category" if n in texts else "number" for n in self.required}
        return kept | needed | dict.fromkeys(self.vectors, "vector")

    def feature(self, name: str) -> Feature:
        return self._features[name]

    def with_feature(self, new: Feature) -> Self:
        """In place of the one of its name."""
        return replace(self, features=tuple((self._features | {new.name: new}).values()))

    @cached_property
    def _features(self) -> dict[str, Feature]:
        return {feature.name: feature for feature in self.features}

    def check(self, rows: pa.Table, where: str) -> None:
        """Refuse values that an outcome or an exposure cannot have."""
        faults = self.outcome.faults(rows) if self.outcome else {}
        for offset in self.offsets:
            faults |= offset.faults(rows)
        InputError.refuse({name: f"{where}: {fault}" for name, fault in faults.items()})

    def differences(self, other: "Schema") -> list[str]:
        """The features that only one has, or that are of different kinds."""
        ours, theirs = ({(f.name, f.kind) for f in s.features} for s in (self, other))
        return sorted({name for name, _ in ours ^ theirs})
