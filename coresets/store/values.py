"""A dataclass as a document, beside the arrays that it holds. Its type says how to read it."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any, get_type_hints

import numpy as np
from pydantic import TypeAdapter


def taken_apart(kind: Any, value: Any, arrays: dict[str, Any], path: str) -> Any:
    """The document has each array's ``path``, under which it is added to ``arrays``."""
    if isinstance(value, np.ndarray):
        arrays[path] = value
        return path
    if isinstance(value, int | float | str):
        return value
    if isinstance(value, range):
        return [value.start, value.stop]
    if not is_dataclass(kind):
        return TypeAdapter(kind).dump_python(value, mode="json")
    return {
        name: taken_apart(own, getattr(value, name), arrays, f"{path}.{name}")
        for name, own in _fields(kind).items()
    }


def put_together(kind: Any, document: Any, arrays: Mapping[str, Any], path: str) -> Any:
    if isinstance(document, int | float | str):
        return arrays.get(path, document)
    if kind is range:
        return range(*document)
    if not is_dataclass(kind):
        return TypeAdapter(kind).validate_python(document)
    values = {
        name: put_together(own, document[name], arrays, f"{path}.{name}")
        for name, own in _fields(kind).items()
    }
    return kind(**values)  # type: ignore[operator]


def _fields(kind: Any) -> dict[str, Any]:
    types = get_type_hints(kind)
    return {field.name: types[field.name] for field in fields(kind)}
