"""SQL's operators on Arrow's values, which give the same whatever type a value was stored in."""

import re
from typing import TypeAlias

import pyarrow as pa
import pyarrow.compute as pc

from coresets.data.cells import cast, in_any_case
from coresets.data.spelling import TRUTHS, as_labels
from coresets.data.types import UTC_NAMES, kind_of

Value: TypeAlias = pa.ChunkedArray | pa.Scalar
_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)$"
_WORDS = {word: TRUTHS[word.lower()] for word in in_any_case(*TRUTHS)} | {"1": True, "0": False}


def is_number(text: str) -> bool:
    return re.match(_NUMBER, text) is not None


def operand(column: pa.ChunkedArray, zone: str) -> Value:
    """As in Spark, time is kept in microseconds, and a moment in UTC is told in the ``zone``."""
    type_ = column.type
    if pa.types.is_floating(type_):
        return pc.if_else(pc.is_nan(column), None, column)
    if pa.types.is_unsigned_integer(type_) and (signed := cast(column, pa.int64())) is not None:
        return signed
    if pa.types.is_decimal(type_) or pa.types.is_unsigned_integer(type_):
        return as_number(as_labels(column))
    if pa.types.is_timestamp(type_):
        own = zone if type_.tz in UTC_NAMES else type_.tz
        return column.cast(pa.timestamp("us", own), safe=False)
    return column


def truth(value: Value) -> Value:
    if kind_of(value.type) != "text":
        return value.cast(pa.bool_()) if kind_of(value.type) == "empty" else value
    places = pc.index_in(value, pa.array(list(_WORDS)))
    if pc.any(pc.and_(pc.is_valid(_array(value)), pc.is_null(places))).as_py():
        raise pa.ArrowInvalid("Some text is neither true nor false")
    truths = pa.array(list(_WORDS.values())).take(_array(places))
    return truths[0] if isinstance(value, pa.Scalar) else truths


def negated(value: Value) -> Value:
    return pc.invert(truth(value))


def is_null(value: Value) -> Value:
    return pc.is_null(value)


def of_value(function: str, value: Value) -> Value:
    is_text = kind_of(value.type) in ("text", "empty")
    return pc.call_function(function, [as_number(value) if is_text else value])


def of_text(function: str, value: Value) -> Value:
    return pc.call_function(function, [_text(value)])


def like(pattern: str, ignore_case: bool, value: Value) -> Value:
    return pc.match_like(_text(value), pattern, ignore_case=ignore_case)


def as_date(value: Value) -> Value:
    if kind_of(value.type) == "text":
        value = pc.utf8_slice_codeunits(value, 0, len("YYYY-MM-DD"))
    elif getattr(value.type, "tz", None):
        value = pc.local_timestamp(value)
    elif kind_of(value.type) not in ("date", "empty"):
        raise pa.ArrowInvalid(f"{value.type} is no date")
    return value.cast(pa.date32(), safe=False)


def as_moment(text: Value) -> Value:
    has_zone = cast(_array(text), pa.timestamp("us")) is None
    return text.cast(pa.timestamp("us", "UTC" if has_zone else None))


def compared(function: str, left: Value, right: Value) -> Value:
    """Two texts that are both numbers are ordered as numbers, as they would be in a CSV file."""
    if "empty" in (kind_of(left.type), kind_of(right.type)):
        return pa.scalar(None, pa.bool_())
    if function in ("equal", "not_equal") and (_is_word(left, right) or _is_word(right, left)):
        return pc.call_function(function, [_text(left), _text(right)])
    result = pc.call_function(function, [_beside(left, right.type), _beside(right, left.type)])
    if left.type == right.type == pa.string() and function not in ("equal", "not_equal"):
        numbers = (pc.if_else(pc.match_substring_regex(v, _NUMBER), v, None) for v in (left, right))
        return pc.coalesce(compared(function, *map(as_number, numbers)), result)
    return result


def computed(function: str, left: Value, right: Value) -> Value:
    """Whole numbers stay exact. As in SQL, a quotient is a fraction, or null over 0."""
    sides = [as_number(side) if kind_of(side.type) == "text" else side for side in (left, right)]
    is_whole = function != "divide" and all(pa.types.is_integer(side.type) for side in sides)
    type_ = pa.int64() if is_whole else pa.float64()
    first, second = (side.cast(type_, safe=is_whole) for side in sides)
    if function in ("divide", "%"):
        second = pc.if_else(pc.equal(second, 0), pa.scalar(None, type_), second)
    if function != "%":
        return pc.call_function(f"{function}_checked", [first, second])
    quotient = pc.divide(first, second)
    return pc.subtract(first, pc.multiply(quotient if is_whole else pc.trunc(quotient), second))


def _is_word(value: Value, other: Value) -> bool:
    """Whether it is a quoted word beside numbers, which one file may have and another not."""
    is_quoted = isinstance(value, pa.Scalar) and value.type == pa.string()
    return (
        is_quoted and kind_of(other.type) == "number" and cast(_array(value), pa.float64()) is None
    )


def _beside(value: Value, other: pa.DataType) -> Value:
    """As in SQL, text takes the type of what it is compared with."""
    kinds = kind_of(value.type), kind_of(other)
    if kinds == ("text", "boolean"):
        return truth(value)
    if kinds in (("text", "number"), ("boolean", "number")):
        value = as_number(value)
    if kind_of(value.type) == "number" and pa.types.is_floating(other):
        # A column holds 0.2 only as float32 rounds it.
        is_short = isinstance(value, pa.Scalar) and other == pa.float32()
        return value.cast(other if is_short else _wider(value.type), safe=False)
    if kinds[1] == "date" and kinds[0] in ("text", "date") and not pa.types.is_time(other):
        return _moment(value, getattr(other, "tz", None))
    return value.cast(other) if kinds == ("text", "date") else value


def _wider(type_: pa.DataType) -> pa.DataType:
    return type_ if pa.types.is_floating(type_) else pa.float64()


def _moment(value: Value, zone: str | None) -> Value:
    """A date or a time on the clock is taken to be in the zone of what it meets."""
    if getattr(value.type, "tz", None) or pa.types.is_duration(value.type):
        return value
    if (clock := cast(_array(value), pa.timestamp("us"))) is None:  # It may state its own zone.
        return value.cast(pa.timestamp("us", zone))
    clock = clock[0] if isinstance(value, pa.Scalar) else clock
    if zone is None:
        return clock
    return pc.assume_timezone(clock, zone, ambiguous="earliest", nonexistent="latest")


def as_number(value: Value) -> Value:
    """Whole if it can be, since a double would round a long identifier."""
    if kind_of(value.type) == "text":
        if cast(_array(value), pa.int64()) is not None:
            return value.cast(pa.int64())
        if pc.all(pc.match_substring_regex(_array(value), r"^-?\d{1,38}$")).as_py():
            return value.cast(pa.decimal128(38, 0))
    return value.cast(pa.float64())


def _text(value: Value) -> Value:
    value = pc.local_timestamp(value) if getattr(value.type, "tz", None) else value
    return as_labels(_array(value))[0] if isinstance(value, pa.Scalar) else as_labels(value)


def _array(value: Value) -> pa.ChunkedArray:
    return pa.chunked_array([pa.repeat(value, 1)]) if isinstance(value, pa.Scalar) else value
