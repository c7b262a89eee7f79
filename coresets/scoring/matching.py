"""Which of a fit's levels a value is, and what becomes of one that it has not seen."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coresets.arrays import Mask
from coresets.data.levels import places_of
from coresets.data.profile import Entries
from coresets.data.spelling import Origin, folded_label, value_of
from coresets.data.terms import Indicators
from coresets.data.values import OTHER, coded, relabelled, with_columns
from coresets.data.vectors import Vectors
from coresets.errors import InputError, listing
from coresets.scoring.features import Features

Unseen = Literal["missing", "baseline", "error"]


class Matched(NamedTuple):
    """Rows in a fit's own levels, with the baseline in place of each unseen one. The masks say, by
    column, where a level was ``unseen``, and where it was taken for one that it ``resembles``."""

    rows: pa.Table
    unseen: dict[str, Mask]
    resembles: dict[str, Mask]


@dataclass(frozen=True)
class Matcher:
    """``origins`` are what each category's values come as in the rows to be scored.

    Without a policy for ``unseen`` levels, they join (other), or else have the ``default``.
    """

    features: Features
    origins: Mapping[str, Collection[Origin]]
    unseen: Unseen | None
    default: Unseen = "missing"

    def matched(self, rows: pa.Table) -> Matched:
        """A formula's columns are computed from the matched levels, and then matched in turn."""
        self._check_vectors(rows)
        schema, terms = self.features.schema, self.features.encoding.categories
        computed = schema.computed
        rows = schema.with_gaps_named(rows)
        first = self._matched(rows, [t for t in terms if t.column not in computed])
        rows = schema.completed(first.rows, "The rows to be scored")
        rows, unseen, resembles = self._matched(rows, [t for t in terms if t.column in computed])
        return Matched(rows, first.unseen | unseen, first.resembles | resembles)

    def _matched(self, rows: pa.Table, terms: Sequence[Indicators]) -> Matched:
        unseen, resembles, faults = dict[str, Mask](), dict[str, Mask](), {}
        for term in terms:
            name, (labels, codes) = term.column, coded(rows[term.column])
            occurs = np.bincount(codes, minlength=len(labels)) > 0
            is_known = places_of(labels, term.labels) >= 0
            is_new = occurs & ~is_known & ~self.features.are_pooled(name, labels)
            if not is_new.any():
                continue
            new, (by_value, by_look) = labels.filter(is_new).to_pylist(), self._lookup(term)
            same = pa.array([by_value.get(self._value(name, label)) for label in new], pa.string())
            alike = pa.array([by_look.get(folded_label(label)) for label in new], pa.string())
            is_same, is_alike = np.asarray(same.is_valid()), np.asarray(alike.is_valid())
            is_other = self._join_other(term, new)
            is_unseen = ~(is_same | is_alike | is_other)
            if is_unseen.any() and (self.unseen or self.default) == "error":
                faults[name] = (
                    f"Column {name!r} holds {listing(compress(new, is_unseen))}, which the fit has "
                    "not seen. Drop those rows, fit again with them, or predict with "
                    "another --unseen."
                )
            for places, found in ((unseen, is_unseen), (resembles, is_alike & ~is_same)):
                if found.any():
                    places[name] = np.isin(codes, np.flatnonzero(is_new)[found])
            fallback = pc.if_else(pa.array(is_unseen), self.features.baseline(term), OTHER)
            known = pc.coalesce(same, alike, fallback)
            column = relabelled(pc.replace_with_mask(labels, is_new, known), codes)
            rows = with_columns(rows, {name: column})
        InputError.refuse(faults)
        return Matched(rows, unseen, resembles)

    def _join_other(self, term: Indicators, new: Sequence[str]) -> Mask:
        """Under a policy for unseen levels, only other spellings of a pooled value do."""
        if self.unseen is None or not term.pools:
            return np.full(len(new), term.pools)
        values = pa.array([self._value(term.column, label) for label in new], pa.string())
        return self.features.are_pooled(term.column, values)

    def _check_vectors(self, rows: pa.Table) -> None:
        for name in self.features.schema.vectors:
            vectors, own = Vectors.of(rows[name]), self.features.entries(name)
            lengths = vectors.lengths()
            if own.lengths and (others := lengths - set(own.lengths)):
                raise InputError(
                    f"Column {name!r} holds vectors of length {others.pop()}, and the fit has "
                    f"{own.lengths[0]}. Build them as for the fit."
                )
            if bool(lengths) != bool(own.lengths):
                own.check_beside(Entries.of(vectors), name)

    def _value(self, name: str, label: str) -> str:
        origins = {*self.origins.get(name, ()), *self.features.schema.feature(name).label_origins}
        return label if origins <= {"text"} else value_of(label, origins)

    def _lookup(self, term: Indicators) -> tuple[dict[str, str], dict[str, str]]:
        """The levels by their values and by their looks. They are made when first needed."""
        if (name := term.column) not in self._lookups:
            levels = term.levels
            by_value = _only({level: self._value(name, level) for level in levels})
            by_look = _only({level: folded_label(level) for level in levels})
            self._lookups[name] = by_value if len(by_value) == len(levels) else {}, by_look
        return self._lookups[name]

    @cached_property
    def _lookups(self) -> dict[str, tuple[dict[str, str], dict[str, str]]]:
        return {}


def _only(keys: Mapping[str, str]) -> dict[str, str]:
    """Key → level, for the keys that just one level has."""
    counts = Counter(keys.values())
    return {key: level for level, key in keys.items() if counts[key] == 1}
