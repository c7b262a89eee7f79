"""Arrow types, sorted into the few kinds that a model tells apart."""

from collections.abc import Iterable
from typing import Literal

import pyarrow as pa
from pyarrow import types

from coresets.errors import InputError

Kind = Literal["number", "boolean", "text", "date", "vector", "empty", "other"]
_LIST = pa.list_(pa.float64())
# As Spark stores its vectors. A sparse one has type 0, and a dense one has only values.
SPARK_VECTOR = pa.struct(
    {"type": pa.int8(), "size": pa.int32(), "indices": pa.list_(pa.int32()), "values": _LIST}
)
# What a column may hold, by the use that a model has for it.
_SUITABLE = {
    "number": ("number", "boolean", "empty"),
    "category": ("number", "boolean", "text", "date"),
    "vector": ("vector",),
}


def check_suitable(type_: pa.DataType, use: str, column: str) -> None:
    """A model may have been made for other rows. ``column`` says which one, and where."""
    if kind_of(type_) not in _SUITABLE[use]:
        raise InputError(f"{column} holds {type_}, where the model has a {use}. Convert it.")


def plain(type_: pa.DataType) -> pa.DataType:
    """The type without the differences that only concern storage."""
    if types.is_dictionary(type_):
        return plain(type_.value_type)
    if types.is_large_string(type_) or types.is_string_view(type_):
        return pa.string()
    if types.is_struct(type_) and [f.name for f in type_] == [f.name for f in SPARK_VECTOR]:
        return SPARK_VECTOR
    if types.is_list(type_) or types.is_large_list(type_) or types.is_fixed_size_list(type_):
        return _LIST if kind_of(type_.value_type) in ("number", "boolean") else type_
    return pa.float32() if types.is_float16(type_) else type_


def kind_of(type_: pa.DataType) -> Kind:
    if types.is_integer(type_) or types.is_floating(type_) or types.is_decimal(type_):
        return "number"
    if types.is_boolean(type_):
        return "boolean"
    if types.is_string(type_):
        return "text"
    if types.is_temporal(type_):
        return "date"
    if type_ in (SPARK_VECTOR, _LIST):
        return "vector"
    return "empty" if types.is_null(type_) else "other"


def widest(candidates: Iterable[pa.DataType]) -> pa.DataType | None:
    """A type that holds the values of all the candidates, if there is one."""
    distinct = set(candidates) - {pa.null()}
    if len(distinct) <= 1:
        return distinct.pop() if distinct else pa.null()
    if all(types.is_integer(type_) and type_ != pa.uint64() for type_ in distinct):
        return pa.int64()
    if all(types.is_date(type_) or types.is_timestamp(type_) for type_ in distinct):
        return pa.timestamp("us")
    return pa.float64() if all(kind_of(t) in ("number", "boolean") for t in distinct) else None
