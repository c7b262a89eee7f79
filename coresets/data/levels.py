"""A category's levels and their weights. There may be a million, so they stay in arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coresets.arrays import Indices, Mask, Vector
from coresets.data.spelling import look_alikes
from coresets.data.values import coded
from coresets.errors import InputError

MOST_LEVELS = 1_000_000
# A category with more levels is absorbed, if it is the one with the most.
MOST_PLAIN_LEVELS = 1_000


@dataclass(frozen=True, eq=False)
class Levels:
    """Each distinct label's total ``weight``, and the weighted sum of its rows' responses, which
    for two classes is the part that is ``positive``."""

    labels: pa.Array
    weight: Vector
    positive: Vector

    @classmethod
    def of(cls, column: pa.ChunkedArray, weight: Vector, positive: Indices, sizes: Vector) -> Self:
        """``positive`` says which rows are, and ``sizes`` has their weighted responses."""
        labels, codes = coded(column)
        of_positive = np.bincount(codes[positive], sizes, len(labels))
        totals = np.bincount(codes, weight, len(labels)), of_positive
        levels = cls(labels, *(total.astype(float) for total in totals))
        return levels.where(levels.weight != 0)

    @classmethod
    def of_weights(cls, weights: dict[str, float]) -> Self:
        values = np.array(list(weights.values()), float)
        return cls(pa.array(list(weights), pa.string()), values, np.zeros(len(values)))

    @classmethod
    def merge(cls, parts: Sequence[Self]) -> Self:
        """A level whose rows have all been taken out again is gone."""
        labels, codes = coded(pa.chunked_array([part.labels for part in parts]))
        weight = np.concatenate([part.weight for part in parts])
        positive = np.concatenate([part.positive for part in parts])
        terms = weight, np.abs(weight), positive
        total, moved, positive = (np.bincount(codes, v, len(labels)).astype(float) for v in terms)
        return cls(labels, total, positive).where(np.abs(total) > 1e-12 * moved)

    def __len__(self) -> int:
        return len(self.weight)

    def __neg__(self) -> Self:
        return type(self)(self.labels, -self.weight, -self.positive)

    def where(self, kept: Mask) -> Self:
        if kept.all():
            return self
        return type(self)(self.labels.filter(kept), self.weight[kept], self.positive[kept])

    def to_dict(self) -> dict[str, float]:
        return dict(sorted(zip(self.labels.to_pylist(), self.weight.tolist(), strict=True)))

    @cached_property
    def variants(self) -> list[list[str]]:
        """The groups of labels that may be one and the same."""
        return look_alikes(self.labels)

    @classmethod
    def __get_pydantic_core_schema__(cls, *_: Any) -> Any:
        """In JSON they are weights by label, unless they are too many to read there."""
        from pydantic_core import core_schema

        written = core_schema.plain_serializer_function_ser_schema(
            lambda levels: levels.to_dict() if len(levels) <= MOST_PLAIN_LEVELS else {}
        )
        return core_schema.no_info_plain_validator_function(cls.of_weights, serialization=written)


def places_of(labels: pa.Array, among: pa.Array, absent: int = -1) -> Indices:
    """Each of some distinct labels' position among others.

    A list that has grown starts as it did, and that part need not be looked up.
    """
    shared = min(len(labels), len(among))
    differences = pc.indices_nonzero(pc.not_equal(labels[:shared], among[:shared]))
    shared = differences[0].as_py() if len(differences) else shared
    rest = pc.index_in(labels[shared:], among[shared:]).fill_null(absent - shared)
    return np.append(np.arange(shared), rest.to_numpy() + shared)


def check_plain(levels: Mapping[str, Levels]) -> None:
    """Refuse a category that would have to be absorbed."""
    InputError.refuse(
        {
            name: f"Column {name!r} has more than {MOST_PLAIN_LEVELS:,} levels, which only the "
            "default method of a regression takes, and not a multinomial's. Use that method, group "
            "its rare levels, or --exclude it if it is an identifier."
            for name, found in levels.items()
            if len(found) > MOST_PLAIN_LEVELS
        }
    )
