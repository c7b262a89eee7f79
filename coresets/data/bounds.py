"""Whether a condition may hold anywhere in a file or a row group, told without reading it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa

from coresets.arrays import Mask
from coresets.data.operators import Value
from coresets.errors import MisreadError

Expression = Callable[[Sequence[pa.ChunkedArray]], Value]
# Tells where an expression holds, for some values of the condition's columns.
Holds = Callable[[Expression, Sequence[pa.ChunkedArray]], Mask]


class Bounds(NamedTuple):
    """The least and the greatest value of a column in each run of rows, or null if unknown.

    If it ``is_exact``, every row has that value, and null means that all are missing.
    """

    low: pa.ChunkedArray
    high: pa.ChunkedArray
    is_exact: bool = False

    @classmethod
    def exactly(cls, values: pa.ChunkedArray) -> "Bounds":
        return cls(values, values, is_exact=True)


@dataclass(frozen=True)
class Term:
    """A part of a condition that has no AND or OR on top. It takes the columns at ``places``.

    If it holds for a value, each of its ``monotone`` tests holds at one end of any range around
    that value. Text is ordered as its bounds are only if the term ``orders_text``.
    """

    expression: Expression
    places: frozenset[int]
    monotone: tuple[Expression, ...] = ()
    orders_text: bool = False

    def may_hold(self, bounds: Sequence[Bounds | None], holds: Holds, runs: int) -> Mask:
        own = [found for place in self.places if (found := bounds[place]) is not None]
        everywhere, nulls = np.ones(runs, bool), pa.chunked_array([pa.nulls(runs)])
        if len(own) < len(self.places):
            return everywhere
        lows = [found.low if found else nulls for found in bounds]
        highs = [found.high if found else nulls for found in bounds]
        try:
            if all(found.is_exact for found in own):
                return holds(self.expression, lows)
            low, high, _ = own[0]
            if not self.monotone or (low.type == pa.string() and not self.orders_text):
                return everywhere
            at_an_end = (holds(test, lows) | holds(test, highs) for test in self.monotone)
            return reduce(np.logical_and, at_an_end) | _is_unknown(low) | _is_unknown(high)
        except MisreadError:  # If the rows have the same fault, reading them will tell of it.
            return everywhere


@dataclass(frozen=True)
class Junction:
    kind: Literal["and", "or"]
    parts: tuple["Junction | Term", ...]

    def may_hold(self, bounds: Sequence[Bounds | None], holds: Holds, runs: int) -> Mask:
        join = np.logical_and if self.kind == "and" else np.logical_or
        return reduce(join, (part.may_hold(bounds, holds, runs) for part in self.parts))


def _is_unknown(ends: pa.ChunkedArray) -> Mask:
    return np.asarray(ends.is_null(nan_is_null=True))
