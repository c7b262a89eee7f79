"""What a fit needs of a row, and what becomes of a level that it has not seen."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coresets.arrays import Mask
from coresets.data.encoding import Encoding
from coresets.data.levels import places_of
from coresets.data.profile import Profile
from coresets.data.schema import Schema
from coresets.data.spelling import folded_label
from coresets.data.terms import Indicators
from coresets.data.values import OTHER, coded, relabelled
from coresets.data.vectors import Vectors
from coresets.errors import InputError, listing

Unseen = Literal["missing", "baseline", "error"]


@dataclass(frozen=True)
class Features:
    """``schema`` leaves out constant numbers. ``lengths`` are those that vectors stated.

    ``seen`` has the labels of each category that pools some, the pooled ones included.
    """

    schema: Schema
    encoding: Encoding
    lengths: dict[str, int]
    seen: dict[str, Indicators] = field(default_factory=dict)

    @classmethod
    def of(cls, schema: Schema, encoding: Encoding, profile: Profile) -> Self:
        varying = {term.column for term in encoding.terms if term.width}
        features = tuple(f for f in schema.features if f.name in varying or f.role != "number")
        lengths = {n: found.lengths[0] for n, found in profile.vectors.items() if found.lengths}
        pooled = (term.column for term in encoding.categories if term.pools)
        seen = {n: Indicators(n, tuple(profile.unpooled(n).labels.to_pylist())) for n in pooled}
        # Some column has to tell how many rows there are.
        needed = Schema(features or schema.features[:1], logged=schema.logged)
        return cls(needed, replace(encoding, label=None), lengths, seen)

    def known(
        self, rows: pa.Table, unseen: Unseen | None, default: Unseen = "missing"
    ) -> tuple[pa.Table, dict[str, Mask]]:
        """The rows with the baseline in place of each unseen level, and where those were.

        A level in another case, or with a final full stop, is the level that it resembles.
        Without a policy for ``unseen`` ones, they join (other), or else have the ``default``.
        """
        for name, length in self.lengths.items():
            if others := Vectors.of(rows[name]).lengths() - {length}:
                raise InputError(
                    f"Column {name!r} holds vectors of length {others.pop()}, and the fit has "
                    f"{length}. Build them as for the fit."
                )
        places = {}
        for term in self.encoding.categories:
            name, (labels, codes) = term.column, coded(rows[term.column])
            occurs = np.bincount(codes, minlength=len(labels)) > 0
            is_new = occurs & (places_of(labels, self.seen.get(name, term).labels) < 0)
            if not is_new.any():
                continue
            new = labels.filter(is_new).to_pylist()
            levels = [self._alike(name).get(folded_label(label)) for label in new]
            if None in levels and unseen is None and term.pools:
                levels = [OTHER if level is None else level for level in levels]
            if None in levels and (unseen or default) == "error":
                unknown = listing(a for a, b in zip(new, levels, strict=True) if b is None)
                raise InputError(
                    f"Column {name!r} holds {unknown}, which the fit has not seen. "
                    "Drop those rows, fit again with them, or predict with another --unseen."
                )
            if None in levels:
                is_unseen = is_new.copy()
                is_unseen[is_new] = [level is None for level in levels]
                places[name] = is_unseen[codes]
            known = pa.array(levels, pa.string()).fill_null(term.levels[0])
            column = relabelled(pc.replace_with_mask(labels, is_new, known), codes)
            rows = rows.set_column(rows.column_names.index(name), name, column)
        return rows, places

    def _alike(self, name: str) -> dict[str, str | None]:
        """Each folded label's level, or None if two fold alike. It is made when first needed."""
        if name not in self._folded:
            [term] = (term for term in self.encoding.categories if term.column == name)
            found: dict[str, str | None] = {}
            for level in self.seen.get(name, term).levels:
                fold = folded_label(level)
                found[fold] = None if fold in found else level
            self._folded[name] = found
        return self._folded[name]

    @cached_property
    def _folded(self) -> dict[str, dict[str, str | None]]:
        return {}
