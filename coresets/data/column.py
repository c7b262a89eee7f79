"""What a column is: the one rule for files, folders, tables in memory and DataFrames.

Each file states a type or shows evidence of one. From all of those, and from what a stored fit or
store has settled, follow the column's kind and how each file's values are read for each use.
"""

from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Literal, get_args

import pyarrow as pa

from coresets.data.cells import TIMES, Wanted, are_numbers, missing_among
from coresets.data.evidence import Evidence, are_boolean, are_consistent, words_beside
from coresets.data.schema import Feature, Use
from coresets.data.spelling import Origin, has_synonyms
from coresets.data.types import (
    OBJECTS,
    UTC_NAMES,
    Kind,
    kind_of,
    modelled_type,
    plain,
    spark_type,
    widest,
)
from coresets.errors import listing

# How a condition takes a column: as a value, as what may be null, as what may equal a number that
# has to be exact or a word, or as text.
Test = Literal["value", "presence", "exact", "word", "text"]
PERIODS = "holds pandas periods"
# Where files state different kinds, the first of these counts.
_PRECEDENCE: tuple[Kind, ...] = ("other", "vector", "number", "date", "boolean", "text", "empty")
# The kinds that a column may be handed on as, by the role that a model has for it.
_SUITABLE = {
    "number": ("number", "boolean"),
    "category": ("number", "boolean", "text", "date"),
    "vector": ("vector",),
}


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
    @cache
    def stating(type_: pa.DataType, is_category: bool = False, aside: str = "") -> "Stored":
        return Stored(plain(type_), is_category=is_category, aside=aside)

    @property
    def kind(self) -> Kind:
        return self.evidence.kind if self.type is None else kind_of(self.type)

    @property
    def is_stored_as_text(self) -> bool:
        """The intervals of pandas are text only once they have been read."""
        return self.type == pa.string() and not self.is_category

    @property
    def is_text(self) -> bool:
        return self.type is None or self.type == pa.string()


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
        if settled is None or settled.role in ("code", "vector") or found in ("vector", "other"):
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
        if self.has_precedent and not self._filled:
            return "is empty, and was no feature before"
        return next((part.aside for part in self.parts if part.aside), "")

    @cached_property
    def origins(self) -> tuple[Origin, ...]:
        found = {"cells" if part.type is None else part.kind for part in self._filled}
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

    def wanted(self, name: str, part: Stored, use: Use | Test) -> Wanted:
        """How to read one of its parts, which has that name."""
        if use == "kept":
            type_ = self._kept_type
            is_parsed = part.type is None and type_ != pa.string() and self.evidence.values
            return Wanted(name, self.evidence.exact_type if is_parsed else type_, is_exact=True)
        if part.type is not None and not (part.is_text and use == "number"):
            return Wanted(name, modelled_type(part.type))
        if use == "category" or (use != "number" and self.kind == "text"):
            return Wanted(name, pa.string(), words=self._levels_like_gaps)
        if use != "text" and (words := self._words_of(part)) is not None:
            return Wanted(name, pa.bool_(), words=words_beside(words))
        if use == "number":
            return Wanted(name, self.evidence.number_type)
        if use != "text" and self.kind == "date":
            return Wanted(name, self.evidence.time_type)
        return self._tested(name, use)

    def is_doubtful_for(self, test: Test) -> bool:
        """Only all its cells can tell whether 2.50 is a number or a code."""
        is_inexact = self.kind == "number" and self.evidence.exact_type == pa.string()
        is_spelt = test not in ("value", "presence") and "cells" in self.origins
        return self.is_doubtful or (is_spelt and is_inexact)

    def delivered(self, use: Use) -> pa.DataType | None:
        """The one type in which all parts are handed on, if there is one."""
        if use == "kept":
            return self._kept_type
        types = {self.wanted("", part, use).type for part in self.parts} - {pa.null()}
        common = widest(types) if types else pa.float64()
        if use == "category" and len(types) > 1 and common != pa.int64():
            are_values = all(kind_of(type_) not in ("vector", "other") for type_ in types)
            return pa.string() if are_values else None
        return common

    def unsuitability(self, use: Use, is_vector: bool) -> str | None:
        """Why it cannot serve a model, after its name. Reading locates any cell at fault."""
        role = "vector" if is_vector else use
        if (type_ := self.delivered(use)) is None:
            return "has no one type. Give it one, or --exclude it."
        if role == "number" and "text" in self.origins and self._found_kind == "text":
            evidence = Evidence.merge([part.evidence for part in self.parts], most_labels=3)
            if evidence.kind == "text" and self.kind != "boolean" and not evidence.is_open:
                examples = listing(evidence.labels.to_pylist())
                return f"holds {examples}, where the model has a number. Convert it."
        if kind_of(type_) not in _SUITABLE[role]:
            return f"holds {type_}, where the model has a {role}. Convert it."
        return None

    @property
    def can_be_kept(self) -> bool:
        is_nested = any(part.kind in ("vector", "other") for part in self.parts)
        is_lost = is_nested and self._kept_type in (pa.string(), OBJECTS)
        return not is_lost and all(part.aside != PERIODS for part in self.parts)

    @cached_property
    def _filled(self) -> list[Stored]:
        return [part for part in self.parts if part.kind != "empty"]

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
        stated = {part.kind for part in self._filled if part.type is not None}
        firm = next(kind for kind in _PRECEDENCE if kind in stated or kind == "empty")
        if firm in ("other", "vector", "text") or not any(part.is_text for part in self._filled):
            return firm
        if self._are_truths(None):
            return "boolean"
        if firm in ("number", "date") and not self.is_sure:
            return firm
        rest = [part.evidence for part in self._filled if part.kind != "boolean"]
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

    def _words_of(self, part: Stored) -> frozenset[str] | None:
        """The words by which text is read as a boolean, if it is."""
        own, settled = part.evidence, self.settled
        if self.kind == "boolean":
            known = self.evidence.truths.union(settled.words if settled else ())
            is_own = are_boolean(own.truths) or not are_consistent(known)
            return own.truths if is_own else known
        if settled and settled.is_boolean and self.kind == "text":
            return frozenset(settled.words or ("true", "false"))
        if settled and settled.is_graded:
            return None
        # Among numbers, a file of true and false stands for 1 and 0.
        return own.truths if own.kind == "boolean" or (settled and own.is_one_sided) else None

    def _tested(self, name: str, test: Test) -> Wanted:
        """Cells are tested as numbers, unless their spelling says more and the test could tell."""
        evidence, as_text = self.evidence, Wanted(name, pa.string(), is_numeric=True)
        has_words = evidence.values > evidence.counts["number"]
        if test == "value" or (test == "presence" and not has_words):
            return Wanted(name, evidence.number_type)
        if self.kind == "number" and evidence.exact_type != pa.string():
            return Wanted(name, evidence.exact_type, is_exact=True)
        if test != "exact" or has_words or evidence.counts["padded"] or evidence.counts["long"]:
            return as_text
        are_codes = any(has_synonyms(part.evidence.labels, ["number"]) for part in self.parts)
        return as_text if are_codes else Wanted(name, evidence.number_type)

    @cached_property
    def _kept_type(self) -> pa.DataType:
        """One that Spark reads, and that changes no value as far as is known. Text always does."""
        stated = [part for part in self._filled if part.type is not None]
        types = {spark_type(part.type) for part in stated}
        if any(part.type is None for part in self.parts) and (self.evidence.counts or not stated):
            types.add(self.evidence.exact_type)
        common = widest(types) if types else pa.float64()
        every = Evidence.merge([part.evidence for part in self.parts])
        if common == pa.float64() and len(types) > 1:
            if not all(pa.types.is_integer(t) or pa.types.is_floating(t) for t in types):
                return pa.string()
            if every.counts["long"]:
                return pa.int64() if pa.int64() in every.casts else pa.string()
        if common and pa.types.is_timestamp(common):
            has_nanoseconds = any(TIMES[1] not in part.evidence.casts for part in stated)
            return pa.string() if has_nanoseconds else common
        return common or pa.string()

    @cached_property
    def _levels_like_gaps(self) -> frozenset[str]:
        """A stored level such as NA is not missing."""
        return frozenset(() if self.levels is None else missing_among(self.levels))
