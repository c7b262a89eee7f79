"""A column of weights, and what they are taken to mean."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from coresets.arrays import Vector

WeightKind = Literal["frequency", "precision"]


@dataclass(frozen=True)
class Weights:
    """A column of weights: whether all are whole numbers, and the sum of their logs."""

    are_whole: bool
    log_total: float

    @classmethod
    def of(cls, values: Vector) -> Self:
        return cls(np.array_equal(values, np.floor(values)), float(np.log(values).sum()))

    @classmethod
    def merge(cls, parts: Sequence[Self | None]) -> Self | None:
        known = [part for part in parts if part is not None]
        if not known or len(known) < len(parts):
            return None
        return cls(all(part.are_whole for part in known), sum(part.log_total for part in known))

    def __neg__(self) -> Self:
        return replace(self, log_total=-self.log_total)
