"""How a column is read for one use. What a model makes of it has no bearing on the other uses."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import pyarrow as pa

from coresets.data.cells import Wanted, missing_among
from coresets.data.column import PERIODS, Column, Stored
from coresets.data.evidence import Evidence, are_boolean, are_consistent, words_beside
from coresets.data.schema import Use
from coresets.data.spelling import has_synonyms
from coresets.data.types import OBJECTS, kind_of, modelled_type, spark_type, widest
from coresets.errors import listing

# How a condition takes a column: as a value, as what may be null, as what may equal a number that
# has to be exact or a word, or as text.
Test = Literal["value", "presence", "exact", "word", "text"]
# The kinds that a column may be handed on as, for each use.
_SUITABLE = {
    "number": ("number", "boolean"),
    "category": ("number", "boolean", "text", "date"),
    "vector": ("vector",),
    "date": ("date",),
}


@dataclass(frozen=True)
class View:
    column: Column
    use: Use | Test

    def wanted(self, name: str, part: Stored) -> Wanted:
        """How to read one of the column's parts, which has that name."""
        column, use, evidence = self.column, self.use, self.column.evidence
        if use == "kept":
            is_parsed = part.type is None and self.type != pa.string() and evidence.values
            return Wanted(name, evidence.exact_type if is_parsed else self.type, is_exact=True)
        if part.type is not None and not (part.is_text and use == "number"):
            return Wanted(name, modelled_type(part.type))
        if use == "category" or (use != "number" and column.kind == "text"):
            return Wanted(name, pa.string(), words=self._levels_like_gaps)
        if use != "text" and (words := self._words_of(part)) is not None:
            return Wanted(name, pa.bool_(), words=words_beside(words))
        if use in ("number", "vector"):
            return Wanted(name, evidence.number_type)
        if use != "text" and column.kind == "date":
            return Wanted(name, evidence.time_type)
        return self._tested(name)

    @cached_property
    def type(self) -> pa.DataType | None:
        """The one in which all parts are handed on, if there is one."""
        if self.use == "kept":
            return _kept_type(self.column)
        types = {self.wanted("", part).type for part in self.column.parts} - {pa.null()}
        common = widest(types) if types else pa.float64()
        if self.use == "category" and len(types) > 1 and common != pa.int64():
            are_values = all(kind_of(type_) in _SUITABLE["category"] for type_ in types)
            return pa.string() if are_values else None
        return common

    @property
    def is_doubtful(self) -> bool:
        """Whether it needs all the values first, as it does to tell if 2.50 is a code."""
        column = self.column
        if self.use in ("exact", "word", "text") and "cells" in column.origins:
            is_inexact = column.kind == "number" and column.evidence.exact_type == pa.string()
            return is_inexact or column.is_doubtful
        return self.use not in ("kept", "category") and column.is_doubtful

    @property
    def fault(self) -> str | None:
        """Why the column cannot serve, after its name. Reading locates any cell at fault."""
        column = self.column
        if self.type is None and self.use == "kept":
            return "cannot be copied. Give it one plain type, or leave it out of --keep."
        if self.type is None:
            return "has no one type. Give it one, or --exclude it."
        if self.use == "number" and column.origins == ("text",) and column.kind != "boolean":
            evidence = Evidence.merge([part.evidence for part in column.parts], most_labels=3)
            if evidence.kind == "text" and not evidence.is_open:
                examples = listing(evidence.labels.to_pylist())
                return f"holds {examples}, where the model has a number. Convert it."
        if self.use == "date" and column.kind == "empty":
            return None
        if self.use in _SUITABLE and kind_of(self.type) not in _SUITABLE[self.use]:
            return f"holds {self.type}, where the model has a {self.use}. Convert it."
        return None

    def _words_of(self, part: Stored) -> frozenset[str] | None:
        """The words by which text is read as a boolean, if it is."""
        column, own, settled = self.column, part.evidence, self.column.settled
        if column.kind == "boolean":
            known = column.evidence.truths.union(settled.words if settled else ())
            is_own = are_boolean(own.truths) or not are_consistent(known)
            return own.truths if is_own else known
        if settled and settled.is_boolean and column.kind == "text":
            return frozenset(settled.words or ("true", "false"))
        if settled and settled.is_graded:
            return None
        # Among numbers, a file of true and false stands for 1 and 0.
        return own.truths if own.kind == "boolean" or (settled and own.is_one_sided) else None

    def _tested(self, name: str) -> Wanted:
        """Cells are tested as numbers, unless their spelling says more and the test could tell."""
        column, test, evidence = self.column, self.use, self.column.evidence
        has_words = evidence.values > evidence.counts["number"]
        if test == "value" or (test == "presence" and not has_words):
            return Wanted(name, evidence.number_type)
        if column.kind == "number" and evidence.exact_type != pa.string():
            return Wanted(name, evidence.exact_type, is_exact=True)
        are_codes = has_words or evidence.counts["padded"] or evidence.counts["long"]
        if test != "exact" or are_codes or self._has_synonyms:
            return Wanted(name, pa.string(), is_numeric=True)
        return Wanted(name, evidence.number_type)

    @cached_property
    def _has_synonyms(self) -> bool:
        return any(has_synonyms(part.evidence.labels, ["number"]) for part in self.column.parts)

    @cached_property
    def _levels_like_gaps(self) -> frozenset[str]:
        """A stored level such as NA is not missing."""
        levels = self.column.levels
        return frozenset(() if levels is None else missing_among(levels))


def _kept_type(column: Column) -> pa.DataType | None:
    """One that Spark reads, and that changes no value as far as is known."""
    stated = [part for part in column.filled if part.type is not None]
    types = {spark_type(part.type) for part in stated}
    if any(part.type is None for part in column.parts) and (column.evidence.counts or not stated):
        types.add(column.evidence.exact_type)
    common = widest(types) if types else pa.float64()
    if OBJECTS in types or any(part.aside == PERIODS for part in stated):
        return None
    if common is None:
        return None if any(part.kind in ("vector", "other") for part in stated) else pa.string()
    if common == pa.float64() and len(types) > 1:
        every = Evidence.merge([part.evidence for part in column.parts])
        if not all(pa.types.is_integer(t) or pa.types.is_floating(t) for t in types):
            return pa.string()
        if every.counts["long"]:
            return pa.int64() if pa.int64() in every.casts else pa.string()
    has_nanoseconds = any(pa.timestamp("us") not in part.evidence.casts for part in stated)
    return pa.string() if pa.types.is_timestamp(common) and has_nanoseconds else common
