"""What a column is: the one rule for files, folders, tables in memory and DataFrames.

Each file states a type or shows evidence of one. From all of those, and from what a stored fit or
store has settled, follows the column's kind.
"""

from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import get_args

import pyarrow as pa

from coresets.data.cells import are_numbers
from coresets.data.evidence import Evidence, are_boolean, are_consistent
from coresets.data.feature import Feature
from coresets.data.spelling import Origin
from coresets.data.types import (
    UTC_NAMES,
    Kind,
    kind_of,
    plain,
)

PERIODS = "holds pandas periods"
# Where files state different kinds, the first of these counts.
_PRECEDENCE: tuple[Kind, ...] = ("other", "vector", "number", "date", "boolean", "text", "empty")


@dataclass(frozen=True, eq=False)
class Stored:
    """A column in one file, or in many alike. Without a stated ``type``, it is cells of text.

    The ``evidence`` is of its first rows, or of all if it ``is_complete``. ``aside`` is why it is
    no feature unless it is named, as the end of a sentence.
    """

    type: pa.DataType | None
    evidence: Evidence = field(default_factory=Evidence)
    is_complete: bool = False
    is_category: bool = False
    aside: str = ""

    @staticmethod
    def stating(type_: pa.DataType, is_category: bool = False, aside: str = "") -> "Stored":
        """Thousands of files that state the same thing share one."""
        return _shared(plain(type_), is_category=is_category, aside=aside)

    @cached_property
    def kind(self) -> Kind:
        return self.evidence.kind if self.type is None else kind_of(self.type)

    @property
    def is_stored_as_text(self) -> bool:
        """The intervals of pandas are text only once they have been read."""
        return self.type == pa.string() and not self.is_category

    @property
    def is_text(self) -> bool:
        return self.type is None or self.type == pa.string()


_shared = cache(Stored)


@dataclass(frozen=True)
class Column:
    """``settled`` is what a stored model has made of it, and ``levels`` are those that it found.
    If it ``has_precedent`` and is not settled, that model did without it."""

    parts: tuple[Stored, ...]
    settled: Feature | None = None
    levels: pa.Array | None = None
    has_precedent: bool = False

    @cached_property
    def kind(self) -> Kind:
        """What is settled stays so, but that a boolean yields to a third answer."""
        found, settled = self._found_kind, self.settled
        if (
            settled is None
            or settled.role not in ("number", "category")
            or found in ("vector", "other")
        ):
            return found
        if settled.role == "category":
            return found if self._is_recoded else "text"
        if found == "date" or (settled.is_boolean and found == "text"):
            return "boolean" if self._are_truths(settled) else found
        return "boolean" if found == "boolean" else "number"

    @property
    def is_category(self) -> bool:
        """Whether it is one whatever its kind."""
        if self.settled is not None:
            return self.settled.kind == "category" and not self._is_recoded
        return any(part.is_category for part in self.parts)

    @property
    def aside(self) -> str:
        if self.settled is not None:
            return ""
        if self.has_precedent and not self.filled:
            return "is empty, and was no feature before"
        return next((part.aside for part in self.parts if part.aside), "")

    @cached_property
    def filled(self) -> list[Stored]:
        return [part for part in self.parts if part.kind != "empty"]

    @cached_property
    def origins(self) -> tuple[Origin, ...]:
        found = {"cells" if part.type is None else part.kind for part in self.filled}
        return tuple(origin for origin in get_args(Origin) if origin in found)

    @property
    def words(self) -> tuple[str, ...]:
        """How text has spelt a boolean."""
        known = self.settled.words if self.settled else ()
        return tuple(sorted(self.evidence.truths or known)) if self.kind == "boolean" else ()

    @cached_property
    def evidence(self) -> Evidence:
        """Of all its text."""
        return Evidence.merge([part.evidence for part in self.parts if part.is_text])

    @property
    def has_moments(self) -> bool:
        """Whether its values are points in time, which a clock shows only in some zone."""
        types = (part.evidence.type if part.type is None else part.type for part in self.parts)
        return any(getattr(type_, "tz", None) in UTC_NAMES for type_ in types)

    @property
    def is_sure(self) -> bool:
        """Whether a look at all its values could tell no more."""
        return all(part.is_complete or part.kind in ("vector", "other") for part in self.parts)

    @property
    def is_doubtful(self) -> bool:
        """Whether its kind rests on a guess that reading it would not show to be wrong."""
        if "text" in self.origins:
            is_number = self.settled is not None and self.settled.role == "number"
            return is_number or not set(self.origins) <= {"text", "cells"}
        return self.settled is None and self.evidence.is_open

    @cached_property
    def _is_recoded(self) -> bool:
        """Whether the files state numbers, where a stored category of text has only words."""
        is_text = self.settled is not None and self.settled.role == "category"
        if not is_text or self.origins != ("number",) or self.levels is None:
            return False
        return not any(are_numbers(self.levels))

    @cached_property
    def _found_kind(self) -> Kind:
        """A stated type beats a guess. Where types disagree, most of the values decide."""
        stated = {part.kind for part in self.filled if part.type is not None}
        firm = next(kind for kind in _PRECEDENCE if kind in stated or kind == "empty")
        if firm in ("other", "vector", "text") or not any(part.is_text for part in self.filled):
            return firm
        if self._are_truths(None):
            return "boolean"
        if firm in ("number", "date") and not self.is_sure:
            return firm
        rest = [part.evidence for part in self.filled if part.kind != "boolean"]
        kind = Evidence.merge(rest).kind
        return kind if kind in ("number", "date") else "text"

    def _are_truths(self, settled: Feature | None) -> bool:
        """Each file may have its own pair of words. A lone letter has to suit the others."""
        evidence = self.evidence
        is_known = settled is not None or "boolean" in self.origins
        if "number" in self.origins or "date" in self.origins:
            return False
        if not evidence.values or not evidence.has_only_truths:
            return is_known and not evidence.values
        if all(are_boolean(p.evidence.truths) for p in self.parts if p.evidence.truths):
            return True
        words = evidence.truths.union(settled.words if settled else ())
        return are_consistent(words) if is_known else are_boolean(words)
