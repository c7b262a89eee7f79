"""What a fit needs of a row."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pyarrow as pa

from coresets.arrays import Mask
from coresets.data.cells import MISSING_WORDS
from coresets.data.encoding import Encoding
from coresets.data.feature import Feature
from coresets.data.keys import hashed
from coresets.data.levels import places_of
from coresets.data.precedent import Precedent
from coresets.data.profile import Entries, Profile
from coresets.data.schema import Schema
from coresets.data.terms import Indicators, Scaled
from coresets.data.values import gap_name


@dataclass(frozen=True)
class Features:
    """``schema`` leaves out constant numbers. ``lengths`` are those that vectors stated.

    ``pooled`` has short hashes of the labels in each category's (other). They tell those from new
    ones, and the labels themselves may be too rare to be handed on.
    """

    schema: Schema
    encoding: Encoding
    lengths: dict[str, int]
    pooled: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(
        cls, schema: Schema, encoding: Encoding, profile: Profile, left_out: Collection[str]
    ) -> Self:
        varying = {term.column for term in encoding.terms if term.width}
        features = tuple(f for f in schema.features if f.name in varying or f.role != "number")
        features = tuple(f for f in features if f.name not in left_out)
        features = tuple(f for f in features if f.name != schema.classes)
        needed = Schema(
            features, logged=schema.logged, folded=schema.folded, offsets=schema.offsets
        )
        needed = _with_known_gaps(needed.with_formula(schema.formula), encoding)
        vectors = {n: found for n, found in profile.vectors.items() if n not in left_out}
        lengths = {n: found.lengths[0] for n, found in vectors.items() if found.lengths}
        pooled = {}
        for term in (term for term in encoding.categories if term.pools):
            labels = profile.unpooled(term.column).labels
            pooled[term.column] = label_hashes(labels.filter(places_of(labels, term.labels) < 0))
        return cls(needed, replace(encoding, label=None, outcome=None), lengths, pooled)

    def precedent(self, fitted: Schema) -> Precedent:
        """For reading other rows as those of the ``fitted`` schema were read."""
        terms = filter(None, [*self.encoding.categories, self.encoding.classes])
        return Precedent(fitted, {term.column: self._labels(term) for term in terms})

    def are_pooled(self, column: str, labels: pa.Array) -> Mask:
        if not len(hashes := self.pooled.get(column, np.empty(0))):
            return np.zeros(len(labels), bool)
        asked = _hashes(labels)
        return np.asarray(hashes.take(np.searchsorted(hashes, asked), mode="clip") == asked)

    def _labels(self, term: Indicators) -> pa.Array:
        """With any pooled ones that a reader would otherwise take for missing values."""
        if not term.pools:
            return term.labels
        words = pa.array(MISSING_WORDS, pa.string())
        return pa.concat_arrays([term.labels, words.filter(self.are_pooled(term.column, words))])

    def baseline(self, term: Indicators) -> str:
        """The level that an unseen one may be taken for."""
        schema = self.schema
        if schema.formula is None or not schema.feature(term.column).lacks_baseline:
            return term.levels[0]
        return schema.formula.baselines.get(term.column, term.levels[1])

    def entries(self, name: str) -> Entries:
        """Of a column of vectors."""
        entries = (term.entry for term in self.encoding.terms if isinstance(term, Scaled))
        indices = tuple(sorted(entry[1] for entry in entries if entry and entry[0] == name))
        return Entries(indices, (self.lengths[name],) if name in self.lengths else ())


def label_hashes(labels: pa.Array) -> np.ndarray:
    return np.sort(_hashes(labels))


def _hashes(labels: pa.Array) -> np.ndarray:
    return hashed(labels).astype(np.uint32)


def _with_known_gaps(needed: Schema, encoding: Encoding) -> Schema:
    """A fit knows nothing of a missing number where none of its own rows lacked that one."""
    if not needed.filled:
        return needed
    # An indicator is in a number's own term, or a feature, or a factor of a formula's product.
    marks = [term.column for term in encoding.terms if term.width]
    marks += (name for term in encoding.terms if isinstance(term, Scaled) for name in term.names)
    factors = f":{':'.join(marks)}:"

    def judged(feature: Feature) -> Feature:
        is_known = feature.kind == "category" or f":{gap_name(feature.name)}:" in factors
        return feature if is_known else replace(feature, is_filled=False)

    return needed.with_each(judged)
