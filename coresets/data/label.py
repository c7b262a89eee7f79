"""Which values of the target count as positive."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import eq, ge, gt, le, lt, ne
from typing import Self

import numpy as np
import pyarrow as pa

from coresets.arrays import Vector
from coresets.data.spelling import folded_label
from coresets.data.types import Kind
from coresets.data.values import FALSE, TRUE, as_codes, as_numbers
from coresets.errors import InputError, listing

_COMPARISONS = {">=": ge, "<=": le, "==": eq, "!=": ne, ">": gt, "<": lt}
_RULE = re.compile(rf"({'|'.join(_COMPARISONS)})?\s*(.*)", re.DOTALL)
_BOOLEANS = dict.fromkeys(TRUE, "1") | dict.fromkeys(FALSE, "0")


@dataclass(frozen=True)
class Label:
    """A row is positive if ``column comparison value``.

    ``implied`` marks a rule that the user did not give, which holds only for 0/1 and ±1 columns.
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
                f"The target {column!r} is not a number, boolean or text. Choose another --target."
            )
        if kind == "text":
            if positive is None:
                raise InputError(
                    f"The target {column!r} holds text. Name the positive class with --positive."
                )
            # Text has no order, so "<=50K" is a value.
            if positive.startswith(("==", "!=")):
                return cls(column, positive[:2], positive[2:].strip(), exact=positive[0] == "=")
            return cls(column, "==", positive)
        if positive is None:
            return cls(column, "==", 1.0, implied=True)

        comparison, operand = _RULE.findall(positive.strip())[0]
        try:
            value = float(_BOOLEANS.get(operand.lower(), operand))
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise InputError(
                f"The target {column!r} holds {kind}s, which cannot be compared with --positive "
                f"{positive!r}. Give a value such as 1, or a comparison such as '>15'."
            )
        return cls(column, comparison or "==", value)

    def resembles(self, text: str) -> bool:
        return isinstance(self.value, str) and folded_label(text) == folded_label(self.value)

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
    def rule(self) -> str:
        """Equal for two labels only if they sort every value alike."""
        return f"{self} exactly" if self.exact else str(self)

    def __str__(self) -> str:
        value = repr(self.value) if isinstance(self.value, str) else f"{self.value:.15g}"
        return f"{self.column} {self.comparison} {value}"


def response(label: Label | None, rows: pa.Table) -> Vector:
    """1 for each positive row and 0 for the others. Without a label, no row is positive."""
    if label is None:
        return np.zeros(len(rows))
    column = rows[label.column]
    if isinstance(label.value, str):
        texts, codes = as_codes(column)
        matches = [text == label.value if label.exact else label.resembles(text) for text in texts]
        equal = np.array(matches, float)[codes]
        return equal if label.comparison == "==" else 1 - equal
    values = as_numbers(column)
    # A float32 column holds 0.1 only as float32 rounds it.
    value = np.float32(label.value) if column.type == pa.float32() else label.value
    return _COMPARISONS[label.comparison](values, float(value)).astype(np.float64)
