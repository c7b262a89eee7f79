"""Arrow types, sorted into the few kinds that a model tells apart."""

from collections.abc import Iterable
from typing import Literal

import pyarrow as pa
from pyarrow import types

Kind = Literal["number", "boolean", "text", "date", "vector", "empty", "other"]
_LIST = pa.list_(pa.float64())
# As Spark stores its vectors. A sparse one has type 0, and a dense one has only values.
SPARK_VECTOR = pa.struct(
    {"type": pa.int8(), "size": pa.int32(), "indices": pa.list_(pa.int32()), "values": _LIST}
)
# Stands for Python objects that Arrow cannot hold.
OBJECTS = pa.binary(0)
UTC_NAMES = ("UTC", "+00:00", "Etc/UTC")
_MOST_SPARK_DIGITS = 38
# From here on, a double cannot hold every whole number.
LEAST_LONG = 2.0**53


def plain(type_: pa.DataType) -> pa.DataType:
    """The type without the differences that only concern storage."""
    if types.is_dictionary(type_):
        return plain(type_.value_type)
    if isinstance(type_, pa.BaseExtensionType):
        return plain(type_.storage_type)
    if types.is_large_string(type_) or types.is_string_view(type_):
        return pa.string()
    if types.is_struct(type_) and [f.name for f in type_] == [f.name for f in SPARK_VECTOR]:
        return SPARK_VECTOR
    if _is_any_list(type_):
        return pa.list_(plain(type_.value_type))
    return pa.float32() if types.is_float16(type_) else type_


def without_views(type_: pa.DataType) -> pa.DataType:
    if types.is_string_view(type_) or types.is_binary_view(type_):
        return pa.large_string() if types.is_string_view(type_) else pa.large_binary()
    if types.is_struct(type_):
        return pa.struct([field.with_type(without_views(field.type)) for field in type_])
    if _is_any_list(type_):
        return pa.large_list(without_views(type_.value_type))
    return type_


def kind_of(type_: pa.DataType) -> Kind:
    """For a plain type."""
    if types.is_integer(type_) or types.is_floating(type_) or types.is_decimal(type_):
        return "number"
    if types.is_boolean(type_):
        return "boolean"
    if types.is_string(type_):
        return "text"
    if types.is_temporal(type_):
        return "date"
    if type_ == SPARK_VECTOR:
        return "vector"
    if types.is_list(type_) and kind_of(type_.value_type) in ("number", "boolean"):
        return "vector"
    return "empty" if types.is_null(type_) else "other"


def modelled_type(type_: pa.DataType) -> pa.DataType:
    """A model takes any list of numbers as one of doubles."""
    return _LIST if kind_of(type_) == "vector" and type_ != SPARK_VECTOR else type_


def spark_type(type_: pa.DataType) -> pa.DataType:
    """The nearest type that Spark reads from Parquet."""
    if types.is_timestamp(type_):
        return pa.timestamp("us", type_.tz)
    if types.is_time(type_) or (types.is_decimal(type_) and type_.precision > _MOST_SPARK_DIGITS):
        return pa.string()
    if types.is_list(type_):
        return pa.list_(spark_type(type_.value_type))
    if types.is_map(type_):
        return pa.map_(spark_type(type_.key_type), spark_type(type_.item_type))
    if types.is_struct(type_):
        return pa.struct([field.with_type(spark_type(plain(field.type))) for field in type_])
    return type_


def widest(candidates: Iterable[pa.DataType]) -> pa.DataType | None:
    """A type that holds the values of all the candidates, if there is one. Only a double may
    round them."""
    distinct = set(candidates) - {pa.null()}
    if len(distinct) <= 1:
        return distinct.pop() if distinct else pa.null()
    if all(types.is_integer(type_) and type_ != pa.uint64() for type_ in distinct):
        return pa.int64()
    if all(types.is_date(type_) or types.is_timestamp(type_) for type_ in distinct):
        are_zoned = {bool(getattr(type_, "tz", None)) for type_ in distinct}
        return (
            None if len(are_zoned) > 1 else pa.timestamp("us", "UTC" if True in are_zoned else None)
        )
    if all(types.is_duration(type_) for type_ in distinct):
        return pa.duration("us")
    if all(types.is_list(type_) for type_ in distinct):
        entry = widest(type_.value_type for type_ in distinct)
        return entry and pa.list_(entry)
    return pa.float64() if all(kind_of(t) in ("number", "boolean") for t in distinct) else None


def _is_any_list(type_: pa.DataType) -> bool:
    return types.is_list(type_) or types.is_large_list(type_) or types.is_fixed_size_list(type_)
