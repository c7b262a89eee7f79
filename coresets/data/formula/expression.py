"""Arithmetic on columns, as data. Only the operations that are listed here can ever run."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from coresets.arrays import Vector
from coresets.data.types import UTC_NAMES
from coresets.data.values import as_numbers, coded, labelled
from coresets.errors import InputError

_UNARY = ("log", "log1p", "log2", "log10", "exp", "sqrt", "abs", "floor", "ceil", "sin", "cos")
# Those that a formula may call, each with its number of arguments.
FUNCTIONS = dict.fromkeys(_UNARY, 1) | {"minimum": 2, "maximum": 2}
_OPERATIONS: dict[str, Callable[..., Any]] = {name: getattr(np, name) for name in FUNCTIONS} | {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "//": np.floor_divide,
    "%": np.mod,
    "**": np.power,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    "and": np.logical_and,
    "or": np.logical_or,
}
_LOGICAL = ("<", "<=", ">", ">=", "==", "!=", "and", "or", "is")
# The truth of one operand that leaves the other no say.
_DECISIVE = {"and": False, "or": True}
# Monday is weekday 0, and weeks are ISO's.
DATE_PARTS: dict[str, Callable[[pa.ChunkedArray], pa.ChunkedArray]] = {
    "year": pc.year,
    "quarter": pc.quarter,
    "month": pc.month,
    "week": pc.iso_week,
    "day": pc.day,
    "dayofyear": pc.day_of_year,
    "weekday": pc.day_of_week,
    "dayofweek": pc.day_of_week,
    "hour": pc.hour,
    "minute": pc.minute,
    "second": pc.second,
}


@dataclass(frozen=True)
class Expression:
    """An operation on ``operands``, or else one of these: a ``number``, whose ``value`` it is; a
    ``column`` as it stands; a part of its date, or its days on the ``clock``; whether it is
    ``missing``; and whether it ``is`` the level ``value``."""

    operation: str
    operands: tuple["Expression", ...] = ()
    column: str | None = None
    value: float | str | None = None

    @classmethod
    def of_number(cls, value: float) -> Self:
        return cls("number", value=float(value))

    @property
    def is_logical(self) -> bool:
        return self.operation in _LOGICAL

    @property
    def reads_clock(self) -> bool:
        is_own = self.operation == "clock" or self.operation in DATE_PARTS
        return is_own or any(operand.reads_clock for operand in self.operands)

    @property
    def has_connective(self) -> bool:
        """Whether an ``and`` or an ``or`` may give it a value where an input has none."""
        return self.operation in _DECISIVE or any(own.has_connective for own in self.operands)

    def columns(self) -> Iterator[str]:
        if self.column is not None:
            yield self.column
        for operand in self.operands:
            yield from operand.columns()

    def values(self, rows: pa.Table, zone: str, is_strict: bool = False) -> Vector:
        """NaN where an input is missing, and infinite where some operation has no finite value.

        A point in time is read on the clock of the ``zone``. Unless it ``is_strict``, NA & FALSE
        is false and NA | TRUE is true, as in R.
        """
        if self.operation == "number":
            return np.full(len(rows), self.value, float)
        if self.column is not None:
            return self._of_column(rows[self.column], zone)
        if self.operation not in _OPERATIONS:
            raise InputError(f"The stored formula has no such operation as {self.operation!r}.")
        operands = [operand.values(rows, zone, is_strict) for operand in self.operands]
        with np.errstate(all="ignore"):
            found = np.asarray(_OPERATIONS[self.operation](*operands), float)
        is_missing = np.logical_or.reduce([np.isnan(operand) for operand in operands])
        is_undefined = np.logical_or.reduce([np.isinf(operand) for operand in operands])
        found[~np.isfinite(found)] = np.inf
        found[is_missing] = np.nan
        if self.operation in _DECISIVE and not is_strict:
            truth = _DECISIVE[self.operation]
            for operand in operands:
                found[~np.isnan(operand) & ((operand != 0) == truth)] = truth
        found[is_undefined] = np.inf
        return found

    def _of_column(self, column: pa.ChunkedArray, zone: str) -> Vector:
        if self.operation == "missing":
            return as_numbers(pc.is_null(column, nan_is_null=True))
        if self.operation == "is":
            labels, codes = coded(labelled(column))
            is_level = np.asarray(pc.equal(labels, self.value), float)[codes]
            return np.where(pc.is_null(column, nan_is_null=True), np.nan, is_level)
        if column.null_count == len(column):  # It may then have any type.
            return np.full(len(column), np.nan)
        if self.operation == "clock" and getattr(column.type, "tz", None):
            column = pc.local_timestamp(column.cast(pa.timestamp(column.type.unit, zone)))
        if self.operation not in DATE_PARTS:
            return as_numbers(column)
        if getattr(column.type, "tz", None) in UTC_NAMES:
            column = column.cast(pa.timestamp(column.type.unit, zone))
        try:
            return as_numbers(DATE_PARTS[self.operation](column))
        except pa.ArrowNotImplementedError:
            raise InputError(
                f"Column {self.column!r} holds {column.type}, which has no {self.operation}. "
                "Change --formula.",
                [str(self.column)],
            ) from None
