"""Which values of the target count as positive."""

import math
import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from operator import eq, ge, gt, le, lt, ne
from typing import Any, Self

import numpy as np
import pyarrow as pa

from coresets.arrays import Vector
from coresets.data.outcome import Outcome
from coresets.data.spelling import TRUTHS, folded_label, value_of
from coresets.data.types import LEAST_LONG, Kind, kind_of
from coresets.data.values import as_codes, as_numbers
from coresets.errors import InputError, UnnamedClassError, listing

_COMPARISONS = {">=": ge, "<=": le, "==": eq, "!=": ne, ">": gt, "<": lt}
_RULE = re.compile(rf"({'|'.join(_COMPARISONS)})?\s*(.*)", re.DOTALL)


@dataclass(frozen=True)
class Label:
    """A row is positive if ``column comparison value``.

    ``implied`` marks a rule that the user did not give, which holds only for 0/1 and ±1 columns,
    and for shares of a row's weight.
    Unless it is ``exact``, text also matches in another case or with a final full stop.
    """

    column: str
    comparison: str
    value: float | str
    implied: bool = False
    exact: bool = False

    @classmethod
    def parse(cls, column: str, kind: Kind, positive: str | None) -> Self:
        if kind in ("date", "vector", "other"):
            raise InputError(
                f"The target {column!r} is not a number, boolean or text. Choose another --target.",
                [column],
            )
        if kind == "text":
            if positive is None:
                raise UnnamedClassError(
                    f"The target {column!r} holds text. Name the positive class with --positive.",
                    [column],
                )
            # Text has no order, so "<=50K" is a value.
            if positive.startswith(("==", "!=")):
                return cls(column, positive[:2], positive[2:].strip(), exact=positive[0] == "=")
            return cls(column, "==", positive)
        if positive is None:
            return cls(column, "==", 1.0, implied=True)

        comparison, operand = _RULE.findall(positive.strip())[0]
        try:
            value = float(TRUTHS.get(operand.lower(), operand))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(
                f"The target {column!r} holds {kind}s, which cannot be compared with --positive "
                f"{positive!r}. Give a value such as 1, or a comparison such as '>15'."
            )
        if abs(value) >= LEAST_LONG and comparison in ("", "==", "!="):
            raise InputError(
                f"--positive {positive!r} has more digits than a number keeps. Name {column!r} in "
                "--categorical, to compare it as text."
            )
        return cls(column, comparison or "==", value)

    def resembles(self, text: str) -> bool:
        if not isinstance(self.value, str):
            return False
        return folded_label(value_of(text)) == folded_label(value_of(self.value))

    def admits(self, values: Collection[float]) -> bool:
        """Whether the rule holds for a target that has these values."""
        return not self.implied or set(values) <= {0, 1} or set(values) <= {-1, 1}

    def unsuited(self, low: float, high: float) -> UnnamedClassError:
        shares = " For shares, give their numbers of trials as the --weight."
        return UnnamedClassError(
            f"The target {self.column!r} is neither 0/1 nor ±1: it runs from {low:g} to {high:g}. "
            "Name the positive class with --positive, as a value or a comparison such as '>15'."
            f"{shares * (0 <= low < high <= 1)}",
            [self.column],
        )

    def notices(self, classes: Sequence[str]) -> Iterator[str]:
        """How a text target's values were sorted in two, unless there were just two."""
        column, value = self.column, self.value
        if alike := listing(text for text in classes if self.resembles(text) and text != value):
            advice = "" if self.exact else f" --positive '=={value}' would tell them apart."
            verdict = "is not" if self.exact else "is"
            yield f"In {column!r}, {alike} {verdict} taken for {value!r}.{advice}"
        others = {folded_label(text): text for text in classes if not self.resembles(text)}
        if len(others) > 1:
            yield f"In {column!r}, these count as one class: {listing(others.values())}."

    @property
    def is_text(self) -> bool:
        return isinstance(self.value, str)

    @property
    def rule(self) -> str:
        """Equal for two labels only if they sort every value alike."""
        return f"{self} exactly" if self.exact else str(self)

    def __str__(self) -> str:
        value = repr(self.value) if isinstance(self.value, str) else f"{self.value:.15g}"
        return f"{self.column} {self.comparison} {value}"


def response(label: Label | Outcome | None, rows: pa.Table) -> Vector:
    """An outcome's values; or 1 for each positive row and 0 for the others, as all are without
    a label."""
    if label is None:
        return np.zeros(len(rows))
    if isinstance(label, Outcome):
        return label.values(rows)
    column = rows[label.column]
    if isinstance(label.value, str):
        texts, codes = as_codes(column)
        if kind_of(column.type) in ("number", "boolean", "date"):
            origins: Any = [kind_of(column.type)]
            matches = [value_of(text, origins) == value_of(label.value, origins) for text in texts]
        else:
            matches = [t == label.value if label.exact else label.resembles(t) for t in texts]
        equal = np.array(matches, float)[codes]
        return equal if label.comparison == "==" else 1 - equal
    values = as_numbers(column)
    if label.implied:  # −1 is 0, and a share stays as it is.
        return np.clip(values, 0, 1)
    # A float32 column holds 0.1 only as float32 rounds it.
    value = np.float32(label.value) if column.type == pa.float32() else label.value
    return _COMPARISONS[label.comparison](values, float(value)).astype(np.float64)
