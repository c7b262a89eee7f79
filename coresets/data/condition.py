"""``--where`` for rows that Spark does not read: Spark SQL, run as Arrow's compute functions."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any, Self, TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

from coresets.data.spelling import spelt
from coresets.data.types import kind_of
from coresets.data.values import FALSE, TRUE
from coresets.errors import InputError, suggestion

Value: TypeAlias = pa.ChunkedArray | pa.Scalar
# Partial applications of this module's functions, so that one can travel to an executor.
Expression = Callable[[pa.Table], Value]

_COMPARISONS = {"eq": "equal", "gt": "greater", "lt": "less"}
_COMPARISONS |= {"neq": "not_equal", "gte": "greater_equal", "lte": "less_equal"}
_ARITHMETIC = {"add": "add", "sub": "subtract", "mul": "multiply", "div": "divide", "mod": "%"}
_FUNCTIONS = {"and": "and_kleene", "or": "or_kleene", "not": "invert", "neg": "negate"}
_FUNCTIONS |= {name: f"utf8_{name}" for name in ("lower", "upper", "length")}
_FUNCTIONS |= {"trim": "utf8_trim_whitespace"}
_FUNCTIONS |= {name: name for name in ("abs", "year", "month", "day")}


@dataclass(frozen=True)
class Condition:
    sql: str
    columns: tuple[str, ...]
    expression: Expression

    @classmethod
    def parse(cls, sql: str, types: Mapping[str, pa.DataType]) -> Self:
        import sqlglot

        try:
            tree = sqlglot.parse_one(sql, into=sqlglot.exp.Condition, dialect="spark")
        except sqlglot.errors.SqlglotError:
            raise InputError(
                f"--where cannot be {sql!r}. Write a condition in SQL, such as "
                "\"age > 30 AND city = 'Oslo'\", with `backticks` around an odd name."
            ) from None
        columns = []
        for column in list(tree.find_all(sqlglot.exp.Column)):
            if (name := spelt(".".join(part.name for part in column.parts), types)) not in types:
                raise InputError(f"--where: there is no column {name!r}. {suggestion(name, types)}")
            column.meta["name"] = name
            columns.append(name)
        return cls(sql, tuple(dict.fromkeys(columns)), _translated(tree))

    def holds(self, rows: pa.Table) -> pa.ChunkedArray:
        """A comparison with a missing value does not hold, and nor does its negation."""
        try:
            everywhere = pa.chunked_array([pa.repeat(True, len(rows))])
            return pc.and_(everywhere, self.expression(rows)).fill_null(False)
        except (pa.ArrowInvalid, pa.ArrowNotImplementedError, pa.ArrowTypeError) as error:
            types = ", ".join(f"{name!r} is {rows[name].type}" for name in self.columns)
            raise InputError(
                f"--where {self.sql!r} does not fit its columns ({types}): "
                f"{str(error).splitlines()[0]}. Compare like with like."
            ) from None


def _translated(node: Any) -> Expression:
    key, given = node.key, {name for name, value in node.args.items() if value}
    if node.args.get("negate"):
        positive = node.copy()
        positive.set("negate", None)
        return partial(_call, "invert", [_translated(positive)])
    if key == "column":
        return partial(_column, node.meta["name"])
    if key in ("literal", "boolean", "null"):
        value = node.to_py()
        return partial(_constant, value if isinstance(value, str | int | None) else float(value))
    is_date = key == "cast" and node.this.is_string and node.to.is_type(*node.to.TEMPORAL_TYPES)
    if key == "paren" or is_date:  # A text is cast where it meets a date.
        return _translated(node.this)
    if key == "tsordstodate" and "format" not in given:  # Also what year, month and day are given.
        return partial(_date, _translated(node.this))
    if key in ("and", "or") or (key in _FUNCTIONS and given.isdisjoint({"expression", "position"})):
        operands = [_translated(node.args[n]) for n in ("this", "expression") if n in given]
        return partial(_call, _FUNCTIONS[key], operands)
    if key in _COMPARISONS and node.left.is_string and node.right.is_string:
        raise InputError(
            f"--where: {node.sql('spark')} compares two texts. Quote a name in `backticks`."
        )
    if key in _COMPARISONS:
        return partial(_compared, _COMPARISONS[key], *map(_translated, (node.left, node.right)))
    if key in _ARITHMETIC:
        return partial(_computed, _ARITHMETIC[key], *map(_translated, (node.left, node.right)))
    if key == "between":
        return _translated((node.this >= node.args["low"]) & (node.this <= node.args["high"]))
    if key == "in" and given == {"this", "expressions"}:
        return partial(_any, [_translated(node.this.eq(value)) for value in node.expressions])
    if key == "is" and node.expression.key == "null":
        return partial(_call, "is_null", [_translated(node.this)])
    if key in ("like", "ilike") and node.expression.is_string:
        return partial(_like, _translated(node.this), node.expression.name, key == "ilike")
    raise InputError(
        f"--where cannot work out {node.sql('spark')} on files. It knows comparisons, arithmetic, "
        "AND, OR, NOT, IN, BETWEEN, LIKE, IS NULL, abs, lower, upper, trim, length, to_date, "
        "year, month and day. For all of Spark's SQL, use --sql."
    )


def _column(name: str, rows: pa.Table) -> Value:
    column = rows[name]
    if pa.types.is_floating(column.type):
        return pc.if_else(pc.is_nan(column), None, column)
    return column.cast(pa.float64()) if pa.types.is_decimal(column.type) else column


def _constant(value: object, rows: pa.Table) -> Value:
    return pa.scalar(value)


def _call(function: str, operands: list[Expression], rows: pa.Table) -> Value:
    return pc.call_function(function, [operand(rows) for operand in operands])


def _date(operand: Expression, rows: pa.Table) -> Value:
    value = operand(rows)
    if kind_of(value.type) != "date":
        value = pc.utf8_slice_codeunits(value, 0, len("YYYY-MM-DD"))
    return value.cast(pa.date32(), safe=False)


def _any(operands: list[Expression], rows: pa.Table) -> Value:
    return reduce(pc.or_kleene, (operand(rows) for operand in operands))


def _like(operand: Expression, pattern: str, ignore_case: bool, rows: pa.Table) -> Value:
    return pc.match_like(operand(rows), pattern, ignore_case=ignore_case)


def _compared(function: str, left: Expression, right: Expression, rows: pa.Table) -> Value:
    first, second = left(rows), right(rows)
    return pc.call_function(function, [_beside(first, second.type), _beside(second, first.type)])


def _beside(value: Value, other: pa.DataType) -> Value:
    """As in SQL, text takes the type of what it is compared with."""
    kinds = kind_of(value.type), kind_of(other)
    if kinds in (("text", "number"), ("boolean", "number")):
        return value.cast(pa.float64())
    if isinstance(value, pa.Scalar) and kinds[0] == "number" and other == pa.float32():
        return value.cast(other, safe=False)  # The column holds 0.2 only as float32 rounds it.
    is_word = kinds == ("text", "boolean") and isinstance(value, pa.Scalar)
    if is_word and value.as_py() in TRUE + FALSE:
        return pa.scalar(value.as_py() in TRUE)
    if kinds == ("text", "date") and getattr(other, "tz", None):
        with suppress(pa.ArrowInvalid):  # The text may state its own zone.
            return pc.assume_timezone(value.cast(pa.timestamp("us")), other.tz)
    return value.cast(other) if kinds in (("text", "date"), ("text", "boolean")) else value


def _computed(function: str, left: Expression, right: Expression, rows: pa.Table) -> Value:
    """Whole numbers stay exact. As in SQL, a quotient is a fraction, or null over 0."""
    sides = left(rows), right(rows)
    is_whole = function != "divide" and all(pa.types.is_integer(side.type) for side in sides)
    type_ = pa.int64() if is_whole else pa.float64()
    first, second = (side.cast(type_, safe=is_whole) for side in sides)
    if function in ("divide", "%"):
        second = pc.if_else(pc.equal(second, 0), pa.scalar(None, type_), second)
    if function != "%":
        return pc.call_function(f"{function}_checked", [first, second])
    quotient = pc.divide(first, second)
    return pc.subtract(first, pc.multiply(quotient if is_whole else pc.trunc(quotient), second))
