"""The ways in which a formula computes columns. Some have to be *settled* first, from all rows.

This code runs on executors.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coresets.arrays import Indices, Vector
from coresets.data.formula.bases import Polynomial, Spline
from coresets.data.formula.expression import Expression
from coresets.data.formula.scaling import Scaling
from coresets.data.values import BASELINE, as_numbers, coded, labelled, relabelled
from coresets.errors import InputError, joined

Columns = Mapping[str, Vector | pa.Array | pa.ChunkedArray]


@dataclass(frozen=True)
class Computed:
    """One column of numbers, or of the levels that they are. ``zone`` is for points in time."""

    name: str
    expression: Expression
    is_category: bool = False
    zone: str = "UTC"

    is_settled = True

    @property
    def names(self) -> list[str]:
        return [self.name]

    @property
    def needs(self) -> list[str]:
        return list(dict.fromkeys(self.expression.columns()))

    @property
    def is_power(self) -> bool:
        """Whether it is one column of a raw polynomial."""
        return self.expression.operation == "**" and self.name.endswith("]")

    def columns(self, rows: pa.Table, is_strict: bool = False) -> Columns:
        values = self.expression.values(rows, self.zone, is_strict)
        if len(undefined := np.flatnonzero(np.isinf(values))):
            found = [f"{name!r} is {rows[name][undefined[0]]}" for name in self.needs]
            raise InputError(
                f"{self.name} has no finite value{' where ' + joined(found) if found else ''}. "
                "Leave such rows out with --where, or change --formula.",
                self.needs,
            )
        return {self.name: labelled(pa.chunked_array([values])) if self.is_category else values}


@dataclass(frozen=True)
class Crossing:
    """A category whose levels are those of its ``parents``, side by side.

    Other terms of the model already cover the rows in which a ``contrasted`` parent is at its
    baseline. Those all get the level (baseline), which has no coefficient. If it is for the rows
    that are ``lacking`` some columns' values, all other rows get that level too.
    """

    name: str
    parents: tuple[str, ...]
    contrasted: tuple[str, ...]
    baselines: tuple[str, ...] = ()
    lacking: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        return [self.name]

    @property
    def needs(self) -> list[str]:
        return [*self.parents, *self.lacking]

    @property
    def is_settled(self) -> bool:
        return len(self.baselines) == len(self.contrasted)

    def columns(self, rows: pa.Table) -> Columns:
        if not self.lacking:
            return {self.name: relabelled(*self._cells(rows))}
        lacks = np.all([np.isnan(as_numbers(rows[name])) for name in self.lacking], axis=0)
        cells, places = self._cells(rows.select(self.parents).filter(lacks))
        codes = np.full(len(rows), len(cells))
        codes[lacks] = places
        return {self.name: relabelled(pa.concat_arrays([cells, pa.array([BASELINE])]), codes)}

    def _cells(self, rows: pa.Table) -> tuple[pa.Array, Indices]:
        """Only the distinct cells are spelt. A null stands for (baseline) until the end."""
        baselines = dict(zip(self.contrasted, self.baselines, strict=True))
        cells, codes = None, np.zeros(len(rows), np.intp)
        for parent in self.parents:
            labels, own = coded(rows[parent])
            is_baseline = pc.equal(labels, pa.scalar(baselines.get(parent), pa.string()))
            labels = pc.if_else(is_baseline.fill_null(False), None, _escaped(labels))
            if cells is not None and len(rows):
                pairs = pa.array(codes * len(labels) + own).dictionary_encode()
                earlier, later = np.divmod(pairs.dictionary.to_numpy(), len(labels))
                labels = pc.binary_join_element_wise(cells.take(earlier), labels.take(later), ":")
                own = pairs.indices.to_numpy().astype(np.intp)
            cells, codes = labels, own
        assert cells is not None
        return cells.fill_null(BASELINE), codes


Step = Computed | Spline | Polynomial | Scaling | Crossing


def _escaped(labels: pa.Array) -> pa.Array:
    """So that no two cells are spelt alike, and none as (baseline)."""
    return pc.replace_substring_regex(labels, r"[\\:]|^\(baseline\)$", r"\\\0")
